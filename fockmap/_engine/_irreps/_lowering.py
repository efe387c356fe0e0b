"""Write the terms that move several subsystems of one factor as products of one-body sums.

For a transition x and a term Y, sum(x) Y is the term (x, Y) of distinct subsystems, plus the terms
in which x goes on with one of Y's subsystems. Subsystems that are only counted stay in their term.
"""

import numpy as np

from ..._support._inputs import Array
from .._expression import Chain, Expression
from .._ordering import Ordering
from .._polynomial import NONE, Polynomial, group_rows
from ._stack import Stack


def _crowded(terms: Polynomial, ordering: Ordering) -> Array:
    """For each transition, whether it and another of its term both move in one factor."""
    moving = terms.to != terms.source
    factor = np.where(moving, np.searchsorted(ordering.starts, terms.to, "right"), -1)
    crowded: Array = moving & ((factor[:, :, None] == factor[:, None, :]).sum(axis=2) > 1)
    return crowded


def one_mover(terms: Polynomial, ordering: Ordering) -> bool:
    """Whether no term moves more than one subsystem of any factor."""
    return terms.to.shape[1] == 1 or not _crowded(terms, ordering).any()


def _peeled(terms: Polynomial, stack: Stack, counts: Array) -> Expression:
    """The transition from the fullest level is applied last, so that least has to cancel."""
    chains: list[Chain] = []
    while (crowded := _crowded(terms, stack)).any():
        peel = np.asarray(crowded.any(axis=1))
        fullness = np.where(crowded, counts[np.minimum(terms.source, len(counts) - 1)], -1)
        at = np.arange(peel.sum()), fullness[peel].argmax(axis=1)
        to, source, values, slack = (
            x[peel] for x in (terms.to, terms.source, terms.values, terms.slack)
        )
        last_to, last_source = to[at], source[at]
        to[at] = source[at] = NONE
        picks, kinds = group_rows(last_to, last_source)
        for kind, pick in enumerate(picks):
            last = Polynomial(last_to[None, [pick]], last_source[None, [pick]], np.ones(1))
            own = kinds == kind
            rest = Polynomial.of(to[own], source[own], values[own], slack[own])
            chains.append((1.0, (Expression(last), _peeled(rest, stack, counts))))
        term, column = np.nonzero(to == last_source[:, None])
        joined = to[term]
        joined[np.arange(len(term)), column] = last_to[term]
        twice = Polynomial(joined, source[term], -values[term], slack[term])
        terms = Polynomial.total([terms.select(~peel), twice])
    return Expression(terms, tuple(chains))


def lowered(expression: Expression, ordering: Ordering) -> Expression:
    """The same operator. In a stack, it has only polynomials that a `PatternAction` takes."""
    if not isinstance(ordering, Stack):
        return expression
    stack = ordering

    def visit(part: Expression, known: dict[Expression, Expression]) -> Expression:
        chains = tuple((c, tuple(known[link] for link in links)) for c, links in part.chains)
        if one_mover(part.terms, stack):
            return part if chains == part.chains else Expression(part.terms, chains)
        levels, counts = stack.occupied(stack.sample(size=32))
        typical = np.bincount(levels.ravel(), counts.ravel(), stack.starts[-1] + 1)
        own = _peeled(part.terms, stack, typical)
        return Expression(own.terms, own.chains + chains)

    return expression.fold(visit)
