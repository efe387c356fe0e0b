"""Two ways to solve L x = -b roughly, for a singular generator L in units of its fastest rate."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from .._engine import Multiply, diagonal_matrix, narrowed, stored_multiplier
from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._linalg import diagonal_lu
from . import _rounding
from ._grading import row_of_each, with_entries

SLOWEST = 1e-12  # of the rates that act on a mode: if it is slower, it looks steady
_MOST_LU_ROWS, _MOST_LU_ENTRIES, _MOST_LU_WORK = 500_000, 2e7, 1e11


def envelope(magnitudes: Any) -> Array:
    """The width of each row in a banded order, which bounds the work of a factorisation."""
    pattern = narrowed(magnitudes + magnitudes.T + diagonal_matrix(np.ones(magnitudes.shape[0])))
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order)
    widths: Array = 1.0 + place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    return widths


def can_factorise(magnitudes: Any) -> bool:
    """Whether that takes up to about a minute. If so, it is a MemoryError if it would not fit."""
    if magnitudes.shape[0] > _MOST_LU_ROWS or magnitudes.nnz > _MOST_LU_ENTRIES:
        return False
    widths = envelope(magnitudes)
    if (widths**2).sum() > _MOST_LU_WORK:
        return False
    _memory.require(100 * widths.sum(), "the factorisation for a steady state")
    return True


def _scaled(matrix: Any, rows: Array, columns: Array) -> Any:
    """diag(1 / rows) matrix diag(columns)."""
    return with_entries(matrix, matrix.data * (columns[matrix.indices] / rows[row_of_each(matrix)]))


class Factorised:
    """Sparse LU. Each row is shifted by a fraction of its own rate, so slow rows stay visible."""

    def __init__(self, L: Any, rates: Array) -> None:
        self.shifts = SLOWEST * rates
        self._shifted = diagonal_matrix(self.shifts.astype(complex)) - L
        self._factorise(np.ones_like(rates), np.ones_like(rates))

    def _factorise(self, rows: Array, columns: Array) -> None:
        self._rows, self._columns = rows, columns
        self._factors: Any = None  # frees the previous ones first
        try:
            self._factors = diagonal_lu(narrowed(_scaled(self._shifted, rows, columns)).tocsc())
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            raise _rounding.lost("the steady state", "its equation became singular") from error

    def equilibrate(self, scales: Array) -> None:
        """Factorise again, with pivots that keep the errors of large entries from small ones."""
        self._factorise(abs(self._shifted) @ scales, scales)

    def solve(self, b: Array, scales: Array, accuracy: float) -> Array:
        result: Array = self._columns * self._factors.solve(b / self._rows)
        return result


class Iterative:
    """GCROT on short evolutions: on L itself it stalls, as L is far from normal.

    It works on x / scales, so that its norm weighs a tiny entry as much as a large one.
    """

    def __init__(self, L: Any, counted: Callable[[Multiply], Multiply]) -> None:
        self._L, self._counted = L, counted
        self._scales: Array | None = None

    def _integral(self, z: Array) -> tuple[Array, Array]:
        """x = about the integral of exp(L t) z over a short time, and L x, which is z's change."""
        z = np.array(z).reshape(-1)
        x, start = np.zeros_like(z), z.copy()
        for _ in range(2):
            term = z
            for k in range(1, 9):  # this series shrinks the left half of a disc of radius 3.3
                _vectors.add(x, 3 / k, term)
                self._product(term, image := np.empty_like(z))
                _vectors.combine(image, 3 / k, 0.0, image, 0.0, image)
                term = image
                _vectors.add(z, 1.0, term)
        return x, z - start

    def solve(self, b: Array, scales: Array, accuracy: float) -> Array:
        if scales is not self._scales:
            self._scales = scales
            self._product = self._counted(stored_multiplier(_scaled(self._L, scales, scales)))
        b = b / scales
        solver, size = scipy.sparse.linalg.gcrotmk, np.abs(b).max() or 1.0
        relative = "rtol" if "rtol" in inspect.signature(solver).parameters else "tol"
        change = scipy.sparse.linalg.LinearOperator(
            self._L.shape, lambda z: self._integral(z)[1], dtype=complex
        )
        # The count of products ends it, if it does not converge.
        z = solver(change, b / -size, m=30, k=10, atol=0, maxiter=2**31, **{relative: accuracy})[0]
        result: Array = self._integral(z)[0] * size * scales
        return result
