"""Filling a table through the C-level API, against the Python call on one thread."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
from _timing import at_most, best_times, heading, row

import fockmap
from tables import TARGETS, Layout, layout

TESTS = Path(__file__).parent.parent / "tests"


def through_api(call: Callable[..., int], name: str, n: int, m: int, arrays: Layout) -> object:
    out = [np.empty(shape, dtype) for shape, dtype in arrays]
    if status := call(name, n, m, 0, *out):
        raise RuntimeError(f"{name} returned {status}")
    return out


def build() -> ModuleType:
    sys.path.append(str(TESTS))
    from compiling import cythonize

    text = (TESTS / "data/api_probe.pyx").read_text()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return cythonize(folder, api_probe=text)["api_probe"]


def main(probe: ModuleType) -> None:
    fockmap.set_workers(1)
    heading("routine", "C API / Python, on each shape of the first table that has a target")
    for routine, shapes, *_ in TARGETS:
        name = routine.__name__.replace("mapping", "mapping32")
        cells = []
        for shape in shapes:
            api = partial(through_api, probe.call, name, *shape, layout(routine(*shape)))
            ours, python = best_times(api, partial(routine, *shape), repeats=11)
            cells.append(at_most(ours / python, 1.05))
        row(routine.__name__, ", ".join(cells))


if __name__ == "__main__":
    main(build())
