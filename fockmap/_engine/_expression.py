"""An operator as it was written: a polynomial, plus products that are applied factor by factor."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._support._lazy import lazy
from ._conditions import Condition
from ._nesting import Task, finish
from ._polynomial import Polynomial

T = TypeVar("T")
Chain = tuple[complex, tuple["Expression", ...]]  # a number times a product of links

MOST_FACTORS = 1_000_000  # applied in one product with a vector
MOST_DEPTH = 1000
_MOST_DECADES = 60  # between 1 and a number that is taken out of a product


class _Facts(NamedTuple):
    """What is known of a sum of chains without a walk through their links."""

    size: int = 0
    depth: int = 0
    scale: float = 0.0
    real: bool = True
    imaginary: bool = True
    diagonal: bool = True

    @staticmethod
    def of(chain: Chain) -> _Facts:
        number, links = chain
        distinct = set(links)
        real = all(link.dtype.kind == "f" for link in distinct)
        return _Facts(
            sum(link.size for link in links),
            1 + max(link.depth for link in distinct),
            abs(number) * math.prod(link.scale for link in links),
            real and not number.imag,
            real and not number.real,
            all(link.is_diagonal for link in distinct),
        )

    @staticmethod
    def total(parts: Iterable[_Facts]) -> _Facts:
        columns = zip(_Facts(), *parts, strict=True)
        rules: tuple[Any, ...] = sum, max, max, all, all, all
        return _Facts(*(rule(column) for rule, column in zip(rules, columns, strict=True)))


class Expression:
    """`terms` plus the sum of `chains`; or, with `within`, the projector on those conditions.

    It holds in every space of the same factors, whatever the sector or the exchange symmetry.
    A link may be shared by many chains, so walk an expression with `fold`.
    """

    def __init__(
        self,
        terms: Polynomial,
        chains: tuple[Chain, ...] = (),
        within: tuple[Condition, ...] = (),
        facts: _Facts | None = None,
    ) -> None:
        self.terms, self.chains, self.within = terms, chains, within
        self._facts = facts = facts or _Facts.total(map(_Facts.of, chains))
        self.size: int = facts.size + (bool(terms) and not within)
        self.depth: int = facts.depth
        self.scale: float = max(float(np.abs(terms.values).max(initial=0)), facts.scale)
        self.dtype: np.dtype[Any] = terms.values.dtype if facts.real else np.dtype(complex)
        self.is_diagonal: bool = facts.diagonal and bool((terms.to == terms.source).all())

    @staticmethod
    def constant(value: complex) -> Expression:
        return Expression(Polynomial.constant(value))

    @staticmethod
    def projector(conditions: tuple[Condition, ...]) -> Expression:
        return Expression(Polynomial.constant(1.0), within=conditions)

    @staticmethod
    def product(number: complex, links: tuple[Expression, ...]) -> Expression:
        return Expression(Polynomial.constant(0.0), _times(1.0, [(number, links)]))

    @property
    def is_polynomial(self) -> bool:
        return not (self.chains or self.within)

    def as_chain(self, times: int = 1) -> Chain:
        """With a complex phase taken out of a lone link, so that Jy @ Jy is real.

        A number that, taken so many times, would be far from 1 stays with the links that it scales.
        """
        if len(self.chains) == 1 and not self.terms:
            number, links = self.chains[0]
            if abs(math.log10(abs(number))) * times <= _MOST_DECADES:
                return number, links
            return number / abs(number), (Expression.product(abs(number), links),)
        return self._without_phase or (1.0, (self,))

    @lazy
    def _without_phase(self) -> Chain | None:
        values = self.terms.values
        if self.dtype.kind == "f":
            return None
        if self._facts.imaginary and not values.real.any():
            return 1j, (self.scaled(-1j),)
        if self.chains:
            return None
        phase = complex(values[0] / abs(values[0]))
        turned = values * phase.conjugate()
        if (np.abs(turned.imag) > 4e-16 * np.abs(turned.real)).any():
            return None
        return phase, (Expression(dataclasses.replace(self.terms, values=turned.real.copy())),)

    def __add__(self, other: Expression) -> Expression:
        both = [part.terms for part in (self, other) if part.terms] or [self.terms]
        terms = Polynomial.total(both) if len(both) > 1 else both[0]
        facts = _Facts.total([self._facts, other._facts])
        return Expression(terms, self.chains + other.chains, facts=facts)

    def scaled(self, factor: complex) -> Expression:
        return Expression(self.terms.scaled(factor), _times(factor, self.chains))

    def fold(
        self,
        visit: Callable[[Expression, dict[Expression, T]], T],
        known: dict[Expression, T] | None = None,
    ) -> T:
        """`visit(self, known)`, once `known` holds the same for each link below it."""
        results = {} if known is None else known

        def walk(expression: Expression) -> Task[T]:
            for _, links in expression.chains:
                for link in links:
                    if link not in results:
                        yield walk(link)
            results[expression] = visit(expression, results)
            return results[expression]

        return results[self] if self in results else finish(walk(self))

    def mapped(
        self,
        terms: Callable[[Polynomial], Polynomial],
        number: Callable[[complex], complex] = lambda number: number,
        *,
        backwards: bool = False,
    ) -> Expression:
        """With these functions applied to each polynomial, and to the number of each chain."""

        def visit(expression: Expression, known: dict[Expression, Expression]) -> Expression:
            if expression.within:
                return expression
            chains = [
                (number(c), tuple(known[link] for link in links[:: -1 if backwards else 1]))
                for c, links in expression.chains
            ]
            return Expression(terms(expression.terms), tuple(chains))

        return self.fold(visit)

    @lazy
    def adjoint(self) -> Expression:
        return self.mapped(Polynomial.adjoint, lambda c: c.conjugate(), backwards=True)

    def transposed(self) -> Expression:
        return self.mapped(Polynomial.transposed, backwards=True)

    def stored(self) -> dict[str, Any]:
        """As plain data, for a pickle: a list of parts, whose links are earlier positions in it."""
        parts: list[dict[str, Any]] = []

        def visit(expression: Expression, known: dict[Expression, int]) -> int:
            terms, chains = expression.terms, expression.chains
            parts.append(
                {
                    "terms": (terms.to, terms.source, terms.values, terms.slack),
                    "chains": [(c, [known[link] for link in links]) for c, links in chains],
                    "within": [(c.charges, c.totals, c.modulus) for c in expression.within],
                }
            )
            return len(parts) - 1

        self.fold(visit)
        return {"parts": parts}

    @staticmethod
    def from_stored(stored: dict[str, Any]) -> Expression:
        made: list[Expression] = []
        for part in stored["parts"]:
            chains = tuple((c, tuple(made[i] for i in links)) for c, links in part["chains"])
            within = tuple(Condition(*arguments) for arguments in part["within"])
            made.append(Expression(Polynomial(*part["terms"]), chains, within))
        return made[-1]


class Magnitude(Expression):
    """The absolute value, in each state, of diagonal terms. Only `build` takes one."""

    def __init__(self, terms: Polynomial) -> None:
        super().__init__(terms)
        self.dtype = np.dtype(float)

    @property
    def is_polynomial(self) -> bool:
        return False


def _times(factor: complex, chains: Iterable[Chain]) -> tuple[Chain, ...]:
    scaled = [
        (factor, (Expression.product(c, links),))  # lest the two numbers underflow together
        if factor != 1 and abs(factor * c) < 1e-290
        else (factor * c, links)
        for c, links in chains
    ]
    if not all(math.isfinite(c.real) and math.isfinite(c.imag) for c, _ in scaled):
        raise OverflowError("a coefficient of the operator is beyond the range of float64")
    return tuple((c if c.imag else c.real, links) for c, links in scaled if c)


def require_bounded(size: int, depth: int) -> None:
    """Refuse an operator whose every use would take very long."""
    if size > MOST_FACTORS:
        raise OverflowError(
            f"the operator would apply {size:,} factors in each product with a vector, and the "
            f"limit is {MOST_FACTORS:,}; for a function of an operator, use evolve or eigenstates"
        )
    if depth > MOST_DEPTH:
        raise OverflowError(
            f"the operator nests sums in products {depth} deep, and the limit is {MOST_DEPTH}; "
            "apply the recurrence to a vector instead"
        )
