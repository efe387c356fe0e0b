"""The C-level API: its signatures, its results, and the example that uses it."""

import ctypes
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from compiling import build, cythonize, load
from numpy.testing import assert_allclose, assert_array_equal
from oracle import isometry, random_state, summed

import fockmap
from fockmap import cython_api

TESTS = Path(__file__).parents[1]
OK, END, INFINITE_PERM, BAD_ARGUMENT, BAD_SHAPE, OVERFLOW, NO_MEMORY = 0, 1, 2, -1, -2, -3, -4

# Compiled extensions compare these strings at import. Add to them; never change one.
RANGE = "int64_t, int64_t, int64_t, int64_t"
SIGNATURES = {
    "binomial": "int (int64_t, int64_t, int64_t *)",
    "sizes": f"int ({RANGE}, int64_t *, int64_t *)",
    "mapping": f"int ({RANGE}, int64_t *)",
    "mapping32": f"int ({RANGE}, int32_t *)",
    "basis": f"int ({RANGE}, int, int32_t *, double *)",
    "basisall": f"int ({RANGE}, int, int32_t *, double *)",
    "ratios": f"int ({RANGE}, double *)",
    "ratiosall": f"int ({RANGE}, double *)",
    "rank": "int (int64_t, int64_t, int32_t const *, int64_t *)",
    "unrank": "int (int64_t, int64_t, int64_t, int64_t const *, int32_t *)",
    "cursor_new": f"int ({RANGE}, fockmap_cursor **)",
    "cursor_next": "int (fockmap_cursor *, int32_t *, int64_t *)",
    "cursor_free": "int (fockmap_cursor *)",
}


def test_exported_signatures():
    prototype = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    name_of = prototype(("PyCapsule_GetName", ctypes.pythonapi))
    assert {k: name_of(v).decode() for k, v in cython_api.__pyx_capi__.items()} == SIGNATURES


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    page = (TESTS.parent / "docs/cython.md").read_text(encoding="utf-8")
    (mine,) = re.findall(r"^```cython\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    probe = (TESTS / "data/api_probe.pyx").read_text()
    return cythonize(tmp_path_factory.mktemp("compiled"), api_probe=probe, mine=mine)


@pytest.fixture
def probe(compiled):
    return compiled["api_probe"]


def test_the_docs_example(compiled):
    assert_array_equal(compiled["mine"].first_rows(5, 3, 7), fockmap.mapping(5, 3)[:7])


def buffers(name, rows, m):
    table = (rows, m + 1)
    if name == "sizes":
        return np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    if name.startswith("basis"):
        return np.zeros(table, np.int32), np.zeros(rows)
    return (np.zeros(table, {"mapping": np.int64, "mapping32": np.int32}.get(name, float)),)


TABLES = ["mapping", "mapping32", "basis", "basisall", "ratios", "ratiosall"]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("n", "m"), [(1, 0), (1, 4), (6, 0), (9, 5), (70, 2)])
def test_tables_equal_the_python_routines(probe, name, n, m):
    whole = getattr(fockmap, name.removesuffix("32"))(n, m)
    whole = whole if isinstance(whole, tuple) else (whole,)
    total = len(whole[0])
    for start, stop in [(0, total), (total // 3, total // 2), (total, total)]:
        out = buffers(name, stop - start, m)
        assert probe.call(name, n, m, start, *out) == OK
        for ours, theirs in zip(out, whole, strict=True):
            assert_array_equal(ours, theirs[start:stop])
    for start in (-1, total, 2**63 - 1):
        assert probe.call(name, n, m, start, *buffers(name, 1, m)) == BAD_ARGUMENT


def test_statuses(probe):
    assert list(probe.STATUS) == [0, 1, 2, -1, -2, -3, -4]
    assert probe.with_null_buffers() == [BAD_ARGUMENT] * 12
    for name in [*TABLES, "sizes"]:
        assert probe.call(name, -1, 2, 0, *buffers(name, 1, 2)) == BAD_ARGUMENT
        for n, m in [(40, 40), (2**63 - 1, 1)]:
            assert probe.call(name, n, m, 0, *buffers(name, 1, m)) == OVERFLOW
    for name in TABLES:
        assert probe.call(name, 3, 2, 0, *buffers(name, 1, 3)) == BAD_SHAPE
    assert probe.call("mapping32", 40, 10, 0, *buffers("mapping32", 1, 10)) == OVERFLOW
    freq, perm = buffers("basis", 2000, 1)
    assert probe.call("basis", 3, 1, 0, freq[:2], perm[:1]) == BAD_SHAPE
    assert probe.call("basis", 2**31, 1, 0, freq, perm) == OVERFLOW
    assert probe.call("basis", 2000, 1, 0, freq, perm) == INFINITE_PERM
    assert probe.call("basis", 2000, 1, 0, freq, perm, log=1) == OK
    assert perm[1000] == pytest.approx(math.log(math.comb(1999, 1000)), rel=1e-15)


def test_binomial_sizes_rank_and_unrank(probe):
    assert probe.binomial(66, 33) == (OK, math.comb(66, 33))
    assert [probe.binomial(*pair)[0] for pair in [(68, 34), (3, -1)]] == [OVERFLOW, BAD_ARGUMENT]
    pntr, dims = buffers("sizes", 3, 2)
    assert probe.call("sizes", 3, 2, 1, pntr, dims) == OK
    assert (pntr.tolist(), dims.tolist()) == ([1, 4, 10], [3, 6, 10])
    index, back = np.array([0, 2**31, 10**10], np.int64), np.zeros(3, np.int64)
    freq = np.zeros((3, 11), np.int32)
    assert probe.call("unrank", 40, 10, 0, index, freq) == OK
    assert_array_equal(freq, fockmap.unrank(index, 40, 10))
    assert probe.call("rank", 0, 10, 0, freq, back) == OK
    assert_array_equal(back, index)
    assert probe.call("rank", 0, 10, 0, -freq, back) == BAD_ARGUMENT
    assert probe.call("rank", 0, 10, 0, freq * 10**6, back) == OVERFLOW
    assert probe.call("unrank", 39, 10, 0, index, freq) == BAD_ARGUMENT


@pytest.mark.parametrize(
    ("n", "m", "start", "rows"),
    [(1, 0, 0, 1), (5, 3, 0, 35), (5, 3, 35, 0), (40, 10, 2**31 - 9, 99)],
)
def test_cursor(probe, n, m, start, rows):
    freq, table = np.zeros((rows, m + 1), np.int32), np.zeros((rows, m + 1), np.int64)
    assert probe.walk(n, m, start, freq, table) == [OK] * rows + [END]
    assert_array_equal(table, fockmap.mapping(n, m, rows=slice(start, start + rows)))
    assert_array_equal(freq, fockmap.unrank(table[:, 0], n - 1, m))
    with pytest.raises(ValueError, match="out of range"):
        probe.walk(0, m, start, freq, table)
    with pytest.raises(OverflowError):
        probe.walk(40, 40, start, freq, table)


@pytest.mark.parametrize("language", ["c", pytest.param("c++", marks=pytest.mark.slow)])
def test_example_extension(tmp_path, language):
    folder = shutil.copytree(TESTS.parent / "examples/cython_extension", tmp_path / "example")
    source = folder / "paper_algorithms.pyx"
    source.write_text(f"# distutils: language = {language}\n{source.read_text()}")
    build(folder, "setup.py", "build_ext", "--inplace")
    example = load(folder, "paper_algorithms")
    assert (folder / "build" / f"paper_algorithms.{language.replace('++', 'pp')}").exists()
    for n, m in [(1, 2), (4, 2), (3, 4), (3, 0)]:
        columns = isometry(n, m)
        psi = random_state(np.random.default_rng(n), columns.shape[1])
        full = (columns @ psi).reshape(m + 1, -1)
        assert_allclose(example.density_matrix(n, m, psi), full @ full.conj().T, atol=1e-14)
        b = np.diag(np.sqrt(np.arange(1, m + 1)), 1)
        assert_allclose(example.lowering(n, m), columns.T @ summed(b, n) @ columns, atol=1e-14)
