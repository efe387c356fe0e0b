"""The blocks that hold weight, which are the only ones that a step needs to visit.

If the jumps into some blocks are left out, the state falls short of the true one by a positive
matrix. So its error in the trace norm is exactly the trace that it has lost.
"""

import numpy as np

from ..._support._inputs import Array
from .._grading import row_of_each
from ._course import Course
from ._part import Part

_SMALL = 20_000  # entries, which are not worth a window
_MARGIN = 4  # jumps beyond the blocks with weight; these keep what a weak drive leaves tiny
_NEARLY_ALL = 0.9  # of the entries: the rest is not worth the risk of repeating a step
_SHARE = 0.25  # of the run's error


class Window:
    def __init__(self, part: Part, course: Course, step: float) -> None:
        """`step` is about how long the first step will be."""
        basis, self._course = part.basis, course
        self._live = np.ones(len(part.tiling.kets), bool)
        self._on = course.is_state and part.dim > _SMALL and basis.blocks[0] < basis.blocks[-1]
        if not self._on:
            return
        rows, self._places = part.tiling.populations
        self._blocks, self._tiles = basis.blocks[basis.group[rows]], basis.blocks[part.tiling.kets]
        self._count = count = int(basis.blocks[-1]) + 1
        keys = [np.zeros(0, np.int64)]
        for sources in part.generator.sources:
            links = (basis.blocks[sources] * count + basis.blocks)[sources >= 0]
            keys.append(links[np.diff(links, prepend=-1) != 0])
        self._from, self._to = np.divmod(np.unique(np.concatenate(keys)), count)
        self._kept = np.ones(count, bool)
        self._sizes = np.bincount(self._tiles, np.diff(part.tiling.offsets), count) / part.dim
        self._margin, self._spent, self._inside, self._dropped = 0, 0.0, 0.0, 0.0
        own, rates = basis.blocks[basis.group], np.zeros(len(basis))
        for K in part.generator.jumps:
            leaving = own[row_of_each(K)] != own[K.indices]
            rates += np.bincount(K.indices, leaving * np.abs(K.data) ** 2, len(basis))
        self._jumps = np.zeros(count)  # at most about how many leave a block in a step
        firsts = np.flatnonzero(np.diff(own, prepend=-1))
        self._jumps[own[firsts]] = step * np.maximum.reduceat(rates, firsts)

    def _spare(self, t: float) -> float:
        allowed = _SHARE * self._course.error * (0.1 + 0.9 * t / self._course.span)
        return max(allowed - self._spent, 0.0)

    def choose(self, x: Array, now: float) -> Array:
        """Mark the tiles for a step from x. It is the same array for as long as they are."""
        if not self._on:
            return self._live
        weights = np.bincount(self._blocks, x[self._places].real, self._count)
        order = np.argsort(sizes := np.abs(weights), kind="stable")
        kept = np.ones(self._count, bool)
        kept[order[np.cumsum(sizes[order]) <= self._spare(now) / 2]] = False
        if not self._margin:
            mean = float(self._jumps[kept].max())
            self._margin = int(min(mean + 6 * mean**0.5 + 2 * _MARGIN, self._count))
        for _ in range(min(self._margin, self._count)):
            kept[self._to[kept[self._from]]] = True
        if self._sizes[kept].sum() > _NEARLY_ALL:
            kept[:] = True
        self._inside, self._dropped = float(weights[kept].sum()), float(sizes[~kept].sum())
        if not np.array_equal(kept, self._kept):
            self._kept, self._live = kept, kept[self._tiles]
        return self._live

    def accepts(self, x: Array, t: float, rounding: float) -> bool:
        """Whether the step to x lost little enough. If not, the next choice is wider."""
        if not self._on:
            return True
        leaks = (self._kept[self._from] & ~self._kept[self._to]).any()
        lost = max(self._inside - float(x[self._places].real.sum()) - rounding, 0.0) * leaks
        spare = self._spare(t) - self._dropped
        if lost > spare:
            self._margin *= 2
            return False
        self._spent += lost + self._dropped
        if lost > spare / 100:
            self._margin += 1 + self._margin // 4
        elif not lost:
            self._margin = max(self._margin - 1, _MARGIN)
        return True
