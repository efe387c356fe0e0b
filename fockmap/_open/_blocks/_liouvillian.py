"""An equation on the states that it can reach, and its parts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse

from ..._engine import Charges, Expression, Ordering, conserved_charges
from ..._spaces import Operator
from ..._support import _memory
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._density import DensityMatrix, Tiled
from .._density._measuring import expression_on, is_hermitian
from .._equation import Equation
from .._grading import row_of_each
from .._rates import Channel
from . import _reach
from ._differences import of_matrix
from ._generator import Generator, local_matrices, matrix_of, zero
from ._part import Part

ADVICE = "fockmap.trajectories needs only one ket at a time"


@contextmanager
def advising() -> Iterator[None]:
    """A job that is too large points to the solver that may still do it."""
    try:
        yield
    except MemoryError as error:
        if ADVICE in str(error):
            raise
        raise MemoryError(f"{error}; {ADVICE}") from None


def _shift(charges: Charges, jump: Any, ordering: Ordering) -> Array:
    """As `Charges.shift`, but read from one entry where the jump is a matrix."""
    if isinstance(jump, Expression):
        return charges.shift(jump, ordering)
    (matrix, on), zero = jump, np.zeros(len(charges), np.int64)
    table, entries = charges.table[ordering.starts[on] :], np.flatnonzero(matrix.data)[:1]
    return charges.reduced(
        sum((table[matrix.row[k]] - table[matrix.col[k]] for k in entries), zero)
    )


class Liouvillian:
    """With a `start`, it has the states that it reaches, alone or after one of `operators`.

    Without one, it has all shapes of the factors with local jumps, and the space's own shape in
    the others. Matrices are made when they are first needed.
    """

    def __init__(
        self,
        equation: Equation,
        start: DensityMatrix | None = None,
        operators: Sequence[Operator] = (),
    ) -> None:
        equation.require_jumps()
        _reach.require_closed(equation)
        self.equation, self.space = equation, equation.space
        self.varies = bool(equation.H.functions or equation.varying)
        ordering, channels = equation.space._states, equation.channels
        collective = [jump for channel in channels for jump in channel.collective]
        jumps: list[Any] = [jump._expression for jump in collective]
        jumps += [jump for channel in channels for jump in channel.local]
        terms = [term._expression for term in equation.H.operators]
        self.charges = charges = conserved_charges(ordering, terms, jumps)
        shifts = np.zeros((len(jumps), len(charges)), np.int64)
        for shift, jump in zip(shifts, jumps if len(charges) else (), strict=False):
            shift[:] = _shift(charges, jump, ordering)
        self._shifts = dict(zip(collective, shifts, strict=False))
        with advising():
            starts = _reach.bases_of(start) if start else []
            starts = _reach.with_images(starts, operators, equation) if operators else starts
            self.basis = _reach.reachable(equation, charges, shifts, starts)
        self.zero = np.zeros(len(charges), np.int64)

    # Matrices

    def _expression(self, operator: Operator) -> Expression:
        return expression_on(operator, self.basis.stack)

    def matrix_of(self, operator: Operator, shift: Array | None = None) -> Any:
        """A CSR matrix over the positions. With `shift`, only what adds that to the charges."""
        return matrix_of(self._expression(operator), self.basis, shift)

    def is_hermitian(self, operator: Operator) -> bool:
        return is_hermitian(self._expression(operator), self.basis)

    def _jumps(self, channel: Channel) -> list[Any]:
        collective = [self.matrix_of(jump, self._shifts[jump]) for jump in channel.collective]
        return [*collective, *local_matrices(channel.local, self.basis)]

    @lazy
    def constant(self) -> Generator:
        """All that does not depend on time."""
        term = self.equation.H.operators[0]
        if not self.equation.H.functions and not self.is_hermitian(term):
            raise ValueError("H must be Hermitian")
        with advising():
            H = self.matrix_of(term, self.zero)
            return Generator(self.basis, (H + H.conj().T) / 2, self._jumps(self.equation.constant))

    @lazy
    def varying(self) -> list[tuple[int, complex, Generator]]:
        """(j, u, generator), whose coefficient is the real part of function j over u.

        The functions count from 1: those of H, then the rates. An H that is Hermitian in all is the
        sum of the Hermitian parts of its terms.
        """
        found: list[tuple[int, complex, Generator]] = []
        terms = self.equation.H.operators
        for j, term in enumerate(terms[1:], 1):
            H = self.matrix_of(term, self.zero)
            for unit in (1,) if self.is_hermitian(term) else (1, 1j):
                part = scipy.sparse.csr_array((unit * H + (unit * H).conj().T) / 2)
                found.append((j, unit, Generator(self.basis, part, [])))
        for j, channel in enumerate(self.equation.varying, len(terms)):
            found.append((j, 1, Generator(self.basis, zero(self.basis), self._jumps(channel))))
        return [one for one in found if not one[2].is_zero]

    # Parts

    def part(
        self, differences: Array | None = None, arrays: Callable[[int], int] = lambda dim: 1
    ) -> Part:
        """Of the constant generator, for one row of charges or several. By default they are 0."""
        rows = np.atleast_2d(self.zero if differences is None else differences)
        with advising():
            return Part(self.space, self.basis, lambda: self.constant, rows, arrays)

    def sandwich(self, B: Operator | None, x: Tiled, C: Operator | None) -> tuple[Part, Array]:
        """B x C, in a part with all the differences that it has. None stands for the identity.

        Whatever leaves the basis is dropped, so with a start, B and C.H belong in `operators`.
        """
        basis = self.basis
        for name, operator in (("B", B), ("C", None if C is None else C.H)):
            if operator is not None:
                _reach.require_kept(name, operator, self.equation)
        with advising():
            _memory.require(120 * x.tiling.size, "the product of a state with an operator")
        rows, columns, values = x.entries()
        here = x.basis.positions_in(basis)
        rows, columns = here[rows], here[columns]
        kept = ((rows | columns) >= 0) & (values != 0)
        entries = values[kept], (rows[kept], columns[kept])
        y = scipy.sparse.csr_array(entries, shape=(len(basis),) * 2)
        y = y if B is None else self.matrix_of(B) @ y
        y = y if C is None else y @ self.matrix_of(C)
        y.eliminate_zeros()
        rows, columns, found = row_of_each(y), y.indices, of_matrix(basis, y)
        part = self.part(found if len(found) else None)
        data = part.tiling.zeros(y.dtype)
        data[part.tiling.locate(rows.astype(np.int64), columns.astype(np.int64))] = y.data
        return part, data
