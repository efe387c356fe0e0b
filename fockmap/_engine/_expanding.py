"""Multiply out those products that are quicker as one polynomial, and lose no digit by it.

Normal ordering turns Jz^4 into terms of size n^4 that cancel. So a product is multiplied out only
if neither factor has terms that can cancel: then neither has the result, beyond what applying the
factors in turn would meet.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._support._inputs import Array
from ._expression import Chain, Expression
from ._ordering import Ordering, pieces
from ._polynomial import NONE, Polynomial, fits, group_rows

_FEW_PAIRS, _MOST_PAIRS = 1 << 12, 1 << 20  # of terms
_MOST_MATRIX_WORK = 1 << 27
_MOST_LINKS = 1000
FEW_SUBSYSTEMS = 64  # too few for a sum over them to cost digits


def _wick(
    left: Polynomial, right: Polynomial, i: Array, j: Array, ordering: Ordering
) -> Polynomial:
    """The products of the terms i and j.

    Each transition on the right acts on a subsystem of its own, or on one that the left goes on
    with, if the levels match. Then the two become one.
    """
    width = left.to.shape[1]
    to, source = (
        np.hstack([a[i], b[j]]) for a, b in [(left.to, right.to), (left.source, right.source)]
    )
    pair, unused = np.arange(len(i)), left.source[i] != NONE
    for column in range(width, to.shape[1]):
        hit, place = np.nonzero(unused & (source[:, :width] == to[:, column, None]))
        new = len(to) + np.arange(len(hit))
        to, source, pair, unused = (np.concatenate([x, x[hit]]) for x in (to, source, pair, unused))
        source[new, place], unused[new, place] = source[new, column], False
        to[new, column] = source[new, column] = NONE
    keep = fits(source, ordering)
    i, j = i[pair[keep]], j[pair[keep]]
    a, b = left.values[i], right.values[j]
    slack = np.abs(a) * right.slack[j] + left.slack[i] * np.abs(b)
    return Polynomial.of(to[keep], source[keep], a * b, slack)


def product(left: Polynomial, right: Polynomial, ordering: Ordering) -> Polynomial:
    """left @ right, in normal order."""
    parts = []
    for pairs in pieces(range(len(left) * len(right)), 1 << 16):
        i, j = np.divmod(np.arange(pairs[0], pairs[-1] + 1), len(right))
        with np.errstate(over="ignore", invalid="ignore"):
            parts.append(_wick(left, right, i, j, ordering))
    return parts[0] if len(parts) == 1 else Polynomial.total([Polynomial.constant(0.0), *parts])


def _matrices(terms: Polynomial, first: int, size: int) -> list[scipy.sparse.csr_array]:
    """The values and slack as matrices, with the constant on the diagonal."""
    body, every = terms.to[:, 0] != NONE, np.arange(size)
    places = tuple(np.r_[side[body, 0] - first, every] for side in (terms.to, terms.source))
    return [
        scipy.sparse.csr_array((np.r_[x[body], np.full(size, x[~body].sum())], places), (size,) * 2)
        for x in (terms.values, terms.slack)
    ]


def matrix_product(left: Polynomial, right: Polynomial, ordering: Ordering) -> Polynomial | None:
    """left @ right, if both are plain matrices of the same single subsystem, such as a cavity."""
    factors = left.factors(ordering) | right.factors(ordering)
    if len(factors) != 1:
        return None
    (factor,) = factors
    (n, m), first = ordering.factors[factor], ordering.starts[factor]
    if n != 1 or len(left) * len(right) > _MOST_MATRIX_WORK * (m + 1) or m > _MOST_PAIRS:
        return None
    (x, dx), (y, dy) = (_matrices(terms, first, m + 1) for terms in (left, right))
    values = (x @ y).tocoo()
    if not values.nnz:
        return Polynomial.constant(0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        slack = abs(x) @ (dy + 1e-15 * abs(y)) + dx @ abs(y)
    slack = np.asarray(slack[values.row, values.col]).ravel()
    return Polynomial.of(
        values.row[:, None] + first, values.col[:, None] + first, values.data, slack
    )


def may_cancel(terms: Polynomial, ordering: Ordering) -> bool:
    """Whether terms of different phase add to one matrix element."""
    if terms.values.dtype.kind == "f" and abs(np.sign(terms.values).sum()) == len(terms):
        return False
    own = terms.factors(ordering)
    if all(ordering.factors[i][0] == 1 for i in own) and (terms.degrees == len(own)).all():
        return False  # a plain matrix has one term for each element
    picks, move = group_rows(*terms.moves()[:2])
    phases = terms.values / np.abs(terms.values)
    return bool((np.abs(phases - phases[picks][move]) > 0.5).any())


def scales_exactly(terms: Polynomial, factor: complex, ordering: Ordering) -> bool:
    """False for the likes of (N - n/2) / 3, whose rounded terms would no longer cancel."""
    if not len(terms) or (terms.to != terms.source).any():
        return True
    if all(math.frexp(abs(part))[0] in (0, 0.5) for part in (factor.real, factor.imag)):
        return True
    sizes, degrees = np.abs(terms.values), terms.degrees
    offset, largest = float(sizes[degrees == 0].sum()), float(sizes[degrees > 0].max(initial=0))
    if offset <= FEW_SUBSYSTEMS * largest or not largest:
        return True
    n = sum(ordering.factors[i][0] for i in terms.factors(ordering))
    return offset / largest > 2 * n**terms.degree or not may_cancel(terms, ordering)


def _expansion(left: Polynomial, right: Polynomial, ordering: Ordering) -> Polynomial | None:
    """left @ right as one polynomial, unless applying them in turn is quicker or more accurate."""
    pairs = len(left) * len(right)
    if pairs > max(_FEW_PAIRS, min(ordering.dim >> 4, _MOST_PAIRS)):
        return None
    if may_cancel(left, ordering) or may_cancel(right, ordering):
        return None
    if not left.factors(ordering) & right.factors(ordering):
        return product(left, right, ordering)
    if pairs > _FEW_PAIRS or left.degree + right.degree > 4:
        return None
    terms = product(left, right, ordering)
    return terms if len(terms.unpaired()) <= 2 * (len(left) + len(right)) + 16 else None


def simplified(
    expression: Expression,
    ordering: Ordering,
    wanted: Callable[[Polynomial], bool] = lambda terms: True,
) -> Expression:
    """The same operator, with those products multiplied out that gain by it and are `wanted`."""
    joined: dict[tuple[Expression, Expression], Expression | None] = {}

    def join(left: Expression, right: Expression) -> Expression | None:
        if (left, right) not in joined:
            terms = None
            if left.is_polynomial and right.is_polynomial:
                terms = _expansion(left.terms, right.terms, ordering)
            joined[left, right] = Expression(terms) if terms is not None and wanted(terms) else None
        return joined[left, right]

    def visit(expression: Expression, known: dict[Expression, Expression]) -> Expression:
        if not expression.chains:
            return expression
        parts = [expression.terms]
        chains: list[Chain] = []
        for number, given in expression.chains:
            links = [known[given[0]]]
            for link in given[1:]:
                if len(given) <= _MOST_LINKS and (both := join(links[-1], known[link])):
                    links[-1] = both
                else:
                    links.append(known[link])
            lone = len(links) == 1 and links[0].is_polynomial
            if lone and scales_exactly(links[0].terms, number, ordering):
                parts.append(links[0].terms.scaled(number))
            else:
                chains.append((number, tuple(links)))
        return Expression(Polynomial.total(parts), tuple(chains))

    return expression.fold(visit)
