"""The exceptions and warnings that are fockmap's own."""

import sys
import warnings
from pathlib import Path
from types import FrameType

from ._names import public

_PACKAGE = Path(__file__).parent.parent


def warn_the_caller(message: str, category: type[Warning]) -> None:
    """At the line where the user's code called ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and _PACKAGE in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@public()
class ConvergenceError(RuntimeError):
    """A solver could not reach its accuracy, so it returned nothing.

    The message says what fell short. Where it names `tol` or `max_products`, a larger value of
    that argument may help.
    """


@public()
class CutoffWarning(UserWarning):
    """A result may be inaccurate, because a cavity or vibration has too few levels.

    A model keeps only the levels up to a cutoff, such as `photons`. Solvers give this warning if
    the probability of the highest level kept exceeds 1e-4. Raise the cutoff that it names, and
    compare the results. `warnings.simplefilter("error", fockmap.CutoffWarning)` makes it an error.
    """
