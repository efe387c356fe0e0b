"""The amplitudes of product states, sqrt(n! / prod f!) prod v^f, with no large number on the way.

Their squares are multinomial probabilities, which are products of Poisson probabilities with the
means n |v|^2. Those are taken about their means (C. Loader, "Fast and accurate computation of
binomial probabilities", 2000), so that the error does not grow like n.
"""

import numpy as np
import scipy.special

from .._engine import Ordering, indices
from .._support import _memory
from .._support._inputs import Array
from .._support._threads import run_chunks

_FEW = np.arange(16)
_STIRLING_REST = scipy.special.gammaln(_FEW + 1) - scipy.special.xlogy(_FEW, _FEW) + _FEW


def _log_poisson(count: Array, mean: Array, log_mean: Array) -> Array:
    """ln(mean^count exp(-mean) / count!), for count > 0. A tiny mean may have underflowed."""
    x = np.maximum(count, 1).astype(float)
    s = 1 / (x * x)
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / x
    rest = np.where(
        count < 16, _STIRLING_REST[np.minimum(count, 15)], 0.5 * np.log(2 * np.pi * x) + series
    )
    near = (mean > x / 4) & (mean < 4 * x)
    log_ratio = np.where(
        near, np.log1p((x - mean) / np.where(near, mean, x + mean)), np.log(x) - log_mean
    )
    result: Array = (x - mean) - x * log_ratio - rest
    return result


class _Levels:
    """What each level, with a given count, adds to the log of a probability and to its phase."""

    def __init__(self, ordering: Ordering, vectors: list[Array]) -> None:
        logs, means, self.offset = [], [], 0.0
        for (n, _), v in zip(ordering.factors, vectors, strict=True):
            size = np.abs(v)
            means.append(n * size**2)
            with np.errstate(divide="ignore"):
                logs.append(np.log(max(n, 1)) + 2 * np.log(size))
            if n:
                many = np.array([float(n)])
                self.offset -= _log_poisson(np.array([n]), many, np.log(many))[0]
        self.mean, self.log_mean = np.concatenate([*means, [0]]), np.concatenate([*logs, [0]])
        # Empty levels add -mean. Whole parts are summed exactly, as they may nearly cancel.
        self.whole = np.rint(self.mean).astype(np.int64)
        self.offset -= (self.mean - self.whole).sum()
        self.value = np.concatenate([*vectors, [1]])
        self.most = max(n for n, _ in ordering.factors)
        self.tables = None
        if len(self.mean) * (self.most + 1) <= min(ordering.dim, 1 << 18):
            self.tables = self._compute(*np.indices((len(self.mean), self.most + 1)))

    def _compute(self, levels: Array, counts: Array) -> tuple[Array, Array]:
        mean, value = self.mean[levels], self.value[levels]
        logs = _log_poisson(counts, mean, self.log_mean[levels]) + (mean - self.whole[levels])
        flips = value.real < 0
        phases = np.where(flips & (counts % 2 == 1), -1.0, 1.0)
        if value.dtype == complex:
            phases = phases * np.exp(1j * counts * np.angle(np.where(flips, -value, value)))
        return np.where(counts > 0, logs, 0), phases

    def of(self, levels: Array, counts: Array) -> tuple[Array, Array]:
        """Half the log of each state's probability, and its phase."""
        if self.tables is None:
            logs, phases = self._compute(levels, counts)
        else:
            logs, phases = (t.take(levels * (self.most + 1) + counts) for t in self.tables)
        empty = self.whole.sum() - self.whole[levels].sum(axis=1)
        return (logs.sum(axis=1) - empty + self.offset) / 2, phases.prod(axis=1)


def unit(v: Array) -> Array:
    """v over its norm, whatever its scale. It must not be zero."""
    v = v / np.abs(v).max()
    result: Array = v / np.sqrt((np.abs(v) ** 2).sum())
    return result


def product_amplitudes(ordering: Ordering, vectors: list[Array]) -> tuple[Array, float]:
    """The product of unit vectors, as amplitudes times exp(-scale), and that scale.

    The largest magnitude is 1. If the state has no part in the space, the scale is -inf.
    """
    dim, chunk = ordering.layout.dim, ordering.chunk
    kind = np.result_type(*vectors)
    _memory.require(dim * kind.itemsize, f"a state of {dim} amplitudes")
    factors, psi = _Levels(ordering, vectors), np.empty(dim, kind)
    scales = np.empty(-(-dim // chunk))

    def fill(a: int, b: int) -> None:
        logs, phases = factors.of(*ordering.occupied(indices(range(a, b))))
        scale = scales[a // chunk] = logs.max()
        with np.errstate(under="ignore"):
            psi[a:b] = phases * np.exp(logs - scale) if scale > -np.inf else 0

    run_chunks(fill, dim, chunk)
    top = float(scales.max())
    if top > -np.inf:
        with np.errstate(under="ignore"):
            for i, scale in enumerate(scales):
                psi[i * chunk : (i + 1) * chunk] *= np.exp(scale - top)
    return psi, top
