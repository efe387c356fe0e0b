"""Jumps whose amplitude f depends on time. Their part of the equation is multiplied by |f|^2."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._solvers import Coefficient, checked, coefficient, is_coefficient
from .._spaces import Operator
from .._support import _inputs
from .._support._inputs import Array


@dataclass(eq=False)
class Channel:
    """The jumps that share an amplitude: a function, samples, or None for the constant ones."""

    name: str
    amplitude: Any = None
    collective: list[Operator] = field(default_factory=list)
    local: list[tuple[Any, int]] = field(default_factory=list)

    def rate(self, times: Array) -> Coefficient:
        return coefficient(self.name, self.amplitude, times).squared()

    def listed_rate(self) -> Any:
        """|f|^2 in the form in which f was given."""
        f = self.amplitude
        return (lambda t: abs(f(t)) ** 2) if callable(f) else np.abs(f) ** 2


class Channels:
    """Sorts jumps by their amplitudes. Those of one channel may conserve a charge only together."""

    def __init__(self) -> None:
        self.constant = Channel("the jumps")
        self.varying: dict[int, Channel] = {}

    def of(self, name: str, jump: Any) -> tuple[Channel, Any]:
        """The channel of a jump as users write it, and the jump without its amplitude."""
        listed = isinstance(jump, tuple | list) and len(jump) in (2, 3)
        # The rows of a matrix look like samples too, but then so does the first.
        if not listed or not is_coefficient(f := jump[-1]) or _is_entries(jump[0]):
            return self.constant, jump
        if id(f) not in self.varying:
            name = f"the amplitude of {name}"
            self.varying[id(f)] = Channel(name, checked(name, f))
        return self.varying[id(f)], jump[0] if len(jump) == 2 else jump[:2]


def _is_entries(value: Any) -> bool:
    return _inputs.is_scalar(value) or is_coefficient(value)
