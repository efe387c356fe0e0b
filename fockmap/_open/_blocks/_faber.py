"""Steps by series of Faber polynomials, which are Chebyshev's for an ellipse.

The ellipse is z = -a + g w + d / w for |w| = 1. It touches 0, and has the half-axes a = g + d, the
fastest decay, and b = g - d, at least that plus the fastest frequency.
With F_0 = 1, F_1 = (L + a) / g and
F_(k+1) = F_1 F_k - (d / g) F_(k-1), where F_0 counts twice, exp(t L) is the sum of c_k F_k. The c_k
are the Fourier coefficients of exp(t z), and fall quickly beyond k = b t. So a step takes about b t
products, where Taylor's series takes six times as many.

A Liouvillian is not normal, and no ellipse is sure to serve. But the series up to F_m misses the
equation by just d c_(m+1) F_m x - g c_m F_(m+1) x, and exp(t L) never increases a trace norm. That
bounds the error of each step by the sizes of its last terms.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from ..._kernels.open.liouvillian import faber_coefficients
from ..._support import _vectors
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ._course import EPS, Course
from ._part import Part
from ._products import Plan
from ._window import Window

_MOST_TERMS = 600  # about, in one step
_LEAST_TERMS, _SERIES_ERROR = 12, 1e-14  # they keep the digits of what a weak drive leaves tiny
_FLOOR = 1e-140  # of an entry: below this, its square would be slow to compute
_MOST_SUMS, _SUMS_BYTES = 8, 1 << 27  # for the times that share a step's terms


class Ellipse:
    """`radius` is |w| at the frequency that is fastest and undamped, where terms grow most."""

    def __init__(self, decay: float, frequency: float, height: float) -> None:
        self.a, self.b = decay, height
        self.g, self.d = (self.a + self.b) / 2, (self.a - self.b) / 2
        half, ratio = complex(decay, frequency) / (2 * self.g), self.d / self.g
        root = cmath.sqrt(half * half - ratio)
        self.radius = max(abs(half + root), abs(half - root), 1.0)

    def longest(self, growth: float) -> float:
        """The longest step whose terms add up to at most `growth` times the state."""
        rate = self.g * self.radius + self.d / self.radius - self.a
        return 1 / max(rate / math.log(growth), self.b / _MOST_TERMS)

    def _peak(self, t: float) -> float:
        return t * (self.g * self.radius - self.d / self.radius)

    def products(self, t: float) -> float:
        """About how many a step takes."""
        return self._peak(t) + 8 * math.sqrt(self._peak(t)) + _LEAST_TERMS

    def coefficients(self, steps: list[float]) -> Array:
        """A row for each term, with a column for each of the ascending steps."""
        peak = self._peak(steps[-1])
        count, spare = int(peak + 14 * math.sqrt(peak)) + 60, int(3 * math.sqrt(peak)) + 12
        table = np.zeros((len(steps), count + spare))
        for c, t in zip(table, steps, strict=True):
            if t * self.g > 1e-100:
                faber_coefficients(t * self.g, t * self.d, c)
            else:
                c[0] = 1
        at_zero = 1 + (self.d / self.g) ** np.arange(count + spare)
        at_zero[0] = 1
        table /= (table * at_zero).sum(axis=1)[:, None]  # so that the trace is kept
        table[np.abs(table) < 1e-120] = 0
        return np.ascontiguousarray(table[:, :count].T)

    def least_terms(self, c: Array) -> int:
        """As many as any mode needs, also one that is too weak to show in the state's norm."""
        logs = np.log(np.abs(c) + 1e-300) + np.arange(len(c)) * math.log(self.radius)
        return max(int(np.flatnonzero(logs > math.log(_SERIES_ERROR))[-1]), _LEAST_TERMS)


def _growth(part: Part, course: Course) -> float:
    """How much the terms may exceed the state, if their rounding is to stay within the error."""
    steps = 1 + course.span * part.norm() / 100
    return min(max(course.error / (200 * EPS * steps), 3.0), 1000.0)


def _best(part: Part, course: Course, live: Array | slice) -> tuple[float, Ellipse]:
    """The products of a whole run on those tiles. A taller ellipse allows longer steps."""
    decay, frequency = float(part.decays[live].max()), float(part.spreads[live].max())
    growth, found = _growth(part, course), []
    for stretch in (1, 1.005, 1.02, 1.05, 1.1, 1.2, 1.35):
        ellipse = Ellipse(decay, frequency, max(decay + stretch * frequency, 1e-3 / course.span))
        steps = max(course.span / ellipse.longest(growth), len(course.times) / _sums(part.dim), 1)
        found.append((steps * ellipse.products(course.span / steps), ellipse))
    return min(found, key=lambda pair: pair[0])


def products(part: Part, course: Course) -> float:
    """At most about how many the whole run takes."""
    return _best(part, course, slice(None))[0]


def _sums(dim: int) -> int:
    return min(max(_SUMS_BYTES // (16 * dim or 1), 1), _MOST_SUMS)


def vectors(dim: int) -> int:
    """How many arrays a run holds at once."""
    return 2 + 2 * _sums(dim)


class _Series:
    def __init__(self, part: Part, x: Array, course: Course) -> None:
        self.part, self.product = part, part.product(x.dtype.kind == "f", course.is_state)
        self.dtype, self.growth = self.product.dtype, _growth(part, course)
        self.work = [np.zeros(part.dim, self.dtype) for _ in range(2)]
        self.used: list[slice] = []
        self.advance = course.advance

    def sums(
        self, x: Array, plan: Plan, ellipse: Ellipse, steps: list[float], error: float, now: float
    ) -> Array | None:
        """exp(t L) x for each step, in rows; or None if the terms grow too much."""
        table, t = ellipse.coefficients(steps), steps[-1]
        totals = np.zeros((len(steps), len(x)), self.dtype)
        for span in self.used:
            self.work[0][span] = self.work[1][span] = 0
        self.used, squares = plan.spans, 0.0
        for span in plan.spans:
            self.work[0][span] = x[span]
            squares += _vectors.norm(self.work[0][span]) ** 2
            for total, weight in zip(totals, table[0], strict=True):
                np.multiply(self.work[0][span], weight, out=total[span])
        before = math.sqrt(squares)
        if (size := max(before, abs(self.part.trace(x)))) < _FLOOR:
            return totals

        current, older = (x.view(float) for x in self.work)
        flat, c = totals.view(float), np.abs(table[:, -1]).tolist()
        gain, own, ratio = 1 / ellipse.g, ellipse.a / ellipse.g, -ellipse.d / ellipse.g
        least, most = ellipse.least_terms(table[:, -1]), 4 * self.growth * size
        allowed, floor = error * size / self.part.weight, _FLOOR * min(size, 1)
        for k in range(1, len(c)):
            again = ratio * (0, 0, 2, 1)[min(k, 3)]
            numbers = gain, own, again, floor, flat, table[k], k >= least or k % 8 == 0
            norm = math.sqrt(plan.step(current, older, *numbers))
            if not c[k] * norm <= most:
                return None
            if k > least:
                missed = t * (ellipse.g * c[k - 1] * norm - ellipse.d * c[k] * before)
                if missed + c[k] * norm <= allowed:
                    for total in totals:
                        self.product.complete(plan, total)
                    return totals
            elif plan.cost > 1e6:
                self.advance(now + t * k / least)
            current, older, before = older, current, norm
        return None


def steps(part: Part, x: Array, course: Course) -> Iterator[Array]:
    series, ellipse = _Series(part, x, course), _best(part, course, slice(None))[1]
    window = Window(part, course, min(ellipse.longest(series.growth), course.span))
    times, span = course.times.tolist(), course.span
    now, i, share, live = 0.0, 0, 1.0, None
    while i < len(times):
        if times[i] <= now:
            yield x.copy()
            i += 1
            continue
        if (chosen := window.choose(x, now)) is not live:
            live, plan = chosen, series.product.plan(chosen)
            ellipse = _best(part, course, live)[1]
        count = math.ceil((span - now) / (share * ellipse.longest(series.growth)))
        end = now + (span - now) / count if count > 1 else span
        stops = sorted({t for t in times[i : i + _sums(part.dim)] if t <= end})
        if times[min(i + _sums(part.dim), len(times)) - 1] > end:
            stops = sorted({*stops, end})
        if share < 1e-6 or stops[-1] == now:
            raise ConvergenceError(f"the series for a step from t={now:g} does not converge")
        error = course.error / 2 * (stops[-1] - now) / span
        totals = series.sums(x, plan, ellipse, [t - now for t in stops], error, now)
        if totals is None:
            share = min(share, (stops[-1] - now) / ellipse.longest(series.growth)) / 2
            continue
        if not window.accepts(totals[-1], stops[-1], 8 * EPS * series.growth):
            continue
        now, x, share = stops[-1], totals[-1], min(1.0, 1.1 * share)
        course.advance(now)
        for stop, total in zip(stops, totals, strict=True):
            while i < len(times) and times[i] == stop:
                yield total if len(stops) == 1 else total.copy()
                i += 1
