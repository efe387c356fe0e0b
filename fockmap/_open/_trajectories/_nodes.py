"""Write operators as trees of the few steps that `src/trajectories/strands.pyx` can apply.

A node is a row of integers: its kind, then its arguments. A *term* is a number times a product of
nodes, listed in the order in which they act. A node of the kind SUM adds terms.
"""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._engine import NONE, Condition, Expression, Ordering, Polynomial, Stack, group_rows
from ..._engine._irreps import lowered
from ..._support._inputs import Array
from ._keys import Keys

Term = tuple[complex, tuple[int, ...]]
Shift = tuple[tuple[int, int], ...]  # places of a key, ascending, and what they gain
SUM, MOVE, LINEAR, BAND, PROJECT = range(5)
_FIELDS = 7
_MOST_SHIFTS = 40  # that are remembered of a node


def _added(a: Shift, b: Shift) -> Shift:
    total = Counter(dict(a))
    total.update(dict(b))
    return tuple(sorted(item for item in total.items() if item[1]))


def _shortest(shifts: Iterable[Shift]) -> list[Shift]:
    return sorted(set(shifts), key=lambda x: (sum(abs(y) for _, y in x), x))[:_MOST_SHIFTS]


class _Pool:
    """Arrays, one after another."""

    def __init__(self, dtype: Any) -> None:
        self._parts, self._size = [np.zeros(1, dtype)], 1

    def add(self, values: Any) -> int:
        self._parts.append(np.ravel(np.asarray(values, self._parts[0].dtype)))
        self._size += len(self._parts[-1])
        return self._size - len(self._parts[-1])

    def joined(self) -> Array:
        return np.concatenate(self._parts)


class Nodes:
    """Each method that returns a number has made the node of that number."""

    def __init__(self, keys: Keys) -> None:
        self.keys, self._ordering = keys, Ordering(keys.factors)
        self.rows: list[tuple[int, ...]] = []
        self.terms: list[tuple[int, int, int]] = [(0, 0, 0)]
        self.integers, self.numbers = _Pool(np.int64), _Pool(float)
        self.depths: list[int] = []
        self._sums: dict[int, list[Term]] = {}
        self._known: dict[Expression, Term] = {}
        self._shifts: dict[int, list[Shift]] = {}
        self._one = self._linear({}, 1.0)

    def _node(self, *fields: int, depth: int = 0) -> int:
        self.rows.append(fields + (0,) * (_FIELDS - len(fields)))
        self.depths.append(depth)
        return len(self.rows) - 1

    def sum(self, terms: Iterable[Term]) -> int:
        terms = [(number, links or (self._one,)) for number, links in terms if number]
        if len(terms) == 1 and terms[0][0] == 1 and len(terms[0][1]) == 1:
            return terms[0][1][0]
        first = len(self.terms)
        for number, links in terms:
            at = self.integers.add(links)
            self.terms.append((at, at + len(links), self.numbers.add([number.real, number.imag])))
        depth = 1 + max((self.depths[link] for _, links in terms for link in links), default=0)
        node = self._node(SUM, first, len(self.terms), depth=depth)
        self._sums[node] = terms
        return node

    def _move(self, on: int, source: int, target: int) -> int:
        keys = self.keys
        d = keys.factors[on][1] + 1
        return self._node(MOVE, keys.places[on], d, keys.strides[on], source, target)

    def _linear(self, weights: dict[int, float], constant: float) -> int:
        numbers = self.numbers.add([*weights.values(), constant])
        return self._node(LINEAR, self.integers.add(list(weights)), len(weights), numbers)

    def _band(self, on: int, step: int, levels: Array, values: Array) -> int:
        first = int(levels.min())
        table = np.bincount(levels - first, values)
        at = self.keys.places[on]
        return self._node(BAND, at, step, first, len(table), self.numbers.add(table))

    def charge(self, table: Array) -> list[tuple[int, int, int]]:
        """The parts of a charge: a place in the key, and a weight or else a table by level."""
        keys, starts, parts = self.keys, self._ordering.starts, []
        for on, (n, _) in enumerate(keys.factors):
            charges = table[starts[on] : starts[on + 1]]
            if keys.strides[on]:
                parts += [(keys.places[on] + i, x, -1) for i, x in enumerate(charges) if x]
            elif n:
                parts.append((keys.places[on], 0, self.integers.add(charges)))
        return parts

    def projector(self, conditions: Iterable[Condition]) -> tuple[int, ...]:
        """The links of the projector on those conditions."""
        links = []
        for condition in conditions:
            parts, (spared,) = self.charge(condition.level_charges), condition.spared
            totals = condition.totals
            ranges = [totals] if isinstance(totals, range) else [range(x, x + 1) for x in totals]
            listed = self.integers.add([(x.start, x.stop, x.step) for x in ranges])
            first = self.integers.add(parts), len(parts), condition.modulus
            links.append(self._node(PROJECT, *first, listed, len(ranges), spared))
        return tuple(links)

    def local_jump(self, matrix: Any, on: int) -> int:
        """K(M, j, i, C) for a COO matrix C, with the i and j that the kernel has chosen."""
        terms: list[Term] = []
        for level in np.unique(matrix.col).tolist():
            own = matrix.col == level
            pairs = zip(matrix.data[own].tolist(), matrix.row[own].tolist(), strict=True)
            back = self.sum((value, (self._move(on, -1, to),)) for value, to in pairs)
            terms.append((1, (self._move(on, level, -1), back)))
        return self.sum(terms)

    # Expressions

    def term(self, expression: Expression) -> Term:
        """The expression as one term."""
        # With no subsystems, a stack has the same levels and only one state to look at.
        empty = Stack.of(Ordering(tuple((0, m) for _, m in self.keys.factors)))
        return lowered(expression, empty).fold(self._visit, self._known)

    def _visit(self, part: Expression, known: dict[Expression, Term]) -> Term:
        if part.within:
            return 1, self.projector(part.within)
        terms = self._polynomial(part.terms.possible(self._ordering))
        for number, links in part.chains:
            own = [known[link] for link in links[::-1]]
            for factor, _ in own:
                number *= factor
            terms.append((number, tuple(itertools.chain.from_iterable(x for _, x in own))))
        if len(terms) == 1 and 1e-10 < abs(terms[0][0]) < 1e10 and not part.chains:
            return terms[0]
        return 1, (self.sum(terms),)

    def _polynomial(self, terms: Polynomial) -> list[Term]:
        """Terms that differ only in the level of their longest mode share a band of that mode."""
        if not len(terms):
            return []
        keys, starts, rows = self.keys, np.array(self._ordering.starts), np.arange(len(terms))
        factor = starts.searchsorted(terms.to, "right") - 1
        lengths = np.array([*(np.diff(starts) * np.equal(keys.strides, 0)), 0])[factor]
        column, banded = lengths.argmax(axis=1), lengths.max(axis=1) > 0
        mode = np.where(banded, factor[rows, column], -1)
        levels = terms.source[rows, column] - starts[mode]
        steps = np.where(banded, terms.to[rows, column] - terms.source[rows, column], 0)
        to, source = terms.to.copy(), terms.source.copy()
        to[rows[banded], column[banded]] = source[rows[banded], column[banded]] = NONE
        picks, kinds = group_rows(mode, steps, to, source)
        groups = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])
        found: list[Term] = []
        counted: dict[int, complex] = {}  # weights by place, and the constant at -1
        for i, group in zip(picks.tolist(), groups, strict=True):
            pairs = [
                x for x in zip(to[i].tolist(), source[i].tolist(), strict=True) if x[0] != NONE
            ]
            values = terms.values[group]
            if banded[i]:
                rest = self._transitions(pairs)
                for unit, part in ((1, values.real), (1j, values.imag)):
                    if part.any():
                        band = self._band(int(mode[i]), int(steps[i]), levels[group], part)
                        found.append((unit, (band, *rest)))
            elif not pairs:
                counted[-1] = values.item()
            elif len(pairs) == 1 and pairs[0][0] == pairs[0][1]:
                on = factor[i, 0]
                counted[keys.places[on] + pairs[0][0] - int(starts[on])] = values.item()
            else:
                found.append((values.item(), self._transitions(pairs)))
        for unit in (1, 1j):
            if weights := {at: x for at, value in counted.items() if (x := (value / unit).real)}:
                constant = weights.pop(-1, 0.0)
                found.append((unit, (self._linear(weights, constant),)))
        return found

    def _transitions(self, pairs: list[tuple[int, int]]) -> tuple[int, ...]:
        """The links of transitions (to, source) on distinct subsystems, with one mover a factor.

        Levels are counted before the move, less the subsystems that are already spoken for.
        """
        starts, counts, moves = self._ordering.starts, [], []
        spoken = Counter(source for to, source in pairs if to != source)
        for to, source in pairs:
            on = int(np.searchsorted(starts, to, "right")) - 1
            level = source - starts[on]
            if not self.keys.strides[on]:
                counts.append(self._band(on, to - source, np.array([level]), np.ones(1)))
            elif to == source:
                counts.append(self._linear({self.keys.places[on] + level: 1.0}, -spoken[source]))
                spoken[source] += 1
            else:
                moves.append(self._move(on, level, to - starts[on]))
        return (*counts, *moves)

    # What nodes do to keys

    def shifts(self, nodes: Iterable[int]) -> tuple[list[Shift], bool]:
        """The shortest shifts that they make along the first entries of the patterns' rows.

        Also whether there can be others: where a move may change other entries instead.
        """
        wanted, others = set(nodes := list(nodes)), False
        for node in range(max(nodes), -1, -1):  # links come before their sums
            if node in wanted:
                wanted.update(link for _, links in self._sums.get(node, ()) for link in links)
        for node in sorted(wanted):
            kind, at, *rest = self.rows[node]
            found: list[Shift] = [()]
            if kind == BAND and rest[0]:
                found = [((at, rest[0]),)]
            elif kind == MOVE:
                d, stride, source, target = rest[:4]
                sign, (low, high) = 1 if target > source else -1, sorted((source, target))
                boxes = [(at + d + row * stride, sign) for row in range(low + 1, high + 1)]
                found = [tuple(sorted([(at + source, -1), (at + target, 1), *boxes]))]
                others |= min(d, stride) > 2
            elif kind == SUM:
                for _, links in self._sums[node]:
                    own: list[Shift] = [()]
                    for link in links:
                        own = _shortest(_added(a, b) for a in own for b in self._shifts[link])
                    found += own
                found = _shortest(found[1:] or found)
            self._shifts[node] = found
        return _shortest(x for node in nodes for x in self._shifts[node] if x), others
