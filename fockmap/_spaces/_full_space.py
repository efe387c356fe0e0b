"""To and from the full tensor-product space, which is for checks at small n."""

import math

import numpy as np

from .._engine import Factors
from .._support import _memory
from .._support._checks import INT64_MAX
from .._support._inputs import Array
from .._tables import mapping


def size(factors: Factors) -> int:
    if sum(n * math.log2(m + 1) for n, m in factors) >= 63:
        raise MemoryError(f"the full space has more than {INT64_MAX} states")
    return math.prod(int((m + 1) ** n) for n, m in factors)


def _isometry(factors: Factors) -> tuple[Array, Array]:
    """The symmetric state that each full state belongs to, and each symmetric state's weight."""
    _memory.require(40 * size(factors), f"the full space of {size(factors)} states")
    index = np.zeros(1, np.int64)
    for n, m in factors:
        own = np.zeros(1, np.int64)
        for p in range(1, n + 1 if m else 0):
            own = mapping(p, m, dtype=np.int64)[own].ravel()
        index = np.add.outer(index * (own[-1] + 1), own).ravel()
    return index, 1 / np.sqrt(np.bincount(index))


def expand(factors: Factors, psi: Array) -> Array:
    index, weights = _isometry(factors)
    full: Array = (psi * weights)[index]
    return full


def project(factors: Factors, full: Array) -> Array:
    index, weights = _isometry(factors)
    psi: Array = np.bincount(index, full.real) * weights
    return psi + 1j * np.bincount(index, full.imag) * weights if full.dtype == complex else psi
