"""What conditions say about charges that can be followed apart: the digits of a packed charge."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support._inputs import Array
from ._conditions import Condition

_LEAST_WEIGHT = 64  # a smaller one gains little, and bounds on the sum may prune better


class Digit(NamedTuple):
    """A charge for each level, whose total lies in low..high in every state of a sector."""

    charges: Array
    low: int
    high: int


class Levels(NamedTuple):
    """The subsystems of each factor; the first level of each, then the number of levels."""

    sizes: Sequence[int]
    starts: Sequence[int]

    def extent(self, charges: Array) -> tuple[int, int]:
        """The least and the most total charge of any state."""
        low, high = (f.reduceat(charges, self.starts[:-1]) for f in (np.minimum, np.maximum))
        return self.total(low), self.total(high)

    def total(self, charges: Array) -> int:
        """The total of one charge for each factor, which all its subsystems have."""
        return sum(map(operator.mul, self.sizes, charges.tolist()))

    def each(self, values: Sequence[int] | Array) -> Array:
        """For each level, its factor's value."""
        return np.repeat(np.asarray(values, np.int64), np.diff(self.starts))

    def relative(self, charges: Array, references: Sequence[int]) -> Array:
        """Less the charge of one level in each factor, and 0 in factors with no subsystems."""
        result: Array = (charges - self.each(charges[references])) * (self.each(self.sizes) > 0)
        return result


def digits(levels: Levels, condition: Condition) -> list[tuple[int, Digit]]:
    """Digits whose weighted sum is the condition's charge, less that of each factor's level 0."""
    given, firsts = condition.level_charges[:-1], levels.starts[:-1]
    charges = levels.relative(given, firsts)
    if condition.modulus:
        return [(1, Digit(charges, *levels.extent(charges)))]
    totals = condition.totals
    if len(totals) * len(condition.spared) <= 4096:
        lows = highs = np.array(totals, np.int64)
    else:
        lows, highs = np.array([[totals[0]], [totals[-1]]], np.int64)
    shifts = np.array(condition.spared, np.int64)[:, None] + levels.total(given[firsts])
    return _split(levels, charges, (lows - shifts).ravel(), (highs - shifts).ravel())


def _weights(charges: Array) -> list[int]:
    """What W may be if the charges are W p + q: their common divisor, or a size after a gap."""
    sizes = np.unique(np.abs(charges[charges != 0]))
    if (common := int(np.gcd.reduce(sizes))) > 1:
        return [common]
    gaps = np.flatnonzero(sizes[1:] > 2 * sizes[:-1]) + 1
    return [size for i in gaps for size in sizes[i : i + 8].tolist() if size >= _LEAST_WEIGHT]


def _split(levels: Levels, charges: Array, lows: Array, highs: Array) -> list[tuple[int, Digit]]:
    """For a total in one of the ranges lows..highs. A charge W p + q whose q cannot add up to W is
    two digits, each with far narrower bounds than their sum."""
    least, most = levels.extent(charges)
    lows, highs = np.maximum(lows, least), np.minimum(highs, most)
    lows, highs = lows[lows <= highs], highs[lows <= highs]
    if len(lows) == 0:
        return [(1, Digit(charges, most + 1, least - 1))]
    for weight in _weights(charges) if most - least < 1 << 54 else ():
        upper = (charges + weight // 2) // weight
        lower = charges - weight * upper
        small, large = levels.extent(lower)
        if large - small < weight:
            first, last = -((large - lows) // weight), (highs - small) // weight
            parts = [(weight * w, digit) for w, digit in _split(levels, upper, first, last)]
            if lower.any():
                ends = lows - weight * last, highs - weight * first
                parts += _split(levels, lower, *(end[first <= last] for end in ends))
            return parts
    return [(1, Digit(charges, int(lows.min()), int(highs.max())))]
