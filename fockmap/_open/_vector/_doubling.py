"""Density matrices as vectors of the symmetric space with d^2 levels, and operators acting on them.

The level a d + b of a subsystem is its |a><b|. The basis is orthonormal, so a vector's squared
norm is Tr rho^2.
"""

import math
from typing import Any

import numpy as np

from ..._engine import NONE, Expression, Ordering, Polynomial, Stack, conserves, indices, pieces
from ..._spaces import (
    Operator,
    ProductSpace,
    Sector,
    Space,
    Split,
    SymmetricSpace,
    WholeSpace,
    per_level,
    product_amplitudes,
    unit,
)
from ..._support import _memory, _vectors
from ..._support._inputs import Array
from ..._support._lazy import lazy

MOST_ENTROPY = 600  # ln of the full dimension, whose inverse must stay far above underflow


def charges_of(doubled: Space, space: Space) -> tuple[Any, int | None]:
    """The charges and modulus with which `Doubled` makes that space of density matrices."""
    ordering = doubled._ordering
    if not ordering.conditions:
        return None, None
    (condition,) = ordering.conditions
    lists = [
        list(condition.charges[start : start + (m + 1) ** 2 : m + 1])
        for start, (_, m) in zip(ordering.starts, space._ordering.factors, strict=False)
    ]
    return lists if space._is_product else lists[0], condition.modulus or None


def within_reach(space: Space) -> bool:
    entropy = sum(n * math.log(m + 1) for n, m in space._states.factors)
    return isinstance(space, WholeSpace) and entropy <= MOST_ENTROPY


class Doubled:
    """The doubled space of `space`, or its sector where bra and ket have the same charge."""

    def __init__(self, space: WholeSpace, charges: Any, modulus: int | None) -> None:
        self.single = space._ordering
        if isinstance(self.single, Stack):
            raise ValueError(
                f"the vector form needs symmetric spaces as factors, not {space!r}; "
                "solve the equation with a fockmap.DensityMatrix"
            )
        factors = self.single.factors
        self.sizes = [m + 1 for _, m in factors]
        if not within_reach(space):
            raise OverflowError(
                f"{space!r} is too large for the vector form: the sum of n ln(m + 1) may be at "
                f"most {MOST_ENTROPY}, which is {int(MOST_ENTROPY / math.log(2))} two-level "
                "systems; solve the equation with a fockmap.DensityMatrix"
            )
        _memory.require(500 * sum(d * d for d in self.sizes), "the levels of a density matrix")
        self.parent = ProductSpace(*(SymmetricSpace(n, m * (m + 2)) for n, m in factors))
        self.space: Space = self.parent
        self.charges: Any = None
        self.modulus = modulus
        if charges is not None:
            lists = per_level(factors, charges, space._is_product)
            self.charges = lists if space._is_product else lists[0]
            differences = [[a - b for a in own for b in own] for own in lists]
            self.space = self.parent.sector(differences, 0, modulus)
        self.ordering = self.space._ordering

    def _lifted(self, terms: Polynomial, right: bool) -> Polynomial:
        """Each transition leaves the other index of its subsystem as it is, whatever that is."""
        starts, new_starts = np.array(self.single.starts), np.array(self.ordering.starts)
        sizes = np.array([*self.sizes, 1])
        to, source = (terms.source, terms.to) if right else (terms.to, terms.source)
        to, source, term = to.astype(np.int64), source.astype(np.int64), np.arange(len(to))
        for column in range(to.shape[1]):
            factor = np.searchsorted(starts, to[:, column], "right") - 1
            copies = sizes[factor]
            _memory.require(150 * int(copies.sum()), "an operator on density matrices")
            to, source, term, factor = (
                x.repeat(copies, axis=0) for x in (to, source, term, factor)
            )
            other = np.arange(len(to)) - np.repeat(np.cumsum(copies) - copies, copies)
            for side in (to[:, column], source[:, column]):
                own = side - starts[factor]
                level = other * sizes[factor] + own if right else own * sizes[factor] + other
                side[:] = np.where(side == NONE, NONE, new_starts[factor] + level)
        return Polynomial.of(to, source, terms.values[term], terms.slack[term])

    def _lift(self, expression: Expression, right: bool) -> Expression:
        return expression.mapped(lambda terms: self._lifted(terms, right), backwards=right)

    def left(self, operator: Operator) -> Operator:
        """rho -> operator rho, in the parent."""
        return Operator(self.parent, self._lift(operator._expression, right=False))

    def right(self, operator: Operator) -> Operator:
        """rho -> rho operator, in the parent."""
        return Operator(self.parent, self._lift(operator._expression, right=True))

    def inside(self, operator: Operator) -> Operator:
        return operator.restrict(self.space) if isinstance(self.space, Sector) else operator

    def is_hermitian(self, operator: Operator) -> bool:
        """In the full space, which is more than on symmetric states."""
        if not operator._map.excess.size:
            return True
        return operator._map.hermitian and self.inside(self.left(operator))._map.hermitian

    def conserving(self, name: str, operator: Operator) -> Operator:
        """Its part in the sector, which it must not leave."""
        if not conserves(operator._expression, self.ordering):
            raise ValueError(f"the charges are not conserved by {name}")
        return self.inside(operator)

    def product(self, singles: list[Array], ordering: Ordering | None = None) -> Array:
        """The tensor product of one d x d matrix for each subsystem."""
        ordering = ordering or self.ordering
        vectors = [unit(single.ravel()) for single in singles]
        x, scale = product_amplitudes(ordering, vectors)
        norms = [np.linalg.norm(single) for single in singles]
        x *= math.exp(scale + np.log(norms) @ [n for n, _ in ordering.factors])
        return x

    @lazy
    def identity(self) -> Array:
        return self.product([np.eye(d) for d in self.sizes]).astype(complex)

    def trace(self, x: Array) -> complex:
        return _vectors.dot(self.identity, x)

    def functionals(self, operator: Operator) -> tuple[Array, Array]:
        """The vector o with Tr(operator rho) = <o|rho>, and its adjoint's, which may be itself."""
        own = self.inside(self.left(operator.H)) @ self.identity
        if self.is_hermitian(operator):
            return own, own
        return own, self.inside(self.left(operator)) @ self.identity

    def marginal(self, x: Array, on: int) -> Array:
        """The d x d matrix of one subsystem."""
        split = Split(self.ordering, x, on, 1)
        weights = self.product([np.eye(d) for d in self.sizes], split.rest)
        total = np.zeros(split.columns, complex)
        for rows in pieces(range(split.rows), (1 << 16) // split.columns + 1):
            if (own := weights[indices(rows)]).any():
                total += (own[:, None] * split.part(rows, range(split.columns))).sum(axis=0)
        return total.reshape(self.sizes[on], -1)

    @lazy
    def _kets_and_bras(self) -> tuple[Array, Array, Array]:
        """For each level (a, b), and the virtual one: the levels a and b, and the level (b, a)."""
        parts: list[Any] = []
        for d, start, new in zip(
            self.sizes, self.single.starts, self.ordering.starts, strict=False
        ):
            a, b = np.divmod(np.arange(d * d), d)
            parts.append([start + a, start + b, new + b * d + a])
        parts.append([[self.single.starts[-1]]] * 2 + [[self.ordering.starts[-1]]])
        kets, bras, mirrored = np.concatenate(parts, axis=1)
        return kets, bras, mirrored

    def adjoint(self, x: Array) -> Array:
        """rho^H."""
        result = np.empty_like(x)
        for rows in pieces(range(len(x)), self.ordering.chunk):
            levels, counts = self.ordering.occupied(indices(rows))
            levels = self._kets_and_bras[2][levels]
            order = levels.argsort(axis=1)
            mirrored = (np.take_along_axis(table, order, axis=1) for table in (levels, counts))
            result[indices(rows)] = x[self.ordering.rank(*mirrored)].conj()
        return result

    def outer(self, psi: Array) -> Array:
        """|psi><psi|: each entry is psi[f] conj(psi[g]) sqrt(perm(F) / (perm(f) perm(g)))."""
        x, end = np.empty(self.ordering.dim, complex), self.single.starts[-1]
        most = max(n for n, _ in self.single.factors)
        # Factorials as a fraction and a power of four, which hold their digits at any n.
        exact = [math.factorial(k) for k in range(most + 1)]
        powers = np.array([value.bit_length() // 2 for value in exact])
        roots = np.sqrt([value / 4 ** int(p) for value, p in zip(exact, powers, strict=True)])
        sizes = np.array([[n for n, _ in self.single.factors]])
        for rows in pieces(range(len(x)), min(self.ordering.chunk, (1 << 18) // end + 1)):
            levels, counts = self.ordering.occupied(indices(rows))
            sides = np.zeros((2, len(levels), end + 1), np.int64)
            for side, which in zip(sides, self._kets_and_bras, strict=False):
                np.add.at(side, (np.arange(len(levels))[:, None], which[levels]), counts)
            every = np.broadcast_to(np.arange(end + 1), sides.shape[1:])
            ket, bra = (psi[self.single.rank(every, side)] for side in sides)
            signed = [(1, sides[0]), (1, sides[1]), (-1, counts), (-1, sizes)]
            fraction = math.prod(roots[table].prod(axis=1) ** sign for sign, table in signed)
            power = sum(sign * powers[table].sum(axis=1) for sign, table in signed)
            x[indices(rows)] = ket * bra.conj() * np.ldexp(fraction, np.int32(power))
        return x
