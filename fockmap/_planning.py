"""Choose the cut for a matrix-free product.

An earlier cut gives fewer, longer blocks, but larger tables. The choice rests on a sample of rows
and on fixed costs, never on a clock, so that results are reproducible.
"""

from collections.abc import Iterator

import numpy as np

from . import _walking
from ._cutting import TABLE_BYTES, Cut
from ._inputs import Array
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial
from ._product import Plan

# Rough costs in nanoseconds.
_BLOCK = 60
_MOVE, _CHARGED_MOVE = 20, 40
_TABLE_BYTE = 0.05  # to build, shared among a hundred products
_UNCACHED_ENTRY = 0.4  # more, where the tables exceed the cache
_CACHE_BYTES = 2 << 20
_RUN_ENTRY = 1.5  # more, to compute a weight
_MOST_NODES = 20_000


def chunk(rows: int, work: float) -> int:
    """Rows for a thread to take at a time, if each has `work` entries."""
    return int(min(max(rows / 16, (1 << 18) / work), (1 << 26) / work)) + 1


def _cuts(ordering: Ordering) -> Iterator[int]:
    """Levels to try, from the end: all of the nearest, and the starts of the nearest factors."""
    end = ordering.starts[-1]
    distances = {int(1.12**i) for i in range(200)} | {end - s for s in ordering.starts[-9:]}
    return (end - distance for distance in sorted(distances) if distance <= end)


def plan(terms: Polynomial, ordering: Ordering, density: float, *, apart: bool) -> Plan:
    """The cheapest plan that fits, for an operator with `density` entries in a row."""
    layout, sample, end = ordering.layout, ordering.sample(), ordering.starts[-1]
    levels = np.hstack([terms.to, terms.source])
    lowest, highest = levels.min(axis=1), np.where(levels == NONE, -1, levels).max(axis=1)
    per_term = density / max(len(terms), 1)
    per_move = _MOVE if ordering.charges is None else _CHARGED_MOVE
    charges = ordering.level_charges
    has_runs = ordering.factors[-1][1] > 0 and ordering.factors[-1][0] > 0
    has_runs = has_runs and charges[end - 2] == charges[end - 1]

    options: list[tuple[float, int, Array | None]] = []
    sizes = np.empty(len(sample), np.int64)
    for cut in _cuts(ordering):
        _walking.block_sizes(layout, cut, sample, sizes)
        below, beyond = per_term * (lowest < cut).sum(), per_term * (highest >= cut).sum()
        walk = layout.dim * float((1 / sizes).mean()) * (_BLOCK + per_move * below)
        if cut == end - 2 and has_runs:
            options.append((walk + layout.dim * beyond * _RUN_ENTRY, cut, None))
        nodes = np.zeros((1, 5), np.int64) if cut == end else layout.nodes(cut, _MOST_NODES)
        if nodes is None:
            continue
        size = 8 * float(nodes[:, 4].sum(dtype=float)) * beyond
        if size > TABLE_BYTES and cut < end - 2:
            break
        if size <= TABLE_BYTES:
            misses = layout.dim * beyond * _UNCACHED_ENTRY * min(size / _CACHE_BYTES, 1)
            options.append((walk + size * _TABLE_BYTE + misses, cut, nodes))

    for _, cut, nodes in sorted(options, key=lambda option: option[:2]):
        halves = Cut(terms, ordering, cut, apart)
        if (found := halves.with_runs() if nodes is None else halves.with_tables(nodes)) is not None:
            return found
    raise AssertionError("a cut at the end needs no tables")
