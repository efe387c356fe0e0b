"""Logarithms of factorials without their large part, which callers cancel exactly."""

import numpy as np
import scipy.special

from ._inputs import Array

_FEW = np.arange(16)
_TABLE = scipy.special.gammaln(_FEW + 1) - scipy.special.xlogy(_FEW, _FEW) + _FEW


def stirling_rest(count: Array) -> Array:
    """ln(count!) - (count ln(count) - count)."""
    x = np.maximum(count, 1).astype(float)
    s = 1 / (x * x)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x
    large = 0.5 * np.log(2 * np.pi * x) + series
    rest: Array = np.where(count < 16, _TABLE[np.minimum(count, 15)], large)
    return rest
