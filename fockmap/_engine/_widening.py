"""Follow a product out of its sector: the charges that it passes, and a sector that holds them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .._support._inputs import Array
from ._conditions import Condition
from ._expression import Expression
from ._ordering import Ordering

Shifts = frozenset[int] | None  # what an operator may add to a charge; None if too many to list
_STAY: Shifts = frozenset([0])
_MOST_SHIFTS, _MOST_SUMS, _LARGEST = 4096, 1 << 18, 1 << 60


def _added(first: Shifts, second: Shifts, modulus: int) -> Shifts:
    if _STAY in (first, second):
        return second if first == _STAY else first
    if first is None or second is None or len(first) * len(second) > _MOST_SUMS:
        return None
    sums = {a + b for a in first for b in second}
    return _listed({x % modulus for x in sums} if modulus else sums)


def _listed(shifts: set[int]) -> Shifts:
    few = len(shifts) <= _MOST_SHIFTS and max(map(abs, shifts), default=0) <= _LARGEST
    return frozenset(shifts) if few else None


def _union(parts: Iterable[Shifts]) -> Shifts:
    found: set[int] = set()
    for part in set(parts):
        if part is None:
            return None
        found |= part
    return _listed(found)


def _negated(shifts: Shifts, modulus: int) -> Shifts:
    return shifts and frozenset(-x % modulus if modulus else -x for x in shifts)


class Charges:
    """What expressions add to the charge of one condition."""

    def __init__(self, condition: Condition) -> None:
        self._condition, self._modulus = condition, condition.modulus
        self._known: dict[Expression, Shifts] = {}

    def shifts(self, expression: Expression) -> Shifts:
        def visit(part: Expression, known: dict[Expression, Shifts]) -> Shifts:
            own = _listed(set(part.terms.charges(self._condition).tolist()))
            return _union([own, *(self._running(links)[-1] for _, links in part.chains)])

        return expression.fold(visit, self._known)

    def _running(self, links: Iterable[Expression]) -> list[Shifts]:
        found, memory = [_STAY], dict[tuple[Shifts, Shifts], Shifts]()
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
                found.append(a & b if exact else min(a, b, key=len))
        return found


def widened(ordering: Ordering, lacking: Iterable[Shifts]) -> Ordering:
    """With the states too that lack so much of each condition's charge."""
    conditions = []
    for condition, shifts in zip(ordering.conditions, lacking, strict=True):
        spared = _added(frozenset(condition.spared), _union([shifts, _STAY]), condition.modulus)
        if spared is not None and len(spared) != condition.modulus:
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
            wide = j > i + 1 and widened(ordering, (_union(need[i + 1 : j]) for need in needs))
            yield piece[i:j], wide or ordering


def positions(source: Ordering, target: Ordering, index: Array) -> Array:
    """Where those states of `source` stand in `target`, or -1."""
    found = np.empty(len(index), np.int64)
    for start in range(0, len(index), source.chunk):
        part = slice(start, start + source.chunk)
        found[part] = target.rank(*source.occupied(index[part].astype(np.int64)))
    return found
