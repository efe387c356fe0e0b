"""The full tensor-product space, built with itertools and numpy.kron alone."""

import functools
import itertools

import numpy as np


def isometry(n, m):
    """The symmetric states as columns in the (m + 1)^n space."""
    states = itertools.combinations_with_replacement(range(m + 1), n)
    index = {state: i for i, state in enumerate(states)}
    columns = np.zeros(((m + 1) ** n, len(index)))
    for row, levels in enumerate(itertools.product(range(m + 1), repeat=n)):
        columns[row, index[tuple(sorted(levels))]] = 1
    return columns / np.sqrt(columns.sum(axis=0))


def kron(*factors):
    return functools.reduce(np.kron, factors)


def on_site(matrix, site, n):
    d = len(matrix)
    return kron(np.eye(d**site), matrix, np.eye(d ** (n - 1 - site)))


def summed(matrix, n):
    size = len(matrix) ** n
    return sum((on_site(matrix, site, n) for site in range(n)), np.zeros((size, size)))


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_state(rng, size):
    psi = random_complex(rng, size)
    return psi / np.linalg.norm(psi)
