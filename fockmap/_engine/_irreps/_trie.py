"""Turn terms into the trie that `branching.pxd` describes."""

import numpy as np

from ..._kernels.irreps.branching import Moves
from ..._kernels.irreps.table import Patterns
from ..._support._checks import INT64_MAX
from ..._support._inputs import Array
from ..._support._vectors import doubles
from .._polynomial import NONE, Polynomial, group_rows
from ._stack import Stack

_END = 2  # the code of the event on a move's higher level


def _event(level: Array, code: Array | int) -> Array:
    return level << 31 | code


def _trie(events: Array, values: Array, end: int) -> tuple[Array, Array, Array]:
    """The nodes, edges and values for rows of ascending events. Counts are `end` levels higher."""
    at = np.zeros(len(events), np.int64)
    parents, keys = [at[:0]], [at[:0]]
    for column in events.T:
        going = np.flatnonzero(column != INT64_MAX)
        picks, kinds = group_rows(at[going], column[going])
        parents.append(at[going[picks]])
        at[going] = 1 + sum(map(len, keys)) + kinds
        keys.append(column[going[picks]])
    parent, key = np.concatenate(parents), np.concatenate(keys)
    level, size = key >> 31, len(key) + 1
    nodes, sums = np.empty((size, 5), np.int64), np.zeros(size, complex)
    order = 2 * parent + (level >= end)
    nodes[:, :3] = np.searchsorted(order, 2 * np.arange(size)[:, None] + np.arange(3))
    edges = np.zeros((size, 2), np.int64)  # one more than there are, so that they have an address
    edges[:-1, 0], edges[:-1, 1] = level % end, key & NONE
    sums[at] = values
    nodes[:, 3] = np.where(nodes[:, 1] > nodes[:, 0], edges[nodes[:, 1] - 1, 0], -1)
    nodes[:, 4] = (sums != 0) | (nodes[:, 2] > nodes[:, 1])
    return nodes, edges, doubles(sums)


def plant(terms: Polynomial, stack: Stack, signless: bool) -> Moves:
    """For terms that move at most one subsystem of each factor."""
    end, table = stack.starts[-1], stack.layout
    plain = (terms.degrees == 1) & (terms.to == terms.source).all(axis=1)
    linear = np.zeros(end, complex)
    linear[terms.to[plain].min(axis=1)] = terms.values[plain]
    to, source = (side[~plain].astype(np.int64) for side in (terms.to, terms.source))
    factor = np.searchsorted(stack.starts, to, "right") - 1
    moving, mode = to != source, np.array([*stack.widths, 1])[factor] == 0
    # A row's subsystems on a level are spoken for by the moves to it, and by the earlier counts.
    earlier = moving[:, None, :] | np.tri(to.shape[1], k=-1, dtype=bool)
    taken = ((to[:, :, None] == to[:, None, :]) & earlier).sum(axis=2)
    first = np.select(
        [to == NONE, ~moving, mode],
        [
            INT64_MAX,
            _event(np.minimum(to, end) + end, taken),
            _event(to, source - np.array(stack.starts)[factor]),
        ],
        _event(np.minimum(to, source), source > to),
    )
    second = np.where(moving & ~mode, _event(np.maximum(to, source), _END), INT64_MAX)
    events = np.sort(np.hstack([first, second]), axis=1)
    nodes, edges, values = _trie(events, terms.values[~plain], end)
    nodes[0, 4] |= plain.any()
    blocks = np.arange(len(table.roots) + 1, dtype=np.int64)
    return Moves(nodes, edges, values, doubles(linear), signless, table, table, blocks, -1, 0)


def plant_box(source: Patterns, target: Patterns, blocks: Array, first: int, box: int) -> Moves:
    """Add a subsystem to the factor whose levels start at `first`. Level l is the node l + 1."""
    stage = int(np.searchsorted(source.stages[:, 0], first))
    _, size, _, last, _, _ = source.stages[stage]
    own = np.arange(last + 1 - first, dtype=np.int64)
    events = _event(first + own, _END) if size else _event(first + 0 * own, own)
    nodes, edges, values = _trie(events[:, None], np.ones(len(own)), source.end)
    blocks, linear = np.append(blocks, np.int64(-1)), np.zeros((source.end, 2))
    return Moves(
        nodes, edges, values, linear, False, source, target, blocks, stage if size else -1, box
    )
