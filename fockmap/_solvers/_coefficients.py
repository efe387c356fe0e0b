"""Coefficients that depend on time, as users give them: functions, interpolants or samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spaces import Operator
from .._support import _inputs
from .._support._inputs import Array


def is_coefficient(value: object) -> bool:
    """Whether this is meant as a function of time or as its samples."""
    if isinstance(value, list | tuple):
        return all(map(_inputs.is_scalar, value))
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return callable(value) and not isinstance(value, Operator) and not hasattr(value, "isket")


def checked(name: str, value: Any) -> Any:
    """A function as it is, or a copy of finite samples."""
    if callable(value):
        return value
    samples = _inputs.floating(_inputs.array(name, value)).copy()
    _inputs.check_finite(name, samples)
    return samples


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A function of an array of times, with the times at which it is known not to be smooth."""

    name: str
    values: Callable[[Array], Array]
    breaks: Array

    def squared(self) -> "Coefficient":
        return Coefficient(self.name, lambda t: np.abs(self.values(t)) ** 2, self.breaks)


def coefficient(name: str, given: Any, times: Array) -> Coefficient:
    """`given` is from `checked`. Samples belong to `times`, and a cubic spline joins them."""
    function = given if callable(given) else _spline(name, given, times)
    interpolant = type(function).__module__.startswith("scipy.interpolate")
    at_once = interpolant or isinstance(function, np.ufunc)

    def values(t: Array) -> Array:
        found = function(t) if at_once else list(map(function, t.tolist()))
        try:
            numbers = np.asarray(found)
        except (ValueError, OverflowError):
            numbers = np.empty(0)
        plain = numbers.shape == t.shape and numbers.dtype.kind in "biufc"
        if plain and np.isfinite(numbers).all():
            return _inputs.floating(numbers)
        pairs = zip(t.tolist(), found, strict=True)
        return np.array([_inputs.scalar(f"{name} at t={when:g}", value) for when, value in pairs])

    return Coefficient(name, values, _knots(function) if interpolant else np.empty(0))


def _spline(name: str, samples: Array, times: Array) -> Any:
    if len(samples) != len(times):
        raise ValueError(
            f"{name} must have one sample for each of the {len(times)} times, not {len(samples)}"
        )
    if (times[1:] == times[:-1]).any():
        raise ValueError(f"times must not repeat, as {name} has samples at them")
    if len(times) == 1:
        return lambda t: samples[0]
    from scipy.interpolate import CubicSpline  # it is slow to load, and few runs need it

    return CubicSpline(times, samples)


def _knots(interpolant: Any) -> Array:
    """Where the pieces of one of SciPy's interpolants meet. The fit finds any that are missed."""
    found = [getattr(interpolant, name, ()) for name in ("x", "t", "x_bds")]
    found.append(getattr(interpolant, "get_knots", tuple)())
    return np.concatenate([np.asarray(knots, float).ravel() for knots in found])
