"""Check an equation against its state and observables, and make the `Job` of them."""

import functools
import threading
from typing import Any

import numpy as np

from ..._engine import (
    Charges,
    Expression,
    Ordering,
    Polynomial,
    Stack,
    conserved_charges,
    excess,
    indices,
    vanishes,
)
from ..._solvers import Pieces, Run, Scan
from ..._spaces import Operator
from ..._support import _memory
from ..._support._interrupts import interruptible
from .._blocks._reach import require_closed
from .._density import DensityMatrix
from .._density._measuring import expression_on
from .._equation import Equation
from ._frames import frequencies, in_frame
from ._kernel import Runner
from ._keys import Keys
from ._ladders import watchers
from ._program import Frame, Jumps, program_of
from ._running import Job
from ._starts import Start, shape_rows

_TESTED, _MOST_TESTED = 2048, 1 << 18  # rows in which an operator is compared with its adjoint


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
        """As it is written, or else in the states of a few shapes: in all, unless they are many."""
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
        # An ensemble's elements are smooth in its counts, but a fault may sit on one level.
        levels = max(m + 1 for _, m in self._keys.factors)
        for most in (64, min(max(_TESTED, 16 * levels), _MOST_TESTED)):  # a few most often tell
            rows = np.arange(stack.dim if stack.dim <= most else most // 8)
            rows = np.union1d(rows, stack.sample(size=most)) if stack.dim > most else rows
            if len(rows) and not vanishes(rest, stack, indices(rows)):
                return False
        return True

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

    @functools.cached_property
    def _H(self) -> list[Expression]:
        return [self._expression("H", term) for term in self._equation.H.operators]

    @functools.cached_property
    def _jumps(self) -> list[Jumps]:
        return [
            ([self._expression("a jump", jump) for jump in channel.collective], channel.local)
            for channel in self._channels
        ]

    @functools.cached_property
    def watchers(self) -> dict[str, list[Expression]]:
        """For the modes of a space that is not a model's. See `_ladders.py`."""
        if self._equation.space._cutoffs:
            return {}
        operators = list(self._H)
        for collective, local in self._jumps:
            own = (Polynomial.one_body(C, self._states.starts[on]) for C, on in local)
            operators += [*collective, *map(Expression, own)]
        return watchers(self._states, operators)

    def job(self, observables: list[tuple[str, Operator]], run: Run, seed: int) -> Job:
        """Its values are those of the observables, and then of the `watchers`."""
        H, jumps, tol = self._H, self._jumps, self._tol
        measured = [self._expression(*named) for named in observables]
        pieces = self._pieces(run, H, jumps)
        every: list[Any] = [x for collective, local in jumps for x in (*collective, *local)]
        whole = Ordering(self._states.factors)
        # Coherence between sectors then never shows. With no jumps, it is kept all the same.
        sampled = conserved_charges(whole, [*H, *measured], every) if every else Charges.none(whole)
        start, frame = Start(self._rho._dephased(sampled), self._keys, tol), None
        if run.span and not (every and all(x.is_diagonal for x in measured)):
            kept = conserved_charges(whole, H, every)
            if kept != sampled:
                H, frame = self._in_frame(kept, start, pieces, run)
        measured += [x for pair in self.watchers.values() for x in pair]
        caps = self._states.conditions
        program = program_of(self._keys, caps, H, jumps, measured, pieces, run.times, tol, frame)
        return Job(program, start, seed)

    def _in_frame(
        self, kept: Charges, start: Start, pieces: Pieces, run: Run
    ) -> tuple[list[Expression], Frame | None]:
        """H in a rotating frame, if one helps. See `_frames.py`."""
        H, exact = self._H, kept.moduli == 0
        if not exact.any():
            return H, None
        charges = Charges(kept.table[:, exact], kept.moduli[exact])
        runner = Runner(_memory.available(), threading.Event())
        try:
            w = interruptible(frequencies, self._keys, charges, H, start.examples(runner), runner)
        finally:
            runner.stop.set()
        if w is None:
            return H, None
        angles = (pieces.integrals(run.times)[:, : len(H)] @ w).real
        run.require_digits(float(np.abs(angles).max()))
        turned = [in_frame(term, charges, own) for term, own in zip(H, w, strict=True)]
        return turned, Frame(charges.table, angles)
