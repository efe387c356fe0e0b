"""An operator's elements between the states of a basis, and its trace with a flat array."""

import cmath
from collections.abc import Callable, Iterator

import numpy as np

from ..._engine import Evaluation, Expression, Ordering, excess, pieces, vanishes
from ..._spaces import Operator
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ._basis import Basis

_ENTRIES = 1 << 21  # at a time


def expression_on(operator: Operator, ordering: Ordering) -> Expression:
    """What the operator does to those states. That of a sector is zero outside the sector."""
    shapes = getattr(ordering, "shapes", ())
    symmetric = all(len(shape) < 2 for own in shapes for shape in own)
    expression = operator._expression if symmetric else operator._in_any_symmetry()
    conditions = operator.space._states.conditions
    if set(conditions) <= set(ordering.conditions):
        return expression
    projector = Expression.projector(conditions)
    return Expression.product(1.0, (projector, expression, projector))


def elements(expression: Expression, basis: Basis) -> Iterator[tuple[Array, Array, Array]]:
    """The positions of rows and columns, and the values there, a part at a time."""
    evaluation, stack = Evaluation(expression, basis.stack), basis.stack
    chunk = len(basis)
    if chunk > 1 << 12:
        chunk = _ENTRIES * 32 // (evaluation.rows(stack.sample(basis.ascending, 32)).nnz + 32) + 1
    for states in pieces(basis.ascending, chunk):
        matrix = evaluation.rows(states)
        rows = basis.find(np.asarray(states)).repeat(np.diff(matrix.indptr))
        columns = basis.find(matrix.indices)
        listed = columns >= 0
        yield rows[listed], columns[listed], matrix.data[listed]


def is_hermitian(expression: Expression, basis: Basis) -> bool:
    """Whether A - A^H is zero to rounding in the rows of those states."""
    rest, stack = excess(expression, basis.stack), basis.stack
    few = stack.sample(basis.ascending, 64)
    return vanishes(rest, stack, few) and (
        len(few) == len(basis) or vanishes(rest, stack, basis.ascending)
    )


def checked(value: complex) -> complex:
    if not cmath.isfinite(value):
        raise OverflowError("the expectation value is beyond the range of float64")
    return value


class Functional:
    """Tr(A rho) is the sum of `weights * data[places]`.

    In a halved tiling, the sum of `mirrored_weights * data[mirrored_places].conj()` is added.
    """

    def __init__(
        self,
        operator: Operator,
        basis: Basis,
        locate: Callable[[Array, Array], Array],
        halved: bool,
    ) -> None:
        self._expression, self._basis = expression_on(operator, basis.stack), basis
        direct, mirrored = [], []
        for rows, columns, values in elements(self._expression, basis):
            places = locate(columns, rows)
            direct.append((places[places >= 0], values[places >= 0]))
            others = np.flatnonzero((places < 0) & halved)
            places = locate(rows[others], columns[others])
            mirrored.append((places[places >= 0], values[others[places >= 0]]))
        self.places, self.weights = map(np.concatenate, zip(*direct, strict=True))
        self.mirrored_places, self.mirrored_weights = map(
            np.concatenate, zip(*mirrored, strict=True)
        )

    @lazy
    def hermitian(self) -> bool:
        return is_hermitian(self._expression, self._basis)

    def __call__(self, data: Array) -> complex:
        """A float only if all is real. The array need not be Hermitian, unless it is halved."""
        with np.errstate(over="ignore", invalid="ignore"):
            total = (self.weights * data[self.places]).sum()
            if len(self.mirrored_places):
                total += (self.mirrored_weights * data[self.mirrored_places].conj()).sum()
        return checked(total.item())
