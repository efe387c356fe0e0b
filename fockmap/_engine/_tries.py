"""Arrange the terms of a polynomial as the tries of moves that `moves.pyx` searches."""

import numpy as np

from .._kernels.operators.moves import Moves
from .._support import _memory
from .._support._inputs import Array
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial, group_rows

_MOVE = np.dtype(
    [
        ("charge", np.int64),
        *((name, np.int32) for name in ("gain", "hop", "spectators", "tag", "slot", "repeated")),
        ("value", np.complex128),
    ]
)


def _tries(roots: Array, paths: Array, count: int) -> tuple[Array, Array, Array]:
    """The parent and level of each node, breadth first from `count` roots; each path's node."""
    parents, keys, ends = [np.full(count, -1)], [np.zeros(count, np.int64)], roots.astype(np.int64)
    for levels in paths.T:
        deeper = np.flatnonzero(levels != NONE)
        pairs, child = np.unique(ends[deeper] << 31 | levels[deeper], return_inverse=True)
        parents.append(pairs >> 31)
        keys.append(pairs & NONE)
        ends[deeper] = count + child
        count += len(pairs)
    return np.concatenate(parents), np.concatenate(keys), ends


def _spans(owners: Array, out: Array, offset: int = 0) -> None:
    """For each owner, where its contiguous stretch of `owners` starts, and its length."""
    which, first, count = np.unique(owners, return_index=True, return_counts=True)
    real = which >= 0
    out[which[real], 0], out[which[real], 1] = first[real] + offset, count[real]


def plant(
    terms: Polynomial,
    ordering: Ordering,
    *,
    roots: Array | None = None,
    tags: Array | None = None,
    slots: Array | None = None,
) -> Moves:
    """The moves of `terms`, which may be the parts of terms on one side of a cut.

    Parts beyond the cut have `roots`, one trie for each. Parts below it have `tags`, and those with
    different tags or `slots` stay apart.
    """
    _memory.require(300 * len(terms), f"an operator with {len(terms)} terms")
    zeros = np.zeros(len(terms), np.int64)
    root, tag, slot = (zeros if given is None else given for given in (roots, tags, slots))
    taken, added, counted = terms.moves()
    picks, move_of = group_rows(root, taken, added, tag, slot)
    root, taken, added = root[picks], taken[picks], added[picks]
    losses, gains = (taken != NONE).sum(axis=1), (added != NONE).sum(axis=1)

    moves = np.zeros(len(picks), _MOVE)
    moves["tag"], moves["slot"] = tag[picks], slot[picks]
    moves["charge"] = ordering.reduced(ordering.charge_of(added) - ordering.charge_of(taken))
    moves["gain"] = gains - losses if roots is None else 0
    hops = (losses == 1) & (gains == 1) & (not ordering.conditions)
    moves["hop"] = np.where(hops, added[:, 0], -1)
    steps = np.hstack([taken, added, np.full((len(picks), 1), NONE)]).astype(np.int64) * 2
    steps[:, taken.shape[1] : -1] += 1
    steps.sort(axis=1)
    moves["repeated"][1:] = (steps[1:] == steps[:-1]).all(axis=1)
    plain = counted[:, 0] == NONE
    np.add.at(moves["value"], move_of[plain], terms.values[plain])

    parents, keys, ends = _tries(root, taken, int(root.max(initial=0)) + 1)
    watched, watcher = np.unique(move_of[~plain], return_inverse=True)
    more_parents, more_keys, more_ends = _tries(watcher, counted[~plain], len(watched))
    base = len(keys)
    moves["spectators"] = -1
    moves["spectators"][watched] = base + np.arange(len(watched))
    nodes = np.zeros((base + len(more_keys), 4), np.int32)
    _spans(parents, nodes[:base, :2])
    _spans(ends, nodes[:base, 2:])
    _spans(more_parents, nodes[base:, :2], base)
    values = np.zeros(len(nodes), complex)
    np.add.at(values, base + more_ends, terms.values[~plain])
    all_keys = np.concatenate([keys, more_keys, [NONE]])
    return Moves(nodes, all_keys, values.view(float), moves.view(np.uint8), steps)
