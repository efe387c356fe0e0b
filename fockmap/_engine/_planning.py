"""Choose the stages of a matrix-free product.

An earlier cut gives fewer, longer blocks, but larger tables. The choice rests on a sample of rows
and on fixed costs, never on a clock, so that results are reproducible.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._kernels.operators import walking as _walking
from .._kernels.operators.product import Plan
from .._support._inputs import Array
from ._cutting import Cut, run_cut
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial
from ._strips import Band

# Rough costs in nanoseconds.
_BLOCK = 200
_MOVE, _CHARGED_MOVE = 40, 100
_RANKED_FACTOR = 30  # a charged move ranks the factors below the cut again
_FACTOR_PAIR = 8  # and the search for moves tries them in pairs
_RUN, _RUN_MOVE = 50, 15  # in a triangle
_ENTRY = 0.5
_RUN_ENTRY = 0.2  # more, to compute a weight
_UNCACHED_ENTRY = 0.5  # more, where the tables exceed the cache
_TABLE_ENTRY, _STAGE = 100, 3_000_000  # to build, once for all uses

_CACHE_BYTES, _TABLE_BYTES, _MEMO_BYTES = 2 << 20, 8 << 20, 8 << 20
_MANY_FACTORS = 8
_MOST_NODES, _MOST_STAGES, _MOST_TERMS = 5000, 12, 40_000  # the last, in all stages together
_MOST_ENTRIES = 105_000  # in one matrix, with a margin to the limit in block_matrices.pyx
_FEWEST_ENTRIES = 4096  # of the whole operator, for tables to repay their planning
_BLOCK_LIMITS = np.array([16, *(2**i for i in range(6, 15))])


def is_scattered(ordering: Ordering) -> bool:
    """In a sector of many factors, searches are slow and a block's entries lie on no diagonals."""
    return bool(ordering.conditions) and len(ordering.factors) >= _MANY_FACTORS


def chunk(rows: int, cost: float) -> int:
    """Rows for a thread to take at a time, if all of them take about `cost` nanoseconds."""
    chunks = 1 if cost < 250_000 else max(min(cost / 120_000, 64), cost / 50_000_000)
    return int(rows / chunks) + 1


def strip_cost(band: Band, ordering: Ordering, density: float) -> float:
    """Of a product along strips. Before each, some rows are taken one by one."""
    n, m = ordering.factors[-1]
    searches = (band.reach + 2) * n / (n + m) * (_BLOCK + _MOVE * density)
    return (searches + _ENTRY * max(density, len(band.diagonals))) * ordering.dim


def _cuts(ordering: Ordering) -> list[int]:
    """Levels to try: the last ones, an even spread, and the starts of the last factors."""
    end = ordering.starts[-1]
    distances = {int(1.3**i) for i in range(60)} | {end * i // 32 for i in range(33)}
    distances |= {*range(12), *(end - start for start in ordering.starts[-9:])}
    return sorted(end - distance for distance in distances if distance <= end)


class _Option(NamedTuple):
    cut: int
    nodes: Array | None  # None for runs
    size: float  # the bytes of its tables
    costs: Array  # for each sampled row; NaN where its block is too long
    tabulated: float  # the entries of a row that come from tables


class Outline:
    """The stages for an operator with `density` entries in a row, and the `cost` of a product.

    `rows` makes rows of the matrix. `by_rows` is for assembling it, once, in place of products.
    """

    def __init__(
        self,
        terms: Polynomial,
        ordering: Ordering,
        density: float,
        rows: Callable[[Array], Any],
        by_rows: bool = False,
    ) -> None:
        self.by_rows = by_rows
        self.entry_bytes = 28 if by_rows else 2 + terms.values.itemsize
        uses = 2 if by_rows else 100
        self.byte_cost, self.stage_cost = _TABLE_ENTRY / self.entry_bytes / uses, _STAGE / uses
        self.terms, self.ordering, self.density = terms, ordering, density
        self.sample = ordering.sample(size=min(max(ordering.dim >> 10, 192), 1024))
        if ordering.conditions:  # under a cap on quanta, the one longest block comes first
            self.sample[0] = 0
        levels = np.hstack([terms.to, terms.source])
        self.lowest = np.sort(levels.min(axis=1))
        self.highest = np.sort(np.where(levels == NONE, -1, levels).max(axis=1))
        last = ordering.starts[-1] if by_rows else run_cut(terms, ordering)
        walk, beyond, sizes = self._walk(last)
        triangles = last == ordering.starts[-1] - 3
        if triangles:
            walk = walk + (_RUN + _RUN_MOVE * self.density) / np.sqrt(sizes / 2)
        final = _Option(last, None, 0, walk + beyond * _RUN_ENTRY, 0)
        self.stages, self.cost = [final], self._cost([final])[0]
        if density * ordering.dim < _FEWEST_ENTRIES:
            return

        self._stride = int(len(self.sample) * density / 4096) + 1
        matrix = rows(few := self.sample[:: self._stride].copy())
        self._owners = np.arange(len(few)).repeat(np.diff(matrix.indptr))
        self._gaps = np.abs(matrix.indices - few[self._owners])
        cuts = [cut for cut in _cuts(ordering) if cut < last + triangles]
        options = [option for cut in cuts for option in self._at(cut, final.costs)]
        most = max(min(_MOST_STAGES, _MOST_TERMS // (len(terms) + 1)), 2)
        for _ in range(2 * most if options else 0):
            if not self._improve(options, most):
                break

    def _improve(self, options: list[_Option], most: int) -> bool:
        """Add the stage that saves most, and drop those that it makes idle."""
        *chosen, final = self.stages
        costs = np.array([stage.costs for stage in self.stages])
        which = (costs == costs).argmax(axis=0)
        cuts = np.array([stage.cut for stage in self.stages])[which]
        savings = costs[which, np.arange(len(which))] - [option.costs for option in options]
        earlier = np.array([option.cut for option in options])[:, None] <= cuts
        gains = np.where(earlier & (savings == savings), savings, 0).mean(axis=1)
        gains -= np.array([o.size for o in options]) * (self.byte_cost / self.ordering.dim)
        improved, bar, tried = False, 0.97 * self.cost, 0
        for i in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            others = [stage for stage in chosen if stage.cut != options[i].cut]
            cost, used = self._cost([*sorted([*others, options[i]], key=lambda o: o.cut), final])
            if cost < bar and len(used) <= most:
                self.stages, self.cost, bar, improved = [*used, final], cost, cost, True
            tried += improved
            if tried == 12:
                break
        return improved

    def _walk(self, cut: int) -> tuple[Array, float, Array]:
        """Each sampled row's cost, the entries beyond the cut, and the size of each row's block."""
        sizes = np.empty(len(self.sample), np.int64)
        _walking.block_sizes(self.ordering.layout, cut, self.sample, sizes)
        per_term = self.density / max(len(self.terms), 1)
        below = per_term * int(self.lowest.searchsorted(np.int32(cut)))
        beyond = per_term * (len(self.terms) - int(self.highest.searchsorted(np.int32(cut))))
        per_block, per_move = _BLOCK, _MOVE
        if self.ordering.conditions:
            factors = bisect_left(self.ordering.starts, cut)
            per_block = max(_BLOCK, _FACTOR_PAIR * factors**2)
            per_move = max(_CHARGED_MOVE, _RANKED_FACTOR * factors)
        return (per_block + per_move * below) / sizes + _ENTRY * self.density, beyond, sizes

    def _at(self, cut: int, rival: Array) -> list[_Option]:
        """The ways to tabulate this cut, if it beats the `rival` costs in any sampled row."""
        walk, beyond, sizes = self._walk(cut)
        if not ((walk < 0.8 * rival) & (sizes <= _BLOCK_LIMITS[-1])).any():
            return []
        # A limit that takes in no further sampled row would only enlarge the tables.
        places = np.unique(np.searchsorted(_BLOCK_LIMITS, sizes))
        limits = _BLOCK_LIMITS[places[places < len(_BLOCK_LIMITS)]]
        most = min(_MOST_NODES, self.ordering.dim // 16 + 64)  # more would serve too few rows each
        nodes = self.ordering.layout.nodes(cut, limits[-1], most)
        if nodes is None:
            return []
        ways = (nodes[:, 4] <= limits[:, None]) * nodes[:, 4]
        inner, fullest = self._inner(sizes, limits)
        table_bytes = ways.sum(axis=1) * np.maximum(inner, beyond) * self.entry_bytes
        fit = (table_bytes <= _TABLE_BYTES) & (ways.max(axis=1) * fullest <= _MOST_ENTRIES)
        costs = np.where(sizes <= limits[:, None], walk, np.nan)
        return [
            _Option(cut, nodes[ways[i] > 0], table_bytes[i], costs[i], beyond)
            for i in np.flatnonzero(fit)
        ]

    def _inner(self, sizes: Array, limits: Array) -> tuple[Array, Array]:
        """For each limit, how many entries of a row stay inside its block: typically, and at most.

        Long blocks count most. They fill the tables, and may have far more than the mean.
        """
        sizes = sizes[:: self._stride]
        near = np.bincount(self._owners, self._gaps < sizes[self._owners], len(sizes))
        weights = (sizes <= limits[:, None]) * sizes
        typical = (weights * near).sum(axis=1) / np.maximum(weights.sum(axis=1), 1)
        return typical, ((weights > 0) * near).max(axis=1)

    def _cost(self, stages: list[_Option]) -> tuple[float, list[_Option]]:
        """The cost of a product, and the stages with tables that any sampled row uses."""
        costs = np.array([stage.costs for stage in stages])
        which = (costs == costs).argmax(axis=0)
        shares = (np.bincount(which, minlength=len(stages)) / len(which)).tolist()
        used = [stage for stage, share in zip(stages[:-1], shares, strict=False) if share]
        size = sum(stage.size for stage in used)
        if size > _TABLE_BYTES:
            return np.inf, used
        tabulated = sum(share * s.tabulated for s, share in zip(stages, shares, strict=True))
        row = costs[which, np.arange(len(which))].sum() / len(which)
        row += tabulated * _UNCACHED_ENTRY * min(size / _CACHE_BYTES, 1)
        return row * self.ordering.dim + size * self.byte_cost + len(used) * self.stage_cost, used

    def build(self, *, apart: bool) -> Plan:
        """The plan. Later stages take the longer blocks, so they have the first call on memory."""
        stages, room = [], _TABLE_BYTES
        for option in self.stages[::-1]:
            halves = Cut(self.terms, self.ordering, option.cut, apart)
            if option.cut == self.ordering.starts[-1]:
                stages.append(halves.with_tables(np.zeros((0, 5), np.int64), 0))
            elif option.nodes is None:
                stages.append(halves.with_runs())
            else:
                stages.append(halves.with_tables(option.nodes, room, self.by_rows))
            room -= stages[-1].size
        remember = is_scattered(self.ordering) and not (self.by_rows or apart)
        return Plan(self.ordering.layout, stages[::-1], _MEMO_BYTES * remember)
