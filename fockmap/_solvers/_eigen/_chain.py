"""The lowest states of a real tridiagonal matrix, whose entries beside the diagonal are >= 0.

In a long chain they mostly fill a small window, outside which they die away. A count of the
energies below a given one (Sturm's) serves to find that window, and the energies in it.
"""

import math

import numpy as np

from ..._kernels.vectors import sturm
from ..._support import _linalg
from ..._support._inputs import Array
from ..._support._threads import run_chunks
from ._request import EPS

_LONG = 3000  # states
_DECAY, _NEGLIGIBLE = 80, 1e-25  # at a window's ends: the e-foldings sought, the amplitude allowed


class _Chain:
    def __init__(self, diagonal: Array, beside: Array) -> None:
        self.diagonal, self.beside = diagonal, beside
        before = np.append(0.0, beside)
        self._radii, self._squares = before + np.append(beside, 0.0), before**2

    def is_long(self, k: int) -> bool:
        return len(self.diagonal) >= max(_LONG, 5 * k) and bool(self.beside.min() >= 1e-100)

    def counts(self, energies: Array) -> Array:
        """How many levels lie below each of eight energies."""
        return np.array(sturm.counts(self.diagonal, self._squares, energies))

    def _cornered(self, levels: Array, passes: float = math.inf) -> tuple[Array, Array]:
        """Bounds on those levels, from eight counts at a time where LAPACK makes one."""
        low = np.full(len(levels), (self.diagonal - self._radii).min())
        high = np.full(len(levels), (self.diagonal + self._radii).max())
        least, shares = EPS * self._radii.min() / 4, np.arange(1, 9) / 9
        least = max(least, (high[0] - low[0]) * 9**-passes)

        def corner(first: int, stop: int) -> None:
            for j in range(first, stop):
                lows, highs = low[j:stop], high[j:stop]  # each count also narrows the later levels
                while highs[0] - lows[0] > 2 * EPS * max(abs(lows[0]), abs(highs[0])) + least:
                    energies = lows[0] + (highs[0] - lows[0]) * shares
                    above = self.counts(energies) > levels[j:stop, None]
                    np.minimum(highs, np.where(above, energies, np.inf).min(axis=1), out=highs)
                    np.maximum(lows, np.where(above, -np.inf, energies).max(axis=1), out=lows)

        run_chunks(corner, len(levels), -(-len(levels) // 8))
        return low, high

    def lowest(self, k: int) -> tuple[Array, Array]:
        if not self.is_long(k):
            return _linalg.eigh_tridiagonal(self.diagonal, self.beside, k)
        low, high = self._cornered(np.arange(k))
        values = np.sort((low + high) / 2)
        return values, _linalg.tridiagonal_states(self.diagonal, self.beside, values)

    def window(self, k: int) -> tuple[int, int]:
        """The rows whose discs reach the k-th level, and the tails that WKB's estimate adds."""
        ceiling = self._cornered(np.array([k - 1]), 4.5)[1][0]
        heights = np.maximum((self.diagonal - ceiling) / self._radii, 1)
        first, last = int(heights.argmin()), len(heights) - 1 - int(heights[::-1].argmin())
        left, right = (
            int(np.arccosh(tail).cumsum().searchsorted(_DECAY)) + 1
            for tail in (heights[:first][::-1], heights[last + 1 :])
        )
        return max(first - left, 0), min(last + 1 + right, len(heights))


def lowest_of_chain(diagonal: Array, beside: Array, k: int) -> tuple[Array, Array]:
    """The k lowest energies, and their states in columns."""
    whole, dim = _Chain(diagonal, beside), len(diagonal)
    a, b = whole.window(k) if whole.is_long(k) else (0, dim)
    if 5 * k < b - a < 0.8 * dim:
        part = _Chain(diagonal[a:b], beside[a : b - 1])
        values, inside = part.lowest(k)
        ends = inside[[0] * (a > 0) + [-1] * (b < dim)]
        below = np.full(8, values[-1] - 1e-13 * (abs(values[-1]) + part.beside.max()))
        # The window was an estimate. This shows that its states are the chain's, and the lowest.
        if np.abs(ends).max() < _NEGLIGIBLE and whole.counts(below)[0] == part.counts(below)[0]:
            states = np.zeros((dim, k), order="F")
            states[a:b] = inside
            return values, states
    return whole.lowest(k)
