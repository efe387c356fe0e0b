"""Random equations, both for fockmap and in the full tensor-product space."""

import numpy as np
import scipy.integrate
import scipy.sparse
from oracle import Full, kron, random_complex

import fockmap
from fockmap import DensityMatrix, ProductSpace, SymmetricSpace, local

LOWER, SZ = local.destroy(1), local.spin(1, "z")


def master_equation(H, jumps, rho, times):
    """The density matrices at those times. H and the list of jumps may be functions of t."""

    def parts(t):
        listed = jumps(t) if callable(jumps) else jumps
        loss = sum(C.conj().T @ C for C in listed)
        G = -1j * (H(t) if callable(H) else H) - loss / 2
        return G, [scipy.sparse.csr_array(C) if len(G) > 40 else C for C in listed]

    constant = None if callable(H) or callable(jumps) else parts(0)

    def slope(t, flat):
        (G, listed), x = constant or parts(t), flat.reshape(rho.shape)
        return (G @ x + x @ G.conj().T + sum(C @ (C @ x.conj().T).conj().T for C in listed)).ravel()

    start, span = rho.astype(complex).ravel(), (times[0], times[-1])
    found = scipy.integrate.solve_ivp(slope, span, start, t_eval=times, rtol=1e-7, atol=1e-9)
    return found.y.T.reshape(-1, *rho.shape)


def means(matrix, states):
    return np.einsum("ij,tji->t", matrix, states)


def assert_agrees(result, name, expected):
    """Within four standard errors at every time."""
    misses = np.abs(result.expect[name] - expected)
    allowed = 4 * result.error[name] + 2e-6 * (1 + np.abs(expected))
    assert (misses <= allowed).all(), (name, result.expect[name], expected, result.error[name])


class RandomEquation:
    """If `charged`, H keeps the sum of the levels, and each jump changes it by one amount."""

    def __init__(self, factors, charged=False, seed=0):
        self.factors, self.charged, self.full = factors, charged, Full(factors)
        self.rng = np.random.default_rng(seed)
        self.space = ProductSpace(*(SymmetricSpace(*factor) for factor in factors))
        (A, a), (B, b), (C, c) = self.operator(0), self.operator(1), self.operator(1)
        on = int(np.argmax([n for n, _ in factors]))
        X, Y = self.matrix(on, 1), self.matrix(on, -1)
        H = A + B @ C.H / 2 + self.space.pairwise(X, Y, on=on)
        h = a + b @ c.conj().T / 2 + self.full.pairwise(X, Y, on)
        self.H, self.h = H + H.H, h + h.conj().T
        (J, j), (K, k) = self.operator(-1), self.operator(0)
        self.jumps = [J, K @ J]
        self.local = [(self.matrix(i, x), i) for i in range(len(factors)) for x in (-1, 0, 1)]
        self.full_jumps = [j, k @ j, *(x for C, i in self.local for x in self.full.sites(C, i))]
        self.system = fockmap.Lindblad(self.H, self.jumps, self.local)
        # The last of these tells the exchange symmetries apart.
        self.observables = {
            "one-body": (K, k),
            "energy": (self.H, self.h),
            "product": (B.H @ B, b.conj().T @ b),
        }

    def matrix(self, on, shift):
        d = self.factors[on][1] + 1
        matrix = random_complex(self.rng, d, d) / (d if self.charged else 1 + d)
        return matrix * (np.eye(d, k=-shift) if self.charged else 1)

    def operator(self, shift):
        pairs = [(self.matrix(on, shift), on) for on in range(len(self.factors))]
        ours = sum(self.space.collective(A, on=on) for A, on in pairs)
        return ours, sum(self.full.collective(A, on) for A, on in pairs)

    def product(self, rank):
        roots = [random_complex(self.rng, m + 1, rank) for _, m in self.factors]
        singles = [x @ x.conj().T / (np.abs(x) ** 2).sum() for x in roots]
        each = (x for x, (n, _) in zip(singles, self.factors, strict=True) for _ in range(n))
        return DensityMatrix.product(self.space, *singles), kron(*each)

    def check(self, rho, full, count, times=(0, 0.2, 0.6, 1.5)):
        ours = {name: pair[0] for name, pair in self.observables.items()}
        result = fockmap.trajectories(self.system, rho, times, ours, count=count, seed=1)
        states = master_equation(self.h, self.full_jumps, full, times)
        for name, (_, matrix) in self.observables.items():
            assert_agrees(result, name, means(matrix, states))


def burst(n):
    """The equation, its state and its observables."""
    space = SymmetricSpace(n, 1)
    Jz = space.collective(SZ)
    system = fockmap.Lindblad(Jz, [space.collective(LOWER)], [LOWER, 2 * SZ])
    return system, DensityMatrix.product(space, [0, 1]), {"Jz": Jz}


def cavity(n, photons):
    space = ProductSpace(SymmetricSpace(1, photons), SymmetricSpace(n, 1))
    a = space.collective(scipy.sparse.diags(np.sqrt(np.arange(1, photons + 1)), 1), on=0)
    Jz, down = space.collective(SZ, on=1), space.collective(LOWER, on=1)
    H = 0.1 * Jz + 0.4 / n**0.5 * (a.H @ down + a @ down.H)
    system = fockmap.Lindblad(H, [0.3 * a], [(0.4 * SZ, 1), (0.1 * LOWER, 1)])
    rho = DensityMatrix.product(space, np.eye(1, photons + 1)[0], [0.3, 1])
    return system, rho, {"photons": a.H @ a, "Jz": Jz}
