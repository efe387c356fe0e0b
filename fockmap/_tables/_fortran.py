"""The routines that `fockmap.fortran` offers: the same tables, in the Fortran library's layout."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels.tables import basis as _basis
from .._support import _memory
from .._support._checks import INT32_MAX, brief, integer, integer_array
from .._support._names import public
from .._support._threads import run_chunks
from . import _routines

_CHUNK = 1 << 17  # entries


def _expect(name: str, value: object, expected: int, meaning: str) -> None:
    if (number := integer(name, value)) != expected:
        raise ValueError(f"{name} must be {meaning}, which is {expected}, not {brief(number)}")


def _check_sizes(n: int, mv: int, ntot: int, **arrays: ArrayLike) -> _routines.Sizes:
    """The result of `sizes`, once the caller's copies of it have proved equal to it."""
    right = sizes(n, mv)
    source = f"that of fortran.sizes({n}, {mv})"
    _expect("ntot", ntot, right.ntot, source)
    for name, value in arrays.items():
        if not np.array_equal(integer_array(name, value), expected := getattr(right, name)):
            raise ValueError(f"{name} must be {source}, which starts {expected[:4].tolist()}")
    return right


@public("fockmap.fortran")
def binomial(n: int, m: int) -> int:
    """The binomial coefficient C(n, m) = n! / (m! (n - m)!).

    Args:
        n: The number of things to choose from.
        m: The number chosen.

    Returns:
        An exact integer of any size, which is 0 if m > n.

    Raises:
        TypeError: If n or m is not an integer.
        ValueError: If n or m is negative.
        MemoryError: If the digits of the result would not fit in memory.
    """
    return _routines.binomial(n, integer("m", m))


@public("fockmap.fortran")
def sizes(n: int, mv: int) -> _routines.Sizes:
    """The number of symmetric states of p modes, for each p = 0..n.

        dims[p] = C(p + mv, mv),    pntr[p] = dims[0] + ... + dims[p - 1] - 1

    In the tables of `basisall`, state k = 1..dims[p] of p modes is column `pntr[p] + k`.

    Args:
        n: The number of modes (subsystems), which may be 0.
        mv: The highest level. Each mode has the levels 0..mv.

    Returns:
        `(pntr, dims, ntot)`: two int64 arrays of length n + 1, and the sum of `dims`.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If n or mv is negative.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.
    """
    pntr, dims, ntot = _routines.sizes(n, integer("mv", mv))
    pntr -= 1
    return _routines.Sizes(pntr, dims, ntot)


@public("fockmap.fortran")
def mapping(n: int, m: int, ntot: int) -> NDArray[Any]:
    """The map: which state of n modes results from adding one mode to a state of n - 1.

        map[l, j - 1] = the number of the state made by adding a mode on level l to state j

    States are numbered from 1, as in Fortran, while NumPy's subscripts start at 0.

    Args:
        n: The number of modes (subsystems), at least 1.
        m: The highest level. Each mode has the levels 0..m.
        ntot: The number of states of n - 1 modes, which is `dims[n - 1]` from `sizes`.

    Returns:
        An array of shape (m + 1, ntot) in Fortran order: int32, or int64 if its values need it.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If n or m is too small, or ntot does not belong to them.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.
    """
    n, m = integer("n", n, 1), integer("m", m)
    kind = np.int32 if _routines.dimension(n, m) <= INT32_MAX else np.int64
    _expect("ntot", ntot, _routines.dimension(n - 1, m), "dims[n - 1]")
    table = _routines.mapping(n, m, dtype=kind)
    flat = table.reshape(-1)
    run_chunks(lambda a, b: np.add(flat[a:b], 1, out=flat[a:b]), flat.size, 8 * _CHUNK)
    return table.T


@public("fockmap.fortran")
def basisall(n: int, mv: int, pntr: ArrayLike, dims: ArrayLike, ntot: int) -> _routines.Basis:
    """The symmetric states of p = 0..n modes, with a column for each.

    In state j, `freq[l, j]` modes are on level l, and the number of their distinct orderings is

        perm[j] = p! / (freq[0, j]! ... freq[mv, j]!)

    Args:
        n: The number of modes (subsystems), which may be 0.
        mv: The highest level. Each mode has the levels 0..mv.
        pntr: As returned by `fortran.sizes(n, mv)`.
        dims: As returned by the same call.
        ntot: As returned by the same call.

    Returns:
        `(freq, perm)`: an int32 array of shape (mv + 1, ntot) in Fortran order, and ntot floats.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If n or mv is out of range, or the sizes do not belong to them.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.

    Warns:
        RuntimeWarning: If a perm is beyond float64, and so is given as inf.
    """
    _check_sizes(n, mv, ntot, pntr=pntr, dims=dims)
    freq, perm = _routines.basisall(n, mv)
    return _routines.Basis(freq.T, perm)


@public("fockmap.fortran")
def basis(n: int, mv: int, pntr: ArrayLike, dims: ArrayLike, ntot: int) -> _routines.Basis:
    """The tables of `basisall`, with only the states of p = 0, 1, n - 1 and n modes filled in.

    Args:
        n: The number of modes (subsystems), at least 1.
        mv: The highest level. Each mode has the levels 0..mv.
        pntr: As returned by `fortran.sizes(n, mv)`.
        dims: As returned by the same call.
        ntot: As returned by the same call.

    Returns:
        `(freq, perm)`, of the same shapes as in `basisall`. The entries for other p are zero.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If n or mv is out of range, or the sizes do not belong to them.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.

    Warns:
        RuntimeWarning: If a perm is beyond float64, and so is given as inf.
    """
    n, mv = integer("n", n, 1, INT32_MAX), integer("mv", mv)
    before, counts, ntot = _check_sizes(n, mv, ntot, pntr=pntr, dims=dims)
    advice = "fockmap.basis holds only the states of n - 1 and n modes"
    _memory.require(ntot * (4 * (mv + 1) + 8), f"fortran.basis(n={n}, mv={mv})", advice)
    freq, perm = np.zeros((ntot, mv + 1), np.int32), np.zeros(ntot)
    overflows = []

    def fill(p: int) -> None:
        first = int(before[p]) + 1

        def part(a: int, b: int) -> None:
            rows = slice(first + a, first + b)
            overflows.append(_basis.basis(p, a, False, freq[rows], perm[rows]))

        run_chunks(part, int(counts[p]), 16 * _CHUNK // (mv + 1) or 1)

    for p in {0, 1, n - 1, n}:
        fill(p)
    if any(overflows):
        message = "perm beyond float64 is inf; fockmap.basis with log=True gives ln(perm)"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return _routines.Basis(freq.T, perm)


def _ratios(
    mv: int, ntot: int, freq: ArrayLike, columns: int, modes: Callable[[int, int], Any]
) -> NDArray[np.float64]:
    """sqrt((f + 1) / (p + 1)) for the first `columns` states; those in a..b-1 have modes(a, b)."""
    states = integer_array("freq", freq).T
    if states.shape != (ntot, mv + 1):
        raise ValueError(
            f"freq must have shape (mv + 1, ntot) = ({brief(mv + 1)}, {brief(ntot)}), "
            f"not {states.T.shape}"
        )
    _memory.require(8 * columns * (mv + 1), "the table of ratios")
    out = np.empty((columns, mv + 1))

    def fill(a: int, b: int) -> None:
        part, p = out[a:b], np.broadcast_to(modes(a, b), b - a)
        part[...] = states[a:b]  # a sum of floats cannot wrap
        wrong = np.einsum("jl->j", part) != p
        if wrong.any() or part.min() < 0:
            j = int(np.argmax(wrong | (part < 0).any(axis=1)))
            raise ValueError(
                f"freq[:, {a + j}] must be counts that sum to p = {p[j]}, "
                f"not {brief(states[a + j].tolist())}"
            )
        part += 1
        part /= p[:, None] + 1.0
        np.sqrt(part, out=part)

    run_chunks(fill, columns, _CHUNK // (mv + 1) or 1)
    return out.T


@public("fockmap.fortran")
def ratios(p: int, mv: int, ntot: int, freq: ArrayLike) -> NDArray[np.float64]:
    """The amplitudes for adding one mode to states of p modes; also named `permratios`.

        ratio[l, j] = sqrt((freq[l, j] + 1) / (p + 1))

    Args:
        p: The number of modes before one is added.
        mv: The highest level. Each mode has the levels 0..mv.
        ntot: The number of states in `freq`.
        freq: An array of shape (mv + 1, ntot). In state j, `freq[l, j]` modes are on level l.

    Returns:
        A float64 array of the same shape as `freq`, in Fortran order.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If `freq` has another shape, or a column is not counts that sum to p.
        MemoryError: If the result would not fit in memory.
    """
    p, mv, ntot = integer("p", p, 0, 2**53 - 1), integer("mv", mv), integer("ntot", ntot)
    return _ratios(mv, ntot, freq, ntot, lambda a, b: p)


permratios = ratios  # its symbol in the original


@public("fockmap.fortran")
def ratiosall(n: int, mv: int, ntot: int, pntr: ArrayLike, freq: ArrayLike) -> NDArray[np.float64]:
    """The amplitudes for adding one mode to each state of p = 0..n-1 modes.

        ratio[l, j] = sqrt((freq[l, j] + 1) / (p + 1)),  where state j has p modes

    Args:
        n: The number of modes (subsystems), which may be 0.
        mv: The highest level. Each mode has the levels 0..mv.
        ntot: As returned by `fortran.sizes(n, mv)`.
        pntr: As returned by the same call.
        freq: The counts from `fortran.basisall`, of shape (mv + 1, ntot).

    Returns:
        A float64 array of shape (mv + 1, pntr[n] + 1), in Fortran order.

    Raises:
        TypeError: If an argument is not made of integers.
        ValueError: If n or mv is negative, or ntot, pntr or freq does not belong to them.
        OverflowError: If there are more than 2^63 - 1 states.
        MemoryError: If the result would not fit in memory.
    """
    n, mv = integer("n", n), integer("mv", mv)
    before, _, ntot = _check_sizes(n, mv, ntot, pntr=pntr)
    return _ratios(
        mv, ntot, freq, int(before[n]) + 1, lambda a, b: before.searchsorted(np.arange(a, b)) - 1
    )
