"""The seven routines, with rank and unrank: validate, allocate, split among threads."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._kernels.tables import basis as _basis
from .._kernels.tables import binomial as _binomial
from .._kernels.tables import mapping as _mapping
from .._kernels.tables import ranking as _ranking
from .._kernels.tables import ratios as _ratios
from .._kernels.tables import sizes as _sizes
from .._support import _memory
from .._support._checks import INT32_MAX, INT64_MAX, brief, flag, integer, integer_array, window
from .._support._names import public
from .._support._threads import run_chunks

# A chunk spans a few huge pages, so that two threads seldom wait for the same page fault.
_CHUNK_BYTES = 1 << 23
_RANK_CHUNK = 1 << 17  # entries
_USE_ROWS = "take a part at a time with fockmap.{}(..., rows=slice(start, stop))"
_INT32, _INT64 = np.dtype(np.int32), np.dtype(np.int64)


@public()
class Sizes(NamedTuple):
    """The result of `sizes`: how many states there are of p subsystems, for each p = 0..n.

    Attributes:
        pntr: `pntr[p]` is the row at which the states of p subsystems start, in a list of the
            states of 0, 1, ..., n subsystems. It is one lower in `fortran.sizes`.
        dims: `dims[p]` is the number of states of p subsystems.
        ntot: The length of that list, which is the sum of `dims`.
    """

    pntr: NDArray[np.int64]
    dims: NDArray[np.int64]
    ntot: int


@public()
class Basis(NamedTuple):
    """The result of `basis` and `basisall`: a list of symmetric states.

    Attributes:
        freq: `freq[j, l]` is the number of subsystems on level l in state j. The routines of
            `fockmap.fortran` give its transpose.
        perm: `perm[j]` is the number of distinct orderings of the subsystems of state j, or its
            natural logarithm with `log=True`.
    """

    freq: NDArray[np.int32]
    perm: NDArray[np.float64]


def dimension(n: int, m: int, *, stacked: bool = False) -> int:
    """The number of states of n modes, or of 0..n modes if stacked; OverflowError beyond int64."""
    top = n + m + stacked
    size = _binomial.binomial(top, n) if top < INT64_MAX else -1
    if size < 0:
        raise OverflowError(
            f"n={brief(n)} and m={brief(m)} give indices beyond int64: there may be at most "
            f"{INT64_MAX} states" + " in the spaces of 0..n modes together" * stacked
        )
    return size


def _chunk(row_bytes: int) -> int:
    return _CHUNK_BYTES // row_bytes or 1


def _touch_if_wide(table: NDArray[Any]) -> None:
    """A kernel does a row at once. Take the page faults of huge rows first, where Ctrl-C works."""
    if table.strides[0] > 8 * _CHUNK_BYTES:
        flat = table.reshape(-1)
        run_chunks(lambda a, b: flat[a:b:512].fill(0), flat.size, _chunk(8))


@public()
def binomial(n: int, r: int) -> int:
    """The binomial coefficient C(n, r) = n! / (r! (n - r)!).

    There are `binomial(n + m, m)` symmetric states of n subsystems with levels 0..m.

    Args:
        n: The number of things to choose from.
        r: The number chosen.

    Returns:
        An exact integer of any size, which is 0 if r > n.

    Raises:
        TypeError: If n or r is not an integer.
        ValueError: If n or r is negative.
        MemoryError: If the digits of the result would not fit in memory.
    """
    n, r = integer("n", n), integer("r", r)
    if r > n:
        return 0
    if n <= INT64_MAX and (value := _binomial.binomial(n, r)) >= 0:
        return value
    if k := min(r, n - r):
        size = k * math.ceil(math.log2(n) - math.log2(k) + 1) // 8  # C(n, k) ~ (2 n / k)^k
        _memory.require(4 * size, f"binomial(n={brief(n)}, r={brief(r)})")  # with partial products
    return math.comb(n, r)


@public()
def sizes(n: int, m: int) -> Sizes:
    """The number of symmetric states of p subsystems, for each p = 0..n.

        dims[p] = C(p + m, m),    pntr[p] = dims[0] + ... + dims[p - 1]

    Args:
        n: The number of subsystems, which may be 0.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.

    Returns:
        The named tuple `(pntr, dims, ntot)`: two int64 arrays of length n + 1, and the sum of
        `dims`. In `basisall`, the states of p subsystems start at row `pntr[p]`.

    Raises:
        TypeError: If n or m is not an integer.
        ValueError: If n or m is negative.
        OverflowError: If `ntot` exceeds 2^63 - 1. `binomial` has no such limit.
        MemoryError: If the arrays would not fit in memory.
    """
    n, m = integer("n", n), integer("m", m)
    ntot = dimension(n, m, stacked=True)
    _memory.require(16 * (n + 1), f"sizes(n={n}, m={m})", "binomial(p + m, m) gives one dimension")
    pntr, dims = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    run_chunks(lambda a, b: _sizes.sizes(m, a, pntr[a:b], dims[a:b]), n + 1, _chunk(16))
    return Sizes(pntr, dims, ntot)


def _index_type(name: str, dtype: DTypeLike, largest: int) -> np.dtype[Any]:
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be int32 or int64, not {brief(dtype)}") from None
    if kind.kind in "iu" and np.iinfo(kind.name).max < largest:
        raise ValueError(f"{name} {kind} is too narrow for indices up to {largest}")
    if kind not in (_INT32, _INT64):
        raise TypeError(f"{name} must be int32 or int64 in native byte order, not {kind}")
    return kind


def _check_out(
    out: object, shape: tuple[int, int], dtype: np.dtype[Any] | None, largest: int
) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    kind = _index_type("out's dtype", out.dtype, largest)
    if dtype is not None and dtype != kind:
        raise TypeError(f"out has dtype {kind}, but dtype={dtype} was asked for")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    if not (out.flags.c_contiguous and out.flags.aligned):
        raise ValueError("out must be aligned and contiguous in C order")
    if not out.flags.writeable:
        raise ValueError("out must be writeable, but it is read-only")


@public()
def mapping(
    n: int,
    m: int,
    *,
    rows: slice | None = None,
    dtype: DTypeLike | None = None,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """The map: which state of n subsystems results from adding one to a state of n - 1.

        map[j, l] = the index of the state with counts (f[0], ..., f[l] + 1, ..., f[m])

    Here `f[l]` is the number of subsystems on level l in state j of n - 1 subsystems. States are
    numbered from 0, in the order of `itertools.combinations_with_replacement(range(m + 1), n)`.
    `ratios` gives the amplitude that goes with each entry.

    Args:
        n: The number of subsystems, at least 1.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.
        rows: A slice with step 1. Only these rows of the table are computed; by default, all.
        dtype: int32 or int64. The default is int32 if every index of the space fits in it.
        out: An array to fill in place of a new one, such as a `numpy.memmap`. It must be int32 or
            int64, contiguous in C order, and of the result's shape.

    Returns:
        An array with m + 1 columns, and a row for each of the C(n - 1 + m, m) states of n - 1
        subsystems, or for each of `rows`. It is `out`, if that was given.

    Raises:
        TypeError: If n or m is not an integer, `rows` is not a slice, or the type is neither
            int32 nor int64.
        ValueError: If n or m is too small, `rows` has a step other than 1, the type is too narrow
            for the indices, or `out` is unsuitable.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory. Take a part at a time with `rows`.
    """
    n, m = integer("n", n, 1), integer("m", m)
    largest = dimension(n, m) - 1
    start, count = window(rows, dimension(n - 1, m))
    kind = None if dtype is None else _index_type("dtype", dtype, largest)
    if out is None:
        if kind is None:
            kind = _INT32 if largest <= INT32_MAX else _INT64
        _memory.require(
            count * (m + 1) * kind.itemsize, f"mapping(n={n}, m={m})", _USE_ROWS.format("mapping")
        )
        out = np.empty((count, m + 1), kind)
    else:
        _check_out(out, (count, m + 1), kind, largest)
    table = np.asarray(out)
    _touch_if_wide(table)
    fill = _mapping.mapping32 if table.itemsize == 4 else _mapping.mapping64
    run_chunks(lambda a, b: fill(n, start + a, table[a:b]), count, _chunk((m + 1) * table.itemsize))
    return out


def _stacked_basis(
    name: str, first: int, n: int, m: int, total: int, rows: slice | None, log: bool
) -> Basis:
    log = flag("log", log)
    if n > INT32_MAX:
        raise OverflowError(f"n must be at most {INT32_MAX}, as freq is int32, not {n}")
    if total > INT64_MAX:
        raise OverflowError(f"n={n} and m={m} give {total} rows, beyond int64 ({INT64_MAX})")
    start, count = window(rows, total)
    row_bytes = 4 * (m + 1) + 8
    _memory.require(count * row_bytes, f"{name}(n={n}, m={m})", _USE_ROWS.format(name))
    freq, perm = np.empty((count, m + 1), np.int32), np.empty(count)
    _touch_if_wide(freq)
    overflows = []

    def fill(a: int, b: int) -> None:
        overflows.append(_basis.basis(first, start + a, log, freq[a:b], perm[a:b]))

    run_chunks(fill, count, _chunk(row_bytes // 2))
    if any(overflows):
        message = f"{name}(n={n}, m={m}): perm beyond float64 is inf; log=True gives ln(perm)"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return Basis(freq, perm)


@public()
def basis(n: int, m: int, *, rows: slice | None = None, log: bool = False) -> Basis:
    """The symmetric states of n - 1 subsystems, followed by those of n.

    A state of p subsystems is given by its counts: `f[l]` subsystems are on level l. It is the
    normalised sum of all their distinct orderings, whose number is

        perm = p! / (f[0]! f[1]! ... f[m]!)

    Args:
        n: The number of subsystems, at least 1.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.
        rows: A slice with step 1. Only these rows of the table are computed; by default, all.
        log: Give ln(perm), which never overflows, in place of perm.

    Returns:
        The named tuple `(freq, perm)`, with a row for each state. `freq` holds the m + 1 counts
        as int32. `perm` is float64, and exact below 2^53. In the whole table, the states of n
        subsystems start at row C(n - 1 + m, m).

    Raises:
        TypeError: If n or m is not an integer, or `rows` is not a slice.
        ValueError: If n or m is too small, or `rows` has a step other than 1.
        OverflowError: If there are more than 2^63 - 1 rows, or n exceeds 2^31 - 1.
        MemoryError: If the result would not fit in memory. Take a part at a time with `rows`.

    Warns:
        RuntimeWarning: If a perm is beyond float64, and so is given as inf.
    """
    n, m = integer("n", n, 1), integer("m", m)
    total = dimension(n, m) + dimension(n - 1, m)
    return _stacked_basis("basis", n - 1, n, m, total, rows, log)


@public()
def basisall(n: int, m: int, *, rows: slice | None = None, log: bool = False) -> Basis:
    """The symmetric states of p = 0, 1, ..., n subsystems, in one list.

    A state is given by its counts: `f[l]` subsystems are on level l. They can be ordered in

        perm = p! / (f[0]! f[1]! ... f[m]!)

    distinct ways. The states of p subsystems start at row `sizes(n, m).pntr[p]`.

    Args:
        n: The number of subsystems, which may be 0.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.
        rows: A slice with step 1. Only these rows of the table are computed; by default, all.
        log: Give ln(perm), which never overflows, in place of perm.

    Returns:
        The named tuple `(freq, perm)`, with a row for each state. `freq` holds the m + 1 counts
        as int32. `perm` is float64, and exact below 2^53.

    Raises:
        TypeError: If n or m is not an integer, or `rows` is not a slice.
        ValueError: If n or m is too small, or `rows` has a step other than 1.
        OverflowError: If there are more than 2^63 - 1 rows, or n exceeds 2^31 - 1.
        MemoryError: If the result would not fit in memory. Take a part at a time with `rows`.

    Warns:
        RuntimeWarning: If a perm is beyond float64, and so is given as inf.
    """
    n, m = integer("n", n), integer("m", m)
    return _stacked_basis("basisall", 0, n, m, dimension(n, m, stacked=True), rows, log)


def _stacked_ratios(
    name: str, first: int, n: int, m: int, total: int, rows: slice | None
) -> NDArray[np.float64]:
    start, count = window(rows, total)
    row_bytes = 8 * (m + 1)
    _memory.require(count * row_bytes, f"{name}(n={n}, m={m})", _USE_ROWS.format(name))
    out = np.empty((count, m + 1))
    _touch_if_wide(out)
    run_chunks(lambda a, b: _ratios.ratios(first, start + a, out[a:b]), count, _chunk(row_bytes))
    return out


@public()
def ratios(n: int, m: int, *, rows: slice | None = None) -> NDArray[np.float64]:
    """The amplitudes that go with the entries of `mapping`.

        ratio[j, l] = sqrt((f[l] + 1) / n)

    Here `f[l]` is the number of subsystems on level l in state j of n - 1 subsystems. The ratio
    is the overlap of the symmetric state `mapping(n, m)[j, l]` with the product of state j and
    one more subsystem on level l.

    Args:
        n: The number of subsystems, at least 1.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.
        rows: A slice with step 1. Only these rows of the table are computed; by default, all.

    Returns:
        A float64 array of the same shape as the map.

    Raises:
        TypeError: If n or m is not an integer, or `rows` is not a slice.
        ValueError: If n or m is too small, or `rows` has a step other than 1.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory. Take a part at a time with `rows`.
    """
    n, m = integer("n", n, 1), integer("m", m)
    dimension(n, m)
    return _stacked_ratios("ratios", n - 1, n, m, dimension(n - 1, m), rows)


@public()
def ratiosall(n: int, m: int, *, rows: slice | None = None) -> NDArray[np.float64]:
    """The tables `ratios(p, m)` for p = 1..n, one below the other.

        ratio[j, l] = sqrt((f[l] + 1) / p)

    Here f are the counts in row j of `basisall`, which is a state of p - 1 subsystems. So the
    table for p starts at row `sizes(n, m).pntr[p - 1]`.

    Args:
        n: The number of subsystems, which may be 0.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.
        rows: A slice with step 1. Only these rows of the table are computed; by default, all.

    Returns:
        A float64 array with m + 1 columns, and a row for each state of 0..n-1 subsystems, or for
        each of `rows`.

    Raises:
        TypeError: If n or m is not an integer, or `rows` is not a slice.
        ValueError: If n or m is too small, or `rows` has a step other than 1.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory. Take a part at a time with `rows`.
    """
    n, m = integer("n", n), integer("m", m)
    dimension(n, m)
    total = dimension(n - 1, m, stacked=True) if n else 0
    return _stacked_ratios("ratiosall", 0, n, m, total, rows)


@public()
def rank(freq: ArrayLike) -> Any:
    """The index of the symmetric state that has `freq[l]` subsystems on level l.

    The index counts from 0 among the states with the same number of subsystems, in the order of
    `mapping`. So `rank([2, 0])` is 0, and `rank([0, 2])` is 2. `unrank` is the inverse.

    Args:
        freq: The m + 1 counts of one state, or an array of states with the counts on its last
            axis.

    Returns:
        An int64 for one state; otherwise an int64 array of shape `freq.shape[:-1]`.

    Raises:
        TypeError: If the counts are not integers.
        ValueError: If a count is negative, or there is no axis of counts.
        OverflowError: If a state is too large for an index in int64.
        MemoryError: If the result would not fit in memory.
    """
    counts = integer_array("freq", freq)
    if counts.ndim == 0 or counts.shape[-1] == 0:
        raise ValueError(f"freq must have a last axis of m + 1 counts, not shape {counts.shape}")
    d = counts.shape[-1]
    _memory.require(8 * (counts.size // d), "the result of rank")
    table = counts.reshape(-1, d)
    index = np.empty(len(table), np.int64)
    run_chunks(
        lambda a, b: _ranking.rank(np.require(table[a:b], np.int64, ["C", "A"]), index[a:b]),
        len(table),
        _RANK_CHUNK // d or 1,
    )
    return index.reshape(counts.shape[:-1])[()]


@public()
def unrank(index: ArrayLike, n: int, m: int) -> NDArray[Any]:
    """How many subsystems are on each level in the symmetric state with this index.

    This is the inverse of `rank`. For example, `unrank(1, n=2, m=1)` is `[1, 1]`.

    Args:
        index: The index of a state, counted from 0, or an array of indices of any shape.
        n: The number of subsystems, which may be 0.
        m: The highest level. Each subsystem has the m + 1 levels 0..m.

    Returns:
        The counts, on a new last axis of length m + 1. They are int32, or int64 if n needs it.

    Raises:
        TypeError: If an index, n or m is not an integer.
        ValueError: If n or m is negative, or an index lies outside the space.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.
    """
    n, m = integer("n", n), integer("m", m)
    size = dimension(n, m)
    indices = integer_array("index", index)
    kind = _INT32 if n <= INT32_MAX else _INT64
    _memory.require(indices.size * (m + 1) * kind.itemsize, "the result of unrank")
    flat = indices.reshape(-1)
    freq = np.empty((flat.size, m + 1), kind)

    def fill(a: int, b: int) -> None:
        part = np.require(flat[a:b], np.int64, ["C", "A"])
        if (outside := part[(part < 0) | (part >= size)]).size:
            raise ValueError(f"index must lie in 0..{size - 1} for n={n}, m={m}, not {outside[0]}")
        _ranking.unrank(n, part, freq[a:b])

    run_chunks(fill, flat.size, _RANK_CHUNK // (m + 1) or 1)
    return freq.reshape(*indices.shape, m + 1)
