"""Polynomials in boson ladder operators, in normal order.

n subsystems with d levels are n bosons in d orbitals, and sum_i A_i = sum_ab A[a, b] c_a^H c_b.
Every operator is such a polynomial, whose terms keep the number of bosons in each factor.

A term also remembers which c^H goes with which c: it is the sum, over distinct subsystems, of a
product of transitions. Symmetric states cannot tell, but the states that open systems reach can.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support import _memory
from .._support._checks import INT32_MAX
from .._support._inputs import Array, without_zero_imag
from ._conditions import Condition
from ._ordering import Ordering

NONE = INT32_MAX  # pads a list of levels, and sorts last
_EPS = np.finfo(float).eps
_MATRIX_ROUNDING = 1e-13  # of the largest entry


def group_rows(*tables: Array) -> tuple[Array, Array]:
    """One row of each distinct kind, in lexicographic order, and the kind of every row."""
    columns = [c for table in tables for c in (table.T if table.ndim == 2 else [table])]
    order = np.lexsort(columns[::-1])
    new = np.zeros(len(order), bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    kinds = np.empty(len(order), np.int64)
    kinds[order] = np.cumsum(new) - 1
    return order[new], kinds


def _padded(levels: Array, width: int) -> Array:
    result = np.full((len(levels), width), NONE, np.int32)
    result[:, : levels.shape[1]] = levels
    return result


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The sum over terms of values[i] * prod c^H[to[i]] * prod c[source[i]].

    Column j of both is one subsystem's transition. No two terms are alike, and none is zero.
    `slack` is how much of each value may be mere rounding, from the user's matrix or our own sums.
    """

    to: Array
    source: Array
    values: Array
    slack: Array = field(default_factory=lambda: np.zeros(()))

    @staticmethod
    def of(to: Array, source: Array, values: Array, slack: Array | float = 0.0) -> "Polynomial":
        """From any terms, which are sorted and merged."""
        pairs = np.sort(to.astype(np.int64) << 31 | source, axis=1)
        to, source = (pairs >> 31).astype(np.int32), (pairs & NONE).astype(np.int32)
        picks, kinds = group_rows(to, source)
        sums = np.zeros(len(picks), values.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(sums, kinds, values)
        # What is left of terms that cancel is only their rounding.
        rounding = np.bincount(kinds, np.abs(values) * _EPS, len(picks))
        slack = np.bincount(kinds, np.broadcast_to(slack, len(kinds)), len(picks))
        slack = slack + np.where(np.bincount(kinds) > 1, rounding, 0)
        return Polynomial(to[picks], source[picks], sums, slack).select(np.abs(sums) > rounding)

    @staticmethod
    def constant(value: complex) -> "Polynomial":
        nothing = np.full((1, 1), NONE, np.int32)
        return Polynomial(nothing, nothing, np.array([value])).select(np.array([value != 0]))

    @staticmethod
    def one_body(matrix: Any, first: int) -> "Polynomial":
        """sum_i A_i for a COO matrix, on the factor whose levels start at `first`."""
        _memory.require(100 * matrix.nnz, f"an operator with {matrix.nnz} terms")
        to, source = matrix.row[:, None] + first, matrix.col[:, None] + first
        return Polynomial.of(to, source, matrix.data, slack_of(matrix))

    @staticmethod
    def total(parts: "list[Polynomial]") -> "Polynomial":
        width = max(part.to.shape[1] for part in parts)
        return Polynomial.of(
            np.concatenate([_padded(part.to, width) for part in parts]),
            np.concatenate([_padded(part.source, width) for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.slack for part in parts]),
        )

    def __post_init__(self) -> None:
        if not np.isfinite(self.values).all():
            raise OverflowError("a coefficient of the operator is beyond the range of float64")
        if self.slack.shape != self.values.shape:
            object.__setattr__(self, "slack", np.zeros(len(self.values)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def degrees(self) -> Array:
        """How many subsystems each term acts on."""
        degrees: Array = (self.to != NONE).sum(axis=1)
        return degrees

    @property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    def select(self, keep: Array) -> "Polynomial":
        width = max(int(self.degrees[keep].max(initial=1)), 1)
        values = without_zero_imag(self.values[keep])
        return Polynomial(
            self.to[keep, :width], self.source[keep, :width], values, self.slack[keep]
        )

    def scaled(self, factor: complex) -> "Polynomial":
        with np.errstate(over="ignore", invalid="ignore"):
            values, slack = self.values * factor, self.slack * abs(factor)
        return Polynomial(self.to, self.source, values, slack).select(values != 0)

    def adjoint(self) -> "Polynomial":
        return Polynomial(self.source, self.to, self.values.conj(), self.slack)

    def transposed(self) -> "Polynomial":
        return Polynomial(self.source, self.to, self.values, self.slack)

    def unpaired(self) -> "Polynomial":
        """The same on symmetric states, with ascending levels on both sides, for the kernels."""
        if self.to.shape[1] == 1:
            return self
        to, source = np.sort(self.to, axis=1), np.sort(self.source, axis=1)
        return Polynomial.of(to, source, self.values, self.slack)

    def diagonal(self) -> "Polynomial":
        return self.select((self.to == self.source).all(axis=1))

    def charges(self, condition: Condition) -> Array:
        """What each term adds to a state's charge."""
        return condition.reduced(condition.charge_of(self.to) - condition.charge_of(self.source))

    def moves(self) -> tuple[Array, Array, Array]:
        """The levels that each term takes from a row's state, adds to it, and only counts."""
        taken, added = self.to.copy(), self.source.copy()
        counted = np.full_like(taken, NONE)
        for i in range(taken.shape[1]):
            for j in range(added.shape[1]):
                same = (taken[:, i] == added[:, j]) & (taken[:, i] != NONE)
                counted[same, i] = taken[same, i]
                taken[same, i] = added[same, j] = NONE
        return np.sort(taken, axis=1), np.sort(added, axis=1), np.sort(counted, axis=1)

    def factors(self, ordering: Ordering) -> set[int]:
        levels = np.unique(self.to[self.to != NONE])
        return set((np.searchsorted(ordering.starts, levels, "right") - 1).tolist())

    def possible(self, ordering: Ordering) -> "Polynomial":
        """Without the terms that act on more subsystems than a factor has."""
        return self.select(fits(self.source, ordering))


def fits(levels: Array, ordering: Ordering) -> Array:
    """For each row of levels, whether its factors have that many subsystems."""
    factor = np.sort(np.searchsorted(ordering.starts, levels, "right") - 1, axis=1)
    room = np.array([*(min(n, NONE) for n, _ in ordering.factors), NONE])[factor]
    fitting, taken = np.ones(len(levels), bool), np.zeros(len(levels), np.int64)
    for column in range(levels.shape[1]):
        taken = 1 + taken * (factor[:, column] == factor[:, column - 1])
        fitting &= taken <= room[:, column]
    return fitting


def slack_of(matrix: Any) -> float:
    """How far rounding may have moved each entry of a user's COO matrix, such as U D U^H.

    One that is exactly Hermitian or anti-Hermitian, or has one entry in a row, is taken as written.
    """
    if len(np.unique(matrix.row)) == matrix.nnz:
        return 0.0
    matrix = matrix.tocsr()
    adjoint = matrix.conj().T
    if not ((matrix != adjoint).nnz and (matrix != -adjoint).nnz):
        return 0.0
    return _MATRIX_ROUNDING * float(np.abs(matrix.data).max())
