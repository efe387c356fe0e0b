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


def counts(n, m):
    states = itertools.combinations_with_replacement(range(m + 1), n)
    return [np.bincount(np.array(state, int), minlength=m + 1) for state in states]


class Full:
    """A product of (n, m) factors, or its states with `keep(counts)`, inside the full space."""

    def __init__(self, factors, keep=None):
        self.factors = factors
        self.sizes = [(m + 1) ** n for n, m in factors]
        states = list(itertools.product(*(counts(n, m) for n, m in factors)))
        self.kept = [i for i, state in enumerate(states) if keep is None or keep(state)]
        self.states = [states[i] for i in self.kept]
        self.isometry = kron(*(isometry(n, m) for n, m in factors))[:, self.kept]

    def placed(self, matrix, on):
        return kron(*(matrix if i == on else np.eye(size) for i, size in enumerate(self.sizes)))

    def sites(self, matrix, on):
        n = self.factors[on][0]
        return [self.placed(on_site(matrix, site, n), on) for site in range(n)]

    def collective(self, matrix, on=0):
        return self.placed(summed(matrix, self.factors[on][0]), on)

    def pairwise(self, a, b, on=0):
        n = self.factors[on][0]
        total = np.zeros((self.sizes[on],) * 2)
        for i, j in itertools.permutations(range(n), 2):
            total = total + on_site(a, i, n) @ on_site(b, j, n)
        return self.placed(total, on)

    def inside(self, matrix):
        return self.isometry.T @ matrix @ self.isometry

    def reduced(self, psi, k, on=0):
        m = self.factors[on][1]
        full = (self.isometry @ psi).reshape(int(np.prod(self.sizes[:on])), (m + 1) ** k, -1)
        rho = np.einsum("aib,ajb->ij", full, full.conj())
        return isometry(k, m).T @ rho @ isometry(k, m)
