"""Products, powers and restrictions of expressions, as they are written."""

from .._support import _inputs
from ._expanding import matrix_product, scales_exactly
from ._expression import Expression, require_bounded
from ._ordering import Ordering
from ._polynomial import Polynomial


def scaled(expression: Expression, factor: complex, ordering: Ordering) -> Expression:
    """factor * expression."""
    if scales_exactly(expression.terms, factor, ordering):
        return expression.scaled(factor)
    chains = (*expression.chains, (1.0, (Expression(expression.terms),)))
    return Expression(Polynomial.constant(0.0), chains).scaled(factor)


def _at_once(left: Expression, right: Expression, ordering: Ordering) -> Expression | None:
    """left @ right, if one is a number, or both are matrices of one mode."""
    for number, rest in ((left, right), (right, left)):
        if number.is_polynomial and number.terms.degree == 0:
            return scaled(rest, _inputs.scalar("a factor", number.terms.values.sum()), ordering)
    if ordering.conditions or not (left.is_polynomial and right.is_polynomial):
        return None
    terms = matrix_product(left.terms, right.terms, ordering)
    return None if terms is None else Expression(terms)


def _between(ordering: Ordering) -> tuple[Expression, ...]:
    """Each operator of a sector ends in that sector."""
    return (Expression.projector(ordering.conditions),) if ordering.conditions else ()


def times(left: Expression, right: Expression, ordering: Ordering) -> Expression:
    """left @ right."""
    if result := _at_once(left, right, ordering):
        return result
    (a, first), (b, second) = left.as_chain(), right.as_chain()
    require_bounded(left.size + right.size, 1 + max(link.depth for link in first + second))
    return Expression.product(a * b, first + _between(ordering) + second)


def power(base: Expression, exponent: int, ordering: Ordering) -> Expression:
    result = Expression.constant(1.0)
    for _ in range(exponent):
        if not (higher := _at_once(result, base, ordering)):
            break
        result = higher
    else:
        return result
    number, links = base.as_chain(exponent)
    require_bounded(base.size * exponent, 1 + max(link.depth for link in links))
    total: complex = 1.0
    for _ in range(exponent):  # `**` takes logarithms, and 1j**1000 would not be real
        total *= number
    return Expression.product(total, (links + _between(ordering)) * (exponent - 1) + links)


def staying(terms: Polynomial, ordering: Ordering) -> Polynomial:
    """Without the terms that change a charge which the ordering fixes."""
    for condition in ordering.conditions:
        if len(condition.totals) == len(condition.spared) == 1:
            terms = terms.select(terms.charges(condition) == 0)
    return terms


def restricted(expression: Expression, ordering: Ordering) -> Expression:
    """P A P, for the projector P on the ordering. Products are left whole, to pass outside it."""
    return Expression(staying(expression.terms, ordering), expression.chains)
