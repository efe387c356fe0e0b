"""Choose how to step a part through time, from its size and its rates."""

import math
from collections.abc import Iterator

import numpy as np

from ..._solvers import Run
from ..._support._checks import brief
from ..._support._errors import ConvergenceError, warn_the_caller
from ..._support._inputs import Array
from . import _dense, _faber, _implicit
from ._course import EPS, Course
from ._liouvillian import ADVICE
from ._part import Part

# Costs are in about nanoseconds of one core.
_CALL, _QUICK, _HOUR = 6e3, 3e8, 3.6e12
_STIFF = 1e4  # decay times in a run
_MOST_WORK = 1e15  # likewise, and periods: beyond it, no digit of a slow rate is left
_MOST_PHASE_ERROR = 1e-6  # from the rounding of H's own frequencies, where no tolerance is given


def product_cost(part: Part, hermitian: bool) -> float:
    if part.is_narrow:
        return 2.0 * (part.entries() + 2 * part.dim)
    return 2 * part.product(False, hermitian).whole.cost


def warn_if_long(part: Part, cost: float) -> None:
    if (hours := cost / _HOUR) > 2:
        message = (
            f"this job may take {hours:,.0f} hours of one core, for a density matrix of "
            f"{brief(part.dim)} entries; progress=True shows how it goes, and {ADVICE}"
        )
        warn_the_caller(message, RuntimeWarning)


def require_span(work: float) -> None:
    if not work <= _MOST_WORK:
        raise ValueError(
            f"times span {work:.2g} times the fastest time scale, but the limit is 1e15; "
            "check the units"
        )


def require_digits(run: Run, phase: float) -> None:
    """H's frequencies are rounded, and so is a phase of that many radians."""
    run.require_digits(phase)
    if not run.tol and not EPS * phase <= _MOST_PHASE_ERROR:
        raise ConvergenceError(
            f"a coherence turns by {phase:.1g} radians, which rounding changes by "
            f"{EPS * phase:.1g}; write H in a rotating frame, or allow that as tol"
        )


def out_of_frames(part: Part, states: Iterator[Array], phases: Array, run: Run) -> Iterator[Array]:
    """`phases` has a row for each state, with the angle of each difference."""
    require_digits(run, float(np.abs(phases).max()))
    slices, sizes = part.slices, np.diff(part.tiling.offsets[part.firsts])
    for y, angles in zip(states, phases, strict=True):
        if angles.any() and part.dim < 1000 * len(slices):
            y = y * np.exp(-1j * angles).repeat(sizes)
        elif angles.any():
            y = y.astype(complex)
            for own, angle in zip(slices, angles, strict=True):
                y[own] *= np.exp(-1j * angle)
        yield y


def _in_frames(part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    if (work := course.span * part.norm()) < 1e-140:
        yield from (x.copy() for _ in course.times)
        return
    require_span(work)
    x = x.astype(np.result_type(x, part.dtype), copy=False)
    products, each = _faber.products(part, course), _CALL + product_cost(part, course.is_state)
    dense, implicit = _dense.cost(part, course), math.inf
    best = min(products * each, dense)
    if best > _QUICK and course.span * part.decays.max() > _STIFF:
        implicit = _implicit.cost(part, course)
    if 2 * implicit < best:
        warn_if_long(part, implicit)
        budget = min(best / 2, max(30 * implicit, 3e10))
        x, now, done = yield from _implicit.steps(part, x, course, budget)
        if done == len(course.times):
            return
        course = course.later(course.times[done:], now, course.error / 2)
    if dense < products * each:
        states = _dense.steps(part, x, course)
    else:
        run.require_work(work)
        require_digits(run, course.span * float(part.spreads.max()))
        warn_if_long(part, products * each)
        states = _faber.steps(part, x, course)
    del x
    yield from states


def constant(part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    """The solution at each of the course's times."""
    phases = np.outer(course.times, part.frequencies)
    return out_of_frames(part, _in_frames(part, x, course, run), phases, run)
