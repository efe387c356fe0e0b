"""Checks of the arguments that the solvers in time share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import _inputs
from .._support._checks import brief
from .._support._inputs import Array


def checked_times(given: Any) -> Array:
    times = _inputs.reals("times", given)
    if (times[1:] < times[:-1]).any():
        raise ValueError("times must be in ascending order")
    if not math.isfinite(float(times[-1]) - float(times[0])):
        raise ValueError("times span more than float64 can hold; check the units")
    return times


def checked_tol(given: Any) -> float:
    tol = _inputs.real("tol", given, positive=True)
    if tol >= 1:
        raise ValueError(f"tol is relative to the state's norm, so must be below 1, not {tol:g}")
    return tol


def checked_breaks(given: Any) -> Array:
    breaks = _inputs.array("breaks", given)
    return _inputs.reals("breaks", breaks) if breaks.size else np.empty(0)


def by_key(observables: Any) -> Mapping[Any, Any]:
    """The keys of a list are its indices."""
    if isinstance(observables, list | tuple):
        return dict(enumerate(observables))
    if not isinstance(observables, Mapping):
        raise TypeError(
            f"observables must be a dict or a list of operators, not {brief(observables)}"
        )
    return observables
