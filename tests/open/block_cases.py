"""Random master equations, both for fockmap and in the full tensor-product space."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from oracle import Full, kron, random_complex

import fockmap
from fockmap import DensityMatrix, ProductSpace, SymmetricSpace


def superoperator(H, jumps):
    """For row-major density matrices."""
    one = scipy.sparse.identity(len(H))
    G = scipy.sparse.csr_array(-1j * H - sum(C.conj().T @ C for C in jumps) / 2)
    L = scipy.sparse.kron(G, one) + scipy.sparse.kron(one, G.conj())
    for C in map(scipy.sparse.csr_array, jumps):
        L = L + scipy.sparse.kron(C, C.conj())
    return scipy.sparse.csr_array(L)


def evolved(L, rho, t):
    return scipy.sparse.linalg.expm_multiply(L * t, rho.ravel().astype(complex)).reshape(rho.shape)


def trace_norm(matrix):
    return np.linalg.svd(matrix, compute_uv=False).sum()


class Case:
    """With `modulus`, each term changes the sum of the levels by a fixed amount: 0 is for none."""

    def __init__(self, factors, modulus=None, seed=0, local=True):
        self.factors, self.modulus, self.full = factors, modulus, Full(factors)
        self.rng = np.random.default_rng(seed)
        self.space = ProductSpace(*(SymmetricSpace(*factor) for factor in factors))
        (A, a), (B, b), (C, c) = self.operator(0), self.operator(1), self.operator(1)
        self.H, self.h = A + B @ C.H / 4, a + b @ c.conj().T / 4
        self.H, self.h = self.H + self.H.H, self.h + self.h.conj().T
        J, j = self.operator(-1)
        self.jumps = [J]
        self.local = [
            (self.matrix(m + 1, shift), on)
            for on, (_, m) in enumerate(factors)
            for shift in ((-1, 0, 1) if local else ())
        ]
        self.full_jumps = [j, *(x for C, on in self.local for x in self.full.sites(C, on))]
        self.system = fockmap.Lindblad(self.H, self.jumps, self.local)
        self.L = superoperator(self.h, self.full_jumps)

    def matrix(self, d, shift=None):
        matrix = random_complex(self.rng, d, d) / (1 + d)
        if self.modulus is None or shift is None:
            return matrix
        excess = np.subtract.outer(np.arange(d), np.arange(d)) - shift
        return matrix * ((excess % self.modulus if self.modulus else excess) == 0)

    def operator(self, shift=None):
        pairs = [(self.matrix(m + 1, shift), on) for on, (_, m) in enumerate(self.factors)]
        ours = sum(self.space.collective(A, on=on) for A, on in pairs)
        return ours, sum(self.full.collective(A, on) for A, on in pairs)

    def state(self, rank=2):
        roots = [random_complex(self.rng, m + 1, rank) for _, m in self.factors]
        singles = [x @ x.conj().T / (np.abs(x) ** 2).sum() for x in roots]
        each = (x for x, (n, _) in zip(singles, self.factors, strict=True) for _ in range(n))
        return DensityMatrix.product(self.space, *singles), kron(*each)


CASES = {
    "spins": ([(4, 1)], None),
    "spins with a charge": ([(4, 1)], 0),
    "three levels": ([(3, 2)], None),
    "three levels with a charge modulo 3": ([(3, 2)], 3),
    "four levels": ([(2, 3)], None),
    "four levels with a charge": ([(3, 3)], 0),
    "a cavity and two ensembles": ([(1, 1), (2, 1), (2, 1)], None),
    "a cavity and two ensembles, with parity": ([(1, 1), (2, 1), (2, 1)], 2),
    "trivial factors": ([(0, 1), (3, 1), (2, 0)], None),
}
_QUICK = ["spins with a charge", "three levels", "a cavity and two ensembles, with parity"]
NAMES = [pytest.param(name, marks=[pytest.mark.slow] * (name not in _QUICK)) for name in CASES]
