"""Steps of the Schrodinger equation."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
import scipy.integrate
import scipy.special

from .._engine import LinearMap
from .._support import _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from ._driven import Driven

Steps = Iterator[tuple[float, Array]]  # times and states, among them each time that was asked for

_LONGEST = 200.0  # half the spectrum's width times the step
_STEP_ERROR = 1e-12


def check_duration(rate: float, times: Array) -> None:
    work = rate * (float(times[-1]) - float(times[0]))
    if not work <= 1e10:
        raise ValueError(
            f"times span {work:.2g} times the fastest time scale, but the limit is 1e10; "
            "check the units"
        )


def chebyshev(H: LinearMap, psi: Array, times: Array) -> Steps:
    """exp(-i a x) = sum of (2 - [k = 0]) (-i)^k J_k(a) T_k(x), for a spectrum mapped to -1..1."""
    low, high = H.bounds()
    centre, half = (low + high) / 2, (high - low) / 2
    check_duration(half, times)
    multiply, t = H.multiplier(), float(times[0])
    previous, following = np.zeros_like(psi), np.empty_like(psi)
    for stop in times.tolist():
        start, count = t, math.ceil(half * (stop - t) / _LONGEST) or int(stop > t)
        step = (stop - start) / max(count, 1)
        bessel = scipy.special.jv(np.arange(int(half * step * 1.3) + 40), half * step)
        bessel = bessel[: np.flatnonzero(np.abs(bessel) > 1e-17)[-1] + 1]
        phase = cmath.exp(-1j * centre * step)
        for done in range(1, count + 1):
            current, psi = psi, psi * (phase * bessel[0])
            for k in range(1, len(bessel)):
                multiply(current, following)
                gain, back = (2 / half, -1.0) if k > 1 else (1 / half, 0.0)
                _vectors.combine(following, gain, -gain * centre, current, back, previous)
                previous, current, following = current, following, previous
                _vectors.add(psi, 2 * (1, -1j, -1, 1j)[k % 4] * bessel[k] * phase, current)
            if done < count:
                yield start + done * step, psi
        yield (t := stop), psi


def runge_kutta(H: Driven, psi: Array, times: Array, max_step: float) -> Steps:
    """SciPy's DOP853 from each time to the next, in a frame that turns with the first energy."""
    multipliers = [operator._map.multiplier() for operator in H.operators]
    size, image = _vectors.norm(psi) or 1.0, np.empty_like(psi)
    multipliers[0](psi, image)
    energy = _vectors.dot(psi, image).real / size**2
    start = origin = float(times[0])
    step = None
    # Late times are coarse, and so is f there.
    error = max(_STEP_ERROR, math.ulp(np.abs(times).max()) / (np.ptp(times) or 1.0))

    def slope(elapsed: float, y: Array) -> Array:
        # A jump at a time that was asked for stays outside both intervals.
        t = min(max(start + elapsed, math.nextafter(start, stop)), math.nextafter(stop, start))
        total = y * (1j * energy)
        for number, multiply in zip(H.coefficients(t), multipliers, strict=True):
            if number:
                multiply(y, image)
                _vectors.add(total, -1j * number, image)
        return total

    for stop in times.tolist():
        if stop > start:
            solver = scipy.integrate.DOP853(
                slope,
                0.0,
                psi,
                stop - start,
                max_step=max_step,
                first_step=step and min(step, stop - start),
                rtol=3e-14,
                atol=error * size / math.sqrt(len(psi)),
            )
            step = 0.0
            while solver.status == "running":
                with _vectors.serial_blas():
                    message = solver.step()
                if solver.status == "failed":
                    raise ConvergenceError(
                        f"the evolution failed at t={start + solver.t:.15g}: {message} "
                        "If H jumps there, put that time in times"
                    )
                step = max(step, solver.step_size)
                if start + solver.t < stop and solver.status == "running":
                    yield start + solver.t, solver.y
            psi, start = solver.y, stop
            vars(solver).clear()  # it refers to itself, and holds 16 vectors
        yield stop, psi * cmath.exp(-1j * energy * (stop - origin))
