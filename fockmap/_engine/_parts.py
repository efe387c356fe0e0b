"""The states that the two sides can have when k subsystems are split off a space's states.

Each ordering holds all of those states and perhaps some others, and is small if the space is.
"""

import dataclasses

import numpy as np

from .._support._inputs import Array
from ._conditions import Condition
from ._digits import Levels, digits
from ._ordering import Ordering

_MOST_SUMS = 1 << 18


def _sums(condition: Condition, own: Array, k: int) -> Array | None:
    """What `spared` and any k of the charges `own` add up to, unless that is a long list."""
    terms = [np.array(condition.spared, np.int64), np.unique(own)]  # the sums; 2^i of the charges
    while k:
        side = 0 if k & 1 else 1
        if len(terms[side]) * len(terms[1]) > _MOST_SUMS:
            return None
        terms[side] = np.unique(condition.reduced(np.add.outer(terms[side], terms[1])))
        k = k - 1 if k & 1 else k >> 1
    return terms[0]


def _implied(
    ordering: Ordering, condition: Condition, others: list[int], levels: slice
) -> list[Condition]:
    """Bounds on the charges of some `levels`, whatever so many subsystems of each factor have."""
    result = []
    for _, digit in [] if condition.modulus else digits(ordering.levels, condition):
        least, most = Levels(others, ordering.starts).extent(digit.charges)
        totals = range(digit.low - most, digit.high - least + 1)
        result.append(Condition(tuple(digit.charges[levels].tolist()), totals))
    return result


def remaining(ordering: Ordering, on: int, k: int) -> Ordering:
    """For all but k subsystems of the factor `on`."""
    n, m = ordering.factors[on]
    factors = (*ordering.factors[:on], (n - k, m), *ordering.factors[on + 1 :])
    conditions, first = [], ordering.starts[on]
    for condition in ordering.conditions:
        sums = _sums(condition, condition.level_charges[first : first + m + 1], k)
        if sums is None:
            taken = [k * (i == on) for i in range(len(factors))]
            conditions += _implied(ordering, condition, taken, slice(None))
        else:
            conditions.append(dataclasses.replace(condition, spared=tuple(sums.tolist())))
    return Ordering(factors, tuple(conditions))


def removed(ordering: Ordering, on: int, k: int) -> Ordering:
    """For those k subsystems."""
    others = [n - k * (i == on) for i, (n, _) in enumerate(ordering.factors)]
    own = slice(*ordering.starts[on : on + 2])
    conditions = [
        c for given in ordering.conditions for c in _implied(ordering, given, others, own)
    ]
    return Ordering(((k, ordering.factors[on][1]),), tuple(conditions))
