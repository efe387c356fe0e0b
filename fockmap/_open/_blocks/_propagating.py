"""A part at each time of a run, for any equation."""

from collections.abc import Iterator

from ..._solvers import Run
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from . import _faber, _routes
from ._course import Course
from ._driven import Drive
from ._liouvillian import Liouvillian
from ._part import Part


def arrays(dim: int) -> int:
    """How many flat arrays a run holds at once, with the first and the latest result."""
    return _faber.vectors(dim) + 2


def propagated(L: Liouvillian, part: Part, x: Array, course: Course, run: Run) -> Iterator[Array]:
    """The trace of the exact solution stays as it is, so any change of it is an error."""
    if L.varies and course.span:
        states = Drive(L, part, course, run).steps(x)
    else:
        states = _routes.constant(part, x, course, run)
    trace = part.trace(x)
    del x
    for t, y in zip(run.times, states, strict=True):
        if not (drift := abs(part.trace(y) - trace)) <= course.error:
            raise ConvergenceError(
                f"rounding has changed the trace by {drift:.1g} by t={t:g}, which is more than tol "
                "allows; allow a larger tol, or use steady_state for the limit of long times"
            )
        yield y
