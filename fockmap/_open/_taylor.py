"""Steps of a Lindblad equation by Taylor series, whose length follows from a bound.

The bound is on the generator in the trace norm, so it holds for every observable at any n, which
no estimate from a norm of the vector would. Over each step, the functions of time are polynomials.
"""

import functools
import math
from collections import deque

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from .._engine import Multiply
from .._solvers import Driven, Steps, check_duration
from .._support import _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from . import _rounding

_REACH = 5.0  # the step times the bound: longer steps need fewer terms but cancel more
_CUTOFF, _FIT_ERROR = 1e-14, 1e-12  # of one step, in the trace norm
DEGREE = 8
_NODES = chebyshev.chebpts2(2 * DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, 2 * DEGREE))
_TO_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(DEGREE + 1)
    ]
).T


@functools.lru_cache(maxsize=64)
def _terms_needed(sizes: tuple[float, ...]) -> int:
    """For a generator within the sum of sizes[i] s^i, whose scalar series bounds ours at s = 1."""
    terms = [1.0]
    while len(terms) < 2 * _REACH + len(sizes) or sum(terms[-len(sizes) :]) > _CUTOFF / 100:
        terms.append(sum(a * b for a, b in zip(sizes, terms[::-1], strict=False)) / len(terms))
    return int((np.cumsum(terms[::-1]) > _CUTOFF).sum())


def _step(x: Array, multipliers: list[Multiply], powers: Array, count: int, weight: float) -> Array:
    """x(1), where dx/ds is the sum of powers[i, j] s^i L_j x.

    A trace norm is at most `weight` times the vector's norm, which may end the series early.
    """
    total, image = x.copy(), np.empty_like(x)
    recent = deque([x], maxlen=len(powers))
    for k in range(1, count):
        term = np.empty_like(x)
        multipliers[0](recent[0], term)
        size = _vectors.combine(term, powers[0, 0].real / k, 0.0, term, 0.0, term)
        for multiply, own in zip(multipliers[1:], powers.T[1:], strict=True):
            if own.any():
                mixed = np.zeros_like(x)
                for number, earlier in zip(own, recent, strict=False):
                    _vectors.add(mixed, number / k, earlier)
                multiply(mixed, image)
                _vectors.add(term, 1.0, image)
        _vectors.add(total, 1.0, term)
        recent.appendleft(term)
        if len(multipliers) == 1 and k >= 2 * _REACH and size * weight <= _CUTOFF:
            break  # each later term is under half of the one before
    return total


def _fit(H: Driven, bounds: Array, start: float, stop: float) -> Array | None:
    """The coefficients of H in powers of s, times the step; None if that step is too long."""
    step = stop - start
    if not H.functions:
        return np.array([[step]])
    # A jump at either end stays outside.
    inside = math.nextafter(start, stop), math.nextafter(stop, start)
    values = np.array(
        [H.coefficients(t) for t in np.clip(start + step * (_NODES + 1) / 2, *inside)]
    )
    if inside[0] >= inside[1]:  # the shortest step that float64 has
        if step * np.abs(values[0]) @ bounds > _REACH:
            raise ConvergenceError(f"H is too large at t={start:.15g} for any step in float64")
        return np.asarray(step * values[:1])
    series = _TO_CHEBYSHEV @ (values - values[0])
    series[0] += values[0]
    powers: Array = step * (_TO_POWERS @ series[: DEGREE + 1])
    blur = 8 * math.ulp(max(abs(start), abs(stop))) * np.abs(values - values[0]).max(axis=0)
    # The part of the misfit that the rounding of the times cannot explain:
    error = (step * np.abs(series[DEGREE + 1 :]).sum(axis=0) - blur) @ bounds
    return (
        powers
        if error <= _FIT_ERROR and np.abs(powers).sum(axis=0) @ bounds <= 1.5 * _REACH
        else None
    )


def steps(
    H: Driven,
    multipliers: list[Multiply],
    bounds: Array,
    weight: float,
    x: Array,
    times: Array,
    max_step: float,
) -> Steps:
    """`multipliers` apply the generator of each term of H, and `bounds` bound their norms."""
    check_duration(float(bounds[0]), times)
    t, noise, trial = float(times[0]), _rounding.noise(len(x)), math.inf
    x = x + x * noise * 10  # the errors of the initial state
    for stop in times.tolist():
        while t < stop:
            rate = float(np.abs(H.coefficients(math.nextafter(t, stop))) @ bounds)
            trial = min(1.5 * trial, _REACH / rate if rate else math.inf)
            trial = min(trial, max_step) if H.functions else trial
            while True:
                end = (
                    t + (stop - t) / count if (count := math.ceil((stop - t) / trial)) > 1 else stop
                )
                end = max(end, math.nextafter(t, stop))
                if (powers := _fit(H, bounds, t, end)) is not None:
                    break
                trial = (end - t) / 2
            sizes = np.abs(powers) @ bounds
            x = _step(x, multipliers, powers, _terms_needed(tuple(sizes.tolist())), weight)
            _vectors.add(x, max(sizes.sum(), 1.0), x * noise)
            if (t := end) < stop:
                yield t, x
        yield stop, x
