"""Arithmetic on long vectors, threaded, with the same bits on any number of threads."""

import cmath
import math
from typing import Any

import numpy as np

from .._kernels.vectors import sums as _sums
from ._blas import serial_blas as serial_blas
from ._inputs import Array
from ._threads import run_chunks

_CHUNK = 1 << 17  # doubles
_TINY = 1e-290  # in a sum above this, terms that underflowed do not count


def doubles(values: Array) -> Array:
    """A contiguous array with a new last axis, of one or two doubles for each number."""
    return values.view(np.float64).reshape(*values.shape, values.itemsize // 8)


def _overlap(a: Array, b: Array, pairs: bool, powers: tuple[int, int] | None = None) -> complex:
    """<a|b> for arrays of doubles, each first divided by 2 to its power."""
    parts: list[tuple[float, float]] = [(0.0, 0.0)] * -(-a.size // _CHUNK)

    def work(start: int, stop: int) -> None:
        u, v = a[start:stop], b[start:stop]
        if powers:
            with np.errstate(all="ignore"):
                u, v = np.ldexp(u, -powers[0]), np.ldexp(v, -powers[1])
        parts[start // _CHUNK] = _sums.dot(u, v, pairs)

    run_chunks(work, a.size, _CHUNK)
    re, im = map(sum, zip(*parts, strict=True))
    return complex(re, im)


def _power(a: Array) -> int:
    """The power of 2 just above the largest entry; 0 if that is 0, infinite or NaN."""
    return math.frexp(max(a.max(), -a.min()))[1]


def _times_power(value: float, power: int) -> float:
    try:
        return math.ldexp(value, power)
    except OverflowError:
        return math.copysign(math.inf, value)


def dot(y: Array, x: Array) -> complex:
    """<y|x>, a float for real vectors. Both must be contiguous and of one type.

    It is infinite only if the sum itself is beyond float64, whatever its terms are.
    """
    a, b, pairs = y.view(np.float64), x.view(np.float64), x.itemsize == 16
    total = _overlap(a, b, pairs)
    if not cmath.isfinite(total) or 0 < abs(total.real) + abs(total.imag) < _TINY:
        p, q = _power(a), _power(b)
        if not cmath.isfinite(total):
            p, q = p - 480, q - 480  # as large as is safe, so that small terms survive
        else:
            p, q = min(p, 0), min(q, 0)
        scaled = _overlap(a, b, pairs, (p, q))
        total = complex(_times_power(scaled.real, p + q), _times_power(scaled.imag, p + q))
    return total if pairs else total.real


def _root(square: float, a: Array) -> float:
    """The norm of an array of doubles, from its sum of squares if that is within range."""
    if _TINY < square < math.inf or not (power := _power(a)):
        return math.sqrt(square)
    return _times_power(math.sqrt(_overlap(a, a, False, (power, power)).real), power)


def norm(x: Array) -> float:
    """|x| for a contiguous vector, at any scale."""
    flat = x.view(np.float64)
    return _root(_overlap(flat, flat, False).real, flat)


def add(y: Array, c: complex, x: Array) -> None:
    """y += c x, for vectors of one type."""
    a, b = y.view(np.float64), x.view(np.float64)
    run_chunks(lambda i, j: _sums.add(a[i:j], c.real, c.imag, b[i:j]), a.size, _CHUNK)


def combine(y: Array, a: float, b: float, x: Array, c: float, z: Array) -> float:
    """y = a y + b x + c z, for vectors of one type. Returns the new y's norm."""
    u, v, w = y.view(np.float64), x.view(np.float64), z.view(np.float64)
    parts = [0.0] * -(-u.size // _CHUNK)

    def work(i: int, j: int) -> None:
        parts[i // _CHUNK] = _sums.combine(u[i:j], a, b, v[i:j], c, w[i:j])

    run_chunks(work, u.size, _CHUNK)
    return _root(sum(parts), u)


def random(size: int, dtype: Any, seed: int) -> Array:
    """A vector of uniform numbers about 0 that depends on the seed alone."""
    values = np.random.default_rng(seed).random(size * (np.dtype(dtype).itemsize // 8))
    values -= 0.5
    result: Array = values.view(dtype)
    return result
