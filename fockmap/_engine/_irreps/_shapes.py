"""Shapes: their list, the dimensions of their irreps, and how many copies of each there are."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._support._inputs import Array
from ..._support._stirling import stirling_rest
from ..._tables import binomial

Shape = tuple[int, ...]  # descending, with no zeros


def partitions(n: int, rows: int, most: int, tails: Sequence[int] = ()) -> Iterator[Shape]:
    """The shapes of n with at most so many rows, none longer than `most`, descending.

    At most `tails[k]` boxes lie below row k.
    """
    if n == 0:
        yield ()
    elif rows:
        least = max(-(-n // rows), n - tails[0] if tails else 1)
        for first in range(min(n, most), least - 1, -1):
            for rest in partitions(n - first, rows - 1, first, tails[1:]):
                yield (first, *rest)


def irrep_dim(shape: Shape, d: int) -> int:
    """Weyl's formula, in which the pairs of a row with all the empty rows give two binomials."""
    above = below = 1
    for i, size in enumerate(shape):
        above *= binomial(size + d - 1 - i, d - 1 - i)
        below *= binomial(size + len(shape) - 1 - i, len(shape) - 1 - i)
    for i, j in itertools.combinations(range(len(shape)), 2):
        above, below = above * (shape[i] - shape[j] + j - i), below * (j - i)
    return above // below


def multiplicity(shape: Shape) -> int:
    """The number of standard tableaux: a multinomial, times a ratio for each pair of rows."""
    above = math.prod(map(binomial, itertools.accumulate(shape), shape))
    below = 1
    for i, j in itertools.combinations(range(len(shape)), 2):
        above, below = above * (shape[i] - shape[j] + j - i), below * (shape[i] + j - i)
    return above // below


def log_multiplicities(shapes: Array) -> Array:
    """For rows of shapes padded with zeros. No large logarithms cancel, even for (n - 1, 1)."""
    n = shapes.sum(axis=1)
    logs: Array = (shapes * np.log1p((n[:, None] - shapes) / np.maximum(shapes, 1))).sum(axis=1)
    logs += stirling_rest(n) - stirling_rest(shapes).sum(axis=1)
    for i, j in itertools.combinations(range(shapes.shape[1]), 2):
        logs += np.log((shapes[:, i] - shapes[:, j] + (j - i)) / (shapes[:, i] + (j - i)))
    return logs


def padded(shapes: Sequence[Shape], width: int) -> Array:
    rows = [shape + (0,) * (width - len(shape)) for shape in shapes]
    return np.array(rows, np.int64).reshape(len(rows), width)
