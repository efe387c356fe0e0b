"""A polynomial acting in a space: its products with vectors, and the rows of its matrix."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._kernels.operators import assembly as _assembly
from .._kernels.operators.diagonal import weighted_counts
from .._kernels.operators.moves import Moves
from .._kernels.operators.product import Plan
from .._support import _memory
from .._support._checks import INT32_MAX
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._threads import run_chunks
from .._support._vectors import doubles
from . import _planning, _sparse
from ._ordering import Ordering, indices
from ._polynomial import Polynomial
from ._strips import Band, last_band
from ._tries import plant

_USE_ROWS = "take a part at a time with rows=slice(start, stop), or use the operator as it is"
_FEWEST_FOR_BLOCKS = 30_000  # states
_SPARE_ENTRIES = 1 << 21  # that may be allocated, in case the rows need them
_QUICK = 2.0  # nanoseconds for an entry: too few to look for a better plan


class Action:
    """What is built for the kernels is built at first use, and is small whatever the space."""

    most_stored = 50_000_000  # entries of a matrix that solvers may use in its place

    def __init__(self, terms: Polynomial, ordering: Ordering) -> None:
        self._given, self.ordering = terms, ordering

    def of(self, terms: Polynomial) -> "Action":
        """Other terms, on the same states."""
        return Action(terms, self.ordering)

    @lazy
    def terms(self) -> Polynomial:
        return self._given.unpaired()

    @lazy
    def _moves(self) -> Moves:
        return plant(self.terms, self.ordering)

    @lazy
    def density(self) -> float:
        """About how many entries a row has, and at least one."""
        return max(float(self._lengths(self.ordering.sample()).mean()), 1.0)

    @lazy
    def _outline(self) -> _planning.Outline:
        return _planning.Outline(self.terms, self.ordering, self.density, self.csr)

    @lazy
    def _choice(self) -> tuple[Band | None, float]:
        """The last factor's band if products go along strips, and their cost."""
        if band := last_band(self.terms, self.ordering):
            cost = _planning.strip_cost(band, self.ordering, self.density)
            if cost < _QUICK * self.density * self.ordering.dim or cost < self._outline.cost:
                return band, cost
        return None, self._outline.cost

    @property
    def cost(self) -> float:
        """About how many nanoseconds a product takes."""
        return self._choice[1]

    @lazy
    def _plan(self) -> Plan:
        if band := self._choice[0]:
            return band.plan(self.terms, self.ordering)
        return self._outline.build(apart=False)

    def _chunk(self) -> int:
        return int((1 << 17) / self.density) + 1

    def multiply(self, x: Array, y: Array) -> None:
        """y = A x, for C-ordered vectors, or blocks of shape (dim, columns)."""
        plan, source, target = self._plan, *(doubles(v.reshape(len(v), -1)) for v in (x, y))
        chunk = _planning.chunk(len(x), self.cost * target[0].size)
        run_chunks(lambda a, b: plan.multiply(source, target, a, b), len(x), chunk)

    def overlaps(self, x: Array) -> Array:
        """<x|term|x> for each of the terms, which must be real."""
        plan, source = self._separate_plan, doubles(x[:, None])
        chunk = max(_planning.chunk(len(x), self._outline.cost), len(x) * len(self.terms) >> 17)
        sums = np.zeros((-(-len(x) // chunk), len(self.terms)), complex)
        flat = sums.view(float)
        run_chunks(lambda a, b: plan.overlaps(source, flat[a // chunk], a, b), len(x), chunk)
        total: Array = sums.sum(axis=0)
        return total

    @lazy
    def _separate_plan(self) -> Plan:
        return self._outline.build(apart=True)

    def _lengths(self, rows: Array) -> Array:
        lengths = np.empty(len(rows), np.int64)
        _assembly.count(self.ordering.layout, self._moves, rows, lengths)
        return lengths

    def _fill(self, rows: Array, starts: Array, columns: Array, data: Array) -> None:
        """`starts` has the place of each row in the whole matrix."""
        lengths = np.empty(len(rows), np.int64)
        _assembly.fill(self.ordering.layout, self._moves, rows, columns, data, lengths)

    @lazy
    def _longest_row(self) -> int:
        """A bound on a row's entries, or 0 if none is known."""
        return len(self.terms)

    def _in_one_pass(self, rows: range | Array, chunk: int) -> Any:
        """Room for the longest rows possible saves counting their entries first."""
        layout, kind = self.ordering.layout, self.terms.values.dtype
        ends, parts = np.zeros(len(rows) + 1, np.int64), {}

        def fill(a: int, b: int) -> None:
            room, lengths = (b - a) * self._longest_row, ends[a + 1 : b + 1]
            columns, data = np.empty(room, np.int64), np.empty(room, kind)
            out = columns, data.view(float), lengths
            _assembly.fill(layout, self._moves, indices(rows[a:b]), *out)
            parts[a] = data[: (size := lengths.sum())], columns[:size]

        run_chunks(fill, len(rows), chunk)
        data, columns = (np.concatenate([parts[a][i] for a in sorted(parts)]) for i in (0, 1))
        matrix = _sparse.csr(data, columns, ends.cumsum(), layout.dim)
        matrix.has_canonical_format = True
        return matrix

    @lazy
    def _row_plan(self) -> Plan | None:
        """For ranges of rows, where blocks save time. Any range then has the same bits."""
        if self.ordering.dim < _FEWEST_FOR_BLOCKS:
            return None
        outline = _planning.Outline(self.terms, self.ordering, self.density, self.csr, by_rows=True)
        return outline.build(apart=False) if len(outline.stages) > 1 else None

    def csr(self, rows: range | Array) -> Any:
        """Those rows: a first pass counts their entries, and a second writes them in place."""
        layout, kind = self.ordering.layout, self.terms.values.dtype
        what = f"a sparse matrix of {len(rows)} rows"
        if len(rows) > 256:
            guess = self._lengths(self.ordering.sample(rows)).mean() * 0.9
            _memory.require(len(rows) * (12 + guess * (4 + kind.itemsize)), what, _USE_ROWS)
        plan = self._row_plan if isinstance(rows, range) else None
        chunk = self._chunk() if plan else self._chunk() // 8 + 1  # single rows take far longer
        if not plan and 0 < len(rows) * self._longest_row <= _SPARE_ENTRIES:
            return self._in_one_pass(rows, chunk)
        ends = np.zeros(len(rows) + 1, np.int64)

        def count(a: int, b: int) -> None:
            if plan:
                plan.count(len(self.terms), int(rows[a]), ends[a + 1 : b + 1])
            else:
                ends[a + 1 : b + 1] = self._lengths(indices(rows[a:b]))

        run_chunks(count, len(rows), chunk * (4 if plan else 1))
        size = int(np.cumsum(ends, out=ends)[-1])
        index = np.dtype(np.int32 if max(size, layout.dim) <= INT32_MAX else np.int64)
        _memory.require(size * (index.itemsize + kind.itemsize), what, _USE_ROWS)
        ends = ends.astype(index, copy=False)
        columns, data = np.empty(size, index), np.empty(size, kind)

        def fill(a: int, b: int) -> None:
            part = slice(ends[a], ends[b])
            out = columns[part], data[part].view(float)
            if not plan:
                self._fill(indices(rows[a:b]), ends[a:b], *out)
            elif len(out[0]):
                plan.fill(len(self.terms), int(rows[a]), int(rows[a]) + b - a, *out)

        run_chunks(fill, len(rows), chunk * (1 if size < 1 << 22 else 4))
        matrix = scipy.sparse.csr_array((data, columns, ends), shape=(len(rows), layout.dim))
        matrix.has_canonical_format = True
        return matrix

    def _discs(self, rows: Array) -> tuple[Array, Array]:
        centres, radii = np.empty(len(rows), complex), np.empty(len(rows))
        _assembly.discs(self.ordering.layout, self._moves, rows, doubles(centres), radii)
        return centres, radii

    @lazy
    def _diagonal_parts(self) -> "list[Action]":
        return [self.of(part) for part in _split(self.terms.diagonal(), self.ordering)]

    @lazy
    def _level_weights(self) -> Array | None:
        """Both parts of each level's weight, then of the constant, if the diagonal is no more."""
        weights = np.zeros((self.ordering.starts[-1] + 1, 2))
        for column, part in zip(weights.T, self._diagonal_parts, strict=False):
            if part.terms.degree > 1 or part.terms.values.dtype.kind == "c":
                return None
            column[np.minimum(part.terms.to[:, 0], len(column) - 1)] = part.terms.values
        return weights

    def diagonal(self, rows: Array) -> Array:
        """The diagonal in those rows, to the last digit even where large terms cancel."""
        if self._level_weights is not None:
            values = np.empty(len(rows))
            weighted_counts(self.ordering.layout, rows, self._level_weights, values)
            return values
        total: Array = np.sum([part._discs(rows)[0] for part in self._diagonal_parts], axis=0)
        return total if self.terms.values.dtype.kind == "c" else total.real

    @lazy
    def norm(self) -> float:
        """An upper bound on the spectral norm, from the largest sums of a row and of a column."""
        mirrored = self.terms.adjoint()
        differs = Polynomial.total([self.terms, mirrored.scaled(-1.0)])
        adjoint = self.of(mirrored) if differs else self
        return math.sqrt(self.gershgorin[2]) * math.sqrt(adjoint.gershgorin[2])

    @lazy
    def gershgorin(self) -> tuple[float, float, float]:
        """Bounds on the real parts of the eigenvalues, and the largest absolute row sum."""
        found = []

        def work(a: int, b: int) -> None:
            centres, radii = self._discs(indices(range(a, b)))
            ends = centres.real - radii, centres.real + radii, np.abs(centres) + radii
            found.append((ends[0].min(), ends[1].max(), ends[2].max()))

        run_chunks(work, self.ordering.dim, self._chunk())
        lows, highs, sums = zip(*found, strict=True)
        return float(min(lows)), float(max(highs)), float(max(sums))


def _split(terms: Polynomial, ordering: Ordering) -> list[Polynomial]:
    """Diagonal terms as their leading bits, whose sums over counts are exact, and the rest."""
    total = sum(ordering.factors[i][0] for i in terms.factors(ordering))
    if total < 2 or terms.degree * math.log2(total) > 52:
        return [terms]
    with np.errstate(over="ignore"):
        bound = (np.abs(terms.values) * float(total) ** terms.degrees).max() * (terms.degree + 1)
    if not 1e-280 < bound < 1e300:
        return [terms]
    unit = 2.0 ** (math.frexp(bound)[1] - 52)
    leading = np.round(terms.values / unit) * unit
    parts = [Polynomial(terms.to, terms.source, v) for v in (leading, terms.values - leading)]
    return [part.select(part.values != 0) for part in parts if part.values.any()]
