"""Which states a space holds, and in what order."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._kernels.operators import walking as _walking
from .._kernels.operators.layout import Layout
from .._support import _memory
from .._support._checks import INT32_MAX, INT64_MAX, brief
from .._support._inputs import Array
from .._support._lazy import lazy
from .._tables import binomial
from . import _table
from ._conditions import MOST_CHARGE, Condition
from ._digits import Levels
from ._packing import Packing

Factors = tuple[tuple[int, int], ...]  # (n, m) of each


@dataclass(frozen=True)
class Ordering:
    """The states of a product of factors that meet all the conditions.

    The levels of all factors are numbered in one row.
    """

    factors: Factors
    conditions: tuple[Condition, ...] = ()

    def where(self, conditions: tuple[Condition, ...]) -> "Ordering":
        """The states of the same factors that meet these conditions instead."""
        return Ordering(self.factors, conditions)

    @lazy
    def levels(self) -> Levels:
        return Levels([n for n, _ in self.factors], self.starts)

    @lazy
    def _packed(self) -> Packing:
        """The one charge that the kernels follow."""
        end = self.starts[-1]
        if end >= INT32_MAX or max(self.levels.sizes) > MOST_CHARGE:
            raise OverflowError(f"a space may have {INT32_MAX - 1} levels and 2^60 subsystems")
        _memory.require(200 * end, f"the table that orders {end} levels")
        return Packing(self.levels, self.conditions)

    @lazy
    def starts(self) -> list[int]:
        """The first level of each factor, then the number of levels."""
        return [0, *itertools.accumulate(m + 1 for _, m in self.factors)]

    @lazy
    def dim(self) -> int:
        if self.conditions:
            return self.layout.dim
        total = 1
        for n, m in self.factors:
            total *= binomial(n + m, m)
        return total

    @property
    def level_charges(self) -> Array:
        """The kernels' charge of each level, then a 0 for the virtual one."""
        return self._packed.charges

    def charge_of(self, levels: Array) -> Array:
        """The kernels' charge along the last axis of `levels`, whose padding counts as 0.

        A term that keeps it keeps all conditions. With several moduli, others may do so too.
        """
        if not self.conditions:
            return np.zeros(levels.shape[:-1], np.int64)
        if levels.shape[-1] > (margin := self._packed.margin):
            raise OverflowError(f"in this sector, a term may act on at most {margin} subsystems")
        total: Array = self.level_charges[np.minimum(levels, self.starts[-1])].sum(axis=-1)
        return total

    def reduced(self, charge: Array) -> Array:
        return self._packed.reduced(charge) if self.conditions else charge

    @lazy
    def layout(self) -> Layout:
        if not self.conditions and self.dim > INT64_MAX:
            raise OverflowError(
                f"the space has {brief(self.dim)} states, more than int64 can index "
                f"({INT64_MAX}); work in a sector of it"
            )
        return _table.build(self._packed, bool(self.conditions), _table.MOST_ENTRIES)

    def counted_quickly(self) -> bool:
        """Make the layout if that takes only milliseconds, and say whether it is there."""
        with suppress(OverflowError):
            vars(self)["layout"] = _table.build(self._packed, bool(self.conditions), 1 << 19)
        return "layout" in vars(self)

    def occupied(self, index: Array) -> tuple[Array, Array]:
        """For each state, its occupied levels and their counts, padded with the virtual level."""
        levels, counts = np.empty((2, len(index), self.layout.most_groups), np.int64)
        _walking.occupied(self.layout, indices(index), levels, counts)
        return levels, counts

    def rank(self, levels: Array, counts: Array) -> Array:
        """The inverse of `occupied`, with -1 for a state outside the space."""
        index = np.empty(len(levels), np.int64)
        _walking.rank(self.layout, indices(levels), indices(counts), index)
        return index

    def positions(self, target: "Ordering", index: Array) -> Array:
        """Where those states stand in another ordering of the same factors and kind, or -1."""
        found = np.empty(len(index), np.int64)
        for start in range(0, len(index), self.chunk):
            part = slice(start, start + self.chunk)
            found[part] = target.rank(*self.occupied(index[part]))
        return found

    @property
    def chunk(self) -> int:
        """How many states to pass to `occupied` at a time."""
        return (1 << 16) // (self.layout.most_groups + 1) or 1

    def sample(self, rows: range | Array | None = None, size: int = 256) -> Array:
        """Up to `size` of the rows, ascending, that stand for all of them."""
        rows = range(self.dim) if rows is None else rows
        if len(rows) <= size:
            return indices(rows)
        picks = np.sort(np.random.default_rng(0).integers(len(rows), size=size))
        return rows.start + picks if isinstance(rows, range) else indices(rows[picks])


def indices(rows: range | Array) -> Array:
    """As the kernels take integers. NumPy 1.x makes int32 by default on Windows."""
    if isinstance(rows, range):
        return np.arange(rows.start, rows.stop, dtype=np.int64)
    return np.require(rows, np.int64, ["C", "A"])


def pieces(rows: range | Array, size: int) -> Iterator[range | Array]:
    return (rows[start : start + size] for start in range(0, len(rows), size))
