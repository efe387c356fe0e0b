"""Bad input to the seven routines, and the memory that they may take."""

import os
import subprocess
import sys

import numpy as np
import pytest

import fockmap
from fockmap._support import _memory

TABLES = [fockmap.mapping, fockmap.basis, fockmap.basisall, fockmap.ratios, fockmap.ratiosall]


@pytest.mark.parametrize("routine", [*TABLES, fockmap.sizes, fockmap.binomial])
@pytest.mark.parametrize("bad", [-1, 2.0, True, np.True_, "3", None, np.float32(2), [3]])
def test_arguments_must_be_counts(routine, bad):
    error = ValueError if bad == -1 else TypeError
    with pytest.raises(error, match=r"^n must be"):
        routine(bad, 2)
    with pytest.raises(error, match=r"^[mr] must be"):
        routine(3, bad)


def test_numpy_integers_do_not_wrap():
    assert fockmap.mapping(np.int8(127), np.uint8(2)).shape == (8128, 3)
    assert fockmap.binomial(np.int64(100), np.int8(50)) == 100891344545564193334812497256


@pytest.mark.parametrize("routine", [fockmap.mapping, fockmap.basis, fockmap.ratios])
def test_no_space_of_minus_one_modes(routine):
    with pytest.raises(ValueError, match="n must be at least 1"):
        routine(0, 3)


@pytest.mark.parametrize("routine", TABLES)
def test_bad_rows(routine):
    with pytest.raises(ValueError, match="step 1"):
        routine(3, 2, rows=slice(0, 4, 2))
    for rows in (3, (0, 2), slice(0.0, 2), slice(0, True)):
        with pytest.raises(TypeError, match=r"^rows"):
            routine(3, 2, rows=rows)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"out": np.zeros((6, 4), np.int32)}, ValueError, r"shape \(6, 3\)"),
        ({"out": np.zeros((6, 3))}, TypeError, "int32 or int64"),
        ({"out": np.zeros((6, 3), np.dtype("i4").newbyteorder())}, TypeError, "byte order"),
        ({"out": np.zeros((6, 3), np.int32, "F")}, ValueError, "C order"),
        ({"out": np.zeros(73, np.uint8)[1:].view(np.int32).reshape(6, 3)}, ValueError, "aligned"),
        ({"out": read_only(np.zeros((6, 3), np.int32))}, ValueError, "read-only"),
        ({"out": [[0] * 3] * 6}, TypeError, "NumPy array"),
        ({"out": np.zeros((6, 3), np.int32), "dtype": np.int64}, TypeError, "dtype=int64"),
        ({"dtype": float}, TypeError, "int32 or int64"),
        ({"dtype": "wide"}, TypeError, "int32 or int64"),
    ],
)
def test_bad_out_or_dtype(options, error, cause):
    with pytest.raises(error, match=cause):
        fockmap.mapping(3, 2, **options)


def test_narrow_types():
    with pytest.raises(ValueError, match="too narrow for indices up to 10272278169"):
        fockmap.mapping(40, 10, rows=slice(0, 1), dtype=np.int32)
    with pytest.raises(ValueError, match="too narrow"):
        fockmap.mapping(40, 10, rows=slice(0, 1), out=np.zeros((1, 11), np.int32))
    with pytest.raises(OverflowError, match="int32"):
        fockmap.basis(2**31, 1, rows=slice(0, 1))
    with pytest.raises(TypeError, match="log must be"):
        fockmap.basis(3, 2, log="no")


@pytest.mark.parametrize("routine", [*TABLES, fockmap.sizes])
@pytest.mark.parametrize(
    "shape", [(10**9, 10**9), (34, 34), (2**63, 1), (1, 10**5000)], ids=range(4)
)
def test_indices_beyond_int64(routine, shape):
    with pytest.raises(OverflowError, match="int64"):
        routine(*shape)


@pytest.mark.parametrize("routine", TABLES)
def test_output_beyond_memory(routine):
    with pytest.raises(MemoryError, match=r"needs [\d.]+ [TP]B.*rows="):
        routine(80, 10)


def test_other_results_beyond_memory():
    for call in (
        lambda: fockmap.binomial(10**12, 5 * 10**11),
        lambda: fockmap.binomial(10**400, 10**399),
        lambda: fockmap.sizes(10**15, 0),
        lambda: fockmap.unrank(0, 1, 10**15),
    ):
        with pytest.raises(MemoryError, match="needs"):
            call()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: fockmap.rank([1, -1]), ValueError, "at least 0"),
        (lambda: fockmap.rank([-1, 1]), ValueError, "at least 0"),
        (lambda: fockmap.rank([1.0, 2.0]), TypeError, "integers"),
        (lambda: fockmap.rank([True, False]), TypeError, "integers"),
        (lambda: fockmap.rank(3), ValueError, "last axis"),
        (lambda: fockmap.rank([[1], [1, 2]]), ValueError, "rectangular"),
        (lambda: fockmap.rank([0, 0, 2**40]), OverflowError, "int64"),
        (lambda: fockmap.rank([0, 2**62, 2**62]), OverflowError, "int64"),
        (lambda: fockmap.rank([0, 2**63]), OverflowError, "int64"),
        (lambda: fockmap.unrank(10, 3, 2), ValueError, r"0\.\.9"),
        (lambda: fockmap.unrank([0, -1], 3, 2), ValueError, "not -1"),
        (lambda: fockmap.unrank(2**70, 3, 2), OverflowError, "int64"),
        (lambda: fockmap.unrank("1", 3, 2), TypeError, "integers"),
    ],
)
def test_bad_rank_and_unrank(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


@pytest.mark.skipif(
    sys.platform != "linux" or "ASAN_OPTIONS" in os.environ, reason="needs a plain Linux process"
)
def test_address_space_limit_counts():
    program = (
        "import resource, fockmap;"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize();"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2 * 10**8,) * 2);"
        "print(fockmap.mapping(18, 8)[-1, -1]); fockmap.mapping(8000, 2)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "1562274\n"
    assert "MemoryError: mapping(n=8000, m=2) needs 384 MB" in done.stderr


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/memory.max": "1000\n",
            "sys/fs/cgroup/job/memory.current": "700\n",
            "sys/fs/cgroup/job/memory.stat": "anon 600\ninactive_file 60\nactive_file 40\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/hidden/by/the/container\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "700\n",
            "sys/fs/cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 100\n",
        },
    ],
    ids=["cgroup2", "cgroup1"],
)
def test_container_limit_counts(tmp_path, files):
    for name, text in {"proc/meminfo": "MemTotal: 9 kB\nMemAvailable:  8 kB\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory._linux_room(tmp_path)) == [8192, 400]
