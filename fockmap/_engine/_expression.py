"""An operator as it was written: a polynomial, plus products that are applied factor by factor."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import _inputs
from .._support._lazy import lazy
from ._polynomial import Polynomial

Chain = tuple[complex, tuple["Expression", ...]]  # a number times a product of links


@dataclass(frozen=True, eq=False)
class Expression:
    terms: Polynomial
    chains: tuple[Chain, ...] = ()

    @staticmethod
    def constant(value: complex) -> Expression:
        return Expression(Polynomial.constant(value))

    @staticmethod
    def product(number: complex, links: tuple[Expression, ...]) -> Expression:
        number = _inputs.scalar("a factor", number)
        return Expression(Polynomial.constant(0.0), ((number, links),) if number else ())

    @lazy
    def dtype(self) -> np.dtype[Any]:
        kinds = {self.terms.values.dtype}
        for number, links in self.chains:
            kinds |= {np.dtype(type(number)), *(link.dtype for link in links)}
        return np.result_type(float, *kinds)

    @property
    def scale(self) -> float:
        """Its largest coefficient."""
        sizes = [abs(c) * math.prod(a.scale for a in links) for c, links in self.chains]
        return max([float(np.abs(self.terms.values).max(initial=0)), *sizes])

    def as_chain(self) -> Chain:
        return self.chains[0] if len(self.chains) == 1 and not self.terms else (1.0, (self,))

    def __add__(self, other: Expression) -> Expression:
        return Expression(Polynomial.total([self.terms, other.terms]), self.chains + other.chains)

    def scaled(self, factor: complex) -> Expression:
        chains = [(_inputs.scalar("a factor", factor * c), links) for c, links in self.chains]
        return Expression(self.terms.scaled(factor), tuple(chain for chain in chains if chain[0]))

    @lazy
    def adjoint(self) -> Expression:
        chains = [
            (c.conjugate(), tuple(a.adjoint for a in links[::-1])) for c, links in self.chains
        ]
        return Expression(self.terms.adjoint(), tuple(chains))

    def transposed(self) -> Expression:
        chains = [(c, tuple(a.transposed() for a in links[::-1])) for c, links in self.chains]
        return Expression(self.terms.transposed(), tuple(chains))

    def stored(self) -> dict[str, Any]:
        """As plain data, for a pickle."""
        chains = [(c, [link.stored() for link in links]) for c, links in self.chains]
        return {"terms": (self.terms.to, self.terms.source, self.terms.values), "chains": chains}

    @staticmethod
    def from_stored(stored: dict[str, Any]) -> Expression:
        chains = [(c, tuple(map(Expression.from_stored, links))) for c, links in stored["chains"]]
        return Expression(Polynomial(*stored["terms"]), tuple(chains))
