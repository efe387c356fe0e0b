"""Check an equation against its state and observables, and make the `Job` of them."""

import functools
from typing import Any

import numpy as np

from ..._engine import (
    Expression,
    Ordering,
    Stack,
    conserved_charges,
    excess,
    indices,
    vanishes,
)
from ..._solvers import Pieces, Run, Scan
from ..._spaces import Operator
from .._blocks._reach import require_closed
from .._density import DensityMatrix
from .._density._measuring import expression_on
from .._equation import Equation
from ._keys import Keys
from ._program import Jumps, program_of
from ._running import Job
from ._starts import Start, shape_rows

_TESTED = 2048  # rows in which an operator is compared with its adjoint


def _size(expression: Expression, ordering: Ordering) -> float:
    """A rough bound on its norm, which needs no states."""
    most = np.array([*(n for n, _ in ordering.factors), 1.0])

    def visit(part: Expression, known: dict[Expression, float]) -> float:
        terms = part.terms
        factors = np.searchsorted(ordering.starts, terms.to, "right") - 1
        sizes = np.abs(terms.values) * most[factors].prod(axis=1)
        products = (abs(c) * np.prod([known[x] for x in links]) for c, links in part.chains)
        return float(min(sizes.sum(), 8 * sizes.max(initial=0)) + sum(products))

    with np.errstate(over="ignore"):
        return min(expression.fold(visit), 1e150)


class Problem:
    """An equation, and the state that it starts from."""

    def __init__(self, equation: Equation, rho: DensityMatrix, tol: float) -> None:
        equation.require_jumps()
        require_closed(equation)
        self._equation, self._rho, self._states = equation, rho, equation.space._states
        self._channels = equation.channels
        rows = shape_rows(rho).tolist()
        for on, (n, m) in enumerate(self._states.factors):
            jumps = any(on == own for channel in self._channels for _, own in channel.local)
            rows[on] = max(min(n, m + 1) if jumps and n > 1 else rows[on], 1)
        self._tol, self._keys = tol, Keys(self._states.factors, rows)
        if not set(self._states.conditions) <= set(rho.space._states.conditions):
            inside = Expression.product(1.0, (Expression.projector(self._states.conditions),))
            outside = rho._trace - rho.expect(Operator(equation.space._whole, inside)).real
            if outside > max(tol / 10, 1e-12):
                raise ValueError(
                    f"rho has a weight of {outside:.2g} outside {equation.space!r}, where H acts; "
                    "make it as a state of that sector"
                )

    def _expression(self, name: str, operator: Operator) -> Expression:
        """For states of the equation's sector. What it takes out of that is dropped later."""
        if max(self._keys.rows) > 1:
            operator._in_any_symmetry(name)
        return expression_on(operator, self._states)

    def is_hermitian(self, operator: Operator) -> bool:
        """As it is written, or else in many states of a few shapes."""
        rest = excess(expression_on(operator, self._states), self._states)
        if not rest.size:
            return True
        try:
            stack = self._some_shapes(self._states)
            stack.layout  # noqa: B018
        except OverflowError:
            stack = self._some_shapes(
                Ordering(tuple((min(n, 6), m) for n, m in self._keys.factors))
            )
        rows = np.union1d(stack.sample(size=_TESTED), np.arange(min(stack.dim, _TESTED // 8)))
        return not len(rows) or vanishes(rest, stack, indices(rows))

    def _some_shapes(self, ordering: Ordering) -> Stack:
        shapes = []
        for (n, _), rows in zip(ordering.factors, self._keys.rows, strict=True):
            tails = [x for x in [(1,), (1, 1), (2, 1)] if len(x) < rows and n - sum(x) >= x[0]]
            shapes.append(((n,) if n else (), *((n - sum(x), *x) for x in tails)))
        return Stack(ordering.factors, ordering.conditions, tuple(shapes))

    def _pieces(self, run: Run, H: list[Expression], jumps: list[Jumps]) -> Pieces:
        """The functions of H and then the rates, once H is known to be Hermitian."""
        driven, states = self._equation.H, self._states
        rates = [channel.rate(run.times) for channel in self._channels[1:]]
        functions = [*driven.coefficients(run.times), *rates]
        if not driven.functions and not self.is_hermitian(driven.operators[0]):
            raise ValueError("H must be Hermitian")
        if not run.span:
            return Pieces(run.times[[0, -1]], np.ones((1, 1, 1 + len(functions)), complex))
        scan = Scan(functions, run)
        if driven.functions:
            driven.require_hermitian(scan, self.is_hermitian)
        sizes = [_size(term, states) for term in H]
        for collective, local in jumps[1:]:
            each = (states.factors[on][0] * (np.abs(C.data) ** 2).sum() for C, on in local)
            sizes.append(sum(_size(jump, states) ** 2 for jump in collective) + sum(each))
        return scan.fit(np.array(sizes), self._tol / 4)

    def job(self, observables: list[tuple[str, Operator]], run: Run, seed: int) -> Job:
        express, rho, tol = self._expression, self._rho, self._tol
        H = [express("H", term) for term in self._equation.H.operators]
        jumps: list[Jumps] = [
            (list(map(functools.partial(express, "a jump"), channel.collective)), channel.local)
            for channel in self._channels
        ]
        measured = [express(*named) for named in observables]
        pieces = self._pieces(run, H, jumps)
        # Coherence between sectors then never shows. With no jumps, it is kept all the same.
        every: list[Any] = [x for collective, local in jumps for x in (*collective, *local)]
        if every:
            whole = Ordering(self._states.factors)
            rho = rho._dephased(conserved_charges(whole, [*H, *measured], every))
        caps = self._states.conditions
        program = program_of(self._keys, caps, H, jumps, measured, pieces, run.times, tol)
        return Job(program, Start(rho, self._keys, tol), seed)
