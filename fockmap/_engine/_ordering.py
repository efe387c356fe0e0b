"""Which states a space holds, and in what order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels.operators import walking as _walking
from .._kernels.operators.layout import Layout
from .._support import _memory
from .._support._checks import INT32_MAX, INT64_MAX, brief
from .._support._inputs import Array
from .._support._lazy import lazy
from .._tables import binomial
from ._conditions import Condition

Factors = tuple[tuple[int, int], ...]  # (n, m) of each
MOST_CHARGE = 2**60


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
    def _packed(self) -> Condition:
        """The one charge that the kernels follow."""
        (condition,) = self.conditions or [Condition((0,) * self.starts[-1])]
        return condition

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
        return self._packed.level_charges

    def charge_of(self, levels: Array) -> Array:
        return self._packed.charge_of(levels)

    def reduced(self, charge: Array) -> Array:
        return self._packed.reduced(charge)

    @lazy
    def layout(self) -> Layout:
        if not self.conditions and self.dim > INT64_MAX:
            raise OverflowError(
                f"the space has {brief(self.dim)} states, more than int64 can index "
                f"({INT64_MAX}); work in a sector of it"
            )
        end = self.starts[-1]
        if end >= INT32_MAX or max(n for n, _ in self.factors) > MOST_CHARGE:
            raise OverflowError(f"a space may have {INT32_MAX - 1} levels and 2^60 subsystems")
        _memory.require(200 * end, f"the table that orders {end} levels")
        levels, reach = np.zeros((end + 1, 6), np.int64), np.zeros((end + 1, 4), np.int64)
        levels[:, 0], levels[end, 1:4] = self.level_charges, (1, end, end)
        following, least, most = end, 0, 0
        for (n, m), first in zip(self.factors[::-1], self.starts[-2::-1], strict=True):
            last = first + m
            own = self.level_charges[first : last + 1]
            levels[first : last + 1, 1:4] = n, last, following
            reach[last] = own[-1], own[-1], least, most
            reach[first:last, 0] = np.minimum.accumulate(own[:0:-1])[::-1]
            reach[first:last, 1] = np.maximum.accumulate(own[:0:-1])[::-1]
            reach[first:last, 2:] = least, most
            least, most = least + n * int(own.min()), most + n * int(own.max())
            following = first if n else following
        packed = self._packed
        return Layout(
            levels,
            reach,
            packed.totals[0] - max(packed.spared),
            packed.totals[-1] - min(packed.spared),
            packed.modulus,
            packed.accept if self.conditions else None,
            sum(min(n, m + 1) for n, m in self.factors),
        )

    def occupied(self, index: Array) -> tuple[Array, Array]:
        """For each state, its occupied levels and their counts, padded with the virtual level."""
        levels, counts = np.empty((2, len(index), self.layout.most_groups), np.int64)
        _walking.occupied(self.layout, index, levels, counts)
        return levels, counts

    def rank(self, levels: Array, counts: Array) -> Array:
        """The inverse of `occupied`, with -1 for a state outside the space."""
        index = np.empty(len(levels), np.int64)
        _walking.rank(
            self.layout, np.ascontiguousarray(levels), np.ascontiguousarray(counts), index
        )
        return index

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
        return rows.start + picks if isinstance(rows, range) else rows[picks]


def indices(rows: range | Array) -> Array:
    return np.arange(rows.start, rows.stop, dtype=np.int64) if isinstance(rows, range) else rows


def pieces(rows: range | Array, size: int) -> Iterator[range | Array]:
    return (rows[start : start + size] for start in range(0, len(rows), size))
