"""When a product of operators becomes one polynomial: if that is better, or a sector needs it."""

from __future__ import annotations

import itertools

import numpy as np

from .._support import _inputs
from . import _polynomial
from ._expression import Expression
from ._ordering import Ordering
from ._polynomial import Polynomial

_MOST_PAIRS = 1 << 23


def _expansion_if_better(
    left: Polynomial, right: Polynomial, ordering: Ordering
) -> Polynomial | None:
    """left @ right as one polynomial, unless applying them in turn is quicker or more accurate."""
    if left.charges(ordering).any() and right.charges(ordering).any():
        return None  # in a sector, the projector between them matters
    pairs = len(left) * len(right)
    disjoint = not left.factors(ordering) & right.factors(ordering)
    if _polynomial.on_one_subsystem(left, right, ordering) or (disjoint and pairs <= 1 << 20):
        return _polynomial.product(left, right, ordering)
    if pairs > 1 << 12 or left.degree + right.degree > 4:
        return None
    terms = _polynomial.product(left, right, ordering)
    return terms if len(terms.unpaired()) <= 2 * (len(left) + len(right)) + 16 else None


def times(left: Expression, right: Expression, ordering: Ordering) -> Expression:
    """left @ right."""
    for number, rest in ((left, right), (right, left)):
        if not number.chains and number.terms.degree == 0:
            return rest.scaled(_inputs.scalar("a factor", number.terms.values.sum()))
    if not (left.chains or right.chains):
        terms = _expansion_if_better(left.terms, right.terms, ordering)
        if terms is not None:
            return Expression(terms)
    (a, first), (b, second) = left.as_chain(), right.as_chain()
    return Expression.product(a * b, first + second)


def _product(links: tuple[Expression, ...], ordering: Ordering) -> Polynomial:
    terms = expanded(links[0], ordering)
    for right in (expanded(link, ordering) for link in links[1:]):
        plain = _polynomial.on_one_subsystem(terms, right, ordering)
        if not plain and (len(terms) * len(right)) << min(terms.degree, 20) > _MOST_PAIRS:
            raise OverflowError(
                f"a product that leaves the sector is too long to multiply out ({len(terms)} by "
                f"{len(right)} terms); restrict its factors to a wider sector, and multiply there"
            )
        terms = _polynomial.product(terms, right, ordering).unpaired()
    return terms


def expanded(operator: Expression, ordering: Ordering) -> Polynomial:
    """An operator of a whole space as one polynomial, which holds on symmetric states."""
    parts = [_product(links, ordering).scaled(number) for number, links in operator.chains]
    return Polynomial.total([operator.terms, *parts]).unpaired()


def charge(operator: Expression, ordering: Ordering) -> int | None:
    """What it adds to a state's charge, if all its parts add the same."""
    found: set[int | None] = set(np.unique(operator.terms.charges(ordering)).tolist())
    found |= {
        _running([charge(a, ordering) for a in links], ordering)[-1] for _, links in operator.chains
    }
    return None if len(found) > 1 else next(iter(found), 0)


def _running(charges: list[int | None], ordering: Ordering) -> list[int | None]:
    def add(a: int | None, b: int | None) -> int | None:
        if a is None or b is None:
            return None
        return int(ordering.reduced(np.array(a + b)))

    return list(itertools.accumulate([0, *charges], add))


def restricted(operator: Expression, ordering: Ordering) -> Expression:
    """A projector may go wherever all the factors on one side of it together keep the charge."""

    def inside(terms: Polynomial) -> Expression:
        exact = len(ordering.conditions[0].totals) == 1
        return Expression(terms.select(terms.charges(ordering) == 0) if exact else terms)

    result = inside(operator.terms)
    for number, links in operator.chains:
        charges = [charge(link, ordering) for link in links]
        before, after = _running(charges, ordering), _running(charges[::-1], ordering)[::-1]
        cuts = [i for i in range(len(links) + 1) if 0 in (before[i], after[i])]
        parts = tuple(
            restricted(links[i], ordering) if j == i + 1 else inside(_product(links[i:j], ordering))
            for i, j in itertools.pairwise(cuts)
        )
        whole = Expression.product(number, parts)
        result += parts[0].scaled(number) if len(parts) == 1 else whole
    return result
