"""exp(-i H t) on a block of states, for a Hermitian H that does not depend on time.

States are rows here. Each function yields a new block at each time of the run.
"""

import cmath
import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg
import scipy.special

from .._support import _memory, _vectors
from .._support._inputs import Array
from ._run import Run
from ._series import Series, rows_of, stored

FLOOR = 1e-140  # of amplitudes in a state of norm near 1: their squares are still normal numbers
_LONGEST = 200.0  # half the spectrum's width times the step
_LONGEST_CALL = 3e9  # nanoseconds in LAPACK, which does not see Ctrl-C


def chebyshev(
    series: Series, centre: float, half: float, states: Array, run: Run
) -> Iterator[Array]:
    """exp(-i a x) = sum of (2 - [k = 0]) (-i)^k J_k(a) T_k(x), for a spectrum mapped to -1..1."""

    @functools.lru_cache(maxsize=64)
    def weights(step: float) -> Array:
        found = scipy.special.jv(np.arange(int(half * step * 1.3) + 40), half * step)
        found[1:] *= 2
        error = max(2e-17, (run.tol or 0) / 2 * step / run.span)
        return np.asarray(found[: max((np.cumsum(np.abs(found[::-1])) > error).sum(), 1)])

    elapsed = 0.0
    for stop in (run.times - run.times[0]).tolist():
        count = math.ceil(half * (stop - elapsed) / _LONGEST)
        for done in range(1, count + 1):
            step = (stop - elapsed) / count
            for x in states:
                series.chebyshev(x.view(float), weights(step), centre, half, FLOOR)
            run.advance(elapsed + done * step)
        yield states * cmath.exp(-1j * centre * (elapsed := stop))


def _diagonalised(matrix: Any, centre: float, states: Array, run: Run) -> Iterator[Array]:
    count, dim = states.shape
    with _vectors.serial_blas():
        if _is_tridiagonal(matrix):
            # A phase on each state makes the matrix real.
            below = matrix.diagonal(-1)
            sizes = np.abs(below)
            turns = np.cumprod(np.append(1, np.where(sizes, below / np.where(sizes, sizes, 1), 1)))
            energies, basis = scipy.linalg.eigh_tridiagonal(matrix.diagonal().real - centre, sizes)
            turns = (turns / np.abs(turns))[:, None]
        else:
            dense, turns = matrix.toarray(), np.ones((dim, 1))
            dense.flat[:: dim + 1] -= centre
            energies, basis = scipy.linalg.eigh(dense, overwrite_a=True, driver="evd")
        basis[np.abs(basis) < FLOOR] = 0
        amplitudes = _times(basis.conj().T, turns.conj() * states.T)
    elapsed, batch = run.times - run.times[0], max(64 // count, 1)
    for start in range(0, len(elapsed), batch):
        some = elapsed[start : start + batch]
        moved = some[some > 0]
        phases = np.exp(-1j * np.outer(energies, moved)) * np.exp(-1j * centre * moved)
        with _vectors.serial_blas():
            found = _times(basis, (phases[:, :, None] * amplitudes[:, None]).reshape(dim, -1))
        found *= turns
        yield from (states.copy() for _ in range(len(some) - len(moved)))
        yield from (found[:, k * count : (k + 1) * count].T.copy() for k in range(len(moved)))


def _times(matrix: Array, block: Array) -> Array:
    """A real matrix takes the real and imaginary parts as separate columns."""
    block = np.ascontiguousarray(block)
    return np.asarray(matrix @ block.view(matrix.dtype)).view(complex)


def _is_tridiagonal(matrix: Any) -> bool:
    return bool(np.abs(matrix.indices - rows_of(matrix)).max(initial=0) == 1)


def from_matrix(
    matrix: Any, centre: float, half: float, states: Array, run: Run
) -> Iterator[Array]:
    """By the series or by diagonalising, whichever takes fewer operations."""
    count, dim = states.shape
    outputs, tridiagonal = len(run.times), _is_tridiagonal(matrix)
    pairs = 3.5 if matrix.dtype == complex and not tridiagonal else 1.0
    # In nanoseconds, roughly. Short runs take the series, which keeps tiny amplitudes' digits.
    products = 1.4 * half * run.span + 12 * outputs
    series = count * (products * (0.7 * matrix.nnz + 2 * dim + 60) + 3000 * outputs)
    setup = 100 * dim**2 + (0 if tridiagonal else 0.15 * pairs * dim**3)
    dense = setup + outputs * dim * (40 + 0.15 * pairs * count * dim)
    if series > max(dense, 3e5) and setup <= _LONGEST_CALL:
        with suppress(MemoryError):
            _memory.require(64 * dim**2, "all eigenstates")
            return _diagonalised(matrix, centre, states, run)
    return chebyshev(stored([matrix], 0), centre, half, states, run)
