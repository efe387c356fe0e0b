"""Find the charges of levels that some operators conserve, and that jumps change by fixed amounts.

Each term says that an integer combination of the levels' charges vanishes. The charges are the
solutions of those relations, in the integers or modulo some number. Along a ladder, such as a
cavity's, most relations just say that two steps are equal. A spanning forest removes them at once,
and the few unknowns that remain are found by integer row and column operations.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from .._support import _memory
from .._support._inputs import Array
from ._conditions import Condition
from ._expanding import product
from ._expression import Chain, Expression
from ._irreps import Stack
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial
from ._sparse import narrowed

Jump = Expression | tuple[Any, int]  # collective; or a local matrix, and its factor
_MOST_PAIRS, _MOST_DEGREE = 1 << 14, 6  # of a product that is multiplied out
_MOST_STEPS = 32  # kinds of step in the forest
_MOST_APART = 16  # unconnected sets of levels in a factor, if each is to have a charge of its own


@dataclass(frozen=True, eq=False)
class Charges:
    """Several charges. `table` has a row for each level of each factor, and a column for each.

    `moduli` has a number for each, which is 0 where its totals are plain integers.
    """

    table: Array
    moduli: Array

    @staticmethod
    def none(ordering: Ordering) -> Charges:
        return Charges(np.zeros((ordering.starts[-1], 0), np.int64), np.zeros(0, np.int64))

    @staticmethod
    def of(condition: Condition) -> Charges:
        return Charges(condition.level_charges[:-1, None], np.array([condition.modulus], np.int64))

    def __len__(self) -> int:
        return len(self.moduli)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Charges)
            and np.array_equal(self.moduli, other.moduli)
            and np.array_equal(self.table, other.table)
        )

    def __or__(self, other: Charges) -> Charges:
        """These, then those of the other."""
        return Charges(np.hstack([self.table, other.table]), np.r_[self.moduli, other.moduli])

    def on(self, ordering: Ordering, factor: int) -> Charges:
        """Their parts in one factor, without those that tell none of its levels apart."""
        own = self.table[ordering.starts[factor] : ordering.starts[factor + 1]]
        used = (own != own[0]).any(axis=0)
        return Charges(own[:, used], self.moduli[used])

    def reduced(self, values: Array) -> Array:
        """Rows of totals or of their differences, each modulo its modulus."""
        if not self.moduli.any():
            return values
        return np.where(self.moduli > 0, values % np.maximum(self.moduli, 1), values)

    def totals(self, stack: Stack, states: Array) -> Array:
        """A row for each of those states."""
        if not len(self):
            return np.zeros((len(states), 0), np.int64)
        return self.reduced(stack.charges(states, self.table))

    def changes(self, terms: Polynomial) -> Array:
        """A row for each term: what it adds to the totals."""
        return self.reduced(_moves(terms, len(self.table)) @ self.table)

    def shift(self, jump: Jump, ordering: Ordering) -> Array:
        """What a jump adds to the totals, if `conserved_charges` found them for that jump."""
        return self.reduced((_Relations(ordering).shift(jump) @ self.table)[0])


def _moves(terms: Polynomial, levels: int) -> Any:
    """A sparse row for each term: how it changes the count of each level."""
    both = np.hstack([terms.to, terms.source])
    term, place = np.nonzero(both != NONE)
    signs = np.where(place < terms.to.shape[1], 1, -1).astype(np.int64)
    moves = scipy.sparse.csr_array((signs, (term, both[term, place])), shape=(len(terms), levels))
    moves.eliminate_zeros()
    return moves


def multiplied_out(expression: Expression, ordering: Ordering) -> Expression:
    """With its short products as terms, which shows what cancels, as in Jx^2 + Jy^2."""

    def polynomial(links: tuple[Expression, ...]) -> Polynomial | None:
        if not all(link.is_polynomial for link in links):
            return None
        if sum(max(link.terms.degree, 1) for link in links) > _MOST_DEGREE:
            return None
        terms = links[0].terms
        for link in links[1:]:
            if len(terms) * len(link.terms) > _MOST_PAIRS:
                return None
            terms = product(terms, link.terms, ordering)
        return terms

    def visit(part: Expression, known: dict[Expression, Expression]) -> Expression:
        if not part.chains:
            return part
        parts = [part.terms]
        chains: list[Chain] = []
        for number, given in part.chains:
            links = tuple(known[link] for link in given)
            if (terms := polynomial(links)) is None:
                chains.append((number, links))
            else:
                parts.append(terms.scaled(number))
        return Expression(Polynomial.total(parts), tuple(chains))

    return expression.fold(visit)


class _Relations:
    """Sparse rows r, each of which asks for r . charges = 0."""

    def __init__(self, ordering: Ordering) -> None:
        self._ordering, self._levels = ordering, ordering.starts[-1]
        self._zero = scipy.sparse.csr_array((1, self._levels), dtype=np.int64)
        self.rows = [self._zero]

    def _visit(self, part: Expression, known: dict[Expression, Any]) -> Any:
        """The moves of its first term. All its other terms and products must do as much."""
        rows = [_moves(part.terms, self._levels)]
        for _, links in part.chains:
            rows.append(sum((known[x] for x in links if not x.is_diagonal), self._zero))
        moves = scipy.sparse.csr_array(scipy.sparse.vstack(rows))
        if not moves.shape[0]:
            return self._zero
        self.rows.append(moves - moves[np.zeros(moves.shape[0], np.int64)])
        return moves[[0]]

    def shift(self, jump: Jump) -> Any:
        """The same for a whole operator."""
        if isinstance(jump, Expression):
            return multiplied_out(jump, self._ordering).fold(self._visit)
        matrix, first = scipy.sparse.coo_array(jump[0]), self._ordering.starts[jump[1]]
        return self._visit(Expression(Polynomial.one_body(matrix, first)), {})


def _steps(relations: Any, ordering: Ordering) -> tuple[Array, Array, Array]:
    """Relations that read q[high] - q[low] = s[kind], for a few kinds. Kind 0 has s = 0.

    The two levels are the highest that a relation has in its largest factor. Its other entries
    give the kind, through a hash. A collision could lose a charge, but never add a wrong one.
    """
    sizes = np.diff(ordering.starts)
    factor = ordering.levels.each(range(len(sizes)))
    ranked = np.argsort(sizes[factor], kind="stable")
    rank, ends = np.argsort(ranked), []
    for sign in (1, -1):
        ranks = np.where(relations.data == sign, rank[relations.indices], -1)
        ends.append(np.maximum.reduceat(ranks, relations.indptr[:-1]))
    plus, minus = ranked[ends[0]], ranked[ends[1]]
    usable = (np.minimum(*ends) >= 0) & (factor[plus] == factor[minus])
    marks = np.random.default_rng(0).integers(1 << 48, size=len(rank))
    rest = ((relations @ marks - marks[plus] + marks[minus]) * np.sign(plus - minus))[usable]
    kinds, kind, counts = np.unique(rest, return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_STEPS]
    numbers = np.full(len(kinds), -1)
    numbers[common] = 1 + np.arange(len(common))
    numbers[kinds == 0] = 0
    kind = numbers[kind]
    high, low = np.maximum(plus, minus)[usable], np.minimum(plus, minus)[usable]
    return high[kind >= 0], low[kind >= 0], kind[kind >= 0]


def _forest(relations: Any, ordering: Ordering) -> tuple[Array, Array]:
    """The lowest level of each level's tree, and how many steps of each kind lead from there."""
    levels = ordering.starts[-1]
    if not relations.nnz:
        return np.arange(levels), np.zeros((levels, 0), np.int64)
    high, low, kind = _steps(relations, ordering)
    keys, picks = np.unique(high * levels + low, return_index=True)

    def graph(a: Array, b: Array) -> Any:
        return narrowed(scipy.sparse.coo_array((np.ones(len(a)), (a, b)), (levels + 1,) * 2))

    _, tree = scipy.sparse.csgraph.connected_components(graph(high, low), directed=False)
    roots = np.unique(tree[:-1], return_index=True)[1]
    joined = graph(np.r_[high, roots], np.r_[low, np.full(len(roots), levels)])
    _, parent = scipy.sparse.csgraph.breadth_first_order(joined, levels, directed=False)
    parent = parent[:-1].astype(np.int64)
    parent[roots] = roots
    child = np.flatnonzero(parent != np.arange(levels))
    pairs = np.maximum(child, parent[child]) * levels + np.minimum(child, parent[child])
    used, column = np.unique(np.r_[0, kind[picks[keys.searchsorted(pairs)]]], return_inverse=True)
    steps = np.zeros((levels, len(used)), np.int64)
    steps[child, column[1:]] = np.sign(child - parent[child])
    while (parent[parent] != parent).any():  # each round doubles the paths that are summed
        steps, parent = steps + steps[parent], parent[parent]
    return parent, steps[:, 1:]


def _diagonalised(rows: Array, columns: Array) -> tuple[Array, Array]:
    """New unknowns, as combinations of `columns`, each of which meets only one relation.

    Returns them with their moduli. The arrays hold Python's integers, and are overwritten.
    """
    moduli = np.zeros(rows.shape[1], object)
    while len((places := np.nonzero(rows))[0]):
        least = np.abs(rows[places]).argmin()
        i, j = places[0][least], places[1][least]
        pivot = rows[i, j]
        for other in np.flatnonzero(rows[:, j]):
            if other != i:
                rows[other] -= rows[other, j] // pivot * rows[i]
        for other in np.flatnonzero(rows[i]):
            if other != j:
                times = rows[i, other] // pivot
                rows[:, other] -= times * rows[:, j]
                columns[:, other] -= times * columns[:, j]
        if np.count_nonzero(rows[i]) == np.count_nonzero(rows[:, j]) == 1:
            moduli[j], rows[i, j] = abs(pivot), 0
    return columns[:, moduli != 1], moduli[moduli != 1]


def _solved(relations: Any) -> Charges:
    """All solutions, in terms of the relations' own unknowns. A few relations settle the rest."""
    count = relations.shape[1]
    _memory.require(32 * count**2, f"the search for charges among {count} unknowns")
    found = Charges(np.eye(count, dtype=np.int64), np.zeros(count, np.int64))
    chunk = (1 << 20) // max(count, 1) + 1
    for start in range(0, relations.shape[0], chunk):
        part = relations[start : start + chunk, :]
        while (left := found.reduced(part @ found.table)).any():
            broken = np.flatnonzero(left.any(axis=1))
            some = left[broken[:: len(broken) // 32 + 1]]
            rows = np.vstack([np.diag(found.moduli)[found.moduli > 0], some])
            table, moduli = _diagonalised(rows.astype(object), found.table.astype(object))
            found = Charges(table.astype(np.int64), moduli.astype(np.int64))
            found = Charges(found.reduced(found.table), found.moduli)
    return found


def separate_counts(ordering: Ordering, sets: Array) -> Charges:
    """Charges that fix the count in each set of levels. `sets` labels the levels, or has -1.

    No set spans two factors. Where a factor has many, they share a charge as its digits.
    """
    columns = [np.zeros((len(sets), 0), np.int64)]
    for on, (n, _) in enumerate(ordering.factors):
        first = ordering.starts[on]
        levels = first + np.flatnonzero(sets[first : ordering.starts[on + 1]] >= 0)
        labels, own = np.unique(sets[levels], return_inverse=True)
        if len(labels) <= _MOST_APART:
            column, value = own, np.ones_like(own)
        elif n <= 1:
            column, value = np.zeros_like(own), own + 1
        else:
            column, digit = np.divmod(own.astype(np.int64), max(48 // (2 * n + 1).bit_length(), 1))
            value = (2 * n + 1) ** digit
        columns.append(np.zeros((len(sets), column.max(initial=-1) + 1), np.int64))
        columns[-1][levels, column] = value
    table = np.hstack(columns)
    return Charges(table, np.zeros(table.shape[1], np.int64))


def conserved_charges(
    ordering: Ordering, conserving: Iterable[Expression], jumps: Iterable[Jump] = ()
) -> Charges:
    """The charges that each of `conserving` keeps, and that each jump changes by one amount.

    They hold in every exchange symmetry and sector, and are 0 on each factor's level 0. Terms that
    cancel between short products do not count, so a matrix may hold their rounding between states
    of different charges. In a long product, each factor must itself change them by one amount.
    """
    found = _Relations(ordering)
    for expression in conserving:
        found.rows.append(found.shift(expression))
    for jump in jumps:
        found.shift(jump)
    relations = scipy.sparse.csr_array(scipy.sparse.vstack(found.rows))
    relations.eliminate_zeros()
    relations = relations[np.flatnonzero(np.diff(relations.indptr))]
    root, steps = _forest(relations, ordering)
    levels = len(root)
    own = np.flatnonzero(~np.isin(root, ordering.starts))
    trees = scipy.sparse.csc_array((np.ones(len(own), np.int64), (own, root[own])), (levels,) * 2)
    tied = np.unique((relations @ trees).nonzero()[1])
    unknowns = scipy.sparse.hstack([trees[:, tied], scipy.sparse.csc_array(steps)], "csr")
    solved = _solved(scipy.sparse.csr_array(relations @ unknowns))
    table = (unknowns @ solved.table).astype(np.int64)
    table *= np.sign(table[(table != 0).argmax(axis=0), np.arange(len(solved))])
    free = np.where(np.isin(root, np.r_[ordering.starts, tied]), -1, root)
    return Charges(solved.reduced(table), solved.moduli) | separate_counts(ordering, free)
