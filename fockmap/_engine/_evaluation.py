"""An expression acting on the states of an ordering: its products, rows and bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._lazy import lazy
from . import _sparse
from ._action import Action
from ._expression import Expression
from ._linear import Multiply
from ._ordering import Ordering, indices, pieces
from ._polynomial import Polynomial
from ._stored import best_multiplier


class Evaluation:
    """The `LinearMap` of an operator."""

    def __init__(self, expression: Expression, ordering: Ordering) -> None:
        self.expression, self.ordering = expression, ordering
        self.dim, self.dtype = ordering.dim, expression.dtype
        self._action = Action(expression.terms, ordering)
        made = {a: Evaluation(a, ordering) for _, links in expression.chains for a in set(links)}
        self._chains = [(c, [made[a] for a in links]) for c, links in expression.chains]
        self.spare_vectors: int = max((2 + a.spare_vectors for a in made.values()), default=0)

    def _joined(self, product_of: Callable[[Action], Multiply]) -> Multiply:
        """The product with the whole, from that with each polynomial."""
        if not self._chains:
            return product_of(self._action)
        first = product_of(self._action) if self.expression.terms else lambda x, y: y.fill(0)
        chains = [(c, [a._joined(product_of) for a in links[::-1]]) for c, links in self._chains]

        def multiply(x: Array, y: Array) -> None:
            first(x, y)
            for number, links in chains:
                part = x
                for link in links:
                    link(part, part := np.empty_like(y))
                _vectors.add(y.reshape(-1), number, part.reshape(-1))

        return multiply

    @lazy
    def multiply(self) -> Multiply:
        """y = A x for vectors or blocks, with no stored matrix. y is complex if A or x is."""
        return self._joined(lambda action: action.multiply)

    def multiplier(self) -> Multiply:
        return self._joined(best_multiplier)

    @lazy
    def hermitian(self) -> bool:
        if not self._chains and self._action.terms.is_self_adjoint():
            return True
        one, other, scale = self.probe()
        excess = abs(one - other)  # where products cancel, their own size sets the rounding
        return excess <= 1e-12 * scale or excess <= 1e-15 * self._chain_norm() * len(self._chains)

    def probe(self) -> tuple[complex, complex, float]:
        """<u|A v>, <A u|v> and the size of their rounding over eps, for fixed random u and v."""
        _memory.require(48 * self.dim, "the check that an operator is Hermitian")
        u, v = (_vectors.random(self.dim, self.dtype, seed) for seed in (1, 2))
        image = np.empty_like(u)
        self.multiply(v, image)
        one, scale = _vectors.dot(u, image), _vectors.norm(image)
        self.multiply(u, image)
        return one, _vectors.dot(image, v), scale

    @lazy
    def _norm(self) -> float:
        terms = self.expression.terms
        adjoint = (
            self._action if terms.is_self_adjoint() else Action(terms.adjoint(), self.ordering)
        )
        rows, columns = self._action.gershgorin[2], adjoint.gershgorin[2]
        return math.sqrt(rows) * math.sqrt(columns) + self._chain_norm()

    def norm(self) -> float:
        return self._norm

    def _chain_norm(self) -> float:
        return sum(abs(c) * math.prod(a._norm for a in links) for c, links in self._chains)

    def bounds(self) -> tuple[float, float]:
        if not self._chains:
            return self._action.gershgorin[:2]
        terms = self.expression.terms
        part = Polynomial.total([terms, terms.adjoint()]).scaled(0.5)
        low, high, _ = Action(part, self.ordering).gershgorin
        return low - self._chain_norm(), high + self._chain_norm()

    def rows(self, rows: range | Array) -> Any:
        """Any ascending rows, all at once."""
        matrix = self._action.csr(rows)
        for number, links in self._chains:
            part = number * links[0].rows(rows)
            for link in links[1:]:
                part = _sparse.times_rows(part, link.rows)
            matrix = matrix + part
        return matrix.astype(self.dtype, copy=False)

    def row_length(self, rows: range | None = None) -> float:
        sample = self.ordering.sample(rows)[::8].copy()
        return float(self.rows(sample).nnz / max(len(sample), 1))

    def matrix(self, rows: range | None = None) -> Any:
        rows = range(self.ordering.layout.dim) if rows is None else rows
        if not (self._chains and rows):
            return self._action.csr(rows).astype(self.dtype, copy=False)
        length = self.row_length(rows)
        size = 2 * len(rows) * (8 + length * (4 + self.dtype.itemsize))
        _memory.require(size, f"a sparse matrix of {len(rows)} rows", "take a part with rows=")
        return _sparse.stack([self.rows(part) for part in pieces(rows, _chunk(length))])

    def diagonal(self) -> Array:
        everything = range(self.ordering.layout.dim)
        _memory.require(len(everything) * self.dtype.itemsize, "the diagonal")
        values = np.empty(len(everything), self.dtype)
        if not self._chains:
            self._action.diagonal(values)
            return values
        for part in pieces(everything, _chunk(self.row_length())):
            rows = indices(part)
            values[rows] = self.rows(part).diagonal(int(rows[0]))
        return values


def _chunk(length: float) -> int:
    """How many rows of that length to make at a time."""
    return int((1 << 21) / (length + 1)) + 1
