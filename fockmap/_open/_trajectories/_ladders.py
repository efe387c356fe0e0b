"""Watch the cutoffs of modes that were built by hand.

A mode is a lone subsystem that the equation raises with the elements of a^H, or of a power of it.
Those of a spin differ. Weight on its top level is no fault by itself: in a Jaynes-Cummings model,
the emitters may have nothing left to give. So we watch the *overflow* O of each operator, the part
that would have gone past the top. With A the sum of the O^H O, <A>^2 / <A^2> is the weight of the
states that overflow if all do so equally, and is otherwise less.
"""

import functools
import operator
from collections.abc import Iterable

import numpy as np

from ..._engine import NONE, Expression, Ordering, Polynomial, group_rows
from ..._support._inputs import Array

_FEWEST_LEVELS = 4  # with fewer, it may well be an atom
_MOST_STEP = 4  # quanta that are added at once
_MOST_SIZE = 200  # factors of an overflow


def _overflowing(terms: Polynomial, first: int, top: int) -> Polynomial | None:
    """Each ladder's last step, as a projector on the levels from which that step is missing."""
    own = (first <= terms.to) & (terms.to <= top)
    term, column = np.nonzero(own & (terms.to > terms.source))
    if not len(term):
        return None
    levels = terms.source[term, column] - first
    steps = terms.to[term, column] - terms.source[term, column]
    rest = [np.where(own, NONE, x)[term] for x in (terms.to, terms.source)]
    kinds = group_rows(steps, *rest)[1]
    found = []
    for group in np.split(np.lexsort((levels, kinds)), np.bincount(kinds).cumsum()[:-1]):
        last, step = group[-1], int(steps[group[-1]])
        if step > _MOST_STEP or not 2 <= len(group) == top - first + 1 - step:
            continue
        ladder = np.sqrt(levels[group, None] + np.arange(1.0, step + 1)).prod(axis=1)
        ratios = terms.values[term[group]] / ladder
        if (np.abs(ratios - ratios[0]) <= 1e-6 * abs(ratios[0])).all():
            rows = term[[last] * step]
            to, source = terms.to[rows], terms.source[rows]
            to[:, column[last]] = source[:, column[last]] = top - np.arange(step)
            found.append(Polynomial.of(to, source, terms.values[rows]))
    return Polynomial.total(found) if found else None


def _overflow(expression: Expression, first: int, top: int) -> Expression | None:
    def visit(part: Expression, known: dict[Expression, Expression | None]) -> Expression | None:
        terms = _overflowing(part.terms, first, top)
        found = [Expression(terms)] if terms else []
        for number, links in part.chains:
            for i, link in enumerate(links[-_MOST_SIZE:], max(len(links) - _MOST_SIZE, 0)):
                if own := known[link]:
                    found.append(Expression.product(number, (*links[:i], own, *links[i + 1 :])))
        return functools.reduce(operator.add, found) if found else None

    return expression.fold(visit)


def watchers(ordering: Ordering, operators: Iterable[Expression]) -> dict[str, list[Expression]]:
    """A and A^2 for each mode, by the name of its cutoff."""
    found, operators = {}, list(operators)
    for on, (n, m) in enumerate(ordering.factors):
        if n != 1 or m + 1 < _FEWEST_LEVELS:
            continue
        first, top = ordering.starts[on], ordering.starts[on] + m
        # This acts first, so a ket that is far from the top costs next to nothing.
        levels = np.arange(top + 1 - _MOST_STEP, top + 1)[:, None]
        near = Expression(Polynomial.of(levels, levels, np.ones(len(levels))))
        squares = []
        for own in (_overflow(x, first, top) for x in operators):
            if own and own.size <= _MOST_SIZE and 1e-290 < own.scale < 1e290:
                unit = Expression.product(1 / own.scale, (own,))
                squares.append(Expression.product(1.0, (near, unit.adjoint, unit, near)))
        if squares:
            A = functools.reduce(operator.add, squares)
            found[f"{m} of the mode in factor {on}"] = [A, Expression.product(1.0, (A, A))]
    return found


def overflow_weights(moments: Array) -> Array:
    """From the means of each A and A^2, in pairs of columns."""
    first, second = moments[:, ::2], moments[:, 1::2]
    weights: Array = first * np.divide(first, second, out=np.zeros_like(first), where=second > 0)
    return weights
