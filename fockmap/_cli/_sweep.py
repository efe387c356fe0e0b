"""Evenly spaced values, and the sweeps of parameters over them."""

import copy
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .._support._checks import brief
from ._arguments import real_number, whole_number
from ._keywords import Parameters

_MOST_VALUES = 100_000


def _parsed(flag: str, name: str, parse: Callable[[str], float], text: str) -> Any:
    try:
        return parse(text)
    except ArgumentTypeError as error:
        raise ValueError(f"argument {flag}: {name} {error}") from None


def spaced(flag: str, texts: Sequence[str], whole: bool = False) -> list[float]:
    """START STOP COUNT as in `numpy.linspace`, but rounded once: 0.3, not 0.30000000000000004."""
    parse = whole_number(0) if whole else real_number
    start = Fraction(repr(_parsed(flag, "START", parse, texts[0])))
    stop = Fraction(repr(_parsed(flag, "STOP", parse, texts[1])))
    count = _parsed(flag, "COUNT", whole_number(1), texts[2])
    if count > _MOST_VALUES:
        raise ValueError(f"argument {flag}: COUNT must be at most {_MOST_VALUES}, not {count}")
    step = (stop - start) / max(count - 1, 1)
    if whole and step.denominator != 1:
        raise ValueError(
            f"argument {flag}: {count} values from {start} to {stop} are not all integers; "
            f"COUNT - 1 must divide {abs(stop - start)}"
        )
    return [(int if whole else float)(start + i * step) for i in range(count)]


def _numbers(name: str, value: Any) -> dict[str, float]:
    """The numbers in a parameter, under the names that Python would give them."""
    if isinstance(value, list):
        parts = (_numbers(f"{name}[{i}]", entry) for i, entry in enumerate(value))
        return {key: number for part in parts for key, number in part.items()}
    return {} if isinstance(value, bool) else {name: value}


@dataclass(frozen=True)
class Sweep:
    name: str  # a keyword, or one of its entries, such as "m[1]"
    values: list[float]

    @classmethod
    def parse(cls, texts: Sequence[str], parameters: Parameters) -> "Sweep":
        known = {k: x for item in parameters.items() for k, x in _numbers(*item).items()}
        name = texts[0].replace("-", "_")
        if name not in known:
            raise ValueError(
                f"argument --sweep: NAME must be one of {', '.join(known)}, not {brief(texts[0])}"
            )
        return cls(name, spaced("--sweep", texts[1:], whole=isinstance(known[name], int)))

    def at(self, parameters: Parameters, value: float) -> Parameters:
        result = copy.deepcopy(parameters)
        holder: Any = result
        *path, last = (int(x) if x.isdigit() else x for x in re.findall(r"\w+", self.name))
        for key in path:
            holder = holder[key]
        holder[last] = value
        return result


def parse_sweeps(given: Sequence[Sequence[str]], parameters: Parameters) -> list[Sweep]:
    """None, one, or the two sides of a grid."""
    if len(given) > 2:
        raise ValueError(f"argument --sweep: may be given at most twice, not {len(given)} times")
    sweeps = [Sweep.parse(texts, parameters) for texts in given]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise ValueError(f"argument --sweep: {sweeps[0].name} is given twice")
    if (count := math.prod(len(sweep.values) for sweep in sweeps)) > _MOST_VALUES:
        raise ValueError(f"argument --sweep: a grid has at most {_MOST_VALUES} points, not {count}")
    return sweeps
