"""Stiff parts, by a series in the resolvent S = 1 / (1 - u L), which one sparse LU provides.

With W = 1 - S and Laguerre's polynomials, exp(s u L) = sum of L_k(s) W^k S. However fast a mode
decays, |W| stays below 1, so a step is limited only by the modes that the state still has. The
series up to k = m starts short by W^(m+1) x, and misses the equation by that times the derivative
of L_(m+1)(s). As exp(t L) never increases a trace norm, this bounds its error.
"""

import math
from collections.abc import Generator

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from numpy.polynomial import laguerre

from ..._engine import diagonal_matrix, narrowed
from ..._support import _memory, _vectors
from ..._support._inputs import Array
from ..._support._linalg import SparseLU
from .._grading import row_of_each
from ._course import EPS, Course
from ._part import Part

_TERMS, _REACH = 36, 6.0  # in a step, and its length in units of u
_STEPS = 200  # that share half of the error; the other half is shared out by time
_DIGITS, _TINY = 1e-10, 1e-60  # a watched sum's relative error in a step, if it is above this
_LARGEST, _FAINT = 64, 1e-42  # so many populations above this are watched too, each by itself
_MOST_ENTRIES = 3e7


def cost(part: Part, course: Course) -> float:
    """In about nanoseconds, if the fast modes die out. The fill is judged from a band ordering."""
    if part.entries() > _MOST_ENTRIES:
        return math.inf
    matrix = abs(part.matrix())
    matrix = narrowed(matrix + matrix.T)
    place = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True))
    used = np.flatnonzero(np.diff(matrix.indptr))
    widths = np.abs(place[row_of_each(matrix)] - place[matrix.indices])
    widths = np.maximum.reduceat(widths, matrix.indptr[used]).astype(float)
    fill = float(np.minimum(widths, 30 + widths / 2).sum()) + part.dim
    if 60 * fill + 16 * _TERMS * part.dim > _memory.available():
        return math.inf
    units = math.log(2 + course.span * part.norm(), 4)
    return float(units * (0.3 * (widths**2).sum() + 100 * (4 * fill + 3e4)))


class _Resolvents:
    """Those of the two latest units. `work` adds up their cost."""

    def __init__(self, part: Part, dtype: np.dtype[np.generic]) -> None:
        self._matrix, self.work = part.matrix().astype(dtype), 0.0
        self._known: dict[float, SparseLU] = {}

    def of(self, unit: float) -> SparseLU:
        if (found := self._known.pop(unit, None)) is None:
            self._known = dict(list(self._known.items())[-1:])
            dim = self._matrix.shape[0]
            matrix = narrowed(diagonal_matrix(np.ones(dim)) - unit * self._matrix)
            # Pivots on the diagonal keep the digits of tiny entries.
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
            found = SparseLU(
                scipy.sparse.csc_matrix(matrix), options={"SymmetricMode": True}, **options
            )
            self.work += found.nnz * (30 + 0.2 * found.nnz / dim)
        self._known[unit] = found
        return found


def _have_digits(populations: Array, errors: Array) -> bool:
    """Under a weak drive, the largest few populations reach down to those of several quanta."""
    largest = np.argsort(populations, kind="stable")[-_LARGEST:]
    return bool((errors[largest] <= _DIGITS * np.maximum(populations[largest], _FAINT)).all())


def _terms(
    factors: SparseLU,
    x: Array,
    allowed: Array,
    part: Part,
    watched: list[tuple[Array, Array]],
    own: Array,
) -> list[Array]:
    """W^k S x, until W^(k+1) x is below `allowed[k]`. The list is empty if that takes too long.

    The watched sums, and the populations at the places `own`, must have their digits too.
    """
    terms, rest, last = [], x.copy(), math.inf
    scales = [float((weights * np.abs(x[places])).sum()) for places, weights in watched]
    populations = np.abs(x[own])
    for k in range(_TERMS):
        terms.append(factors.solve(rest))
        rest -= terms[-1]
        size = min(float(np.abs(rest).sum()), part.weight * _vectors.norm(rest))
        met = size <= allowed[k]
        if not met and k > 3 and size * min(size / last, 1) ** (_TERMS - k) > 100 * allowed[-1]:
            break
        for i, (places, weights) in enumerate(watched):
            scales[i] += float((weights * np.abs(terms[-1][places])).sum())
            bound = max(_DIGITS * scales[i], _TINY * weights.max(initial=0))
            met = met and (weights * np.abs(rest[places])).sum() <= bound
        populations += np.abs(terms[-1][own])
        if met and _have_digits(populations, np.abs(rest[own])):
            return terms
        last = size or math.inf
    return []


def steps(
    part: Part, x: Array, course: Course, budget: float
) -> Generator[Array, None, tuple[Array, float, int]]:
    """It stops if it has spent its budget of work, as lasting fast oscillations make it do.

    Returns the state that it has reached, the time of that, and how many states it has yielded.
    """
    resolvents, times, watched = _Resolvents(part, x.dtype), course.times, course.watched()
    values = laguerre.lagvander(np.linspace(0, _REACH, 400), _TERMS)[:, 1:]
    gains = 1 + np.abs(np.diff(values, axis=0)).sum(axis=0)  # of the rest, in the error
    # Values that start from 0 have their digits only towards the end of the first step.
    unit = min(max(times[times > 0][0] * part.norm() / _REACH, 1e-6), 0.5) / part.norm()
    now, i, count, wait, patience = 0.0, 0, 0, 0, 1
    own, failures = part.populations if course.is_state else part.populations[:0], 0
    while i < len(times) and resolvents.work < budget:
        factors, end = resolvents.of(unit), min(now + _REACH * unit, course.span)
        share = (end - now) / course.span + _STEPS / (_STEPS + count) ** 2
        allowed = np.maximum(course.error / 4 * share / gains, 2 * EPS * _vectors.norm(x))
        terms = _terms(factors, x, allowed, part, watched, own)
        resolvents.work += (len(terms) or _TERMS / 2) * (2 * factors.nnz + 20 * len(x) + 3e4)
        failures = 0 if terms else failures + 1
        if failures > 2:  # a population that is mere rounding, as in a dark state, has no digits
            own = own[:0]
        if not terms:
            unit, patience = unit / 4, 2 * patience
            wait = patience
            continue

        def at(t: float, terms: list[Array] = terms, start: float = now, u: float = unit) -> Array:
            total = np.zeros_like(terms[0])
            weights = laguerre.lagvander((t - start) / u, len(terms) - 1)[0]
            for weight, term in zip(weights, terms, strict=True):
                _vectors.add(total, weight, term)
            return total

        while i < len(times) and times[i] <= end:
            yield at(times[i]) if times[i] > now else x.copy()
            i += 1
        x, now, count, wait = at(end), end, count + 1, wait - 1
        course.advance(now)
        if wait <= 0 and len(terms) <= _TERMS // 2:
            unit, patience = 4 * unit, max(patience - 1, 1)
    return x, now, i
