"""Whether an operator is zero to rounding: its anti-Hermitian part, or what changes a charge.

Each part is judged by its own size, never by that of the whole, so that a small loss beside a large
energy is not overlooked.
"""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from .._support import _memory, _vectors
from .._support._inputs import Array
from ._building import build
from ._expanding import may_cancel, simplified
from ._expression import Chain, Expression, Magnitude
from ._irreps import lowered
from ._nesting import finish
from ._nodes import Embedding, Node
from ._ordering import Ordering, pieces
from ._polynomial import Polynomial
from ._widening import Charges, widened

_ROUNDING = 5e-14  # of each coefficient, relative to itself
_MOST_SORTED = 64  # links
_GAP = math.log(1e6)  # between the sizes of parts that are judged apart


def loosened(expression: Expression) -> Expression:
    """With room in the slack for the rounding of each coefficient itself."""
    return expression.mapped(
        lambda terms: dataclasses.replace(terms, slack=terms.slack + _ROUNDING * abs(terms.values))
    )


def _significant(terms: Polynomial) -> Polynomial:
    return terms.select(np.abs(terms.values) > terms.slack)


class _Kinds:
    """Numbers links, with one number for all that are multiples of one another as written."""

    def __init__(self, ordering: Ordering) -> None:
        self._ordering = ordering
        self._known: dict[Expression, tuple[int, complex]] = {}  # its kind, and which multiple
        self._shapes: dict[object, list[tuple[int, Array]]] = {}
        self._traits: list[tuple[bool, set[int]]] = []  # whether diagonal; which factors

    def chain(self, chain: Chain) -> tuple[tuple[int, ...], complex]:
        """The kinds of its links, sorted where they commute, and which multiple of them it is."""
        found = {link: link.fold(self._visit, self._known) for link in dict.fromkeys(chain[1])}
        kinds = [found[link][0] for link in chain[1]]
        for i in range(1, len(kinds) if len(kinds) <= _MOST_SORTED else 0):
            while i and kinds[i] < kinds[i - 1] and self._commute(kinds[i], kinds[i - 1]):
                kinds[i - 1], kinds[i], i = kinds[i], kinds[i - 1], i - 1
        return tuple(kinds), chain[0] * math.prod(found[link][1] for link in chain[1])

    def _commute(self, first: int, second: int) -> bool:
        (diagonal, factors), (too, others) = self._traits[first], self._traits[second]
        return (diagonal and too) or not factors & others

    def _visit(self, link: Expression, known: object) -> tuple[int, complex]:
        terms = Polynomial.total([link.terms])
        chains = sorted(map(self.chain, link.chains), key=lambda pair: pair[0])
        shape = terms.to.tobytes(), terms.source.tobytes(), terms.to.shape, link.within
        values = np.concatenate([terms.values, [number for _, number in chains]])
        alike = self._shapes.setdefault((shape, *(kinds for kinds, _ in chains)), [])
        slack = np.concatenate([terms.slack, _ROUNDING * np.abs(values[len(terms) :])])
        for kind, first in alike:
            with np.errstate(all="ignore"):
                largest = np.abs(first).argmax() if len(first) else None
                ratio = 1 if largest is None else values[largest] / first[largest]
                if (np.abs(values - ratio * first) <= slack).all():
                    return kind, complex(ratio)
        factors = terms.factors(self._ordering)
        factors.update(*(self._traits[kind][1] for kinds, _ in chains for kind in set(kinds)))
        everywhere = set(range(len(self._ordering.factors)))
        self._traits.append((link.is_diagonal, everywhere if link.within else factors))
        alike.append((len(self._traits) - 1, values))
        return len(self._traits) - 1, 1


def cancelled(expression: Expression, ordering: Ordering) -> Expression:
    """A `loosened` expression without the terms and chains that cancel as they are written.

    What it drops is zero in every exchange symmetry, not only on symmetric states.
    """
    kinds = _Kinds(ordering)
    groups: dict[tuple[int, ...], list[tuple[complex, Chain]]] = {}
    for chain in expression.chains:
        key, number = kinds.chain(chain)
        groups.setdefault(key, []).append((number, chain))
    left: list[Chain] = []
    for key, group in groups.items():
        total, size = sum(c for c, _ in group), sum(abs(c) for c, _ in group)
        if not (size > 1e-290 and abs(total) <= (_ROUNDING + 4e-16 * len(key)) * size < math.inf):
            left += [chain for _, chain in group]
    rest = simplified(Expression(expression.terms, tuple(left)), ordering)
    return rest if rest.chains else Expression(_significant(rest.terms))


def excess(expression: Expression, ordering: Ordering) -> Expression:
    """A - A^H, without the parts that cancel as they are written."""
    loose = loosened(expression)
    return cancelled(loose + loose.adjoint.scaled(-1.0), ordering)


def _within_rounding(
    expression: Expression, ordering: Ordering, times: Callable[[Node, bool], Array]
) -> bool:
    """Compare A x with what the slack of A's terms could add to each entry.

    `times` multiplies a node by x, or by |x|.
    """

    expression = lowered(expression, ordering)  # its minus signs must not enter the sizes

    def sizes(slack: float) -> Array:
        bound = _absolute(expression, ordering, slack)
        return times(build(bound, ordering, signless=True), True).real

    found = np.abs(times(build(expression, ordering), False))
    if not found.any():
        return True
    # The slack is magnified, lest the difference of the two bounds be lost in their own rounding.
    with np.errstate(over="ignore", invalid="ignore"):
        allowed = (sizes(1000.0) - sizes(0.0)) / 1000
    return bool((found <= allowed).all() and np.isfinite(allowed).all())


def _absolute(expression: Expression, ordering: Ordering, slack: float) -> Expression:
    """With the entries of each factor replaced by their sizes, plus that multiple of their slack.

    A diagonal counts by its value, since that of Jz may be 1 where its terms are n/4 each.
    """

    def visit(part: Expression, known: dict[Expression, Expression]) -> Expression:
        if part.within:
            return part
        chains: list[Chain] = [
            (abs(c), tuple(known[link] for link in links)) for c, links in part.chains
        ]
        terms, sizes = part.terms, np.abs(part.terms.values)
        if may_cancel(diagonal := terms.diagonal(), ordering):
            chains.append((1.0, (Magnitude(diagonal),)))
            sizes[(terms.to == terms.source).all(axis=1)] = 0
        sizes = sizes + slack * terms.slack
        return Expression(Polynomial(terms.to, terms.source, sizes).select(sizes > 0), (*chains,))

    return expression.fold(visit)


def _tiers(expression: Expression, ordering: Ordering) -> list[Expression]:
    """Its parts, from the largest down, in groups whose rough sizes are far apart."""
    log_counts = np.array([*(math.log(max(n, 1)) for n, _ in ordering.factors), 0])
    known: dict[Expression, float] = {}

    def of_terms(terms: Polynomial) -> float:
        counts = log_counts[np.searchsorted(ordering.starts, terms.to, "right") - 1].sum(axis=1)
        return float((np.log(np.abs(terms.values)) + counts).max(initial=-math.inf))

    def of_chain(chain: Chain) -> float:
        return math.log(abs(chain[0])) + sum(known[link] for link in chain[1])

    expression.fold(lambda x, _: max([of_terms(x.terms), *map(of_chain, x.chains)]), known)
    parts = [(of_chain(chain), Expression.product(*chain)) for chain in expression.chains]
    parts.append((of_terms(expression.terms), Expression(expression.terms)))
    tiers: list[Expression] = []
    last = math.inf
    for size, part in sorted(parts, key=lambda pair: -pair[0]):
        if size > -math.inf:
            tiers.append(part if size < last - _GAP else tiers.pop() + part)
            last = size
    return tiers


def _by_tiers(whole: Expression, ordering: Ordering, passes: Callable[[Expression], bool]) -> bool:
    """Where the large parts pass by themselves, their rounding must not excuse the small ones."""
    if not passes(whole):
        return False
    tiers = _tiers(whole, ordering)
    for i in range(1, len(tiers)):
        large, small = (functools.reduce(Expression.__add__, x) for x in (tiers[:i], tiers[i:]))
        if not passes(small) and passes(large):
            return False
    return True


def _times_vector(x: Array, dtype: np.dtype[np.generic]) -> Callable[[Node, bool], Array]:
    def times(node: Node, absolute: bool) -> Array:
        _memory.require(len(x) * 16 * (4 + node.spare), "the check of an operator")
        y = np.empty(len(x), float if absolute else dtype)
        finish(node.multiply(np.abs(x) if absolute else x, y, lambda action: action.multiply))
        return y

    return times


def _times_rows(rows: range | Array) -> Callable[[Node, bool], Array]:
    def times(node: Node, absolute: bool) -> Array:
        sums = []
        for part in pieces(rows, 4096):
            matrix = finish(node.rows(part, math.inf))
            x = 1 + np.cos(matrix.indices * 2.399963) / 2  # the golden angle: no two are alike
            total = np.zeros(len(part), matrix.dtype)
            np.add.at(total, np.arange(len(part)).repeat(np.diff(matrix.indptr)), matrix.data * x)
            sums.append(total)
        return np.concatenate([np.zeros(0), *sums])

    return times


def vanishes(expression: Expression, ordering: Ordering, rows: range | Array | None = None) -> bool:
    """Whether a `loosened` expression is zero to rounding. Given `rows`, it needs no vector."""
    return _by_tiers(expression, ordering, lambda part: _vanishes(part, ordering, rows))


def _vanishes(expression: Expression, ordering: Ordering, rows: range | Array | None) -> bool:
    if not expression.size:
        return True
    if rows is not None:
        return _within_rounding(expression, ordering, _times_rows(rows))
    if expression.is_polynomial:  # a few rows most often tell, with no memory
        few = ordering.sample(size=64)
        if not _within_rounding(expression, ordering, _times_rows(few)):
            return False
        if len(few) == ordering.dim:
            return True
    _memory.require(64 * ordering.dim, "the check that an operator is Hermitian")
    x = _vectors.random(ordering.dim, float, 1)
    return _within_rounding(expression, ordering, _times_vector(x, expression.dtype))


def conserves(expression: Expression, ordering: Ordering) -> bool:
    """Whether it keeps the states of a sector within that sector, to rounding."""
    charges = [Charges(condition) for condition in ordering.conditions]
    if all(one.shifts(expression) in (frozenset([0]), frozenset()) for one in charges):
        return True
    rest = cancelled(loosened(expression), ordering)
    if rest.is_polynomial:
        return not any(rest.terms.charges(condition).any() for condition in ordering.conditions)
    wide = widened(ordering, (one.shifts(rest.adjoint) for one in charges))
    _memory.require(64 * wide.dim, "the check that an operator conserves the charges")
    inside, x = Embedding(ordering, wide).places, np.zeros(wide.dim)
    x[inside] = _vectors.random(ordering.dim, float, 1)
    times = _times_vector(x, rest.dtype)

    def outside(node: Node, absolute: bool) -> Array:
        y = times(node, absolute)
        y[inside] = 0
        return y

    return _by_tiers(rest, wide, lambda part: _within_rounding(part, wide, outside))
