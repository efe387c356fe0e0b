"""Small parts, by squaring a dense propagator. The cost grows only as the logarithm of the time.

There are products and sums alone, with no solve, so an entry that a weak drive leaves tiny keeps
its digits.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._support import _vectors
from ..._support._blas import serial_blas
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from ._course import EPS, Course
from ._part import Part

MOST_ROWS = 2000
_TERMS = 16  # of Taylor's series, for a norm of at most 1/4
_ROOM = 1 << 23  # entries of the states that are made together


def _first_step(part: Part, span: float) -> float:
    """A power of two, so that any time is a sum of such steps and a rest, with no rounding."""
    return 2.0 ** math.floor(math.log2(min(0.25 / (part.norm() or 1e-300), 2 * span)))


def _batch(part: Part) -> int:
    return max(_ROOM // part.dim, 1)


def cost(part: Part, course: Course) -> float:
    """In about nanoseconds."""
    rows = np.diff(part.tiling.offsets[part.firsts]).astype(float)
    if rows.max() > MOST_ROWS:
        return math.inf
    levels = math.log2(2 + course.span / _first_step(part, course.span))
    count, each = len(course.times), 0.08 if part.is_real else 0.3
    squarings = (levels * (each * rows**3 + 10 * rows**2 + 6e4) + 1e6).sum()
    series = 2 * _TERMS * part.entries() * rows.max()
    states = count * (levels * each * (rows**2).sum() + 2 * _TERMS * part.entries())
    return float(-(-count // _batch(part)) * (squarings + series) + states)


def _product(a: Array, b: Array) -> Array:
    if a.size * b.shape[1] > 1e8:
        return interruptible(np.matmul, a, b)  # type: ignore[no-any-return]
    with serial_blas():
        return a @ b


def _change(matrix: Any, x: Array, steps: Array | float) -> Array:
    """(exp(step matrix) - 1) x, with a short step for each column."""
    total = np.zeros_like(x)
    for k in range(_TERMS, 0, -1):
        total = matrix @ (x + total)
        total *= steps / k
    return total


def _evolved(matrix: Any, x: Array, times: Array, step: float) -> Array:
    """exp(t matrix) x in columns.

    The propagator's diagonal is held twice. Less 1, it keeps a slow rate beside a fast one. As it
    is, it keeps the digits of what has decayed.
    """
    rests = np.fmod(times, step)
    states = np.repeat(x[:, None], len(times), axis=1)
    states += _change(matrix, states, rests)
    left = times - rests
    if not left.any():
        return states
    off = _change(matrix, np.eye(len(x), dtype=matrix.dtype), step)
    less = off.diagonal().copy()
    whole = 1 + less
    while True:
        np.fill_diagonal(off, 0)
        off[np.abs(off) < 1e-150] = 0
        odd = np.fmod(left, 2 * step) > 0
        some = np.ascontiguousarray(states[:, odd])
        moved = _product(off, some.view(off.dtype)).view(some.dtype) if some.size else some
        states[:, odd] = whole[:, None] * some + moved
        left, step = left - step * odd, 2 * step
        if not left.any():
            return states
        square = _product(off, off)
        returns = square.diagonal()
        off = square + off * (whole[:, None] + whole)
        less, whole = less * (2 + less) + returns, whole * whole + returns
        near = np.abs(less) < 0.5
        less, whole = np.where(near, less, whole - 1), np.where(near, 1 + less, whole)


def steps(part: Part, x: Array, course: Course) -> Iterator[Array]:
    if EPS * course.span * part.norm() <= course.error / 16:
        yield from _run(part, x, course, 1.0)
        return
    # Squaring doubles the rounding errors that do not decay. A run in other units measures them.
    for t, y, twin in zip(
        course.times, *(_run(part, x, course, unit) for unit in (1.0, 0.7)), strict=True
    ):
        twin -= y
        if (
            not (error := min(np.abs(twin).sum(), part.weight * _vectors.norm(twin)))
            <= course.error
        ):
            raise ConvergenceError(
                f"rounding has cost about {error:.1g} after a time of {t:g}, which is more than "
                "tol allows; allow a larger tol, or use steady_state for the limit of long times"
            )
        yield y


def _run(part: Part, x: Array, course: Course, unit: float) -> Iterator[Array]:
    matrix, step, now = part.matrix() * unit, _first_step(part, course.span), 0.0
    for first in range(0, len(course.times), _batch(part)):
        times = course.times[first : first + _batch(part)]
        states = np.empty((len(times), part.dim), x.dtype)
        for own in part.slices:
            states[:, own] = _evolved(matrix[own, own], x[own], (times - now) / unit, step).T
        x, now = states[-1], times[-1]
        yield from (state.copy() for state in states)
