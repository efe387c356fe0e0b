"""How many subsystems each level can hold, under several bounds on charges together.

With one excitation and at most 12 quanta, nearly all of a million molecules are on level 0, though
neither bound says so alone. Each inequality tightens the limits that the others left, in exact
integers, until little changes.
"""

import itertools

from ._digits import Digit, Levels

Inequality = tuple[list[int], int]  # the sum of counts times these is at most that

_FEW = 64  # subsystems on a level, which cost little to follow
_MOST_WORK = 20_000  # combined inequalities times levels, for a pair of digits


def _tighten(levels: Levels, limits: list[int], slopes: list[int], slack: int) -> None:
    """The sum is least when levels fill up by ascending slope. Others must fit in what is left."""
    pivots = []
    for n, (a, b) in zip(levels.sizes, itertools.pairwise(levels.starts), strict=True):
        for level in sorted(range(a, b), key=slopes.__getitem__):
            slack -= min(n, limits[level]) * slopes[level]
            if (n := n - limits[level]) <= 0:
                break
        pivots += [slopes[level]] * (b - a)
    for level, (slope, pivot) in enumerate(zip(slopes, pivots, strict=True)):
        if slope > pivot:
            limits[level] = min(limits[level], max(slack, 0) // (slope - pivot))


def _settle(levels: Levels, limits: list[int], inequalities: list[Inequality]) -> None:
    for _ in range(100):
        before = limits.copy()
        for inequality in inequalities:
            _tighten(levels, limits, *inequality)
        if all(10 * new >= 9 * old for new, old in zip(limits, before, strict=True)):
            return


def _normals(points: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The inward normals of the edges of a convex hull, by Andrew's monotone chain."""
    normals = []
    for ordered in (sorted(points), sorted(points, reverse=True)):
        chain: list[tuple[int, int]] = []
        for x, y in ordered:
            while len(chain) > 1:
                (a, b), (c, d) = chain[-2:]
                if (c - a) * (y - b) > (d - b) * (x - a):
                    break
                chain.pop()
            chain.append((x, y))
        normals += [(b - d, c - a) for (a, b), (c, d) in itertools.pairwise(chain)]
    return normals


def _combined(first: Digit, a: int, second: Digit, b: int) -> Inequality:
    pairs = zip(first.charges.tolist(), second.charges.tolist(), strict=True)
    most = max(a * first.low, a * first.high) + max(b * second.low, b * second.high)
    return [a * x + b * y for x, y in pairs], most


def count_limits(levels: Levels, digits: list[Digit]) -> list[int]:
    """For each level, a count that no state within the digits' bounds exceeds."""
    limits: list[int] = levels.each(levels.sizes).tolist()
    inequalities = [_combined(digit, sign, digit, 0) for digit in digits for sign in (1, -1)]
    _settle(levels, limits, inequalities)
    for a, b in itertools.pairwise(levels.starts):
        if len(crowded := [level for level in range(a, b) if limits[level] > _FEW]) > 1:
            for first, second in itertools.combinations(digits, 2):
                x, y = (digit.charges[crowded].tolist() for digit in (first, second))
                normals = _normals(list(set(zip(x, y, strict=True))))[: _MOST_WORK // len(limits)]
                inequalities += [_combined(first, u, second, v) for u, v in normals if u and v]
    if len(inequalities) > 2 * len(digits):
        _settle(levels, limits, inequalities)
    return limits
