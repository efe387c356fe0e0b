"""Solve L x = 0 with trace 1, so that tiny entries have correct digits too.

Nothing here knows how x holds a density matrix. A solver's error is a fraction of the largest
entry, which may be all of a tiny one. So x is first found roughly, then each entry is given its
own scale, and x is corrected until every row of L x is small beside the terms of that row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from .._engine import Multiply, narrowed, stored_multiplier
from .._solvers import limited
from .._support import _memory, _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from .._support._interrupts import interruptible
from . import _rounding
from ._corrections import SLOWEST, Factorised, Iterative, can_factorise
from ._grading import RESOLVED, Grading, row_of_each, with_entries

_WHAT = "the steady state"
WIDEST = 1e6  # ratio of two rates: beyond it, a process of second order can look steady
_PASSES, _PROBES, _GRADINGS = 8, 30, 60
_QUICK_LEVELS = 400  # with more, a dense rank would keep Ctrl-C waiting
_BALANCED = 1e-13  # a row of L x, over the sum of its terms' sizes
_SETTLED = 1e-10  # the last change of x, over its norm


class SeveralError(Exception):
    """L has a second null vector: `certainly`, or else as far as float64 can tell."""

    def __init__(self, certainly: bool) -> None:
        super().__init__(certainly)
        self.certainly = certainly


def drains(local: list[Array], d: int) -> bool:
    """Whether the jumps that only lower the level, or only raise it, all end in one state.

    If so on every factor, then each subspace that the jumps preserve holds the product of those
    states. Several steady states would need two such subspaces that are orthogonal.
    """
    for part in (np.tril, np.triu):
        rows = np.vstack([np.zeros((1, d)), *(C for C in local if not part(C).any())])
        rows = rows[rows.any(axis=1)]
        if len(rows):
            rows, rank = rows / abs(rows).max(axis=1)[:, None], np.linalg.matrix_rank
            if (interruptible(rank, rows) if d > _QUICK_LEVELS else rank(rows)) == d - 1:
                return True
    return d == 1


def persists(method: Factorised) -> bool:
    """For a generator that has no trace: whether some of a random vector fails to decay."""
    other = _vectors.random(len(method.shifts), complex, 4)
    for _ in range(_PROBES):
        before, other = other, method.solve(method.shifts * other, other, 0.0)
        if (size := _vectors.norm(other)) < 1e-6:
            return False
        if _vectors.norm(other - before) < 0.02 * size:
            return True
    raise _rounding.lost(_WHAT, "a second one can be neither found nor excluded")


def require_memory(dim: int, entries: float) -> None:
    """For `null_vector` on a matrix of this size, apart from a factorisation."""
    _memory.require(16 * 120 * dim + 100 * entries, f"a steady state with {dim} entries")


def null_vector(
    L: Any,
    trace: Array,
    bound: float,
    max_products: int,
    tick: Callable[[], object],
    factorise: bool = False,
    loosen: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """The steady state x of dx/dt = L x, with `trace @ x = 1`, and the scale of each entry.

    A scale is the entry's size or, where its inflows cancel, theirs. Each row holds to rounding at
    those scales. The equation may still amplify that in some entries, so x carries imaginary errors
    as large as its true ones (see `_rounding`). Compare an observable o's with `abs(o) @ scales`.

    Args:
        L: A square sparse matrix with `trace @ L = 0`.
        trace: Real weights, positive on the populations and zero elsewhere.
        bound: A positive bound on the size of L's eigenvalues.
        max_products: The most products with L.
        tick: Called at each product.
        factorise: Whether to use a sparse LU however long it takes.
        loosen: Gives larger scales, to be used if some entries do not settle at their own.

    Raises:
        SeveralError: The steady state is not unique, or a mode is too slow to tell from one.
        ConvergenceError: Digits were lost, or the products ran out.
    """
    L = scipy.sparse.csr_array(L, dtype=complex, copy=True)
    L.sum_duplicates()
    L.eliminate_zeros()
    if not np.isfinite(L.data).all() or not np.isfinite(bound):
        raise OverflowError("the equation's rates overflow float64; choose other units")
    if _closed_classes(L, trace) > 1:
        raise SeveralError(certainly=True)
    L.data /= bound
    count = limited(lambda x, y: None, max_products, _WHAT, tick)

    def counted(multiply: Multiply) -> Multiply:
        def product(x: Array, y: Array) -> None:
            count(x, y)
            multiply(x, y)

        return product

    with _vectors.serial_blas(), np.errstate(all="ignore"):  # a NaN fails each test of accuracy
        return _Solver(L, trace, counted, factorise).state(loosen)


def _closed_classes(L: Any, trace: Array) -> int:
    """How many sets of entries hold probability that never leaves. Each has a steady state."""
    pattern = narrowed(with_entries(L, np.ones(L.nnz)))
    _, labels = scipy.sparse.csgraph.connected_components(pattern, connection="strong")
    sources = labels[L.indices]
    return len(np.setdiff1d(labels[trace != 0], sources[sources != labels[row_of_each(L)]]))


class _Solver:
    """Corrects `x`, whose largest entry is kept at 1, with errors measured against `scales`."""

    def __init__(
        self, L: Any, trace: Array, counted: Callable[[Multiply], Multiply], factorise: bool
    ) -> None:
        self.trace, self.product = trace, counted(stored_multiplier(L))
        self.magnitudes = with_entries(L, np.abs(L.data))
        self.grading = Grading(self.magnitudes)
        self.method: Factorised | Iterative = (
            Factorised(L, self.grading.rates)
            if factorise or can_factorise(self.magnitudes)
            else Iterative(L, counted)
        )
        self.x: Array = (trace / trace.max()).astype(complex)
        self.scales: Array = np.ones(len(trace))
        self.loosen: Callable[[Array], Array] = lambda scales: scales
        self.spare: Callable[[Array], Array] | None = None  # a `loosen` that is not yet in use

    def _image(self, x: Array) -> Array:
        self.product(x, y := np.empty_like(x))
        return y

    def _imbalance(self, image: Array) -> float:
        """The largest entry of L x, each beside the terms of its row."""
        sizes = np.maximum(self.scales, np.abs(self.x))
        return float((np.abs(image) / (self.magnitudes @ sizes + self.grading.rates * sizes)).max())

    def _correct(self, image: Array, goal: float, noise: Array | float = 0.0) -> None:
        """One step towards an imbalance of `goal`, on the equation with relative errors `noise`."""
        accuracy = min(max(goal / (self._imbalance(image) or goal), 1e-10), 1e-2)
        flows = self.magnitudes @ np.abs(self.x)
        image = image + noise * flows
        if total := self.trace @ flows:  # only a traceless error can be corrected
            image -= (self.trace @ image) / total * flows
        x = self.x + self.method.solve(image, self.scales, accuracy)
        self.x = x / np.abs(x).max()
        if not np.isfinite(self.x).all():
            raise _rounding.lost(_WHAT, "its entries span more than the range of float64")

    def _balance(self, goal: float = 1e-9) -> bool:
        for _ in range(_PASSES):
            if self._imbalance(image := self._image(self.x)) <= goal:
                return True
            self._correct(image, goal / 10)
        return False

    def _require_unique(self) -> None:
        """A random vector must relax to a multiple of x."""
        x, method = self.x, self.method
        other, before = _vectors.random(len(x), complex, 4), np.zeros_like(x)
        for _ in range(_PROBES):
            for _ in range(2):  # that multiple can be as large as the trace's weights
                _vectors.add(other, -_vectors.dot(x, other) / _vectors.dot(x, x), x)
            if (size := _vectors.norm(other)) < 1e-6:  # another would keep a part near 1
                return
            if isinstance(method, Factorised):
                # A small L v proves nothing, as L is far from normal. A steady v also persists.
                if _vectors.norm(other - before) < 0.02 * size:
                    raise SeveralError(certainly=False)
                before, other = other, method.solve(method.shifts * other, self.scales, 0.0)
            elif _vectors.norm(image := self._image(other)) > SLOWEST * size:
                other += method.solve(image, self.scales, 1e-5)
            elif _vectors.norm(self.trace) * _vectors.norm(x) < 1e10 * abs(self.trace @ x):
                raise SeveralError(certainly=False)
            else:  # L is so far from normal that rounding alone could make L v small
                break
        raise _rounding.lost(_WHAT, "a second one can be neither found nor excluded")

    def _regrade(self) -> bool:
        """Take new scales from the entries that are known. True if none has fallen by much."""
        sizes, before = np.abs(self.x), self.scales
        balanced = np.abs(self._image(self.x)) < RESOLVED * self.grading.rates * sizes
        self.scales = self.grading.scales(sizes * (balanced | (sizes > RESOLVED * before)), before)
        self.scales = self.loosen(self.scales)
        self.x[sizes > 2 * self.scales] = 0  # these held only the errors of larger entries
        return bool((before <= 256 * self.scales).all())

    def _settle(self) -> bool:
        """Correct x down to rounding, with the errors that let observables estimate their own."""
        noise = _rounding.noise(len(self.x))
        self.x *= np.exp(-1j * np.angle(self.trace @ self.x))
        image = self._image(self.x)
        for count in range(_PASSES):
            previous = self.x / (self.trace @ self.x)
            self._correct(image, 1e-16, noise)
            total, image = self.trace @ self.x, self._image(self.x)
            change = np.abs(self.x - total * previous)
            if (
                count
                and self._imbalance(image) <= _BALANCED
                and _vectors.norm(change) <= _SETTLED * _vectors.norm(self.x)
                and self.trace @ change <= _rounding.LIMIT * abs(total)
            ):
                return True
        return False

    def _insist(self, stage: Callable[[], bool]) -> None:
        if stage():
            return
        if self.spare is not None:
            self.loosen, self.spare = self.spare, None
            self.scales = self.loosen(self.scales)
            if stage():
                return
        if isinstance(self.method, Factorised):
            self.method.equilibrate(self.scales)
            if stage():
                return
        raise _rounding.lost(_WHAT, "its entries do not settle")

    def state(self, loosen: Callable[[Array], Array] | None) -> tuple[Array, Array]:
        self._balance(1e-11)
        self._require_unique()
        self.spare = loosen
        for _ in range(_GRADINGS):
            if self._regrade():
                self._insist(self._settle)
                total, sizes = self.trace @ self.x, np.abs(self.x)
                scales = np.where(sizes > RESOLVED * self.scales, sizes, self.scales)
                return self.x / total, scales / abs(total)
            self._insist(self._balance)
        raise ConvergenceError(f"the sizes of the smallest entries of {_WHAT} do not settle")
