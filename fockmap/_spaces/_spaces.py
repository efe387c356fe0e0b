"""Symmetric spaces, their products, and sectors of either."""

from __future__ import annotations

import copy
import itertools
from typing import Any, Self

import numpy as np

from .. import _engine
from .._engine import Condition, Expression, Ordering, Polynomial, indices
from .._support import _inputs, _memory
from .._support._checks import brief, integer
from .._support._inputs import Array
from .._support._names import public
from .._support._threads import run_chunks
from . import _charges, _full_space
from ._operator import Operator
from ._space import Cutoffs, Space


def _stored_cutoffs(state: dict[str, Any]) -> Cutoffs:
    """In version 1 they were the operators that count the top levels."""
    tops = state["_watch"].tops if state.get("_watch") else {}
    old = tuple((name, tuple(x._expression.terms.to[:, 0].tolist())) for name, x in tops.items())
    return tuple(state.get("cutoffs", old))


class WholeSpace(Space):
    """A space with all its states, which makes operators and sectors."""

    def _with_cutoffs(self, cutoffs: Cutoffs) -> Self:
        twin = copy.copy(self)
        twin._cutoffs = cutoffs
        return twin

    def _arguments(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments(), {"cutoffs": self._cutoffs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_ordering" in state:  # version 1
            arguments = state.get("_factors") or state["_ordering"].arguments[0][0]
            type(self).__init__(self, *arguments)
        self._cutoffs = _stored_cutoffs(state)

    def collective(self, A: Any, *, on: int | None = None) -> Operator:
        """sum_i A_i over the factor `on`, for a d x d array, sparse matrix or Qobj."""
        on = self._on(on)
        matrix = _inputs.matrix("A", A, self._ordering.factors[on][1] + 1)
        return self._operator(Polynomial.one_body(matrix, self._ordering.starts[on]))

    def pairwise(self, A: Any, B: Any, *, on: int | None = None) -> Operator:
        """The sum of A_i B_j over i != j."""
        on = self._on(on)
        n, m = self._ordering.factors[on]
        a, b = _inputs.matrix("A", A, m + 1), _inputs.matrix("B", B, m + 1)
        if n < 2:
            return self._operator(Polynomial.constant(0.0))
        if a.nnz * b.nnz <= 1 << 10:
            return self._operator(_engine.pairwise(a, b, self._ordering.starts[on]))
        both: Operator = self.collective(a, on=on) @ self.collective(b, on=on)
        result: Operator = both - self.collective(a @ b, on=on)
        return result

    def two_body(self, V: Any, *, on: int | None = None) -> Operator:
        """The sum of V_ij over i < j, for a d^2 x d^2 matrix that is symmetric under exchange."""
        on = self._on(on)
        d = self._ordering.factors[on][1] + 1
        matrix = _inputs.matrix("V", V, d * d)
        return self._operator(_engine.two_body(matrix, d, self._ordering.starts[on]))

    def _operator(self, terms: Polynomial) -> Operator:
        return Operator(self, Expression(terms.possible(self._ordering)))

    def sector(self, charges: Any, total: int | range, modulus: int | None = None) -> Sector:
        """The states whose charges add up to `total`, or to a number in that range.

        `charges` has an integer for each level, in one list for each factor of a product.
        """
        return Sector(self, charges, total, modulus)


@public()
class SymmetricSpace(WholeSpace):
    """The symmetric states of n subsystems with levels 0..m. A single mode has n = 1."""

    _is_product = False

    def __init__(self, n: int, m: int) -> None:
        self._ordering = Ordering(((integer("n", n), integer("m", m)),))
        if min(self.n, self.m) * (self.n + self.m).bit_length() > 1 << 21:
            raise OverflowError(f"n={brief(n)} and m={brief(m)} give far too many states to count")

    @property
    def n(self) -> int:
        """The number of subsystems."""
        return self._ordering.factors[0][0]

    @property
    def m(self) -> int:
        """The highest level."""
        return self._ordering.factors[0][1]

    def _arguments(self) -> tuple[Any, ...]:
        return self.n, self.m

    def __repr__(self) -> str:
        return f"SymmetricSpace({self.n}, {self.m})"


@public()
class ProductSpace(WholeSpace):
    """The tensor product of symmetric spaces, in the order of `numpy.kron`."""

    _is_product = True

    def __init__(self, *factors: SymmetricSpace) -> None:
        if not factors:
            raise TypeError("ProductSpace needs at least one factor")
        for i, factor in enumerate(factors):
            if not isinstance(factor, SymmetricSpace):
                raise TypeError(f"factor {i} must be a SymmetricSpace, not {brief(factor)}")
        self._factors = factors
        self._ordering = Ordering(tuple((factor.n, factor.m) for factor in factors))

    @property
    def factors(self) -> tuple[SymmetricSpace, ...]:
        """The factors, in the positions that `on` names."""
        return self._factors

    def _arguments(self) -> tuple[Any, ...]:
        return self._factors

    def _dims(self) -> list[int]:
        return [factor.dim for factor in self._factors]

    def __repr__(self) -> str:
        return f"ProductSpace({', '.join(map(repr, self._factors))})"


def _sector_arguments(parent: WholeSpace, condition: Condition) -> tuple[Any, ...]:
    ends = itertools.pairwise(parent._ordering.starts)
    charges = [list(condition.charges[a:b]) for a, b in ends]
    given = charges if parent._is_product else charges[0]
    return parent, given, condition.totals, condition.modulus or None


@public()
class Sector(Space):
    """The states of a space that have a given charge, in the order that they have there."""

    def __init__(
        self, parent: WholeSpace, charges: Any, total: int | range, modulus: int | None = None
    ) -> None:
        if not isinstance(parent, WholeSpace):
            raise TypeError(f"parent must be a SymmetricSpace or ProductSpace, not {brief(parent)}")
        self._parent, self._is_product = parent, parent._is_product
        factors = parent._ordering.factors
        self._ordering = _charges.ordering(factors, charges, total, modulus, self._is_product)
        self._cutoffs = parent._cutoffs

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), _sector_arguments(self._parent, *self._ordering.conditions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only version 1 has a state."""
        parent = state["_parent"]._with_cutoffs(_stored_cutoffs(state))
        condition = Condition(*state["_ordering"].arguments[1:])
        Sector.__init__(self, *_sector_arguments(parent, condition))

    @property
    def _whole(self) -> WholeSpace:
        return self._parent

    @property
    def parent(self) -> WholeSpace:
        """The space of which this is a sector."""
        return self._parent

    def __repr__(self) -> str:
        (condition,) = self._ordering.conditions
        totals, modulus = condition.totals, condition.modulus
        total = f"{totals[0] if len(totals) == 1 else totals}" + f" mod {modulus}" * bool(modulus)
        return f"<sector of {self._parent!r} with charge {total}: {self.dim} states>"

    def _transfer(self, source: Array, embedding: bool) -> Array:
        size = self._parent._ordering.layout.dim if embedding else self.dim
        _memory.require(size * source.itemsize, f"a state of {size} amplitudes")
        target = np.zeros(size, source.dtype)

        def copy(a: int, b: int) -> None:
            there = self._parent._ordering.rank(*self._ordering.occupied(indices(range(a, b))))
            if embedding:
                target[there] = source[a:b]
            else:
                target[a:b] = source[there]

        run_chunks(copy, self.dim, self._ordering.chunk)
        return target

    def embed(self, psi: Any) -> Array:
        """The same state as a vector of the parent space."""
        return self._transfer(_inputs.vector("psi", psi, self.dim), embedding=True)

    def expand(self, psi: Any) -> Array:
        """The state in the full tensor-product space of the parent."""
        _full_space.size(self._ordering.factors)
        return self._parent.expand(self.embed(psi))

    def project(self, full: Any) -> Array:
        """The part of a vector of the full tensor-product space that lies in this sector."""
        return self._transfer(self._parent.project(full), embedding=False)
