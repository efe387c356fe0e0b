"""The Liouvillian on a set of entries that it maps into itself, and what a solver would cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..._engine import Multiply, diagonal_matrix, stored_multiplier
from ..._support._errors import warn_the_caller
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._corrections import envelope
from .._grading import with_entries

ADVICE = "use fewer subsystems or levels, or sample the equation with fockmap.trajectories"
_MOST_LU_WORK, _MOST_LU_ENTRIES = 3e11, 4e8  # some minutes, and a few GB
_QUICK_LU_WORK = 5e7
_HOUR = 3.6e12  # nanoseconds
_STEPS = 60  # of an iterative solve, typically


def warn_of_hours(dim: int, cost: float) -> bool:
    """Whether a cost, in about nanoseconds of one core, was high enough for a warning."""
    if (hours := cost / _HOUR) <= 2:
        return False
    message = f"this job may take {hours:,.0f} hours of one core, for {dim:,} entries; {ADVICE}"
    warn_the_caller(message, RuntimeWarning)
    return True


def members(labels: Array) -> Iterator[Array]:
    """For each label that occurs, from the lowest, the ascending places that have it."""
    order = np.argsort(labels, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


class Piece:
    """dx/dt = `matrix` x, where x[i] lies between the states `kets[i]` and `bras[i]`.

    The entries come tile by tile, and row by row in each. Apart from the jumps, a tile X changes by
    G X + X G^H + i `offset` X, where G is the sparse matrix `drift()` between all states.

    Attributes:
        group: For each state, its group's label. A tile lies between states of two groups.
            The labels lie below twice the number of states.
        tick: To be called at each step of a solver.
        product: `product(x, out, hermitian)`, if there is a quicker one than the matrix's.
    """

    def __init__(
        self,
        matrix: Any,
        kets: Array,
        bras: Array,
        group: Array,
        drift: Callable[[], Any],
        tick: Callable[[], object],
        offset: float = 0.0,
    ) -> None:
        self.matrix, self.kets, self.bras, self.group = matrix, kets, bras, group
        self.drift, self.tick, self.offset, self.dim = drift, tick, offset, len(kets)
        self.product: Callable[[Array, Array, bool], None] | None = None

    def within(self, entries: Array) -> Piece:
        """On those ascending entries. In each tile they must be all that some rows have in some
        columns."""
        if len(entries) == self.dim:
            return self
        matrix, kets, bras = self.matrix[entries][:, entries], self.kets, self.bras
        rest = self.group, self.drift, self.tick, self.offset
        return Piece(matrix, kets[entries], bras[entries], *rest)

    def shifted(self, shift: complex) -> Any:
        """shift - L, in real numbers if it can be."""
        value = shift if complex(shift).imag else complex(shift).real
        return diagonal_matrix(np.full(self.dim, value)) - self.matrix

    @lazy
    def _multiply(self) -> Multiply:
        return stored_multiplier(self.matrix.astype(complex, copy=False))

    def image(self, x: Array, hermitian: bool = False) -> Array:
        """`hermitian` promises that the tiles of x on the diagonal are."""
        x, y = np.ascontiguousarray(x, complex), np.empty(self.dim, complex)
        if self.product:
            self.product(x, y, hermitian)
        else:
            self._multiply(x, y)
        return y

    @lazy
    def magnitudes(self) -> Any:
        return with_entries(self.matrix, np.abs(self.matrix.data))

    @lazy
    def norm(self) -> float:
        """A positive bound on the size of the eigenvalues."""
        return float((self.magnitudes.T @ np.ones(self.dim)).max()) or 1.0

    @lazy
    def populations(self) -> Array:
        return np.flatnonzero(self.kets == self.bras)

    @lazy
    def mirror(self) -> Array | None:
        """Where each entry's transposed one lies, if this piece has them all."""
        count = len(self.group)
        keys, wanted = self.kets * count + self.bras, self.bras * count + self.kets
        order = np.argsort(keys, kind="stable")
        found = order[np.minimum(keys[order].searchsorted(wanted), self.dim - 1)]
        return found if np.array_equal(keys[found], wanted) else None

    @lazy
    def tiles(self) -> tuple[Array, Array, Array]:
        """The first entry of each tile, its height and its width."""
        keys = self.group[self.kets] * 2 * len(self.group) + self.group[self.bras]
        new = np.diff(keys, prepend=-1) != 0
        firsts = np.flatnonzero(new)
        heights = np.add.reduceat(new | (np.diff(self.kets, prepend=-1) != 0), firsts, dtype=int)
        return firsts, heights, np.diff(firsts, append=self.dim) // heights

    def trace_norm(self, x: Array) -> float:
        """A bound on it, from the Euclidean norm of each tile."""
        firsts, heights, widths = self.tiles
        squares = np.add.reduceat(np.abs(x) ** 2, firsts)
        return float(np.sqrt(squares * np.minimum(heights, widths)).sum())

    @lazy
    def lu_cost(self) -> tuple[float, float]:
        return lu_cost(self.magnitudes)

    @property
    def can_factorise(self) -> bool:
        return fits(self.lu_cost)

    @property
    def _step_cost(self) -> float:
        """Of one step of an iterative solve, in about nanoseconds of one core."""
        _, heights, widths = self.tiles
        return float((heights * widths * (heights + widths + 100.0)).sum())

    def warn_if_long(self, solves: int) -> None:
        """Before so many iterative solves."""
        warn_of_hours(self.dim, solves * _STEPS * self._step_cost)

    def prefers_lu(self, solves: int) -> bool:
        """Whether one factorisation is likely to be quicker than so many iterative solves."""
        if self.dim**3 < _QUICK_LU_WORK:
            return True
        step = self._step_cost
        if len(self.tiles[0]) * 8 > self.dim:  # the jumps do nearly all, and iteration would crawl
            step *= 100
        return self.can_factorise and self.lu_cost[0] < _QUICK_LU_WORK + solves * _STEPS * step


def lu_cost(matrix: Any) -> tuple[float, float]:
    """Roughly the products that a sparse LU takes, and the entries of its factors.

    That is the less of what a banded order needs, and of what nested dissection does on a grid.
    """
    widths = envelope(abs(scipy.sparse.csr_array(matrix)))
    dim, widest = len(widths), float(widths.max())
    work = min(float(widths @ widths), 10 * widest**3 + 1e3 * dim)
    return work, min(2 * float(widths.sum()), 10 * widest**2 + 100 * dim)


def fits(cost: tuple[float, float]) -> bool:
    return cost[0] <= _MOST_LU_WORK and cost[1] <= _MOST_LU_ENTRIES
