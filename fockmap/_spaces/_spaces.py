"""Symmetric spaces and irreps, their products, and sectors of any of them."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _engine
from .._engine import Condition, Expression, Ordering, Polynomial, Shape, Stack, indices
from .._support import _inputs, _memory
from .._support._checks import brief, integer
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._threads import run_chunks
from . import _charges, _full_space, _occupations, _patterns
from ._operator import Operator
from ._space import Cutoffs, Space


def _stored_cutoffs(state: dict[str, Any]) -> Cutoffs:
    """In version 1 they were the operators that count the top levels."""
    tops = state["_watch"].tops if state.get("_watch") else {}
    return tuple((name, tuple(x._expression.terms.to[:, 0].tolist())) for name, x in tops.items())


def _require_countable(n: int, m: int, rows: int = 1) -> None:
    if (min(n, m * rows) + rows * rows) * (n + m).bit_length() > 1 << 21:
        raise OverflowError(f"n={brief(n)} and m={brief(m)} give far too many states to count")


class WholeSpace(Space):
    """A space with all its states, which makes operators and sectors."""

    def _with_cutoffs(self, cutoffs: Cutoffs) -> Self:
        twin = copy.copy(self)
        twin._cutoffs = cutoffs
        return twin

    def _with_shape(self, shape: Shape, on: int) -> WholeSpace:
        return Irrep(shape, self._ordering.factors[0][1])._with_cutoffs(self._cutoffs)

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


@public()
class SymmetricSpace(WholeSpace):
    r"""The states of n identical subsystems that do not change when any two are exchanged.

    A basis state $|f_0, \dots, f_m\rangle$ has $f_l$ subsystems on level $l$, so there are
    $\binom{n + m}{m}$ of them. They stand in descending lexicographic order of their counts: the
    first has all subsystems on level 0. A state is a plain NumPy vector of amplitudes.

    Args:
        n: The number of subsystems. A single mode, such as a cavity, has n = 1.
        m: The highest level, so that a subsystem has the m + 1 levels 0 to m.

    Raises:
        TypeError: `n` or `m` is not an integer.
        ValueError: One of them is negative.
        OverflowError: Both are so large that the states cannot even be counted.
    """

    _is_product = False

    def __init__(self, n: int, m: int) -> None:
        self._ordering = Ordering(((integer("n", n), integer("m", m)),))
        _require_countable(self.n, self.m)

    @property
    def n(self) -> int:
        """The number of subsystems."""
        return self._ordering.factors[0][0]

    @property
    def m(self) -> int:
        """The highest level."""
        return self._ordering.factors[0][1]

    def _arguments(self) -> dict[str, Any]:
        return {"n": self.n, "m": self.m, "cutoffs": self._cutoffs}

    def _rebuild(self, **given: Any) -> None:
        SymmetricSpace.__init__(self, given["n"], given["m"])
        self._cutoffs = given["cutoffs"]

    def _from_version_1(self, state: dict[str, Any]) -> None:
        ((n, m),) = state["_ordering"].arguments[0]
        self._rebuild(n=n, m=m, cutoffs=_stored_cutoffs(state))

    def __repr__(self) -> str:
        return f"SymmetricSpace({self.n}, {self.m})"


@public()
class Irrep(WholeSpace):
    r"""The states of n identical subsystems that have one exchange symmetry, named by a shape.

    The full tensor-product space holds `multiplicity` copies of this space, and an operator that
    treats all subsystems alike acts in the same way on each. The shape (n,) gives
    `SymmetricSpace(n, m)`. For m = 1, the shape (n/2 + j, n/2 - j) is total spin j.

    A basis state is a Gelfand-Tsetlin pattern: rows $P_0, \dots, P_m$ of integers, where $P_0$ is
    the shape, and each row is one shorter than the last, with
    $P_{l,s} \ge P_{l+1,s} \ge P_{l,s+1}$. Row $l$ adds up to the number of subsystems on the
    levels from $l$ on. The states stand in ascending lexicographic order of $(P_1, P_2, \dots)$.

    Args:
        shape: At most m + 1 integers that never increase. Their sum is n, and trailing zeros may
            be left out.
        m: The highest level, so that a subsystem has the m + 1 levels 0 to m.

    Raises:
        TypeError: `shape` is not a sequence of integers, or `m` is not an integer.
        ValueError: `shape` increases or has more than m + 1 rows, or a number is negative.
        OverflowError: The space is so large that its states cannot even be counted.
    """

    _is_product = False

    def __init__(self, shape: Any, m: int) -> None:
        m = integer("m", m)
        self._shape = _patterns.checked(shape, m + 1)
        _require_countable(sum(self._shape), m, len(self._shape))
        self._ordering = _engine.with_shapes(((sum(self._shape), m),), (self._shape,))

    @property
    def n(self) -> int:
        """The number of subsystems."""
        return self._ordering.factors[0][0]

    @property
    def m(self) -> int:
        """The highest level."""
        return self._ordering.factors[0][1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape, with zeros to make m + 1 integers."""
        return _patterns.in_full(self._shape, self.m + 1)

    @lazy
    def multiplicity(self) -> int:
        """The number of copies of this space in the full space, as an exact integer."""
        return _engine.multiplicity(self._shape)

    def patterns(self, index: Any) -> Array:
        """The Gelfand-Tsetlin pattern of a basis state, which tells it from all others.

        Args:
            index: A position from 0 to `dim - 1`, or an array of them.

        Returns:
            An int64 array with the shape of `index` and two more axes of length m + 1. Row l of a
            pattern has its m + 1 - l entries, and then zeros.

        Raises:
            TypeError: `index` does not hold integers.
            ValueError: An index is out of range.
            OverflowError: The space has more states than int64 can index.
        """
        flat, axes = _occupations.checked_index(self._ordering, index)
        return _patterns.patterns(self._stack, flat).reshape(*axes, self.m + 1, self.m + 1)

    @lazy
    def _stack(self) -> Stack:
        return Stack.of(self._ordering)

    def split(self, i: int) -> tuple[Any, float]:
        r"""Split off one subsystem, which leaves the others in the shape with 1 less in entry i.

        The matrix $S_i$ keeps norms. With the weights $w_i$, which add up to n, `collective(A)` is
        $\sum_i w_i S_i^T (1 \otimes A) S_i$. For the symmetric shape, the columns and values of
        the entries of $S_0$ are the tables `mapping` and `ratios`.

        Args:
            i: An entry of the shape that is larger than the next one, counting from 0.

        Returns:
            $S_i$ and $w_i$. The matrix is a real `scipy.sparse.csr_array` with a column for each
            state of this space. Its row `k * (m + 1) + l` has the others in state k of their
            `Irrep`, and the one subsystem on level l.

        Raises:
            TypeError: `i` is not an integer.
            ValueError: Taking 1 from that entry does not leave a shape.
            MemoryError: The matrix does not fit in memory.
        """
        i, shape = integer("i", i), self._shape
        allowed = [k for k, size in enumerate(shape) if (size,) != shape[k + 1 : k + 2]]
        if i not in allowed:
            raise ValueError(
                f"i must be an entry of the shape {brief(shape)} that is larger than the next, "
                f"so one of {brief(allowed)}, not {brief(i)}"
            )
        return _engine.split(self._stack, 0, i), float(self._stack.weights(0, i)[0])

    def _arguments(self) -> dict[str, Any]:
        return {"shape": self._shape, "m": self.m, "cutoffs": self._cutoffs}

    def _rebuild(self, **given: Any) -> None:
        Irrep.__init__(self, given["shape"], given["m"])
        self._cutoffs = given["cutoffs"]

    def __repr__(self) -> str:
        return f"Irrep({self._shape}, {self.m})"


@public()
class ProductSpace(WholeSpace):
    """The tensor product of symmetric spaces or irreps, such as a cavity and its emitters.

    Its states stand in the order of `numpy.kron`: the last factor's index runs fastest. Methods
    that take counts or amplitudes take them once for each factor, and the keyword `on` says which
    factor an operator acts on.

    Args:
        *factors: One or more `SymmetricSpace`s or `Irrep`s.

    Raises:
        TypeError: There is no factor, or one is of another type.
    """

    _is_product = True

    def __init__(self, *factors: SymmetricSpace | Irrep) -> None:
        if not factors:
            raise TypeError("ProductSpace needs at least one factor")
        for i, factor in enumerate(factors):
            if not isinstance(factor, SymmetricSpace | Irrep):
                raise TypeError(
                    f"factor {i} must be a SymmetricSpace or an Irrep, not {brief(factor)}"
                )
        self._factors = factors
        self._ordering = _engine.with_shapes(
            tuple((factor.n, factor.m) for factor in factors),
            tuple(Stack.of(factor._ordering).shapes[0][0] for factor in factors),
        )

    def _with_shape(self, shape: Shape, on: int) -> ProductSpace:
        factors = list(self._factors)
        factors[on] = Irrep(shape, factors[on].m)
        return ProductSpace(*factors)._with_cutoffs(self._cutoffs)

    @property
    def factors(self) -> tuple[SymmetricSpace | Irrep, ...]:
        """The factors, in the positions that `on` names."""
        return self._factors

    def _arguments(self) -> dict[str, Any]:
        return {"factors": self._factors, "cutoffs": self._cutoffs}

    def _rebuild(self, **given: Any) -> None:
        ProductSpace.__init__(self, *given["factors"])
        self._cutoffs = given["cutoffs"]

    def _from_version_1(self, state: dict[str, Any]) -> None:
        self._rebuild(factors=state["_factors"], cutoffs=_stored_cutoffs(state))

    def _dims(self) -> list[int]:
        return [factor.dim for factor in self._factors]

    def __repr__(self) -> str:
        return f"ProductSpace({', '.join(map(repr, self._factors))})"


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
        parent = state["_parent"]._with_cutoffs(_stored_cutoffs(state))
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
