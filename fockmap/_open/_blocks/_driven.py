"""An equation that depends on time: Taylor steps, but the constant routes wherever it rests."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._engine import LinearMap, Multiply
from ..._solvers import Pieces, Run, Scan, Stepper, series
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._grading import row_of_each
from . import _routes
from ._course import Course
from ._generator import Generator
from ._liouvillian import Liouvillian
from ._part import Part

_REACH, _PRODUCTS = 5.0, 7  # of a step; and the products for each unit of that
_SMALL = 20_000  # entries: up to here, every run is as careful as one with tiny values
_WEAK = 1e-3  # an amplitude whose powers are tiny values
_LONG, _COSTLY = 20.0, 2e7  # the reach and the nanoseconds of a rest that is worth its own matrices


class _Map:
    """What `series` needs of a `LinearMap`."""

    def __init__(self, part: Part, hermitian: bool) -> None:
        self._part, self._hermitian, self.dim, self.matrix = part, hermitian, part.dim, part.matrix

    def band(self) -> None:
        return None

    def row_length(self) -> float:
        return self._part.entries() / self.dim

    def multiplier(self) -> Multiply:
        return lambda x, y: self._part.multiply(x, y, self._hermitian)


def _weakest(part: Part) -> tuple[float, float]:
    """The least coupling of H in the first block, and the least of the jumps' highest rates."""
    basis, H = part.basis, part.generator.H
    rows = row_of_each(H)
    own = (rows != H.indices) & (H.data != 0) & (basis.blocks[basis.group[rows]] == basis.blocks[0])
    rates = (np.abs(K.data).max() ** 2 for K in part.generator.jumps)
    return float(np.abs(H.data[own]).min(initial=np.inf)), float(min(rates, default=np.inf))


class Drive:
    """`parts[j]` has the real function j of `pieces` as its coefficient."""

    def __init__(self, L: Liouvillian, part: Part, course: Course, run: Run) -> None:
        self._course, self._run, equation = course, run, L.equation
        rates = [channel.rate(run.times) for channel in equation.varying]
        scan = Scan([*equation.H.coefficients(run.times), *rates], run)
        if equation.H.functions:
            equation.H.require_hermitian(scan, L.is_hermitian)
        functions, units = [0, *(j for j, _, _ in L.varying)], [1, *(u for _, u, _ in L.varying)]
        self.parts = [part, *(part.of(generator) for _, _, generator in L.varying)]
        self._norms = np.array([one.norm() for one in self.parts])
        self._frames = np.array([one.frequencies for one in self.parts])
        _routes.require_span(float(scan.areas[functions] @ self._norms))
        sizes = self._norms + np.abs(self._frames).max(axis=1)
        sizes = np.bincount(functions, sizes, len(scan.areas))
        # A weak pulse is followed as closely as a strong one, so that what it makes has its digits.
        strengths = scan.areas * sizes
        gains = 1 / np.where(strengths > 1e-100, np.minimum(strengths, 1), 1)
        gains[0] = 1
        self._norms *= gains[functions]
        given = scan.fit(sizes * gains, course.error / 4)
        powers = (given.powers[:, :, functions] / np.array(units)).real
        self.pieces = Pieces(given.edges, np.ascontiguousarray(powers, complex))

        means = np.abs(
            np.polynomial.polynomial.polyval(np.linspace(0.1, 0.9, 5), powers.swapaxes(0, 1))
        )
        reaches = np.diff(given.edges) * (means.mean(axis=2) @ self._norms)
        peaks = means.max(axis=(0, 2))
        weakest = np.array([_weakest(one) for one in self.parts])[peaks > 0]
        fastest = peaks @ [one.norm() for one in self.parts]
        weak = (weakest < np.outer(fastest / peaks[peaks > 0], [_WEAK, _WEAK**2])).any()
        self._careful = bool(weak or part.dim <= _SMALL or gains.max() >= 100)
        each = sum(_routes.product_cost(one, course.is_state) for one in self.parts)
        worth = (reaches > _LONG) & (_PRODUCTS * reaches * each > _COSTLY)
        self._rests = worth & ~powers[:, 1:].any(axis=(1, 2))
        self._work = float(reaches[~self._rests].sum())
        run.require_work(self._work)
        _routes.require_digits(run, self._work)
        _routes.warn_if_long(part, (_PRODUCTS * self._work + 12 * len(reaches)) * (each + 100))
        part.require_arrays(10 + powers.shape[1], complex)

    @lazy
    def _stepper(self) -> Stepper:
        """At any tol, a series is summed to rounding.

        The norm of a term would hide tiny values. Where there may be some, bounds alone end the
        series, which can take three times as long.
        """
        weight = 0.0 if self._careful else self.parts[0].weight
        maps = cast(list[LinearMap], [_Map(one, self._course.is_state) for one in self.parts])
        steps, norms = series(maps, self.pieces.powers.shape[1]), self._norms
        return Stepper(steps, self.pieces, norms, 0 * norms, weight, None, 1e-140, _REACH)

    def _moving(self, x: Array, first: int, last: int, times: Array) -> Iterator[Array]:
        pieces = Pieces(self.pieces.edges[first : last + 1], self.pieces.powers[first:last])
        before = float(pieces.edges[0] - self._run.times[0])
        run = Run(np.r_[pieces.edges[0], times], advance=lambda t: self._run.advance(before + t))
        x = x.astype(complex)
        steps = dataclasses.replace(self._stepper, pieces=pieces).steps(x, run)
        next(steps)
        phases = (pieces.integrals(times).real[:, :, None] * self._frames).sum(axis=1)
        return _routes.out_of_frames(self.parts[0], (x.copy() for _ in steps), phases, self._run)

    def _resting(self, x: Array, piece: int, times: Array, error: float) -> Iterator[Array]:
        pairs = list(zip(self.pieces.powers[piece, 0].real, self.parts, strict=True))
        H = sum(f * one.generator.H for f, one in pairs)
        jumps = [f**0.5 * K for f, one in pairs if f > 0 for K in one.generator.jumps]
        part, start = self.parts[0], self.pieces.edges[piece]
        course = self._course.later(times, start - self._run.times[0], error)
        course = dataclasses.replace(course, times=times - start)  # with no rounding in between
        return _routes.constant(part.of(Generator(part.basis, H, jumps)), x, course, self._run)

    def steps(self, x: Array) -> Iterator[Array]:
        """The solution at each of the run's times."""
        self._careful = self._careful or any(
            0 < (sizes * np.abs(x[places])).sum() < _WEAK**3 * sizes.max(initial=0)
            for places, sizes in self._course.watched()
        )
        edges, rests, times = self.pieces.edges, np.flatnonzero(self._rests), self._run.times
        cuts, done = np.unique(np.r_[0, rests, rests + 1, len(self._rests)]).tolist(), 0
        for first, last in itertools.pairwise(cuts):
            own = times[done : times.searchsorted(edges[last], "right")]
            stops = own if len(own) and own[-1] == edges[last] else np.r_[own, edges[last]]
            share = (edges[last] - edges[first]) / self._run.span + 1 / (len(cuts) - 1)
            error, done = 0.375 * share * self._course.error, done + len(own)
            if self._rests[first]:
                states = self._resting(x, first, stops, error)
            else:
                states = self._moving(x, first, last, stops)
            for i, x in enumerate(states):
                if i < len(own):
                    yield x
