"""When a product of operators becomes one polynomial: if that is better, or a sector needs it."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from . import _polynomial
from ._ordering import Ordering
from ._polynomial import Polynomial

if TYPE_CHECKING:
    from ._operator import Operator
    from ._spaces import Sector

_MOST_PAIRS = 1 << 23


def expansion_if_better(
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


def _product(links: tuple[Operator, ...]) -> Polynomial:
    ordering, terms = links[0].space._ordering, expanded(links[0])
    for right in map(expanded, links[1:]):
        plain = _polynomial.on_one_subsystem(terms, right, ordering)
        if not plain and (len(terms) * len(right)) << min(terms.degree, 20) > _MOST_PAIRS:
            raise OverflowError(
                f"a product that leaves the sector is too long to multiply out ({len(terms)} by "
                f"{len(right)} terms); restrict its factors to a wider sector, and multiply there"
            )
        terms = _polynomial.product(terms, right, ordering).unpaired()
    return terms


def expanded(operator: Operator) -> Polynomial:
    """An operator of a whole space as one polynomial, which holds on symmetric states."""
    parts = [_product(links).scaled(number) for number, links in operator._chains]
    return Polynomial.total([operator._terms, *parts]).unpaired()


def charge(operator: Operator, ordering: Ordering) -> int | None:
    """What it adds to a state's charge, if all its parts add the same."""
    found: set[int | None] = set(np.unique(operator._terms.charges(ordering)).tolist())
    found |= {
        _running([charge(a, ordering) for a in links], ordering)[-1]
        for _, links in operator._chains
    }
    return None if len(found) > 1 else next(iter(found), 0)


def _running(charges: list[int | None], ordering: Ordering) -> list[int | None]:
    def add(a: int | None, b: int | None) -> int | None:
        if a is None or b is None:
            return None
        return (a + b) % ordering.modulus if ordering.modulus else a + b

    return list(itertools.accumulate([0, *charges], add))


def restricted(operator: Operator, sector: Sector) -> Operator:
    """A projector may go wherever all the factors on one side of it together keep the charge."""
    ordering, make = sector._ordering, type(operator)

    def inside(terms: Polynomial) -> Operator:
        exact = len(ordering.totals) == 1
        return make(sector, terms.select(terms.charges(ordering) == 0) if exact else terms)

    result = inside(operator._terms)
    for number, links in operator._chains:
        charges = [charge(link, ordering) for link in links]
        before, after = _running(charges, ordering), _running(charges[::-1], ordering)[::-1]
        cuts = [i for i in range(len(links) + 1) if 0 in (before[i], after[i])]
        parts = tuple(
            restricted(links[i], sector) if j == i + 1 else inside(_product(links[i:j]))
            for i, j in itertools.pairwise(cuts)
        )
        whole = make(sector, Polynomial.constant(0.0), ((number, parts),))
        result += parts[0]._scaled(number) if len(parts) == 1 else whole
    return result
