"""An expression acting on the states of an ordering: its products, rows and bounds."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._threads import run_chunks
from . import _sparse
from ._action import Action
from ._building import build
from ._expression import Expression
from ._linear import Multiply
from ._nesting import finish
from ._nodes import Diagonal, Leaf, Node, Sum, TooLong
from ._ordering import Ordering, indices, pieces
from ._polynomial import Polynomial
from ._stored import (
    STORED_ENTRY,
    best_multiplier,
    kept_multiplier,
    stored_multiplier,
    worth_keeping,
)
from ._vanishing import excess, vanishes

T = TypeVar("T", float, Array)
_SHORT_ROW, _FEW_ENTRIES, _FEW_FACTORS = 512, 20_000_000, 5000  # for a pass over all rows
_WIDEST_BAND = 512


class Evaluation:
    """The `LinearMap` of an operator."""

    def __init__(self, expression: Expression, ordering: Ordering) -> None:
        self.expression, self.ordering = expression, ordering
        self.dim, self.dtype = ordering.dim, expression.dtype

    @lazy
    def _root(self) -> Node:
        return build(self.expression, self.ordering)

    @property
    def _action(self) -> Action | None:
        """The whole, if it is one polynomial."""
        return self._root.action if isinstance(self._root, Leaf) else None

    @property
    def spare_vectors(self) -> int:
        return math.ceil(self._root.spare)

    @property
    def scale(self) -> float:
        return self.expression.scale

    @property
    def quick_diagonal(self) -> bool:
        return bool(self._action) or self._few_entries is not None

    @property
    def may_overflow(self) -> bool:
        """Whether a product with an ordinary vector can be beyond float64."""
        return not self._action or self.expression.scale > 1e100

    def multiply(self, x: Array, y: Array) -> None:
        """y = A x for vectors or blocks. y is complex if A or x is."""
        self._kept(x, y)

    @lazy
    def _kept(self) -> Multiply:
        if self._action:
            return kept_multiplier(self._action, alone=True)
        root = self._root
        if self.ordering.conditions and isinstance(root, Sum) and self._few_entries is not None:
            with suppress(OverflowError):  # an entry beyond float64 may meet no amplitude
                if worth_keeping(
                    self._few_entries, self.dim, self.dtype, lambda: finish(root.cost())
                ):
                    return stored_multiplier(self.matrix())
        product_of = functools.cache(kept_multiplier)
        return lambda x, y: finish(root.multiply(x, y, product_of))

    def multiplier(self) -> Multiply:
        if self._action:
            return best_multiplier(self._action)
        root = self._root
        if not isinstance(root, Diagonal) and self._few_entries is not None:
            with suppress(MemoryError):
                if STORED_ENTRY * self._few_entries < finish(root.cost()):
                    _memory.require(60 * self._few_entries, "a stored matrix, with room to spare")
                    return stored_multiplier(self.matrix())
        product_of = functools.cache(best_multiplier)
        return lambda x, y: finish(root.multiply(x, y, product_of))

    # Hermiticity

    @lazy
    def excess(self) -> Expression:
        """A - A^H, without the parts that cancel as they are written. See `vanishes`."""
        return excess(self.expression, self.ordering)

    @lazy
    def hermitian(self) -> bool:
        return vanishes(self.excess, self.ordering)

    def probe(self) -> tuple[complex, complex, float]:
        """<u|A v>, <A u|v> and the size of their rounding over eps, for fixed random u and v."""
        _memory.require(48 * self.dim, "the check that an operator is Hermitian")
        u, v = (_vectors.random(self.dim, self.dtype, seed) for seed in (1, 2))
        image = np.empty_like(u)
        self.multiply(v, image)
        one, scale = _vectors.dot(u, image), _vectors.norm(image)
        self.multiply(u, image)
        return one, _vectors.dot(image, v), scale

    # Bounds

    @lazy
    def _few_entries(self) -> float | None:
        """About how many entries the matrix has, if a pass over them all is cheap."""
        if self.expression.size > _FEW_FACTORS and not self.expression.is_diagonal:
            return None
        sample = self.ordering.sample()[::8].copy()
        with suppress(TooLong):
            length = finish(self._root.rows(sample, _SHORT_ROW * len(sample))).nnz / len(sample)
            if length <= _SHORT_ROW and length * self.dim <= _FEW_ENTRIES:
                return float(length * self.dim)
        return None

    def entries(self) -> float | None:
        return self._few_entries

    def _all_rows(self) -> Iterator[tuple[Array, Any]]:
        for part in pieces(range(self.ordering.layout.dim), _chunk(self.row_length())):
            yield indices(part), self.rows(part)

    @lazy
    def _gershgorin(self) -> tuple[float, float, float] | None:
        """Bounds on the real parts of the eigenvalues, and on the norm, from the rows."""
        if self._few_entries is None and not self.expression.is_diagonal:
            return None
        low, high, widest, columns = math.inf, -math.inf, 0.0, np.zeros(self.dim)
        for rows, matrix in self._all_rows():
            sizes, centres = abs(matrix), matrix.diagonal(int(rows[0]))
            sums = np.asarray(sizes.sum(axis=1)).ravel()
            radii = sums - np.abs(centres)
            low, high = (
                min(low, (centres.real - radii).min()),
                max(high, (centres.real + radii).max()),
            )
            widest = max(widest, sums.max())
            columns += np.bincount(sizes.indices, sizes.data, self.dim)
        return float(low), float(high), math.sqrt(widest) * math.sqrt(columns.max())

    def norm(self) -> float:
        if self._action or self._gershgorin is None:
            return _finite(finish(self._root.norm()))
        return _finite(self._gershgorin[2])

    def bounds(self) -> tuple[float, float]:
        if self._action:
            return self._action.gershgorin[:2]
        if self._gershgorin is not None:
            return self._gershgorin[:2]
        assert isinstance(self._root, Sum)
        low = high = 0.0
        if isinstance(first := self._root.first, Leaf):
            part = Polynomial.total([first.action.terms, first.action.terms.adjoint()]).scaled(0.5)
            low, high, _ = first.action.of(part).gershgorin
        more = _finite(finish(self._root.norm_of_chains()))
        return low - more, high + more

    @lazy
    def _band(self) -> int | None:
        if self.expression.is_diagonal:
            return 0
        if self._few_entries is None:
            return None
        sample = self.ordering.sample(size=32)
        if _reach(sample, self.rows(sample)) > _WIDEST_BAND:
            return None
        return max(_reach(*pair) for pair in self._all_rows())

    def band(self) -> int | None:
        return self._band

    # Rows

    def rows(self, rows: range | Array) -> Any:
        """Any ascending rows, all at once."""
        matrix = finish(self._root.rows(rows, math.inf)).astype(self.dtype, copy=False)
        if self.may_overflow:
            _finite(matrix.data)
        return matrix

    def row_length(self, rows: range | None = None) -> float:
        sample = self.ordering.sample(rows)[::8].copy()
        return float(self.rows(sample).nnz / max(len(sample), 1))

    def matrix(self, rows: range | None = None) -> Any:
        rows = range(self.ordering.layout.dim) if rows is None else rows
        if self._action or len(rows) * self.dim <= 1 << 20:
            return self.rows(rows)
        length = self.row_length(rows)
        size = 2 * len(rows) * (8 + length * (4 + self.dtype.itemsize))
        _memory.require(size, f"a sparse matrix of {len(rows)} rows", "take a part with rows=")
        return _sparse.stack([self.rows(part) for part in pieces(rows, _chunk(length))])

    def diagonal(self) -> Array:
        dim = self.ordering.layout.dim
        _memory.require(dim * self.dtype.itemsize, "the diagonal")
        if isinstance(self._root, Diagonal):
            return _finite(self._root.values(range(dim)).astype(self.dtype, copy=False))
        values = np.empty(dim, self.dtype)
        if action := self._action:

            def fill(a: int, b: int) -> None:
                values[a:b] = action.diagonal(indices(range(a, b)))

            run_chunks(fill, dim, 1 << 14)
            return _finite(values)
        for rows, matrix in self._all_rows():
            values[rows] = matrix.diagonal(int(rows[0]))
        return values


def _finite(values: T) -> T:
    if not np.isfinite(values).all():
        raise OverflowError("the operator is beyond the range of float64; scale down its factors")
    return values


def _reach(rows: Array, matrix: Any) -> int:
    """How far from the diagonal those rows have entries."""
    return int(np.abs(matrix.indices - rows.repeat(np.diff(matrix.indptr))).max(initial=0))


def _chunk(length: float) -> int:
    """How many rows of that length to make at a time."""
    return int((1 << 21) / (length + 1)) + 1
