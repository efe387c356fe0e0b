"""Build the counting table that `table.pxd` describes, entry by entry, with no pass over states."""

import math

import numpy as np

from ..._kernels.irreps import table as _table
from ..._kernels.irreps.table import Patterns
from ..._support import _memory
from ..._support._checks import INT64_MAX, brief
from ..._support._inputs import Array
from .._ordering import Ordering
from ._limits import Limits

MOST_SLOTS = 1 << 27
_EACH_ENTRY = 500  # slots that take as long to make as the calls for one entry
_MOST_SUBSYSTEMS = 1 << 52  # so that float64 holds every count exactly
_WHAT = "the table that orders these states"


class _Builder:
    """`keys` and `bounds` describe the lines of the next entry, as `Limits` lays them out."""

    def __init__(self, ordering: Ordering, shapes: list[Array], most_slots: int) -> None:
        self._ordering, self._shapes, self._left = ordering, shapes, most_slots
        if max(n for n, _ in ordering.factors) > _MOST_SUBSYSTEMS:
            raise OverflowError("a space with an irrep may have 2^52 subsystems in each factor")
        blocks = math.prod(map(len, shapes))
        self._spend(blocks)
        self._limits = Limits(ordering, shapes)
        self._later = len(self._limits.moduli)  # the column that names the later factors' shapes
        size = self._later + 1 + max(own.shape[1] for own in shapes)
        _memory.require(blocks * 8 * (4 * size + 20), f"a list of {brief(blocks)} shapes")
        self._keys = np.zeros((blocks, size), np.int64)
        self._keys[:, self._later] = np.arange(blocks)
        self._bounds = np.zeros((blocks, 2), np.int64)
        self._uses: list[
            tuple[int, Array]
        ] = []  # each stage's first line, and its lines' numbers of bounds
        self.lines: list[Array] = []
        self.slots = [np.zeros((1, 2), np.int64)]  # one that is never used gives them an address
        self.stages: list[list[int]] = []
        self._line_count, self._slot_count, self._top = 0, 1, 0

    def _spend(self, slots: float) -> None:
        if slots > self._left:
            raise OverflowError(
                f"{_WHAT} would have more than 2^27 entries; use fewer subsystems or levels, a "
                "shape with fewer or shorter lower rows, or a narrower sector"
            )
        self._left -= int(slots)

    def _entry(
        self, ends: tuple[Array, Array], charges: Array, entry: int, bound: int, kept: int
    ) -> None:
        """Add the lines of one entry. See `link` for the arguments."""
        (low, high), keys = ends, self._keys
        last = bound < 0
        even = last and not charges.any()  # every value leads to the same line
        sizes = np.where(high >= low, 1 if even else high - low + 2, 0)
        self._spend(sizes.sum(dtype=float))
        size = int(sizes.sum())
        _memory.require(size * 8 * (2 * keys.shape[1] + 10), _WHAT)
        lines, slots = np.empty((len(keys), 5), np.int64), np.zeros((size, 2), np.int64)
        lines[:, 0], lines[:, 1], lines[:, 2] = (
            low,
            np.maximum(high, low - 1),
            sizes.cumsum() - sizes,
        )
        lines[:, 3:] = even, last
        self._line_count += len(keys)
        self._keys, self._bounds = _table.link(
            keys, lines, slots, entry, bound, kept, charges, self._limits.moduli, self._line_count
        )
        lines[:, 2] += self._slot_count
        self._slot_count += size
        self.lines.append(lines)
        self.slots.append(slots)

    def _stage(self, *fields: int) -> None:
        self.stages.append([*fields, len(self.lines)])
        self._uses.append((self._line_count, self._bounds[:, 0] - self._bounds[:, 1] + 1))

    def _tail_states(self, sizes: Array) -> Array:
        """A line's states grow about evenly with its upper bound. See `tails.pyx` on spins."""
        found = np.array([sizes[i : i + len(uses)] @ ((uses + 1) / 2) for i, uses in self._uses])
        if self.stages[-1][1] and self.lines[-1][:, 3].all():
            found[-1] = min(found[-1], float(sizes[self._uses[-1][0] :].max(initial=0)) ** 2 / 2)
        return found

    def factor(self, on: int, width: int) -> None:
        (n, m), first = self._ordering.factors[on], self._ordering.starts[on]
        shapes, charges, row = self._shapes[on], self._limits.charges, self._later + 1
        choices = math.prod(map(len, self._shapes[on + 1 :]))
        own, self._keys[:, self._later] = np.divmod(self._keys[:, self._later], max(choices, 1))
        following = len(self.stages) + (m if width else 1)
        top, self._top = self._top, self._top + shapes.shape[1]
        self._spend(_EACH_ENTRY * (m * width + 1))
        if not width:
            self._stage(first, 0, top, first + m, following)
            values = m + 1 if n == 1 else 1
            ends = self._limits.of_mode(on, self._keys, values)
            self._entry(ends, charges[first : first + values], -1, -1, row)
            return
        self._bounds = shapes[own][:, [0, 0]]
        self._keys[:, row + 1 : row + shapes.shape[1]] = shapes[own, 1:]
        for level in range(first, first + m):
            size = min(first + m + 1 - level, width + 1)
            self._stage(level, size, top, first + m, following)
            top, added = -1, np.diff(charges[level : level + 2], axis=0)
            for s in range(size - 1):
                ends = self._limits.of_entry(on, level, size, s, self._keys, self._bounds[:, 0])
                if s < size - 2:
                    self._entry(ends, added, row + s, row + s + 1, row + size)
                elif level < first + m - 1:
                    self._entry(ends, added, row + s, row, row + size - 1)
                else:
                    self._entry(ends, added, row + s, -1, row)

    def finish(self) -> Patterns:
        factors, end = self._ordering.factors, self._ordering.starts[-1]
        stages = np.array([*self.stages, [end, 0, -1, end, 0, len(self.lines)]], np.int64)
        last = np.zeros((len(self._keys) + 1, 5), np.int64)  # one state, or none, ends on each
        last[:-1, 1], last[:, 3] = self._limits.accept(self._keys) - 1, 1
        lines, slots = np.concatenate([*self.lines, last]), np.concatenate(self.slots)
        sizes = np.zeros(self._line_count, np.int64)
        fits = _table.count(lines, slots, sizes)
        roots = np.flatnonzero(sizes[: len(self.lines[0])]).astype(np.int64)
        offsets = np.concatenate([np.zeros(1, np.int64), sizes[roots].cumsum()])
        if not fits or offsets.min() < 0:
            raise OverflowError(f"the space has more states than int64 can index ({INT64_MAX})")
        choices = np.unravel_index(roots, [max(len(own), 1) for own in self._shapes])
        tops = np.hstack([own[i] for own, i in zip(self._shapes, choices, strict=True)])
        groups = sum(min(n, m + 1) for n, m in factors)
        return Patterns(
            stages, lines, slots, tops, roots, offsets, self._tail_states(sizes), groups
        )


def build(
    ordering: Ordering, shapes: list[Array], widths: tuple[int, ...], most_slots: int
) -> Patterns:
    """`widths` has the most rows of each factor's shapes, or 0 for a mode.

    `shapes` has each factor's shapes, padded to one more than that and to at least 2. The blocks
    are those of their combinations that hold states, and `roots` says which they are.
    """
    builder = _Builder(ordering, shapes, most_slots)
    for on, width in enumerate(widths):
        builder.factor(on, width)
    return builder.finish()
