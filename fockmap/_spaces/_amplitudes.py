"""The amplitudes of product states, sqrt(n! / prod f!) prod v^f, with no large number on the way.

Their squares are multinomial probabilities, which are products of Poisson probabilities with the
means n |v|^2. Those are taken about their means (C. Loader, "Fast and accurate computation of
binomial probabilities", 2000), so that the error does not grow like n. A sector far
from those means takes them about its own likeliest state instead.
"""

import math
from typing import Any

import numpy as np

from .._engine import Ordering, Stack, indices, pieces
from .._support import _inputs, _memory
from .._support._checks import brief
from .._support._inputs import Array
from .._support._stirling import stirling_rest
from .._support._threads import run_chunks

_FAR = -20  # the log of a sector's largest amplitude, below which logs have lost digits


def _log_poisson(count: Array, mean: Array, log_mean: Array) -> Array:
    """ln(mean^count exp(-mean) / count!), for count > 0. A tiny mean may have underflowed."""
    x = np.maximum(count, 1).astype(float)
    near = (mean > x / 4) & (mean < 4 * x)
    log_ratio = np.where(
        near, np.log1p((x - mean) / np.where(near, mean, x + mean)), np.log(x) - log_mean
    )
    result: Array = (x - mean) - x * log_ratio - stirling_rest(count)
    return result


def exponent(v: Array) -> int:
    """The power of two just above the largest real or imaginary part, and 0 for zeros."""
    return math.frexp(max(np.abs(v.real).max(), np.abs(v.imag).max()))[1]


def shifted(v: Array, power: Any) -> Array:
    """v times 2^power, which itself need not fit float64."""
    with np.errstate(under="ignore"):
        real = np.ldexp(v.real, power)
        result: Array = real + 1j * np.ldexp(v.imag, power) if v.dtype.kind == "c" else real
    return result


def unit(v: Array) -> Array:
    """v over its norm, whatever its scale. It must not be zero."""
    v = shifted(v, -exponent(v))
    with np.errstate(under="ignore"):
        result: Array = v / np.sqrt((np.abs(v) ** 2).sum())
    return result


def _log_sizes(v: Array) -> Array:
    """ln |unit(v)|, even where that underflows."""
    sizes = np.abs(unit(v))
    powers = np.frexp(np.maximum(np.abs(v.real), np.abs(v.imag)))[1]
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(shifted(v, -powers))) + (powers - exponent(v)) * math.log(2)
        return np.where(sizes > 1e-300, np.log(sizes), logs + (np.log(sizes.max()) - logs.max()))


def _irrep(ordering: Ordering, on: int) -> Stack | None:
    """The factor, unless it is symmetric."""
    if isinstance(ordering, Stack) and len(ordering.shapes[on][0]) > 1:
        return ordering.factor(on)
    return None


def factor_state(name: str, given: Any, ordering: Ordering, on: int) -> Array:
    """A user's state of one subsystem of a factor, or of all of them together."""
    n, m = ordering.factors[on]
    v, size = _inputs.array(name, given), m + 1
    if irrep := _irrep(ordering, on):
        size = irrep.dim
        if v.shape not in ((size,), (size, 1)):
            raise ValueError(
                f"{name} must have shape ({brief(size)},), not {v.shape}: it is the state of the "
                "whole irrep, since subsystems that are all in one state are symmetric"
            )
    elif v.shape not in ((size,), (size, 1)):
        size = Ordering(((n, m),)).dim
        if v.shape not in ((size,), (size, 1)):
            whole = f", or ({brief(size)},) for all {n} subsystems together" * (size != m + 1)
            raise ValueError(f"{name} must have shape ({m + 1},){whole}, not {v.shape}")
    v = _inputs.without_zero_imag(_inputs.vector(name, v, size))
    if not v.any():
        raise ValueError(f"{name} must not be zero")
    return v


class _Levels:
    """What each level, with a given count, adds to the log of a probability and to its phase.

    With the counts `anchor` of a state, logs are taken about that state, up to a constant.
    """

    def __init__(self, ordering: Ordering, vectors: list[Array], anchor: Array | None) -> None:
        logs, means, values, self.offset = [], [], [], 0.0
        self.collective = []  # the position, ordering and state of factors given as a whole
        self.ordering = ordering
        for on, ((n, m), v) in enumerate(zip(ordering.factors, vectors, strict=True)):
            if (irrep := _irrep(ordering, on)) or len(v) != m + 1:
                factor = irrep or Ordering(((n, m),))
                self.collective.append((on, factor, _log_sizes(v), _phases(v)))
                n, v = 0, np.ones(m + 1)
            values.append(v)
            with np.errstate(under="ignore"):
                means.append(n * np.abs(unit(v)) ** 2)
            logs.append(math.log(max(n, 1)) + 2 * _log_sizes(v))
            if n:
                many = np.array([float(n)])
                self.offset -= _log_poisson(np.array([n]), many, np.log(many))[0]
        self.mean, self.log_mean = np.concatenate([*means, [0]]), np.concatenate([*logs, [0]])
        # Empty levels add -mean. Whole parts are summed exactly, as they may nearly cancel.
        self.whole = np.rint(self.mean).astype(np.int64)
        self.offset -= (self.mean - self.whole).sum()
        self.tilts: dict[int, float] = {}  # what each subsystem beyond the anchor's count adds
        if anchor is not None:
            self.whole, self.mean = anchor, anchor.astype(float)
            for on, _, _, _ in self.collective:
                self.whole[ordering.starts[on] : ordering.starts[on + 1]] = 0
            for level in np.flatnonzero(self.whole).tolist():
                self.tilts[level] = self.log_mean[level] - math.log(anchor[level])
                self.log_mean[level] = math.log(anchor[level])
        self.value = np.concatenate([*values, [1]])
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
            # The large part of the angle is the same in all states, and so is its rounding.
            angles, whole = np.angle(np.where(flips, -value, value)), self.whole[levels]
            turns = np.exp(1j * whole * angles) * np.exp(1j * (counts - whole) * angles)
            phases = phases * np.where(counts > 0, turns, 1)
        return np.where(counts > 0, logs, 0), phases

    def of(self, states: Array) -> tuple[Array, Array]:
        """Half the log of each state's probability, and its phase."""
        parts, ordering = [], self.ordering
        levels, counts = ordering.occupied(states)
        for on, factor, sizes, turns in self.collective:
            first = ordering.starts[on]
            own = (levels >= first) & (levels < first + factor.starts[-1])
            if isinstance(ordering, Stack) and isinstance(factor, Stack):
                index = ordering.positions_in_factor(on, factor, states)
            else:
                index = factor.rank(np.where(own, levels - first, 0), np.where(own, counts, 0))
            parts.append((sizes[index], turns[index]))
            counts = np.where(own, 0, counts)
        if self.tables is None:
            logs, phases = self._compute(levels, counts)
        else:
            logs, phases = (t.take(levels * (self.most + 1) + counts) for t in self.tables)
        empty = self.whole.sum() - self.whole[levels].sum(axis=1)
        logs, phases = logs.sum(axis=1) - empty + self.offset, phases.prod(axis=1)
        for level, tilt in self.tilts.items():
            logs += ((counts * (levels == level)).sum(axis=1) - self.whole[level]) * tilt
        logs /= 2
        for sizes, turns in parts:
            logs, phases = logs + sizes, phases * turns
        return logs, phases


def _phases(v: Array) -> Array:
    result: Array = np.exp(1j * np.angle(v)) if v.dtype.kind == "c" else np.sign(v)
    return result


def _fill(psi: Array, ordering: Ordering, factors: _Levels) -> float:
    """Write the amplitudes over the largest one's size, and return the log of that."""
    chunk = ordering.chunk
    scales = np.empty(-(-len(psi) // chunk))

    def fill(a: int, b: int) -> None:
        logs, phases = factors.of(indices(range(a, b)))
        scale = scales[a // chunk] = logs.max()
        with np.errstate(under="ignore"):
            psi[a:b] = phases * np.exp(logs - scale) if scale > -np.inf else 0

    run_chunks(fill, len(psi), chunk)
    top = float(scales.max())
    if top > -np.inf:
        with np.errstate(under="ignore"):
            for i, scale in enumerate(scales):
                psi[i * chunk : (i + 1) * chunk] *= np.exp(scale - top)
    return top


def product_amplitudes(ordering: Ordering, vectors: list[Array]) -> tuple[Array, float]:
    """The product of the normalised vectors, as amplitudes times exp(-scale), and that scale.

    A vector is the state of one subsystem, or by its length that of its whole factor. The largest
    magnitude is 1. If the state has no part in the space, the scale is -inf.
    """
    dim, kind = ordering.layout.dim, np.result_type(*vectors)
    _memory.require(dim * kind.itemsize, f"a state of {dim} amplitudes")
    psi = np.empty(dim, kind)
    scale = _fill(psi, ordering, _Levels(ordering, vectors, None))
    if -np.inf < scale < _FAR:
        anchor = np.zeros(ordering.starts[-1] + 1, np.int64)
        levels, counts = ordering.occupied(np.array([np.abs(psi).argmax()]))
        anchor[levels] = counts
        _fill(psi, ordering, _Levels(ordering, vectors, anchor))
    return psi, scale


def product_logs(ordering: Ordering, vectors: list[Array], states: Array) -> tuple[Array, Array]:
    """The logs of the sizes of that product's amplitudes in some states, and their phases."""
    levels = _Levels(ordering, vectors, None)
    parts = [levels.of(indices(part)) for part in pieces(states, ordering.chunk)]
    logs, phases = map(np.concatenate, zip(*parts, strict=True))
    return logs, phases
