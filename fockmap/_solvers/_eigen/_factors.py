"""Factorise a sparse Hermitian matrix less a shift, to apply its inverse."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._support import _memory
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from ..._support._linalg import SparseLU, lapack, lapack_integer

Solve = Callable[[Array], Array]  # a new vector: the inverse times the one given
_WIDEST_LU = 32  # beyond that, a sparse LU has fewer entries to pass than a banded one


def discs(matrix: Any) -> tuple[Array, Array]:
    """Gershgorin's centres and radii: the diagonal, and the sums of the other entries' sizes."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    sizes = np.where(rows == matrix.indices, 0.0, np.abs(matrix.data))
    return matrix.diagonal().real, np.bincount(rows, sizes, matrix.shape[0])


class Band:
    """A CSR matrix, in an order of its states that keeps its entries close to the diagonal."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.dim = matrix, matrix.shape[0]
        rows, columns = np.arange(self.dim).repeat(np.diff(matrix.indptr)), matrix.indices
        self.width = int((rows - columns).max(initial=0))
        self.order = self.places = np.arange(self.dim)  # the state at each place, and the inverse
        if self.width > 1:
            order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
            places = np.empty(self.dim, np.intp)
            places[order] = self.order
            new_rows, new_columns = places[rows], places[columns]
            if (width := int((new_rows - new_columns).max())) < self.width:
                self.width, self.order, self.places = width, order, places
                rows, columns = new_rows, new_columns
        self._columns, self._below = columns, rows - columns
        self._kind = "z" if matrix.dtype.kind == "c" else "d"

    @property
    def nbytes(self) -> int:
        """Of a Cholesky factor."""
        return int(self.dim * (self.width + 1) * self.matrix.dtype.itemsize)

    @property
    def factor_cost(self) -> float:
        """About how many nanoseconds a Cholesky factorisation takes."""
        return float(1e5 + self.dim * (40 + 4 * self.width + self.width**2 / 8))

    def shifted(self, shift: float) -> Any:
        """The sparse matrix less the shift, in its own order."""
        return self.matrix - shift * scipy.sparse.identity(self.dim, format="csr")

    def lower(self) -> Array:
        """The entry at the places (j + i, j) in [j, i], which is LAPACK's lower band storage."""
        table, lower = np.zeros((self.dim, self.width + 1), self.matrix.dtype), self._below >= 0
        table[self._columns[lower], self._below[lower]] = self.matrix.data[lower]
        return table

    def _factorise(self, name: str, *arguments: Array | bytes | float) -> bool:
        try:
            if self.factor_cost > 5e7:
                interruptible(lapack, self._kind + name, *arguments)
            else:
                lapack(self._kind + name, *arguments)
        except ConvergenceError:
            return False
        return True

    def _solver(self, name: str, *arguments: Array | bytes | float) -> Solve:
        def solve(b: Array) -> Array:
            x = b[self.order]
            lapack(self._kind + name, *arguments, x, self.dim)
            return x[self.places]

        return solve

    def cholesky(self, shift: float) -> Solve | None:
        """None unless the shift lies below the spectrum. Each row keeps its own digits."""
        table, n, width = self.lower(), self.dim, self.width
        table[:, 0] -= shift
        if not self._factorise("pbtrf", b"L", n, width, table, width + 1):
            return None
        return self._solver("pbtrs", b"L", n, width, 1, table, width + 1)

    def lu(self, shift: float) -> Solve | None:
        """For any shift. None if the matrix less the shift is singular."""
        n, width, dtype = self.dim, self.width, self.matrix.dtype
        what = f"the factors for states near an energy, among {n:,} states,"
        if width > _WIDEST_LU:
            entries = n * min(2 * width, 60 + 8 * width**2 / n)  # the cuts through it fill up
            _memory.require(entries * (4 + dtype.itemsize), what)
            return self._sparse_lu(shift)
        _memory.require(3 * self.nbytes, what)
        table, pivots = np.zeros((n, 3 * width + 1), dtype), np.empty(n, lapack_integer())
        table[self._columns, 2 * width + self._below] = self.matrix.data
        table[:, 2 * width] -= shift
        if not self._factorise("gbtrf", n, n, width, width, table, 3 * width + 1, pivots):
            return None
        return self._solver("gbtrs", b"N", n, width, width, 1, table, 3 * width + 1, pivots)

    def _sparse_lu(self, shift: float) -> Solve | None:
        centres, radii = discs(self.matrix)
        options: dict[str, Any] = {}
        # A symmetric order halves the factors, as long as nearly all pivots stay on the diagonal.
        if (np.abs(centres - shift) < 1e-3 * radii).sum() < 0.02 * self.dim:
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
            options["options"] = {"SymmetricMode": True}
        try:
            return SparseLU(self.shifted(shift).tocsc(), **options).solve
        except RuntimeError as error:
            if "singular" not in str(error):
                raise MemoryError(f"the sparse factors of {self.dim:,} states: {error}") from None
            return None
