"""Replace functions of time by piecewise polynomials, so that no stepper need call them.

`Scan(coefficients, run)` samples the functions finely, and its `fit` returns `Pieces`. A piece is
split until its polynomials agree with the functions, at its own nodes and at the scan's samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from .._support import _memory
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from ._coefficients import Coefficient
from ._run import EPS, Run

DEGREE = 12
_SAMPLES = 6000  # one of them lies well inside any pulse wider than 1/5000 of the span
_MOST_STEPS = 1e7  # of `max_step`
_MOST_PIECES = 1_000_000  # beyond those that the breaks make
_PIECE_ERROR, _MOST_NOISE = 1e-12, 1e-6  # where no tolerance is given
_BATCH = 2048
# Samples, nodes and splits all avoid round times, at which a formula like sin(t) / t may fail.
_PHASE, _SPLIT = 0.381966, 0.493711
_NODES = (chebyshev.chebpts2(DEGREE + 6) + 1) / 2
# _TO_POWERS[i, k] is the coefficient of s^i in T_k(2 s - 1).
_TO_POWERS = np.array(
    [
        [
            (-1) ** (k - i) * 4**i * math.comb(k + i, 2 * i) * k / (k + i) if k else float(i == 0)
            for k in range(DEGREE + 1)
        ]
        for i in range(DEGREE + 1)
    ]
)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Function j at edges[p] + s (edges[p + 1] - edges[p]) is the sum of powers[p, i, j] s^i.

    s runs from 0 to 1, and the edges from the first time to the last. Function 0 is the constant 1.
    """

    edges: Array
    powers: Array  # complex, in C order

    def scaled(self, factor: complex) -> "Pieces":
        return Pieces(self.edges, self.powers * factor)

    def areas(self) -> Array:
        """About the integral of each function's modulus."""
        basis = np.linspace(0.1, 0.9, 5)[:, None] ** np.arange(self.powers.shape[1])
        means = np.abs(np.einsum("si,pij->psj", basis, self.powers)).mean(axis=1)
        return np.asarray((np.diff(self.edges)[:, None] * means).sum(axis=0))

    def integrals(self, times: Array) -> Array:
        """Each function's integral from the first edge to each time, in rows."""
        widths, orders = np.diff(self.edges), np.arange(1, self.powers.shape[1] + 1)
        primitive = self.powers * (widths[:, None] / orders)[:, :, None]
        whole = primitive.sum(axis=1)
        p = np.minimum(np.searchsorted(self.edges, times, "right"), len(widths)) - 1
        s = (times - self.edges[p]) / widths[p]
        before = np.concatenate([0 * whole[:1], np.cumsum(whole[:-1], axis=0)])
        found: Array = before[p] + (primitive[p] * (s[:, None] ** orders)[:, :, None]).sum(axis=1)
        found[:, 0] = self.powers[0, 0, 0] * (times - self.edges[0])
        return found


class Scan:
    """`values[i, j]` is function j at `times[i]`, and `areas[j]` about its modulus's integral.

    As in `Pieces`, function 0 is the constant 1. The run must have a span.
    """

    def __init__(self, coefficients: Sequence[Coefficient], run: Run) -> None:
        self._coefficients, self._run = coefficients, run
        first, last = run.times[[0, -1]]
        breaks = np.concatenate([[first, last], run.breaks, *(f.breaks for f in coefficients)])
        self._breaks = np.unique(breaks[(first <= breaks) & (breaks <= last)])
        self._stops = stops = np.union1d(self._breaks, run.times)
        count = self._count() if coefficients else 1
        even = first + run.span / count * (np.arange(count) + _PHASE)
        extra = [stops[:-1] + part * np.diff(stops) for part in (1e-9, _SPLIT)]
        self.times = np.unique(np.clip(np.concatenate([even, *extra]), first, last))
        self.values = self._sample(self.times)
        evenly = np.minimum(np.searchsorted(self.times, even), len(self.times) - 1)
        self._means = np.abs(self.values[evenly]).mean(axis=0)
        self.areas = self._means * run.span

    def _count(self) -> int:
        if (longest := self._run.max_step) is None:
            return _SAMPLES
        if not (steps := self._run.span / longest) <= _MOST_STEPS:
            raise ValueError(
                f"max_step={longest:g} makes {steps:.2g} steps, but the limit is 1e7; "
                "list the edges of short pulses in breaks"
            )
        _memory.require(steps * (200 + 150 * len(self._coefficients)), f"max_step={longest:g}")
        return max(_SAMPLES, math.ceil(2 * steps))

    def _sample(self, times: Array) -> Array:
        flat = times.ravel()
        columns = [np.ones(len(flat)), *(f.values(flat) for f in self._coefficients)]
        return np.stack(columns, axis=-1).reshape(*times.shape, len(columns))

    def fit(self, weights: Array, error: float | None) -> Pieces:
        """The integral over time of the sum of weights[j] |misfit j| is at most `error`.

        Without `error`, each piece is good to 1e-12, and relatively so if the functions are weak.
        """
        if not self._coefficients:
            return Pieces(self._run.times[[0, -1]], np.ones((1, 1, 1), complex))
        starts, stops = self._breaks[:-1], self._breaks[1:]
        waiting = [(starts, stops, np.full(len(starts), np.inf))]
        edges, powers, count, noise, probed = [], [], 0, 0.0, False
        while waiting:
            a, b, before = waiting.pop()
            if len(a) > _BATCH:
                waiting.append((a[_BATCH:], b[_BATCH:], before[_BATCH:]))
                a, b, before = a[:_BATCH], b[:_BATCH], before[:_BATCH]
            fitted, misfit, good, blurred, jumps = self._attempt(a, b, weights, error)
            # Where splitting no longer helps, the rounding of the times is what is left.
            stuck = (8 * misfit > before) | (b - a <= 32 * np.spacing(np.abs(a)))
            noisy = ~good & ((blurred & stuck) | (np.nextafter(a, b) == b))
            noise += float(((misfit * (b - a))[noisy] ** 2).sum())
            self._require_resolution(math.sqrt(noise), error)
            done = good | noisy
            edges.append(a[done])
            powers.append(fitted[done])
            a, b, misfit = a[~done], b[~done], misfit[~done]
            if len(a):
                cuts = np.column_stack([a, self._cuts(a, b, jumps[~done]), b])
                real = cuts[:, :-1] < cuts[:, 1:]
                before = np.broadcast_to(misfit[:, None], real.shape)
                waiting.append((cuts[:, :-1][real], cuts[:, 1:][real], before[real]))
            count += len(a)
            if count > _MOST_PIECES or (count > _BATCH and not probed):
                probed = True
                self._require_few(count, weights, error)
        every = np.concatenate(edges)
        order = np.argsort(every)
        found = np.concatenate(powers)
        depth = np.flatnonzero(found.any(axis=(0, 2)))[-1] + 1
        return Pieces(
            np.append(every[order], stops[-1]), np.ascontiguousarray(found[order, :depth])
        )

    def _require_resolution(self, noise: float, error: float | None) -> None:
        if noise > (_MOST_NOISE if error is None else error):
            raise ConvergenceError(
                f"float64 cannot resolve {self._names()} at times near "
                f"{np.abs(self._breaks).max():.3g}; count time from the start of the run, "
                "list any jumps in breaks, or allow a larger tol"
            )

    def _require_few(self, count: int, weights: Array, error: float | None) -> None:
        """Refuse too many pieces, or functions that would need that many in most places."""
        span, spots = self._run.span, 32
        a = self._breaks[0] + span / spots * (np.arange(spots) + _PHASE)
        b = np.maximum(a + span / _MOST_PIECES, np.nextafter(a, np.inf))
        _, _, good, blurred, _ = self._attempt(a, b, weights, error)
        if count > _MOST_PIECES or (good | blurred).mean() < 0.5:
            raise ValueError(
                f"following {self._names()} over these times takes more than the limit of 1e6 "
                "polynomial pieces; check the units, or allow a larger tol if the values are noisy"
            )

    def _names(self) -> str:
        return " and ".join(dict.fromkeys(f.name for f in self._coefficients))

    def _cuts(self, a: Array, b: Array, jumps: Array) -> Array:
        """Two cuts in each interval, which may coincide: at one of the times, as functions often
        jump there; or else on both sides of a jump; or else near the middle.
        """
        middle = np.clip(a + _SPLIT * (b - a), np.nextafter(a, b), np.nextafter(b, a))
        after = np.clip(np.searchsorted(self._stops, middle), 1, len(self._stops) - 1)
        stop = np.where(self._stops[after] < b, self._stops[after], self._stops[after - 1])
        cuts = np.where(np.isnan(jumps), middle[:, None], jumps)
        return np.where(((a < stop) & (stop < b))[:, None], stop[:, None], cuts)

    def _nodes(self, a: Array, b: Array, tick: Array) -> Array:
        """A jump at a break or at one of the times stays outside, even if it is rounded."""
        margin = tick * np.where(b - a > 1e6 * tick, 4, b - a > 2 * tick)
        low, high = (a + margin * np.isin(a, self._stops), b - margin * np.isin(b, self._stops))
        nodes: Array = a[:, None] + (b - a)[:, None] * _NODES
        return np.clip(nodes, low[:, None], high[:, None], out=nodes)

    def _attempt(
        self, a: Array, b: Array, weights: Array, error: float | None
    ) -> tuple[Array, Array, Array, Array, Array]:
        """Each interval's powers, misfit and success, whether rounded times explain the misfit, and
        the two nodes around a jump, or NaN.
        """
        width, tick = b - a, np.spacing(np.maximum(np.abs(a), np.abs(b)))
        nodes = self._nodes(a, b, tick)
        values = self._sample(nodes)
        series, misfit = _series((nodes - a[:, None]) / width[:, None], values, width / tick)

        if error is None:
            strength = min(1.0, float(self.areas[1:] @ weights[1:]) or 1.0)
            allowed = _PIECE_ERROR * strength / width
        else:
            allowed = error / 2 * np.maximum(1 / self._run.span, 1 / _MOST_PIECES / width)
        size = np.maximum(np.abs(values).max(axis=1), self._means)
        rounding = 16 * EPS * size

        changes = np.abs(np.diff(values, axis=1))
        blur = rounding + changes.sum(axis=1) * np.minimum(8 * tick / width, 1e-3)[:, None]
        hopeful = np.flatnonzero(np.maximum(misfit - blur, 0) @ weights <= allowed)
        seen = self._scanned(series[hopeful], a[hopeful], width[hopeful], nodes[hopeful])
        misfit[hopeful] = np.maximum(misfit[hopeful], seen)

        # Drop the highest orders where they do not matter: each costs a pass in every product.
        tails = np.cumsum(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
        spare = np.maximum(tails - rounding[:, None], 0) * weights
        series[:, 1:][(spare <= allowed[:, None, None] / (16 * len(weights)))[:, 1:]] = 0
        powers = np.einsum("ik,pkj->pij", _TO_POWERS, series).astype(complex)
        # Large powers would cancel, and shorten the steps.
        tame = (np.abs(powers).sum(axis=1) <= 40 * size).all(axis=1)
        good = tame & (np.maximum(misfit - rounding, 0) @ weights <= 0.9 * allowed)
        blurred = tame & (np.maximum(misfit - blur, 0) @ weights <= allowed)
        changes = changes @ weights
        jumps = np.take_along_axis(nodes, changes.argmax(axis=1)[:, None] + [0, 1], axis=1)
        jumps[(changes.max(axis=1) <= 0.9 * changes.sum(axis=1)) | (width < 256 * tick)] = np.nan
        return powers, misfit @ weights, good, blurred, jumps

    def _scanned(self, series: Array, a: Array, width: Array, nodes: Array) -> Array:
        """The misfit at the scan's samples, which may have seen something between the nodes."""
        first = np.searchsorted(self.times, nodes[:, 0])
        counts = np.searchsorted(self.times, nodes[:, -1], "right") - first
        owner = np.repeat(np.arange(len(a)), counts)
        index = np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]
        misfit = np.zeros(series[:, 0].shape)
        for start in range(0, len(owner), 1 << 16):
            p, i = owner[start : start + (1 << 16)], index[start : start + (1 << 16)]
            x = (2 * (self.times[i] - a[p]) / width[p] - 1)[:, None]
            miss = chebyshev.chebval(x, series[p].transpose(1, 0, 2), tensor=False) - self.values[i]
            heads = np.flatnonzero(np.diff(p, prepend=-1))
            worst = np.maximum.reduceat(np.abs(miss), heads)
            misfit[p[heads]] = np.maximum(misfit[p[heads]], worst)
        return misfit


def _series(s: Array, values: Array, ticks: Array) -> tuple[Array, Array]:
    """Chebyshev series up to DEGREE through values at the nodes s, and the size of what is left.

    The nodes are those that float64 has, and an interval of few `ticks` has few distinct ones.
    """
    basis, change = chebyshev.chebvander(2 * s - 1, len(_NODES) - 1), values - values[:, :1]
    series, fine = np.zeros_like(values), ticks > 256
    series[fine] = np.linalg.solve(basis[fine], change[fine])
    misfit = np.abs(series[:, DEGREE + 1 :]).sum(axis=1)
    for p in np.flatnonzero(~fine):
        count = min(DEGREE + 1, max(len(np.unique(s[p])) - 2, 1))
        series[p, :count] = np.linalg.lstsq(basis[p, :, :count], change[p], rcond=None)[0]
        # So few nodes see only a part of the misfit between them.
        misfit[p] = 10 * np.abs(basis[p] @ series[p] - change[p]).max(axis=0)
    series[:, 0] += values[:, 0]
    return series[:, : DEGREE + 1], misfit
