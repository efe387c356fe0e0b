"""Check that each wheel or sdist given holds what this checkout says it should, and no more."""

import re
import sys
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LARGEST_WHEEL = 2_000_000


def files(*patterns: str) -> set[str]:
    return {p.relative_to(ROOT).as_posix() for pattern in patterns for p in ROOT.glob(pattern)}


PACKAGE = files("fockmap/**/*.py", "fockmap/**/*.pyi", "fockmap/**/*.pxd") | {"fockmap/py.typed"}


def wheel_faults(path: Path) -> Iterator[str]:
    with zipfile.ZipFile(path) as wheel:
        names = [n for n in wheel.namelist() if not n.endswith("/") and ".dist-info/" not in n]
    found = [re.sub(r"(\.[\w-]+)?\.(so|pyd)$", " (compiled)", name) for name in names]
    modules = [Path(name).stem for name in files("src/*.pyx")] + ["_kernels/_cyutility"]
    modules += ["_kernels" + name[len("src") : -len(".pyx")] for name in files("src/*/**/*.pyx")]
    expected = PACKAGE | {f"fockmap/{module} (compiled)" for module in modules}
    yield from (f"lacks {name}" for name in expected.difference(found))
    for name, kind in zip(names, found, strict=True):
        if kind not in expected or found.count(kind) > 1:
            yield f"should not hold {name}"
    if not re.search(r"-(cp311-abi3|cp3\d+-cp3\d+t)-", path.name):
        yield "is neither cp311-abi3 nor free-threaded"
    if (size := path.stat().st_size) >= LARGEST_WHEEL:
        yield f"has {size} bytes; the limit is {LARGEST_WHEEL}"


def sdist_faults(path: Path) -> Iterator[str]:
    with tarfile.open(path) as sdist:
        found = {member.name.partition("/")[2] for member in sdist if member.isfile()}
    expected = PACKAGE | files("src/**/*.pyx", "src/**/*.h", "tests/**/*.py", "tests/data/**/*.*")
    expected |= files("docs/*.md", "CONTRIBUTING.md", "LICENSE", "mkdocs.yml")
    expected = {name for name in expected if not name.endswith(".pyc")}
    yield from (f"lacks {name}" for name in expected - found)
    for name in found:
        if name.startswith("build/") or name.endswith((".c", ".cpp", ".o", ".so", ".pyd", ".pyc")):
            yield f"should not hold {name}"


def main(paths: list[Path]) -> int:
    failed = False
    for path in paths:
        faults = sorted(wheel_faults(path) if path.suffix == ".whl" else sdist_faults(path))
        for line in faults or [f"is complete, {path.stat().st_size / 1000:.0f} kB"]:
            print(path.name, line)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]]) if sys.argv[1:] else __doc__)
