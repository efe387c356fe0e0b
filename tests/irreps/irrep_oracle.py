"""Patterns from their definition, and irreps inside the full space from a chain of splits."""

import functools
import itertools

import numpy as np

import fockmap


def patterns(shape):
    """All patterns below a shape with its zeros, ascending, as tuples of rows."""
    if len(shape) == 1:
        return [(shape,)]
    rows = itertools.product(*(range(b, a + 1) for a, b in itertools.pairwise(shape)))
    return [(shape, *rest) for row in rows for rest in patterns(row)]


def counts(pattern):
    return -np.diff([*map(sum, pattern), 0])


@functools.cache
def embedding(shape):
    """One copy of the irrep, as columns in the full space. Tests check it before they trust it."""
    if not any(shape):
        return np.ones((1, 1))
    i = np.flatnonzero(shape)[-1]
    rest = embedding(tuple(x - (k == i) for k, x in enumerate(shape)))
    split, _ = fockmap.Irrep(shape, len(shape) - 1).split(i)
    return np.kron(rest, np.eye(len(shape))) @ split.toarray()


def all_shapes(factors):
    return list(itertools.product(*(fockmap.shapes(n, m) for n, m in factors)))


def irreps(shapes):
    return fockmap.ProductSpace(*(fockmap.Irrep(shape, len(shape) - 1) for shape in shapes))
