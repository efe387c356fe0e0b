"""Whole spaces, which make operators, and their sectors."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _engine
from .._engine import Condition, Expression, Ordering, Polynomial, Shape, Stack, indices
from .._support import _inputs, _memory
from .._support._checks import brief
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._threads import run_chunks
from . import _charges, _full_space
from ._operator import Operator
from ._space import Cutoffs, Space


def stored_cutoffs(state: dict[str, Any]) -> Cutoffs:
    """In version 1 they were the operators that count the top levels."""
    tops = state["_watch"].tops if state.get("_watch") else {}
    return tuple((name, tuple(x._expression.terms.to[:, 0].tolist())) for name, x in tops.items())


class WholeSpace(Space):
    """A space with all its states, which makes operators and sectors."""

    def _with_cutoffs(self, cutoffs: Cutoffs) -> Self:
        twin = copy.copy(self)
        twin._cutoffs = cutoffs
        return twin

    def collective(self, A: Any, *, on: int | None = None) -> Operator:
        r"""The operator $\sum_i A_i$, where $A_i$ is the matrix $A$ acting on subsystem $i$.

        Args:
            A: An array, sparse matrix or QuTiP `Qobj` with m + 1 rows and columns.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            An `Operator` in this space.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: `A` has the wrong shape or is not finite, or `on` is out of range.
        """
        on = self._on(on)
        matrix = _inputs.matrix("A", A, self._ordering.factors[on][1] + 1)
        return self._operator(Polynomial.one_body(matrix, self._ordering.starts[on]))

    def pairwise(self, A: Any, B: Any, *, on: int | None = None) -> Operator:
        r"""The operator $\sum_{i \ne j} A_i B_j$, over ordered pairs of subsystems of one factor.

        Args:
            A: An array, sparse matrix or QuTiP `Qobj` with m + 1 rows and columns.
            B: Another such matrix.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            An `Operator` in this space.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: A matrix has the wrong shape or is not finite, or `on` is out of range.
        """
        on = self._on(on)
        n, m = self._ordering.factors[on]
        a, b = _inputs.matrix("A", A, m + 1), _inputs.matrix("B", B, m + 1)
        if n < 2:
            return self._operator(Polynomial.constant(0.0))
        sums = self.collective(a, on=on), self.collective(b, on=on)
        lossy = any(_engine.loses_digits(x._expression.terms, self._ordering) for x in sums)
        if a.nnz * b.nnz <= 1 << 10 and not lossy:
            return self._operator(_engine.pairwise(a, b, self._ordering.starts[on]))
        result: Operator = sums[0] @ sums[1] - self.collective(a @ b, on=on)
        return result

    def two_body(self, V: Any, *, on: int | None = None) -> Operator:
        r"""The operator $\sum_{i \lt j} V_{ij}$, where $V_{ij}$ is $V$ acting on the pair $i, j$.

        Args:
            V: An array, sparse matrix or QuTiP `Qobj` with $(m + 1)^2$ rows and columns, in the
                order of `numpy.kron`. Exchanging the two subsystems must leave it unchanged.
            on: The factor of a product that is meant, counting from 0.

        Returns:
            An `Operator` in this space.

        Raises:
            TypeError: `on` is missing on a product of several factors.
            ValueError: `V` has the wrong shape, is not finite or is not symmetric under exchange,
                or `on` is out of range.
        """
        on = self._on(on)
        d = self._ordering.factors[on][1] + 1
        matrix = _inputs.matrix("V", V, d * d)
        return self._operator(_engine.two_body(matrix, d, self._ordering.starts[on]))

    def _operator(self, terms: Polynomial) -> Operator:
        return Operator(self, Expression(terms.possible(self._ordering)))

    def sector(
        self, charges: Any, total: int | Iterable[int], modulus: int | None = None
    ) -> Sector:
        r"""The states whose counts $f_l$ have the total charge $\sum_l c_l f_l$ that you ask for.

        Args:
            charges: The integer $c_l$ of each level. A product takes one list for each factor.
            total: The total charge, or a range or list of allowed totals.
            modulus: If given, totals are compared modulo this number: 2 gives a parity.

        Returns:
            A `Sector`, whose states stand in the order that they have in this space.

        Raises:
            TypeError: A charge, total or modulus is not an integer.
            ValueError: `charges` has the wrong shape, `modulus` is below 1, or the sector is empty.
            OverflowError: A state's total charge could exceed $2^{60}$.
        """
        return Sector(self, charges, total, modulus)


def _sector_arguments(parent: Space, condition: Condition) -> tuple[Any, ...]:
    ends = itertools.pairwise(parent._states.starts)
    charges = [list(condition.charges[a:b]) for a, b in ends]
    given = charges if parent._is_product else charges[0]
    return given, condition.totals, condition.modulus or None


def _described(condition: Condition) -> str:
    totals, modulus = condition.totals, condition.modulus
    shown = totals[0] if len(totals) == 1 else list(totals) if isinstance(totals, tuple) else totals
    return brief(shown) + f" mod {modulus}" * bool(modulus)


@public()
class Sector(Space):
    r"""The states of a space whose counts $f_l$ have a given total charge $\sum_l c_l f_l$.

    Make one with `space.sector(...)`, and get its operators from `Operator.restrict`. Its states
    stand in the order that they have in the whole space, which is never listed.

    A large sector counts its states at first use, so it can be narrowed with `sector` even if it
    is too large itself. That use raises OverflowError if it is, and ValueError if it is empty.

    Args:
        parent: The space or sector from which the states are taken.
        charges: The integer $c_l$ of each level. A product takes one list for each factor.
        total: The total charge, or a range or list of allowed totals.
        modulus: If given, totals are compared modulo this number.

    Raises:
        TypeError: `parent` is not a space, or a charge, total or modulus is not an integer.
        ValueError: `charges` has the wrong shape, `modulus` is below 1, or the sector is empty.
        OverflowError: A state's total charge could exceed $2^{60}$.
    """

    def __init__(
        self,
        parent: WholeSpace | Sector,
        charges: Any,
        total: int | Iterable[int],
        modulus: int | None = None,
    ) -> None:
        if not isinstance(parent, WholeSpace | Sector):
            raise TypeError(
                "parent must be an Irrep, SymmetricSpace, ProductSpace or Sector, "
                f"not {brief(parent)}"
            )
        self._parent: WholeSpace = parent.parent if isinstance(parent, Sector) else parent
        self._is_product, self._cutoffs = parent._is_product, parent._cutoffs
        wider = parent._states
        condition, self._if_empty = _charges.condition(
            wider.factors, charges, total, modulus, self._is_product
        )
        if isinstance(wider, Stack):
            self._if_empty += f", though {brief(self._parent)} may not have them all"
        if wider.conditions:
            self._if_empty += ", and the charges given before must hold too"
        self._unchecked = wider.where(_charges.together(*wider.conditions, condition))
        if self._unchecked.counted_quickly():
            self._ordering = self._checked()

    def _checked(self) -> Ordering:
        if self._unchecked.dim == 0:
            raise ValueError(self._if_empty)
        return self._unchecked

    _ordering: Any = lazy(_checked)

    @property
    def _states(self) -> Ordering:
        return self._unchecked

    def sector(
        self, charges: Any, total: int | Iterable[int], modulus: int | None = None
    ) -> Sector:
        r"""The states of this sector that also have a given total $\sum_l c_l f_l$ of new charges.

        Args:
            charges: The integer $c_l$ of each level. A product takes one list for each factor.
            total: The total charge, or a range or list of allowed totals.
            modulus: If given, these totals are compared modulo this number.

        Returns:
            A `Sector` with the same `parent`. The order of the conditions makes no difference.

        Raises:
            TypeError: A charge, total or modulus is not an integer.
            ValueError: `charges` has the wrong shape, `modulus` is below 1, or no state meets all
                the conditions.
            OverflowError: A state's total charge could exceed $2^{60}$.
        """
        return Sector(self, charges, total, modulus)

    def _arguments(self) -> dict[str, Any]:
        conditions = [_sector_arguments(self._parent, one) for one in self._states.conditions]
        return {"parent": self._parent, "conditions": conditions}

    def _rebuild(self, **given: Any) -> None:
        wider, (*earlier, last) = given["parent"], given["conditions"]
        for arguments in earlier:
            wider = Sector(wider, *arguments)
        Sector.__init__(self, wider, *last)

    def _with_shape(self, shape: Shape, on: int) -> Sector:
        sector = Sector.__new__(Sector)
        sector._rebuild(**self._arguments() | {"parent": self._parent._with_shape(shape, on)})
        return sector

    def _from_version_1(self, state: dict[str, Any]) -> None:
        parent = state["_parent"]._with_cutoffs(stored_cutoffs(state))
        condition = Condition(*state["_ordering"].arguments[1:])
        Sector.__init__(self, parent, *_sector_arguments(parent, condition))

    @property
    def _whole(self) -> WholeSpace:
        return self._parent

    @property
    def parent(self) -> WholeSpace:
        """The whole space, even for a sector of a sector."""
        return self._parent

    def __repr__(self) -> str:
        totals = [_described(condition) for condition in self._states.conditions]
        try:
            size = f"{self._states.dim} states"
        except (OverflowError, MemoryError):
            size = "too large to count"
        charges = "charge" + "s" * (len(totals) > 1)
        return f"<sector of {self._parent!r} with {charges} {' and '.join(totals)}: {size}>"

    def _transfer(self, source: Array, embedding: bool) -> Array:
        size = self._parent._ordering.layout.dim if embedding else self.dim
        _memory.require(size * source.itemsize, f"a state of {size} amplitudes")
        target = np.zeros(size, source.dtype)

        def copy(a: int, b: int) -> None:
            there = self._ordering.positions(self._parent._ordering, indices(range(a, b)))
            if embedding:
                target[there] = source[a:b]
            else:
                target[a:b] = source[there]

        run_chunks(copy, self.dim, self._ordering.chunk)
        return target

    def embed(self, psi: Any) -> Array:
        """Write a state of the sector as a vector of the whole space, `parent`.

        Args:
            psi: A vector of `dim` amplitudes.

        Returns:
            A vector of `parent.dim` amplitudes, which are zero outside the sector.

        Raises:
            ValueError: `psi` has the wrong length or is not finite.
            OverflowError: The parent has more states than int64 can index.
            MemoryError: The vector does not fit in memory.
        """
        return self._transfer(_inputs.vector("psi", psi, self.dim), embedding=True)

    def expand(self, psi: Any) -> Array:
        """Write a state in the full tensor-product space: `parent.expand(embed(psi))`.

        Args:
            psi: A vector of `dim` amplitudes.

        Returns:
            A vector with the same norm, in the order of `numpy.kron`.

        Raises:
            ValueError: `psi` has the wrong length or is not finite.
            MemoryError: The full space does not fit in memory.
        """
        _full_space.size(self._symmetric_factors())
        return self._parent.expand(self.embed(psi))

    def project(self, full: Any) -> Array:
        """The part of a vector of the full space that lies in the sector: the adjoint of `expand`.

        Args:
            full: A vector of the full tensor-product space, in the order of `numpy.kron`.

        Returns:
            A vector of `dim` amplitudes, which is not normalised.

        Raises:
            ValueError: `full` has the wrong length or is not finite.
            MemoryError: The full space does not fit in memory.
        """
        return self._transfer(self._parent.project(full), embedding=False)
