"""The seven routines against itertools and exact integers."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fockmap

SMALL = [(n, m) for n in range(8) for m in range(7)]
SHAPES = [
    *SMALL,
    (14, 6),
    (33, 4),
    (40, 3),
    (200, 2),
    (9000, 1),
    (300, 0),
    (4, 17),
    (2, 127),
    (2, 128),
]


def states(n, m):
    return list(itertools.combinations_with_replacement(range(m + 1), n))


def counts(n, m):
    if m == 1:
        return np.array([[n - k, k] for k in range(n + 1)])
    return np.array([np.bincount(np.array(s, int), minlength=m + 1) for s in states(n, m)])


def multinomial(freq):
    left, value = sum(freq), 1
    for f in freq:
        value, left = value * math.comb(left, f), left - f
    return value


def exact_rank(freq):
    m = len(freq) - 1
    return sum(math.comb(sum(freq[k:]) + m - k, m - k + 1) for k in range(1, m + 1))


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize(("n", "m"), [s for s in SHAPES if 0 < s[0] < 1000])
def test_mapping(n, m, dtype):
    index = {state: i for i, state in enumerate(states(n, m))}
    expected = [[index[tuple(sorted((*s, k)))] for k in range(m + 1)] for s in states(n - 1, m)]
    table = fockmap.mapping(n, m, dtype=dtype)
    assert table.dtype == dtype and table.flags.c_contiguous
    assert_array_equal(table, expected)


@pytest.mark.parametrize(("n", "m"), [s for s in SHAPES if s[0]])
def test_basis_and_ratios(n, m):
    fewer = counts(n - 1, m)
    assert_array_equal(fockmap.basis(n, m, log=True).freq, np.vstack([fewer, counts(n, m)]))
    assert_array_equal(fockmap.ratios(n, m), np.sqrt((fewer + 1) / n))


@pytest.mark.parametrize(("n", "m"), [*SMALL, (12, 5), (35, 2), (90, 1), (300, 0), (3, 20)])
def test_stacked_tables(n, m):
    parts = [counts(p, m) for p in range(n + 1)]
    pntr, dims, ntot = fockmap.sizes(n, m)
    assert dims.tolist() == [len(part) for part in parts]
    assert [*pntr, ntot] == [0, *itertools.accumulate(dims)]
    freq, perm = fockmap.basisall(n, m)
    assert (freq.dtype, perm.dtype) == (np.int32, np.float64)
    assert_array_equal(freq, np.vstack(parts))
    assert perm.tolist() == [float(multinomial(f)) for f in freq.tolist()]
    expected = np.sqrt((freq + 1) / (freq.sum(axis=1, keepdims=True) + 1))[: pntr[n]]
    assert_array_equal(fockmap.ratiosall(n, m), expected)
    if n:
        assert_array_equal(fockmap.basis(n, m).perm, perm[pntr[n - 1] :])


@pytest.mark.parametrize(
    ("n", "m"), [(60, 3), (700, 2), (1029, 1), (1030, 1), (1031, 2), (5000, 2), (2**31 - 1, 1)]
)
def test_perm_is_exact_then_accurate_then_infinite(n, m):
    fewer, size = math.comb(n - 1 + m, m), math.comb(n + m, m)
    for rows in (
        slice(fewer - 300, fewer + 600),
        slice(-300, None),
        slice(size // 2, size // 2 + 9),
    ):
        if n > 10**4 and rows.start == size // 2:
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            freq, perm = fockmap.basis(n, m, rows=rows)
        exact = [multinomial(f) for f in freq.tolist()]
        for value, true in zip(perm.tolist(), exact, strict=True):
            if true < 2**53:
                assert value == true
            else:
                assert value == (pytest.approx(true, rel=1e-15) if true < 2**1024 else math.inf)
        assert ["log=True" in str(w.message) for w in caught] == [True] * (max(exact) >= 2**1024)
        logs = fockmap.basis(n, m, rows=rows, log=True).perm
        assert_allclose(logs, [math.log(value) for value in exact], rtol=2e-15)


def test_one_warning_for_many_chunks():
    with pytest.warns(RuntimeWarning, match="log=True") as caught:
        fockmap.basis(10**6, 1)
    assert len(caught) == 1 and caught[0].filename == __file__


@given(st.integers(0, 3000) | st.integers(0, 2**70), st.integers(0, 70))
def test_binomial(n, r):
    assert fockmap.binomial(n, r) == math.comb(n, r)
    assert fockmap.binomial(n + r, n) == math.comb(n + r, r)


@pytest.mark.parametrize("r", range(1, 36))
def test_binomial_at_the_edge_of_int64(r):
    low, high = r, 2**64
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if math.comb(middle, r) < 2**63 else (low, middle)
    for n in range(low - 2, low + 3):
        assert fockmap.binomial(n, r) == math.comb(n, r)


def test_sizes_do_not_wrap():
    assert fockmap.sizes(40, 10).dims[-1] == math.comb(50, 10)
    assert fockmap.sizes(40, 10).ntot == math.comb(51, 11)
    assert fockmap.binomial(50, 25) == 126410606437752


@given(st.integers(1, 14), st.integers(0, 7))
def test_the_map_for_fewer_modes_is_a_prefix(n, m):
    fewer = fockmap.mapping(n, m)
    assert_array_equal(fockmap.mapping(n + 1, m)[: len(fewer)], fewer)


@given(st.integers(0, 16), st.integers(0, 6))
def test_permutations_count_the_full_space(n, m):
    perm = fockmap.basisall(n, m, rows=slice(-math.comb(n + m, m), None)).perm
    assert sum(map(int, perm)) == (m + 1) ** n


ROUTINES = [fockmap.mapping, fockmap.basis, fockmap.basisall, fockmap.ratios, fockmap.ratiosall]


def arrays(result):
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("routine", ROUTINES)
@given(
    shape=st.sampled_from([(1, 0), (5, 0), (1, 4), (9, 6), (45, 3), (150, 2), (700, 1), (3, 25)]),
    start=st.none() | st.integers(-20000, 20000),
    stop=st.none() | st.integers(-20000, 20000),
)
def test_rows_is_a_slice_of_the_table(routine, shape, start, stop):
    rows = slice(start, stop)
    parts = arrays(routine(*shape, rows=rows))
    for part, whole in zip(parts, arrays(routine(*shape)), strict=True):
        assert_array_equal(part, whole[rows])


LARGE = [(40, 10), (33, 33), (3000, 3), (10**6, 3), (10**9, 2), (2**40, 1), (8, 200)]


@given(st.sampled_from(LARGE), st.data())
def test_windows_of_large_spaces(shape, data):
    n, m = shape
    size = math.comb(n - 1 + m, m)
    start = data.draw(
        st.sampled_from([2**31 - 150, 2**32 - 150, size - 300]) | st.integers(0, size)
    )
    start = min(start, size - 300)
    rows = slice(start, start + 300)
    freq = fockmap.unrank(np.arange(start, start + 300), n - 1, m)
    assert (freq.sum(axis=1) == n - 1).all() and (freq >= 0).all()
    assert exact_rank(freq[-1].tolist()) == start + 299
    assert_array_equal(fockmap.rank(freq), np.arange(start, start + 300))
    table = fockmap.mapping(n, m, rows=rows)
    assert table.dtype == np.int64
    assert_array_equal(table[::7], fockmap.rank(freq[::7, None] + np.eye(m + 1, dtype=np.int64)))
    assert_array_equal(fockmap.ratios(n, m, rows=rows), np.sqrt((freq + 1) / n))
    if n < 2**31 and shape != (33, 33):
        assert_array_equal(fockmap.basis(n, m, rows=rows, log=True).freq, freq)


def test_int32_holds_exactly_as_long_as_it_fits():
    last = fockmap.mapping(2**31 - 1, 1, rows=slice(-100, None))
    assert last.dtype == np.int32 and last[-1].tolist() == [2**31 - 2, 2**31 - 1]
    assert fockmap.mapping(2**31, 1, rows=slice(-1, None)).tolist() == [[2**31 - 1, 2**31]]


def test_stacked_windows_beyond_int32():
    pntr = fockmap.sizes(40, 10).pntr
    rows = slice(pntr[38] - 1, pntr[38] + 1)
    freq = fockmap.basisall(40, 10, rows=rows).freq
    assert freq.tolist() == [[0] * 10 + [37], [38] + [0] * 10]
    assert_array_equal(fockmap.ratiosall(40, 10, rows=rows), np.sqrt((freq + 1) / [[38], [39]]))


@pytest.mark.parametrize(("n", "m"), SMALL)
def test_rank_and_unrank(n, m):
    freq = counts(n, m)
    assert_array_equal(fockmap.rank(freq), range(len(freq)))
    assert_array_equal(fockmap.unrank(range(len(freq)), n, m), freq)


def test_rank_and_unrank_keep_leading_axes():
    index = np.arange(12, dtype=np.uint8).reshape(3, 4).T
    freq = fockmap.unrank(index, 5, 2)
    assert freq.shape == (4, 3, 3)
    assert_array_equal(fockmap.rank(freq), index)
    assert fockmap.rank([3, 0, 2]) == 5  # the state that the paper's Table 1 omits
    assert fockmap.unrank(20, 5, 2).tolist() == [0, 0, 5]
    assert fockmap.unrank([], 5, 2).shape == (0, 3)


def test_out_may_be_a_memmap_and_nothing_around_it_changes(tmp_path):
    expected = fockmap.mapping(12, 5)
    file = np.memmap(tmp_path / "map", np.int64, "w+", shape=(len(expected) + 6, 6))
    out = file[3:-3]
    assert fockmap.mapping(12, 5, out=out) is out
    assert_array_equal(out, expected)
    assert not file[:3].any() and not file[-3:].any()


@pytest.mark.parametrize("routine", ROUTINES)
@pytest.mark.parametrize("shape", [(16, 8), (150, 3), (4, 50)])
def test_equal_bits_for_any_number_of_workers(routine, shape):
    rows = slice(0, 600_000 if shape[1] < 50 else 100_000)
    with fockmap.set_workers(1):
        expected = arrays(routine(*shape, rows=rows))
    for workers in (2, 5):
        with fockmap.set_workers(workers):
            for ours, theirs in zip(arrays(routine(*shape, rows=rows)), expected, strict=True):
                assert np.array_equal(ours, theirs)


def test_chunks_of_a_large_table_join_up():
    n, m = 18, 8
    fewer = math.comb(n - 1 + m, m)
    freq = fockmap.basis(n, m).freq
    assert_array_equal(fockmap.rank(freq[fewer:]), np.arange(len(freq) - fewer))
    assert np.array_equal(fockmap.ratios(n, m), np.sqrt((freq[:fewer] + 1) / n))
    table = fockmap.mapping(n, m)
    for level in range(m + 1):  # a column lists, in order, the states that have its level
        assert np.array_equal(table[:, level], np.flatnonzero(freq[fewer:, level]))
