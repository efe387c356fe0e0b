"""What the stable ABI costs: this checkout built with and without it, timed in one process."""

import importlib
import os
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from _timing import at_most, best_times, heading, row

ROOT = Path(__file__).resolve().parent.parent
TABLES = [
    ("mapping", (20, 8)),
    ("mapping", (500, 3)),
    ("mapping", (6, 40)),
    ("basis", (20, 8)),
    ("basisall", (100, 3)),
    ("ratios", (300, 3)),
    ("ratiosall", (16, 8)),
]
TINY = ["binomial", "sizes", "mapping", "basis", "basisall", "ratios", "ratiosall"]


def load(abi3: bool) -> ModuleType:
    """Build and import a copy of fockmap, then forget it, so that another can be imported."""
    folder = ROOT / "build" / ("compare-abi3" if abi3 else "compare-native")
    subprocess.run(
        [sys.executable, "setup.py", "--quiet", "build", "--build-lib", folder],
        cwd=ROOT,
        env={**os.environ, "FOCKMAP_ABI3": str(int(abi3))},
        check=True,
    )
    sys.path.insert(0, str(folder))
    package = importlib.import_module("fockmap")
    sys.path.pop(0)
    assert Path(sys.modules["fockmap._kernels.tables.mapping"].__file__).is_relative_to(folder)
    for name in [name for name in sys.modules if name.partition(".")[0] == "fockmap"]:
        del sys.modules[name]
    package.set_workers(1)
    return package


def call(routine: Any, shape: tuple[int, int], times: int) -> None:
    for _ in range(times):
        routine(*shape)


def compare(builds: list[ModuleType], name: str, shape: tuple[int, int], calls: int) -> float:
    jobs = [partial(call, getattr(build, name), shape, calls) for build in builds]
    # A shared machine changes speed by more than the 5% in question, so compare within each pair.
    pairs = [best_times(*jobs, repeats=1) for _ in range(21 if calls == 1 else 301)]
    native = statistics.median(native for native, _ in pairs)
    ratio = statistics.median(abi3 / native for native, abi3 in pairs)
    row(name, shape, f"{1e6 * native / calls:,.2f}", at_most(ratio, 1.05))
    return ratio


def main(builds: list[ModuleType]) -> None:
    for cases, calls in [(TABLES, 1), ([(name, (3, 2)) for name in TINY], 200)]:
        heading("routine", "(n, m)", "one Python, µs", "abi3 / one Python")
        ratios = [compare(builds, name, shape, calls) for name, shape in cases]
        row("geometric mean", "", "", at_most(statistics.geometric_mean(ratios), 1.05))


if __name__ == "__main__":
    main([load(abi3=False), load(abi3=True)])
