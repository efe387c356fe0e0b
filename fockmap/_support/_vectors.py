"""Arithmetic on long vectors, threaded, with the same bits on any number of threads."""

import functools
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (so that the controller finds SciPy's BLAS too)
import threadpoolctl

from .._kernels.vectors import sums as _sums
from ._inputs import Array
from ._threads import run_chunks

_CHUNK = 1 << 17  # doubles


def doubles(values: Array) -> Array:
    """A contiguous array with a new last axis, of one or two doubles for each number."""
    return values.view(np.float64).reshape(*values.shape, values.itemsize // 8)


def dot(y: Array, x: Array) -> complex:
    """<y|x>, a float for real vectors. Both must be contiguous and of one type."""
    a, b, pairs = y.view(np.float64), x.view(np.float64), x.itemsize == 16
    parts: list[tuple[float, float]] = [(0.0, 0.0)] * -(-a.size // _CHUNK)

    def work(start: int, stop: int) -> None:
        parts[start // _CHUNK] = _sums.dot(a[start:stop], b[start:stop], pairs)

    run_chunks(work, a.size, _CHUNK)
    re, im = map(sum, zip(*parts, strict=True))
    return complex(re, im) if pairs else re


def norm(x: Array) -> float:
    flat = x.view(np.float64)
    return math.sqrt(dot(flat, flat).real)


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
    return math.sqrt(sum(parts))


def random(size: int, dtype: Any, seed: int) -> Array:
    """A vector of uniform numbers about 0 that depends on the seed alone."""
    values = np.random.default_rng(seed).random(size * (np.dtype(dtype).itemsize // 8))
    values -= 0.5
    result: Array = values.view(dtype)
    return result


@functools.cache
def _controller() -> Any:
    return threadpoolctl.ThreadpoolController()


class _Blas:
    lock = threading.Lock()
    users = 0
    limit: Any = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_Blas, "lock", threading.Lock()))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: its rounding depends on their number, and they spin on our cores."""
    with _Blas.lock:
        if _Blas.users == 0:
            _Blas.limit = _controller().limit(limits=1, user_api="blas")
        _Blas.users += 1
    try:
        yield
    finally:
        with _Blas.lock:
            _Blas.users -= 1
            if _Blas.users == 0:
                _Blas.limit.restore_original_limits()
