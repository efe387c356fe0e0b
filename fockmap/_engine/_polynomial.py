"""Polynomials in boson ladder operators, in normal order.

n subsystems with d levels are n bosons in d orbitals, and sum_i A_i = sum_ab A[a, b] c_a^H c_b.
Every operator is such a polynomial, whose terms keep the number of bosons in each factor.

A term also remembers which c^H goes with which c: it is the sum, over distinct subsystems, of a
product of transitions. Symmetric states cannot tell, but the states that open systems reach can.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._support import _memory
from .._support._checks import INT32_MAX
from .._support._inputs import Array, without_zero_imag
from ._ordering import Ordering

NONE = INT32_MAX  # pads a list of levels, and sorts last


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
    """

    to: Array
    source: Array
    values: Array

    @staticmethod
    def of(to: Array, source: Array, values: Array) -> "Polynomial":
        """From any terms, which are sorted and merged."""
        pairs = np.sort(to.astype(np.int64) << 31 | source, axis=1)
        to, source = (pairs >> 31).astype(np.int32), (pairs & NONE).astype(np.int32)
        picks, kinds = group_rows(to, source)
        sums = np.zeros(len(picks), values.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(sums, kinds, values)
        # What is left of terms that cancel is only their rounding.
        rounding = np.bincount(kinds, np.abs(values) * np.finfo(float).eps, len(picks))
        return Polynomial(to[picks], source[picks], sums).select(np.abs(sums) > rounding)

    @staticmethod
    def constant(value: complex) -> "Polynomial":
        nothing = np.full((1, 1), NONE, np.int32)
        return Polynomial(nothing, nothing, np.array([value])).select(np.array([value != 0]))

    @staticmethod
    def one_body(matrix: Any, first: int) -> "Polynomial":
        """sum_i A_i for a COO matrix, on the factor whose levels start at `first`."""
        _memory.require(100 * matrix.nnz, f"an operator with {matrix.nnz} terms")
        return Polynomial.of(matrix.row[:, None] + first, matrix.col[:, None] + first, matrix.data)

    @staticmethod
    def total(parts: "list[Polynomial]") -> "Polynomial":
        width = max(part.to.shape[1] for part in parts)
        return Polynomial.of(
            np.concatenate([_padded(part.to, width) for part in parts]),
            np.concatenate([_padded(part.source, width) for part in parts]),
            np.concatenate([part.values for part in parts]),
        )

    def __post_init__(self) -> None:
        if not np.isfinite(self.values).all():
            raise OverflowError("a coefficient of the operator is beyond the range of float64")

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
        return Polynomial(self.to[keep, :width], self.source[keep, :width], values)

    def scaled(self, factor: complex) -> "Polynomial":
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.values * factor
        return Polynomial(self.to, self.source, values).select(values != 0)

    def adjoint(self) -> "Polynomial":
        return Polynomial(self.source, self.to, self.values.conj())

    def transposed(self) -> "Polynomial":
        return Polynomial(self.source, self.to, self.values)

    def unpaired(self) -> "Polynomial":
        """The same on symmetric states, with ascending levels on both sides, for the kernels."""
        if self.to.shape[1] == 1:
            return self
        return Polynomial.of(np.sort(self.to, axis=1), np.sort(self.source, axis=1), self.values)

    def diagonal(self) -> "Polynomial":
        return self.select((self.to == self.source).all(axis=1))

    def charges(self, ordering: Ordering) -> Array:
        """What each term adds to a state's charge."""
        return ordering.reduced(ordering.charge_of(self.to) - ordering.charge_of(self.source))

    def factors(self, ordering: Ordering) -> set[int]:
        levels = np.unique(self.to[self.to != NONE])
        return set((np.searchsorted(ordering.starts, levels, "right") - 1).tolist())

    def is_self_adjoint(self) -> bool:
        """True if so, term by term and to rounding. Other forms may be Hermitian too."""
        excess = Polynomial.total([self, self.adjoint().scaled(-1)])
        scales = [
            np.abs(p.values[p.degrees == degree]).max(initial=0)
            for degree in range(self.degree + 1)
            for p in (excess, self)
        ]
        return all(a <= 1e-14 * b for a, b in zip(scales[::2], scales[1::2], strict=True))

    def possible(self, ordering: Ordering) -> "Polynomial":
        """Without the terms that act on more subsystems than a factor has."""
        return self.select(_fits(self.source, ordering))


def _fits(levels: Array, ordering: Ordering) -> Array:
    factor = np.sort(np.searchsorted(ordering.starts, levels, "right") - 1, axis=1)
    room = np.array([*(min(n, NONE) for n, _ in ordering.factors), NONE])[factor]
    fits, taken = np.ones(len(levels), bool), np.zeros(len(levels), np.int64)
    for column in range(levels.shape[1]):
        taken = 1 + taken * (factor[:, column] == factor[:, column - 1])
        fits &= taken <= room[:, column]
    return fits


def _wick(
    left: Polynomial, right: Polynomial, i: Array, j: Array, ordering: Ordering
) -> Polynomial:
    """The products of the terms i and j.

    Each transition on the right acts on a subsystem of its own, or on one that the left goes on
    with, if the levels match. Then the two become one.
    """
    width = left.to.shape[1]
    to, source = (
        np.hstack([a[i], b[j]]) for a, b in [(left.to, right.to), (left.source, right.source)]
    )
    values, unused = left.values[i] * right.values[j], left.source[i] != NONE
    for column in range(width, to.shape[1]):
        hit, place = np.nonzero(unused & (source[:, :width] == to[:, column, None]))
        new = len(to) + np.arange(len(hit))
        to, source, values, unused = (
            np.concatenate([x, x[hit]]) for x in (to, source, values, unused)
        )
        source[new, place], unused[new, place] = source[new, column], False
        to[new, column] = source[new, column] = NONE
    keep = _fits(source, ordering)
    return Polynomial.of(to[keep], source[keep], values[keep])


def on_one_subsystem(left: Polynomial, right: Polynomial, ordering: Ordering) -> bool:
    """Whether both are plain matrices of the same factor of one subsystem, such as a cavity."""
    factors = left.factors(ordering) | right.factors(ordering)
    return len(factors) == 1 and ordering.factors[factors.pop()][0] == 1


def _as_matrix(terms: Polynomial, first: int, size: int) -> Any:
    body = terms.select(terms.degrees > 0)
    places = body.to[:, 0] - first, body.source[:, 0] - first
    return scipy.sparse.csr_array((body.values, places), shape=(size, size))


def product(left: Polynomial, right: Polynomial, ordering: Ordering) -> Polynomial:
    """left @ right, in normal order."""
    if on_one_subsystem(left, right, ordering):
        (factor,) = left.factors(ordering) | right.factors(ordering)
        first, size = ordering.starts[factor], ordering.factors[factor][1] + 1
        a, b = (p.values[p.degrees == 0].sum() for p in (left, right))
        x, y = _as_matrix(left, first, size), _as_matrix(right, first, size)
        body = Polynomial.one_body((x @ y + a * y + b * x).tocoo(), first)
        return Polynomial.total([body, Polynomial.constant(a * b)])
    parts, pairs, held = [Polynomial.constant(0.0)], len(left) * len(right), 0
    for start in range(0, pairs, 1 << 16):
        i, j = np.divmod(np.arange(start, min(start + (1 << 16), pairs)), len(right))
        with np.errstate(over="ignore", invalid="ignore"):
            parts.append(_wick(left, right, i, j, ordering))
        held += len(parts[-1])
        if start >> 16 & 15 == 0:
            expected = held * pairs / (start + len(i))
            _memory.require(150 * expected, f"a product of {len(left)} by {len(right)} terms")
    return Polynomial.total(parts)
