"""Any number of conditions as the one charge that the kernels follow.

Each condition gives one or more digits, in a mixed radix. One condition with a modulus, the wheel,
is the top digit, so that the packed charge has a modulus too. Others are followed as integers.

Where the digits of all states would not fit int64, nearly all subsystems may yet be on one level
of their factor. Charges then count from that level, and the radices hold only the states that are
within `margin` moves of the sector. The table refuses all others by their counts alone.
"""

import itertools
import math

import numpy as np

from .._support._inputs import Array
from ._conditions import MOST_CHARGE, Condition
from ._crowding import count_limits
from ._digits import Digit, Levels, digits

_WHEEL = b""  # its name; that of any other digit is the bytes of its charges


class Packing:
    """`charges` has the packed charge of each level, then a 0 for the virtual one.

    States reach each level with `fewest` to `most` subsystems of its factor left.
    """

    def __init__(self, levels: Levels, conditions: tuple[Condition, ...]) -> None:
        self.levels, self.margin = levels, math.inf
        self._collect(conditions)
        self.most = levels.each(levels.sizes)
        self.fewest = np.zeros_like(self.most)
        self._references = list(levels.starts[:-1])
        several = len(self.digits) + bool(self._period) > 1
        limits = self._crowd() if several and max(levels.sizes) >= 8 else None
        if self._measure(levels) > MOST_CHARGE and several:
            self._narrow(limits)
        self._weights = [math.prod(self.radices[:j]) for j in range(len(self.radices) + 1)]
        self.modulus = self._period * self._weights[-1]
        self.base = sum(w * x for w, x in zip(self._weights, self.least, strict=False))
        self.charges = np.zeros(levels.starts[-1] + 1, np.int64)
        for weight, charges in zip(self._weights, self._relative, strict=False):
            self.charges[:-1] += weight * charges

    def _collect(self, conditions: tuple[Condition, ...]) -> None:
        """The distinct digits, the most tightly bound last, and how each condition sums them."""
        found: dict[bytes, Digit] = {}
        self._sums: list[tuple[Condition, list[tuple[int, bytes]]]] = []
        self._period, self._wheel = 0, []
        for condition in sorted(conditions, key=lambda c: -sum(map(bool, c.charges))):
            parts, terms = digits(self.levels, condition), []
            if condition.modulus and not self._period:
                self._period, self._wheel = condition.modulus, [parts.pop()[1].charges]
                terms.append((1, _WHEEL))
            for weight, digit in parts:
                name = digit.charges.tobytes()
                _, low, high = found.get(name, digit)
                found[name] = Digit(digit.charges, max(low, digit.low), min(high, digit.high))
                terms.append((weight, name))
            self._sums.append((condition, terms))

        def freedom(name: bytes) -> float:
            least, most = self.levels.extent(found[name].charges)
            return (found[name].high - found[name].low + 1) / (most - least + 1)

        self._names = sorted(found, key=freedom, reverse=True)
        self.digits = [found[name] for name in self._names]

    def _crowd(self) -> list[int]:
        """Narrow `fewest` and `most`, and return the most subsystems that each level holds."""
        limits = count_limits(self.levels, self.digits)
        for n, (a, b) in zip(
            self.levels.sizes, itertools.pairwise(self.levels.starts), strict=True
        ):
            if n > 1:
                sums = [0, *itertools.accumulate(limits[a:b])]
                most = [n] + [min(n, sums[-1] - before) for before in sums[1:-1]]
                self.most[a:b] = most
                self.fewest[a:b] = [min(max(n - sums[i], 0), t) for i, t in enumerate(most)]
        return limits

    def _measure(self, movers: Levels) -> int:
        """Set the radices for so many subsystems off the reference levels; return the range."""
        self._relative = [
            self.levels.relative(charges, self._references)
            for charges in [digit.charges for digit in self.digits] + self._wheel
        ]
        extents = [movers.extent(charges) for charges in self._relative]
        sizes = [most - least + 1 for least, most in extents]
        self.least = [least for least, _ in extents[: len(self.digits)]]
        self.radices = sizes[: len(self.digits)]
        return math.prod(self.radices) * (sizes[-1] + self._period if self._period else 1)

    def _narrow(self, limits: list[int] | None) -> None:
        sizes, starts = self.levels
        if limits:
            strays = []
            for i, (a, b) in enumerate(itertools.pairwise(starts)):
                self._references[i] = level = max(range(a, b), key=limits.__getitem__)
                beyond = int(self.most[level + 1]) if level + 1 < b else 0
                strays.append(sizes[i] - int(self.fewest[level]) + beyond)
            for margin in (1 << 16, 1 << 10, 1 << 5):
                movers = [min(n, own + margin) for n, own in zip(sizes, strays, strict=True)]
                if self._measure(Levels(movers, starts)) <= MOST_CHARGE:
                    self.margin = margin
                    return
        raise OverflowError(
            "the sector's charges do not fit int64 together: the product of the ranges of their "
            "totals must stay within 2^60"
        )

    def bounds(self) -> Array:
        """For each level and digit, the inequalities with which `lines.pyx` prunes."""
        sizes, starts = self.levels
        result = np.zeros((starts[-1] + 1, len(self.digits), 4), np.int64)
        for j, digit in enumerate(self.digits):
            offset = self.levels.total(digit.charges[self._references]) + self.least[j]
            for sign, bound, side in ((1, digit.high, 0), (-1, digit.low, 2)):
                charges, limit = sign * self._relative[j], sign * (bound - offset)
                slopes, limits = result[:, j, side], result[:, j, side + 1]
                limits[-1] = limit
                for n, a, b in zip(sizes[::-1], starts[-2::-1], starts[:0:-1], strict=True):
                    lowest = np.minimum.accumulate(charges[a:b][::-1])[::-1]
                    slopes[a : b - 1], limits[a:b] = lowest[1:] - charges[a : b - 1], limit
                    limit -= n * int(lowest[0])
                limits[:-1] -= self.fewest * charges
        return result

    def windows(self, bounds: Array) -> Array | None:
        """For each level, the range of charges so far with which a mode can stand there."""
        if self.modulus or not self.digits:
            return None
        start = (-bounds[:, -1, 3]).clip(0, self.radices[-1])
        stop = (bounds[:, -1, 1] + 1).clip(start, self.radices[-1])
        ends = np.column_stack([start, stop])
        result: Array = ends * self._weights[-2] + (self.base - self.charges[:, None])
        return result

    def reduced(self, charge: Array) -> Array:
        return charge % self.modulus if self.modulus else charge

    def accept(self, charge: Array) -> Array:
        """Whether states with these packed totals meet all the conditions."""
        rest, values = self.reduced(charge - self.base), {}
        for name, radix, least in zip(self._names, self.radices, self.least, strict=True):
            rest, values[name] = rest // radix, rest % radix + least
        values[_WHEEL] = rest
        accepted = np.ones(len(charge), bool)
        for condition, terms in self._sums:
            offset = self.levels.total(condition.level_charges[self._references])
            parts = [weight * values[name] for weight, name in terms]
            accepted &= condition.accept(offset + np.sum(parts, axis=0))
        return accepted
