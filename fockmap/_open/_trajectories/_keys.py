"""States as rows of integers, as `_kernels/trajectories/strands.pxd` describes them."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..._engine import Factors, Stack
from ..._support import _memory
from ..._support._inputs import Array

Wall = tuple[int, int, int]  # (a, b, c): key[a] - key[b] + c > 0, where -1 is no place
_MOST_SUBSYSTEMS = 1 << 52  # so that float64 holds every count exactly


class Keys:
    """For factors whose shapes have at most `rows` rows each.

    Attributes:
        strides: The length of each factor's pattern rows. It is 0 for a mode, which has none.
        places: Where each factor starts in a key, then the width of a key.
    """

    def __init__(self, factors: Factors, rows: Sequence[int]) -> None:
        if max(n for n, _ in factors) > _MOST_SUBSYSTEMS:
            raise OverflowError("trajectories take at most 2^52 subsystems in each factor")
        self.factors, self.rows = factors, tuple(rows)
        sized = list(zip(factors, rows, strict=True))
        self.strides = [min(k + 1, m + 1) if n > 1 else 0 for (n, m), k in sized]
        sizes = (
            (m + 1) * (1 + k) if k else 1 for (_, m), k in zip(factors, self.strides, strict=True)
        )
        self.places = [0, *itertools.accumulate(sizes)]
        self.width = self.places[-1]

    def factor(self, on: int) -> "Keys":
        return Keys(self.factors[on : on + 1], self.rows[on : on + 1])

    def entry(self, on: int, row: int, i: int = 0) -> int:
        """The place of an entry of an ensemble's pattern."""
        return self.places[on] + self.factors[on][1] + 1 + row * self.strides[on] + i

    def zeros(self, count: int) -> Array:
        _memory.require(count * (24 * self.width + 100), f"a first ket of {count:,} states")
        return np.zeros((count, self.width), np.int64)

    def patterns(self, keys: Array, on: int) -> Array:
        """A view of an ensemble's patterns."""
        own = keys[:, self.entry(on, 0) : self.places[on + 1]]
        return own.reshape(len(keys), -1, self.strides[on])

    def fill_counts(self, keys: Array, on: int) -> None:
        """From an ensemble's patterns."""
        tails = self.patterns(keys, on).sum(axis=2)
        keys[:, self.places[on] : self.entry(on, 0)] = -np.diff(tails, axis=1, append=0)

    def of_states(self, stack: Stack, states: Array) -> Array:
        keys, entries, at = self.zeros(len(states)), stack.entries(states), 0
        blocks = stack.block_of(states)
        for on, ((n, m), width) in enumerate(zip(self.factors, stack.widths, strict=True)):
            if not width:
                if self.strides[on]:  # many subsystems with one level
                    keys[:, self.places[on] : self.places[on + 1]] = n
                else:
                    keys[:, self.places[on]] = entries[:, at]
                at += 1
                continue
            patterns = self.patterns(keys, on)
            patterns[:, 0, :width] = stack.block_shapes(on)[blocks, :width]
            for row in range(1, m + 1):
                size = min(m + 1 - row, width)
                patterns[:, row, :size], at = entries[:, at : at + size], at + size
            self.fill_counts(keys, on)
        return keys

    def totals(self, keys: Array, table: Array) -> Array:
        """Of charges that have a row of `table` for each level of each factor."""
        totals, first = np.zeros((len(keys), table.shape[1]), np.int64), 0
        for on, (n, m) in enumerate(self.factors):
            own, at, first = table[first : first + m + 1], self.places[on], first + m + 1
            totals += keys[:, at : at + m + 1] @ own if self.strides[on] else n * own[keys[:, at]]
        return totals

    def walls(self, direction: Array) -> list[Wall]:
        """The conditions for a key to be a state, if they can fail along that direction."""
        walls: list[Wall] = []
        for on, ((_, m), stride) in enumerate(zip(self.factors, self.strides, strict=True)):
            if not stride:
                walls += [(self.places[on], -1, 1), (-1, self.places[on], m + 1)]
            for row in range(1, m + 1 if stride else 0):
                for i in range(min(m + 1 - row, stride - 1)):
                    own, above = self.entry(on, row, i), self.entry(on, row - 1, i)
                    walls += [(above, own, 1), (own, above + 1, 1)]
        slopes = np.append(direction, 0)
        return [wall for wall in walls if slopes[wall[0]] != slopes[wall[1]]]
