"""The lowest state of an H whose diagonal dominates, by LOBPCG with one vector.

Each step minimises the energy over the state, its last step, and its residual divided by the
diagonal. That divisor is kept positive, so no excited state can attract the descent.
"""

import math

import numpy as np

from ..._engine import Multiply
from ..._kernels.vectors import descent as _kernel
from ..._support import _vectors
from ..._support._inputs import Array
from ..._support._threads import run_chunks
from .._lanczos import project_out

_CHUNK = 1 << 16  # doubles
_PATIENCE = 30  # steps in which the residual must fall tenfold, or Lanczos would be quicker
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def _lowest_mixture(sums: Array) -> tuple[float, Array]:
    """The least change of energy, and its weights for x, w and p, less any that add nothing new."""
    overlaps, energies = sums[:6][_SYMMETRIC], sums[6:][_SYMMETRIC]
    lengths, weights = np.sqrt(overlaps.diagonal()), np.array([1.0, 0.0, 0.0])
    for n in (3, 2):
        if lengths[:n].all():
            scales = np.outer(lengths[:n], lengths[:n])
            sizes, axes = np.linalg.eigh(overlaps[:n, :n] / scales)
            if sizes[0] > 1e-8:
                # Triangular, so that x stays a basis vector and tiny steps keep their digits.
                basis = np.linalg.inv(np.linalg.cholesky((axes * sizes) @ axes.T)) / lengths[:n]
                small = basis @ energies[:n, :n] @ basis.T
                lowest = np.linalg.eigh(small)[1][:, 0]
                weights[:n] = lowest @ basis * math.copysign(1, lowest[0])
                return float(lowest @ small @ lowest), weights
    return 0.0, weights


class Descent:
    def __init__(self, multiply: Multiply, diagonal: Array, dtype: np.dtype[np.generic]) -> None:
        self._multiply, self._bottom = multiply, float(diagonal.min())
        x = _vectors.random(len(diagonal), dtype, 0)
        multiply(x, image := np.empty_like(x))
        image -= diagonal * x
        self._coupling = _vectors.norm(image) / _vectors.norm(x)  # a typical row, off the diagonal
        spread = float(diagonal.std())
        self.width = 4 * math.hypot(spread, self._coupling)
        self.suits = spread > 1.5 * self._coupling > 0
        self._heights = (diagonal - self._bottom).repeat(dtype.itemsize // 8)

    def _offset(self, energy: float) -> float:
        return max(abs(energy - self._bottom), 0.05 * self._coupling)

    def _own_goal(self, energy: float) -> float:
        """Where the low energies are tiny beside the high ones, they set the scale."""
        scale = abs(energy - self._bottom) + self._coupling
        return 1e-12 * scale + 1e-14 * abs(energy) if scale < 1e-4 * self.width else math.inf

    def descend(self, x: Array, known: Array, goal: float) -> bool:
        """Improve the unit vector x in place, orthogonal to `known`. False if that is too slow."""
        vectors = [x, *(np.zeros_like(x) for _ in range(5))]
        r, w, Hw = vectors[1], vectors[2], vectors[4]
        flat, others = [v.view(float) for v in vectors], list(known)
        size = len(flat[0])
        parts = np.zeros((-(-size // _CHUNK), 12))
        energy = change = peak = residual = 0.0
        weights, mark, patience = np.zeros(3), math.inf, _PATIENCE

        def measure(i: int, j: int) -> None:
            x, r, w, p, Hw, Hp = (v[i:j] for v in flat)
            parts[i // _CHUNK] = _kernel.overlaps(x, r, w, p, Hw, Hp, energy)

        def move(i: int, j: int) -> None:
            x, r, w, p, Hw, Hp = (v[i:j] for v in flat)
            (a, b, c), offset = weights, self._offset(energy + change)
            parts[i // _CHUNK, 0] = _kernel.step(
                x, r, w, p, Hw, Hp, self._heights[i:j], offset, a, b, c, energy, change
            )

        while patience:
            afresh = residual <= 1e-13 * peak  # the updates keep the rounding of the first steps
            if afresh:
                self._multiply(x, r)
                energy, change, weights = _vectors.dot(x, r).real, 0.0, np.array([1.0, 0.0, 0.0])
                _vectors.add(r, -energy, x)
                project_out(r, others)
            else:
                project_out(w, others)
                self._multiply(w, Hw)
                project_out(Hw, others)
                run_chunks(measure, size, _CHUNK)
                change, weights = _lowest_mixture(parts.sum(axis=0))
            run_chunks(move, size, _CHUNK)
            energy, residual = energy + change, math.sqrt(parts[:, 0].sum())
            peak = residual if afresh else peak
            if residual <= min(goal, self._own_goal(energy)) and residual >= 1e-15 * peak:
                return True
            mark, patience = (residual, _PATIENCE) if residual < mark / 10 else (mark, patience - 1)
        return False
