"""Which values an entry of a pattern can take on the way to a state of a sector.

Below a row, a charge is least when the row's largest entry goes with the smallest charge, the next
with the next, and so on. That is linear in the entries, so each inequality on the total charge
bounds the next entry. The table then grows with the sector, and not with n.
"""

import itertools
import math

import numpy as np

from ..._support._inputs import Array
from .._digits import Digit
from .._ordering import Ordering

_FEW = 64  # subsystems, which cost little to follow
_MOST_POINTS, _MOST_DIRECTIONS = 128, 24  # for a pair of digits
_LARGEST = 2.0**59  # of a total charge, so that sums of a few fit int64


def _directions(first: Array, second: Array) -> list[tuple[int, int]]:
    """Normal to the edges of the polygon in which two charges lie: the simplest of them."""
    points = sorted(set(zip(first.tolist(), second.tolist(), strict=True)))[:_MOST_POINTS]
    found = set()
    for (a, b), (c, d) in itertools.combinations(points, 2):
        if a != c and b != d:
            common = math.gcd(c - a, d - b)
            found.add(((b - d) // common, (c - a) // common))
    return sorted(found, key=lambda pair: (abs(pair[0]) + pair[1], pair))[:_MOST_DIRECTIONS]


def _mixtures(ordering: Ordering, digits: list[Digit]) -> list[list[int]]:
    """Each digit, and sums of two, with either sign."""
    mixtures = np.eye(len(digits), dtype=int).tolist()
    many = ordering.levels.each(ordering.levels.sizes) > _FEW
    for i, j in itertools.combinations(range(len(digits)) if many.any() else (), 2):
        for a, b in _directions(digits[i].charges[many], digits[j].charges[many]):
            mixtures.append([a if k == i else b if k == j else 0 for k in range(len(digits))])
    sizes = [ordering.levels.extent(np.abs(digit.charges))[1] for digit in digits]
    small = [mix for mix in mixtures if np.abs(mix) @ np.array(sizes, float) < _LARGEST]
    return small + [[-x for x in mix] for mix in small]


class Limits:
    """The charges that a table follows, and inequalities on them.

    `charges` has a row for each level, and counts from each factor's level 0. Its columns are the
    conditions, then their digits. A line's key has the charges so far, as if all subsystems that
    are left stayed on the level reached; then which shapes the later factors have; then a row.
    """

    def __init__(self, ordering: Ordering, shapes: list[Array]) -> None:
        self._ordering, levels, conditions = ordering, ordering.levels, ordering.conditions
        self._packed = packed = ordering._packed
        digits = [x for x in packed.digits if (x.low, x.high) != levels.extent(x.charges)]
        columns = [levels.relative(c.level_charges[:-1], levels.starts[:-1]) for c in conditions]
        columns += [digit.charges for digit in digits]
        self.charges = np.array(columns, np.int64).reshape(len(columns), levels.starts[-1]).T.copy()
        self.moduli = np.array([c.modulus for c in conditions] + [0] * len(digits), np.int64)
        mixtures = _mixtures(ordering, digits)
        self._mix = np.zeros((len(columns), len(mixtures)), np.int64)
        self._mix[len(conditions) :] = np.transpose(mixtures).reshape(len(digits), len(mixtures))
        self._slopes = self.charges @ self._mix
        most = [
            sum(max(a * x.low, a * x.high) for a, x in zip(mix, digits, strict=True))
            for mix in mixtures
        ]
        # For each factor and each choice of the later ones' shapes: what they leave of each bound.
        self._room = [np.array([most], np.int64)]
        for own, a, b in zip(
            shapes[:0:-1], levels.starts[-2::-1], levels.starts[::-1], strict=False
        ):
            least = own[:, : b - a] @ np.sort(self._slopes[a:b], axis=0)[: own.shape[1]]
            room = self._room[0] - least[:, None]
            self._room.insert(0, room.reshape(len(own) * room.shape[1], len(mixtures)))

    def _left(self, on: int, keys: Array) -> Array:
        count = len(self.moduli)
        left: Array = self._room[on][keys[:, count]] - keys[:, :count] @ self._mix
        return left

    def of_mode(self, on: int, keys: Array, values: int) -> tuple[Array, Array]:
        """The lowest and highest level of a mode on each line."""
        low, high = np.zeros(len(keys), np.int64), np.full(len(keys), values - 1, np.int64)
        slopes = self._slopes[self._ordering.starts[on] :][:values]
        for own, left in zip(slopes.T, self._left(on, keys).T, strict=True):
            below, above = (
                np.searchsorted(-np.minimum.accumulate(x), -left) for x in (own, own[::-1])
            )
            low, high = np.maximum(low, below), np.minimum(high, values - 1 - above)
        return low, high

    def of_entry(
        self, on: int, level: int, size: int, s: int, keys: Array, high: Array
    ) -> tuple[Array, Array]:
        """The range of entry s of the row below that of `level`, which has `size` entries.

        The keys hold the new row before s, and the old one after it.
        """
        row = keys[:, len(self.moduli) + 1 :]
        low = row[:, s + 1]
        if not self._slopes.size:
            return low, high
        lowest = np.sort(self._slopes[level + 1 : self._ordering.starts[on + 1]], axis=0)[
            : size - 1
        ]
        # Two more inequalities bound the sum of the new row.
        both = np.tile(np.array([1, -1], np.int64), (size - 1, 1))
        chosen, free = (np.hstack([lowest - self._slopes[x], both]) for x in (level + 1, level))
        sums = np.array([self._packed.most[level + 1], -self._packed.fewest[level + 1]])
        left = np.hstack([self._left(on, keys), np.tile(sums, (len(keys), 1))])
        left -= row[:, :s] @ chosen[:s]
        left -= row[:, s + 2 : size] @ np.maximum(free[s + 1 :], 0)
        left -= row[:, s + 1 : size - 1] @ np.minimum(free[s + 1 :], 0)
        slope = free[s]
        most = left // np.maximum(np.abs(slope), 1)
        high = np.minimum(high, most[:, slope > 0].min(axis=1))
        low = np.maximum(low, -most[:, slope < 0].min(axis=1))
        return low, np.where((left[:, slope == 0] < 0).any(axis=1), -1, high)

    def accept(self, keys: Array) -> Array:
        """Whether the states that end with these keys meet all the conditions."""
        accepted, levels = np.ones(len(keys), bool), self._ordering.levels
        for charge, condition in zip(keys.T, self._ordering.conditions, strict=False):
            first = levels.total(condition.level_charges[levels.starts[:-1]])
            accepted &= condition.accept(charge + first)
        return accepted
