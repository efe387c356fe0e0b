"""Choose how to step a part through time, from its size and its rates."""

import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from ..._engine import LinearMap, Multiply
from ..._solvers import DEGREE, Pieces, Run, Scan, Stepper, series
from ..._support import _memory
from ..._support._checks import brief
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from . import _dense, _faber, _implicit
from ._course import EPS, Course
from ._liouvillian import ADVICE, Liouvillian
from ._part import Part

# Costs are in about nanoseconds of one core.
_CALL, _QUICK, _HOUR = 6e3, 3e8, 3.6e12
_STIFF = 1e4  # decay times in a run
_MOST_WORK = 1e15  # likewise, and periods: beyond it, no digit of a slow rate is left
_MOST_PHASE_ERROR = 1e-6  # from the rounding of H's own frequencies, where no tolerance is given
_REACH = 5.0


def require_arrays(part: Part, count: int) -> None:
    what = f"the evolution of a density matrix of {brief(part.dim)} entries"
    _memory.require(count * part.dim * (8 if part.is_narrow and part.is_real else 16), what)


def _product_cost(part: Part, hermitian: bool) -> float:
    if part.is_narrow:
        return _CALL + 2.0 * (part.entries() + 2 * part.dim)
    return _CALL + part.product(False, hermitian).whole.cost


def _warn_if_long(cost: float, products: float, part: Part) -> None:
    if cost > 2 * _HOUR:
        warnings.warn(
            f"this may take about {cost / _HOUR:,.0f} hours of one core, for {products:.1g} "
            f"products with {brief(part.dim)} entries; progress=True shows how it goes, "
            f"and {ADVICE}",
            RuntimeWarning,
            stacklevel=_outside(),
        )


def _outside() -> int:
    """The `stacklevel` of the user's own call, for our caller."""
    frame: Any = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fockmap."):
        frame, level = frame.f_back, level + 1
    return level


def _explicit(part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    products = _faber.products(part, course)
    run.require_work(course.span * part.norm())
    _warn_if_long(products * _product_cost(part, course.is_state), products, part)
    return _faber.steps(part, x, course)


def _constant(part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    if not part.norm():
        yield from (x.copy() for _ in course.times)
        return
    if not course.span * part.norm() <= _MOST_WORK:
        run.require_work(math.inf)
    explicit = _faber.products(part, course) * _product_cost(part, course.is_state)
    dense, implicit = _dense.cost(part, course), math.inf
    if min(explicit, dense) > _QUICK and course.span * part.decays.max() > _STIFF:
        implicit = _implicit.cost(part, course)
    if 2 * implicit < min(explicit, dense):
        budget = min(explicit / 2, dense / 2, max(30 * implicit, 3e10))
        x, now, done = yield from _implicit.steps(part, x, course, budget)
        if done == len(course.times):
            return
        tell = course.advance
        course = Course(
            course.times[done:] - now, course.error / 2, course.is_state, lambda t: tell(now + t)
        )
    yield from (
        _dense.steps(part, x, course) if dense < explicit else _explicit(part, x, course, run)
    )


class _Map:
    """What `series` needs of a `LinearMap`."""

    def __init__(self, part: Part, hermitian: bool) -> None:
        self._part, self._hermitian, self.dim, self.matrix = part, hermitian, part.dim, part.matrix

    def band(self) -> None:
        return None

    def row_length(self) -> float:
        return self._part.entries() / self.dim

    def multiplier(self) -> Multiply:
        return lambda x, y: self._part.multiply(x, y, self._hermitian)


def _varying(
    L: Liouvillian, part: Part, x: Array, course: Course, run: Run
) -> tuple[Iterator[Array], Array]:
    """Taylor steps, and the phase of each difference's frame at each time."""
    equation = L.equation
    rates = [channel.rate(run.times) for channel in equation.varying]
    scan = Scan([*equation.H.coefficients(run.times), *rates], run)
    if equation.H.functions:
        equation.H.require_hermitian(scan, L.is_hermitian)
    functions, units = [0, *(j for j, _, _ in L.varying)], [1, *(u for _, u, _ in L.varying)]
    parts = [part, *(part.of(generator) for _, _, generator in L.varying)]
    require_arrays(part, 2 * (8 + DEGREE) if part.is_real else 8 + DEGREE)
    norms, frames = np.array([x.norm() for x in parts]), np.array([x.frequencies for x in parts])
    run.require_work(float(scan.areas[functions] @ norms))
    sizes = np.bincount(functions, norms + np.abs(frames).max(axis=1), len(scan.areas))
    given = scan.fit(sizes, course.error / 4)
    powers = (given.powers[:, :, functions] / np.array(units)).real
    pieces = Pieces(given.edges, np.ascontiguousarray(powers, complex))
    run.require_work(work := float(pieces.areas() @ norms))  # with what the scan stepped over
    products = 7 * work + 12 * len(given.edges)
    _warn_if_long(products * sum(_product_cost(x, course.is_state) for x in parts), products, part)

    maps = cast(list[LinearMap], [_Map(one, course.is_state) for one in parts])
    error = course.error / 2 if run.tol else min(course.error / 2, 1e-13 * (1 + work))
    stepper = Stepper(
        series(maps, powers.shape[1]), pieces, norms, 0 * norms, part.weight, error, 1e-140, _REACH
    )
    x = x.astype(complex)
    phases = (pieces.integrals(run.times).real[:, :, None] * frames).sum(axis=1)
    return (x.copy() for _ in stepper.steps(x, run)), phases


def propagated(L: Liouvillian, part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    """The solution at each of the run's times, out of the rotating frames.

    The trace of the exact solution stays as it is, so any change of it is an error.
    """
    if not course.span:
        yield from (x.copy() for _ in course.times)
        return
    if L.varies:
        states, phases = _varying(L, part, x, course, run)
    else:
        states, phases = _constant(part, x, course, run), np.outer(course.times, part.frequencies)
    run.require_digits(phase := float(np.abs(phases).max()))
    if not run.tol and not EPS * phase <= _MOST_PHASE_ERROR:
        raise ConvergenceError(
            f"a coherence turns by {phase:.1g} radians, which rounding changes by "
            f"{EPS * phase:.1g}; write H in a rotating frame, or allow that as tol"
        )
    trace, slices = part.trace(x), part.slices
    del x
    for t, y, angles in zip(run.times, states, phases, strict=True):
        if not (drift := abs(part.trace(y) - trace)) <= course.error:
            raise ConvergenceError(
                f"rounding has changed the trace by {drift:.1g} by t={t:g}, which is more than tol "
                "allows; allow a larger tol, or use steady_state for the limit of long times"
            )
        if angles.any():
            y = y.astype(complex)
            for own, angle in zip(slices, angles, strict=True):
                y[own] *= np.exp(-1j * angle)
        yield y
