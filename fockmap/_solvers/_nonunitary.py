"""Evolution under an H that is not Hermitian, which can make a rounding error outgrow the state.

Each function yields, at each time, a block with states in rows and a power of two for each row.
"""

import cmath
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._spaces import Operator
from .._support import _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from . import _scaling
from ._pieces import Pieces, Scan
from ._run import EPS, Run
from ._stepping import Stepper

_LIMIT = 1e-9  # on the error relative to the state, where no tolerance is given
_LN2 = math.log(2)


def ranges(operator: Operator) -> tuple[tuple[float, float], tuple[float, float]]:
    """Intervals that hold the real and the imaginary part of every expectation value."""
    if operator._map.hermitian:
        return operator._map.bounds(), (0.0, 0.0)
    real, imaginary = (operator + operator.H) * 0.5, (operator - operator.H) * -0.5j
    return real._map.bounds(), imaginary._map.bounds()


def exponent(diagonals: list[Array], integrals: Array) -> Array:
    total: Array = diagonals[0] * integrals[0]
    for diagonal, integral in zip(diagonals[1:], integrals[1:], strict=True):
        total += diagonal * integral
    return total


def diagonal(
    diagonals: list[Array], pieces: Pieces, states: Array, run: Run
) -> Iterator[tuple[Array, Array]]:
    """Each amplitude grows by itself, so each keeps its digits however small it is."""
    own = np.frexp(np.abs(states))[1].astype(np.int64)
    mantissas = _scaling.times_power(states[..., None], -own, "the state")[..., 0]
    for integrals in pieces.integrals(run.times):
        z = exponent(diagonals, integrals)
        whole = np.rint(z.real / _LN2)
        powers = np.where(mantissas != 0, own + whole, -1e300)
        top = powers.max(axis=1)
        block = mantissas * np.exp(z - whole * _LN2)
        _scaling.times_power(block[..., None], powers - top[:, None], "the state")
        yield block, np.clip(top, -1e6, 1e6).astype(np.int64)


def _rescaled(stepper: Stepper, x: Array, run: Run) -> Iterator[tuple[Array, int]]:
    power, reached = 0, 0.0

    def rescale(reach: float) -> None:
        nonlocal power, reached
        if (reached := reached + reach) > 20:
            power, reached = power + int(_scaling.normalise(x)), 0.0

    for z in stepper.steps(x, run, rescale):
        whole = round(z.real / _LN2)
        yield x * cmath.exp(z - whole * _LN2), power + whole


def _checked(
    stepper: Stepper, x: Array, run: Run, gain: float, rounding: float
) -> Iterator[tuple[Array, int]]:
    """No vector grows faster than exp(gain t). While the state keeps up with that, errors cannot
    outgrow it. After that, a second run with other steps and other rounding measures them.
    """
    limit, size = run.tol or _LIMIT, _vectors.norm(x)
    start = x + x * (4 * EPS * _vectors.random(len(x), complex, 4))
    other = dataclasses.replace(stepper, reach=0.7 * stepper.reach, floor=1e20 * stepper.floor)
    second = enumerate(_rescaled(other, start, dataclasses.replace(run, advance=lambda _: None)))
    for i, (y, power) in enumerate(_rescaled(stepper, x, run)):
        elapsed, norm = run.times[i] - run.times[0], _vectors.norm(y)
        lag = gain * elapsed - math.log(norm / size) - power * _LN2 if norm else -math.inf
        if lag > math.log(limit / rounding):
            twin, twins_power = next(found for k, found in second if k == i)
            twin *= 2.0 ** min(max(twins_power - power, -300), 300)
            if not (error := 4 * _vectors.norm(twin - y) / norm) <= limit:
                raise ConvergenceError(
                    f"H has amplified rounding to about {error:.1g} of the state by "
                    f"t={run.times[i]:g}, above tol={limit:g}: the state has almost no part along "
                    "the directions that grow fastest"
                )
        yield y, power


def checked(
    stepper: Stepper, operators: list[Operator], scan: Scan, states: Array, run: Run
) -> Iterator[tuple[Array, Array]]:
    """Taylor steps, and an error wherever they cannot be trusted."""
    rates = np.zeros(len(scan.times))
    for operator, f in zip(operators, scan.values.T, strict=True):
        real, imaginary = ranges(operator)
        rates += np.outer(imaginary, f.real).max(axis=0) + np.outer(real, f.imag).max(axis=0)
    rounding = 100 * EPS * (len(run.times) + float(scan.areas @ stepper.norms))
    runs = [_checked(stepper, x, run, float(rates.max()), rounding) for x in states]
    for found in zip(*runs, strict=True):
        yield np.array([y for y, _ in found]), np.array([power for _, power in found], np.int64)
