"""Build the counting table that `layout.pxd` describes, with no pass over any states."""

import itertools

import numpy as np

from .._kernels.operators.layout import Layout
from .._kernels.operators.lines import Finder
from .._support import _memory
from .._support._inputs import Array
from ._packing import Packing

MOST_ENTRIES = 1 << 27  # as `lines.pyx` reckons them
_REFUSAL = (
    "the table that orders these states would have more than 2^27 entries; "
    "use fewer subsystems, or a sector that leaves them fewer counts and charges"
)
# The columns of a Level.
_CHARGE, _N, _LAST, _FOLLOWING, _FIRST_LINE, _LINES = range(6)
_FEWEST, _SPREAD, _FIRST_PASS, _PASSES = range(6, 10)


def _levels(packing: Packing) -> Array:
    """A row for each Level, without its lines and passes."""
    sizes, starts = packing.levels
    end = following = starts[-1]
    levels = np.zeros((end + 1, 10), np.int64)
    levels[:, _CHARGE] = packing.charges
    levels[:end, _FEWEST], levels[:end, _SPREAD] = packing.fewest, packing.most - packing.fewest
    levels[end, [_N, _LAST, _FOLLOWING, _SPREAD]] = 1, end, end, 1
    for n, first, stop in zip(sizes[::-1], starts[-2::-1], starts[:0:-1], strict=True):
        levels[first:stop, _N : _FOLLOWING + 1] = n, stop - 1, following
        following = first if n else following
    return levels


def _with_passes(packing: Packing, levels: Array, found: Finder) -> tuple[Array, Array, Array]:
    """The keys, lines and passes, with a twin for each line of a sparse mode."""
    keys, passes, size = [found.keys], [np.zeros(1, np.int64)], len(found.keys)
    for a, b in itertools.pairwise(packing.levels.starts):
        if levels[a, _PASSES]:
            level = np.repeat(np.arange(a, b, dtype=np.int64), levels[a:b, _LINES])
            so_far = found.keys[levels[a, _FIRST_LINE] :][: len(level)] - packing.charges[level]
            order = so_far.argsort(kind="stable")
            distinct, first = np.unique(so_far[order], return_index=True)
            levels[a:b, _FIRST_PASS], levels[a:b, _PASSES] = sum(map(len, passes)), len(distinct)
            passes += [distinct, size + np.append(first, len(level)).astype(np.int64)]
            keys.append(level[order])
            size += len(level)
    if size == len(found.keys) > 0:
        return found.keys, found.lines, passes[0]
    _memory.require(56 * size, "the table that orders these states")
    lines = np.empty((size + 1, 6), np.int64)  # one more, so that even no lines have an address
    lines[: len(found.keys)], lines[len(found.keys) :] = found.lines, (1, 1, 1, 0, 0, 0)
    return np.concatenate([*keys, passes[0]]), lines, np.concatenate(passes)


def build(packing: Packing, charged: bool, most_entries: int) -> Layout:
    """Raises OverflowError beyond so many entries, not counting a few for each level."""
    levels, bounds = _levels(packing), packing.bounds()
    found = Finder(
        levels,
        bounds,
        np.array(packing.radices, np.int64),
        packing.base,
        packing.modulus,
        packing.windows(bounds),
        most_entries + 32 * len(levels),
        _REFUSAL,
    )
    _memory.require(8 * found.size, "the table that orders these states")
    accepted = packing.accept(found.keys[levels[-1, _FIRST_LINE] :]).view(np.uint8)
    sizes, starts = packing.levels
    groups = sum(min(n, b - a) for n, (a, b) in zip(sizes, itertools.pairwise(starts), strict=True))
    keys, lines, passes = _with_passes(packing, levels, found)
    return Layout(
        levels, keys, lines, passes, found.size, accepted, packing.modulus, charged, groups
    )
