"""The spaces that users start from: symmetric spaces, irreps, and their products."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _engine
from .._engine import Ordering, Shape, Stack
from .._support._checks import brief, integer
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from . import _occupations, _patterns
from ._spaces import WholeSpace, stored_cutoffs


def _require_countable(n: int, m: int, rows: int = 1) -> None:
    if (min(n, m * rows) + rows * rows) * (n + m).bit_length() > 1 << 21:
        raise OverflowError(f"n={brief(n)} and m={brief(m)} give far too many states to count")


def _count(number: int, one: str, many: str) -> str:
    if number >= 10**20:
        return f"about 10^{math.log10(number):.0f} {many}"
    return f"{number:,} {one if number == 1 else many}"


class _Factor(WholeSpace):
    """One kind of subsystem."""

    _is_product = False

    @property
    def n(self) -> int:
        """The number of subsystems."""
        return self._ordering.factors[0][0]

    @property
    def m(self) -> int:
        """The highest level."""
        return self._ordering.factors[0][1]

    def _with_shape(self, shape: Shape, on: int) -> WholeSpace:
        return Irrep(shape, self._ordering.factors[0][1])._with_cutoffs(self._cutoffs)


@public()
class SymmetricSpace(_Factor):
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

    def __init__(self, n: int, m: int) -> None:
        self._ordering = Ordering(((integer("n", n), integer("m", m)),))
        _require_countable(self.n, self.m)

    def _arguments(self) -> dict[str, Any]:
        return {"n": self.n, "m": self.m, "cutoffs": self._cutoffs}

    def _rebuild(self, **given: Any) -> None:
        SymmetricSpace.__init__(self, given["n"], given["m"])
        self._cutoffs = given["cutoffs"]

    def _from_version_1(self, state: dict[str, Any]) -> None:
        ((n, m),) = state["_ordering"].arguments[0]
        self._rebuild(n=n, m=m, cutoffs=stored_cutoffs(state))

    def __repr__(self) -> str:
        return f"SymmetricSpace({self.n}, {self.m})"


@public()
class Irrep(_Factor):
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

    def __init__(self, shape: Any, m: int) -> None:
        m = integer("m", m)
        self._shape = _patterns.checked(shape, m + 1)
        _require_countable(sum(self._shape), m, len(self._shape))
        self._ordering = _engine.with_shapes(((sum(self._shape), m),), (self._shape,))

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

    def __str__(self) -> str:
        shape, spin = self._shape, ""
        if self.m == 1:
            twice = self.shape[0] - self.shape[1]
            spin = f"total spin {f'{twice}/2' if twice % 2 else twice // 2}, "
        # The exact number of copies may have millions of digits.
        digits = float(_engine.log_multiplicities(np.array([shape or (0,)]))[0]) / math.log(10)
        copies = _count(self.multiplicity, "copy", "copies") if digits < 12 else ""
        copies = copies or f"about 10^{digits:.0f} copies"
        return f"{self!r}: {spin}{_count(self.dim, 'state', 'states')}, {copies} in the full space"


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
        self._rebuild(factors=state["_factors"], cutoffs=stored_cutoffs(state))

    def _dims(self) -> list[int]:
        return [factor.dim for factor in self._factors]

    def __repr__(self) -> str:
        return f"ProductSpace({', '.join(map(repr, self._factors))})"
