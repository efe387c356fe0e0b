"""Products along strips: the rows that differ only in the level of the highest subsystem.

Strips are long for a few subsystems with many levels, where blocks are short at any cut.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.operators.product import Plan, Strips
from .._support._inputs import Array
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial
from ._tries import plant

_MOST_DIAGONALS = 64


class Band(NamedTuple):
    """The matrix that acts on each subsystem of the last factor, by diagonals."""

    diagonals: Array  # rows of the offset, and whether it holds imaginary parts
    weights: Array  # for each diagonal and level

    @property
    def reach(self) -> int:
        """By how many levels a subsystem can move."""
        return int(np.abs(self.diagonals[:, 0]).max())

    def plan(self, terms: Polynomial, ordering: Ordering) -> Plan:
        moves = plant(terms, ordering, tags=np.full(len(terms), -1))
        return Plan(ordering.layout, [Strips(ordering.starts[-1], moves, *self)])


def last_band(terms: Polynomial, ordering: Ordering) -> Band | None:
    """None in a sector, or unless the last factor has only one-body terms, on a few diagonals."""
    (n, m), first = ordering.factors[-1], ordering.starts[-2]
    own = ((terms.to >= first) & (terms.to != NONE)).any(axis=1)
    if ordering.conditions or not n or not own.any() or terms.degrees[own].max() > 1:
        return None
    to, source = (side[own, 0].astype(np.int64) - first for side in (terms.to, terms.source))
    parts = np.array([terms.values[own].real, terms.values[own].imag])
    imaginary, term = np.nonzero(parts)
    keys, diagonal = np.unique(2 * (source - to)[term] + imaginary, return_inverse=True)
    if len(keys) > _MOST_DIAGONALS or len(keys) * m > 4 * len(term) + 1000:
        return None
    weights = np.zeros((len(keys), m + 1))
    weights[diagonal, to[term]] = parts[imaginary, term]
    return Band(np.column_stack([keys >> 1, keys & 1]), weights)
