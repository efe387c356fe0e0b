"""Follow a product out of its sector: the charges that it passes, and a sector that holds them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

from ._conditions import Condition
from ._expression import Expression
from ._ordering import Ordering

# What an operator may add to a charge. If that is too much to list, a range that holds it all; or,
# with a modulus or beyond int64, None.
Shifts = frozenset[int] | range | None
_STAY = frozenset([0])
_MOST_SHIFTS, _MOST_SUMS, _LARGEST = 4096, 1 << 18, 1 << 60


def _ends(shifts: frozenset[int] | range | tuple[int, ...]) -> tuple[int, int]:
    return (shifts[0], shifts[-1]) if isinstance(shifts, range) else (min(shifts), max(shifts))


def _span(low: int, high: int, modulus: int) -> Shifts:
    return None if modulus or max(-low, high) > _LARGEST else range(low, high + 1)


def _listed(shifts: set[int], modulus: int) -> Shifts:
    few = len(shifts) <= _MOST_SHIFTS and max(map(abs, shifts), default=0) <= _LARGEST
    return frozenset(shifts) if few else _span(min(shifts), max(shifts), modulus)


def _added(first: Shifts, second: Shifts, modulus: int) -> Shifts:
    if _STAY in (first, second):
        return second if first == _STAY else first
    if first is None or second is None:
        return None
    if not (first and second):
        return frozenset()
    if len(first) * len(second) > _MOST_SUMS:
        (a, b), (c, d) = _ends(first), _ends(second)
        return _span(a + c, b + d, modulus)
    sums = {a + b for a in first for b in second}
    return _listed({x % modulus for x in sums} if modulus else sums, modulus)


def _union(parts: Iterable[Shifts], modulus: int) -> Shifts:
    found, spanned = set[int](), False
    for part in set(parts):
        if part is None:
            return None
        spanned |= isinstance(part, range)
        found.update(_ends(part) if isinstance(part, range) else part)
    return _span(min(found), max(found), modulus) if spanned else _listed(found, modulus)


def _common(first: frozenset[int] | range, second: frozenset[int] | range) -> Shifts:
    if isinstance(first, range) and isinstance(second, range):
        return range(max(first.start, second.start), min(first.stop, second.stop)) or frozenset()
    listed, other = (second, first) if isinstance(first, range) else (first, second)
    return frozenset(x for x in listed if x in other)


def _negated(shifts: Shifts, modulus: int) -> Shifts:
    if isinstance(shifts, range):
        return range(1 - shifts.stop, 1 - shifts.start)
    return shifts and frozenset(-x % modulus if modulus else -x for x in shifts)


class Charges:
    """What expressions add to the charge of one condition."""

    def __init__(self, condition: Condition) -> None:
        self._condition, self._modulus = condition, condition.modulus
        self._known: dict[Expression, Shifts] = {}

    def shifts(self, expression: Expression) -> Shifts:
        def visit(part: Expression, known: dict[Expression, Shifts]) -> Shifts:
            own = _listed(set(part.terms.charges(self._condition).tolist()), self._modulus)
            chains = [self._running(links)[-1] for _, links in part.chains]
            return _union([own, *chains], self._modulus)

        return expression.fold(visit, self._known)

    def _running(self, links: Iterable[Expression]) -> list[Shifts]:
        found, memory = list[Shifts]([_STAY]), dict[tuple[Shifts, Shifts], Shifts]()
        for link in links:
            pair = found[-1], self.shifts(link)
            if pair not in memory:
                memory[pair] = _added(*pair, self._modulus)
            found.append(memory[pair])
        return found

    def to_come(self, links: tuple[Expression, ...], exact: bool) -> list[Shifts]:
        """For each gap of the chain, and both ends, the charge that a state may lack there.

        It matters only if the links to the right can take it there, and those to the left can
        bring it back. `exact` says that the charge at both ends is the same.
        """
        left, right = self._running(links), self._running(links[::-1])[::-1]
        lacking = {shifts: _negated(shifts, self._modulus) for shifts in set(right)}
        found: list[Shifts] = []
        for a, b in zip(left, map(lacking.get, right), strict=True):
            if a is None or b is None:
                found.append(a if b is None else b)
            else:
                found.append(_common(a, b) if exact else min(a, b, key=len))
        return found


def widened(ordering: Ordering, lacking: Iterable[Shifts]) -> Ordering:
    """With the states too that lack so much of each condition's charge."""
    conditions = []
    for condition, shifts in zip(ordering.conditions, lacking, strict=True):
        modulus = condition.modulus
        spared = _added(frozenset(condition.spared), _union([shifts, _STAY], modulus), modulus)
        if isinstance(spared, range):
            low, high = _ends(condition.totals)
            totals = range(low - spared[-1], high - spared[0] + 1)
            conditions.append(dataclasses.replace(condition, totals=totals, spared=(0,)))
        elif spared is not None and len(spared) != modulus:
            conditions.append(dataclasses.replace(condition, spared=tuple(sorted(spared))))
    return ordering.where(tuple(conditions))


def segments(
    links: tuple[Expression, ...], ordering: Ordering, charges: list[Charges]
) -> Iterator[tuple[tuple[Expression, ...], Ordering]]:
    """Cut a chain wherever its state may as well be in `ordering`, and say where each piece acts.

    A chain that cannot return to the sector has a zero among its pieces.
    """
    own = set(ordering.conditions)
    idle = {link: bool(link.within) and set(link.within) == own for link in set(links)}
    for is_idle, run in itertools.groupby(links, idle.__getitem__):
        if is_idle:
            continue
        piece = tuple(run)
        needs = [
            one.to_come(piece, len(condition.totals) == len(condition.spared) == 1)
            for one, condition in zip(charges, ordering.conditions, strict=True)
        ]
        if any(frozenset() in need for need in needs):
            yield (Expression.constant(0.0),), ordering
            return
        inside = [i for i in range(1, len(piece)) if all(need[i] == _STAY for need in needs)]
        for i, j in itertools.pairwise([0, *inside, len(piece)]):
            pairs = zip(needs, ordering.conditions, strict=True)
            lacking = (_union(need[i + 1 : j], condition.modulus) for need, condition in pairs)
            wide = j > i + 1 and widened(ordering, lacking)
            yield piece[i:j], wide or ordering


def reached(ordering: Ordering, expression: Expression, kept: tuple[Condition, ...]) -> Ordering:
    """With the states too that the expression leads to, if they meet the `kept` conditions."""
    lacking = [
        _STAY if one in kept else _negated(Charges(one).shifts(expression), one.modulus)
        for one in ordering.conditions
    ]
    return widened(ordering, lacking)
