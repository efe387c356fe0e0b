"""Hamiltonians of the form H0 + f(t) H1 + ..., given as in QuTiP."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._spaces import Operator, as_operator, common_space
from .._support import _inputs
from .._support._checks import brief
from .._support._inputs import Array


class Driven:
    """`operators[0]` is constant, and each later one has a function of time."""

    def __init__(self, H: Any) -> None:
        constant: list[Operator] = []
        varying: list[Operator] = []
        self.functions: list[Callable[[float], complex]] = []
        if not isinstance(H, list | tuple):
            constant.append(as_operator("H", H))
        for i, term in enumerate(H if isinstance(H, list | tuple) else []):
            if isinstance(term, Operator):
                constant.append(term)
            elif isinstance(term, list | tuple) and len(term) == 2 and _is_function(term[1]):
                varying.append(as_operator(f"H[{i}][0]", term[0]))
                self.functions.append(term[1])
            else:
                raise TypeError(
                    f"H[{i}] must be an Operator or a pair (Operator, function of t), "
                    f"not {brief(term)}"
                )
        if not (everything := constant + varying):
            raise ValueError("H must have at least one term")
        self.space = common_space(*(operator.space for operator in everything))
        self.operators: list[Operator] = [
            functools.reduce(Operator.__add__, constant) if constant else varying[0]._scaled(0.0),
            *varying,
        ]
        self._probes: Array | None = None

    def listed(self, operators: list[Operator]) -> Any:
        """Such terms in the form that users write: an Operator, or [H0, (H1, f), ...]."""
        varying = list(zip(operators[1:], self.functions, strict=True))
        return [operators[0], *varying] if varying else operators[0]

    def coefficients(self, t: float) -> Array:
        """1, then each function's value. Together they must make H Hermitian."""
        when = f"t={t if abs(t) > 1e-300 else 0:g}"
        values = [_inputs.scalar(f"a coefficient of H at {when}", f(t)) for f in self.functions]
        numbers = np.array([1.0, *values])
        if self._probes is not None:
            one, other, scales = self._probes
            if abs(numbers @ one - numbers.conj() @ other) > 1e-12 * (abs(numbers) @ scales.real):
                raise ValueError(f"H must be Hermitian, but is not at {when}")
        return numbers

    def check_with(self, operators: list[Operator]) -> None:
        """From now on `coefficients` checks H, through these images of its terms."""
        self._probes = np.array([operator._map.probe() for operator in operators]).T


def _is_function(value: object) -> bool:
    return callable(value) and not isinstance(value, Operator)
