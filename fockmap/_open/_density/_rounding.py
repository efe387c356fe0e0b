"""Which shapes and counts are below rounding, judged by the logarithms of their weights."""

import numpy as np

from ..._support._inputs import Array

DEPTH = 42.0  # e^-42 is 6e-19
_FEW, _UNDERFLOW = 5, 700.0


def least_weight(logs: Array, depth: float = DEPTH) -> float:
    """The log of the least weight that counts.

    It is measured from the fifth largest. So a weakly excited state keeps its first few
    excitations, however unlikely, and its correlation functions keep their digits.
    """
    fifth = np.partition(logs, -_FEW)[-_FEW] if len(logs) >= _FEW else -np.inf
    return float(max(fifth - depth, logs.max() - _UNDERFLOW))


def least_square(logs: Array, squares: Array) -> float:
    """The same for shares of the purity, which may come from shapes of no weight at all."""
    return float(max(squares.max() - DEPTH, 2 * logs.max() - _UNDERFLOW - 2 * DEPTH))


def significant(logs: Array, squares: Array, spare: Array | float = 0.0) -> Array:
    """Which count, if each may be larger by `spare`."""
    kept: Array = logs + spare >= least_weight(logs)
    return kept | (squares + spare >= least_square(logs, squares))
