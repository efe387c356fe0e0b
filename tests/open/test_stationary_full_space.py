"""Steady states, spectra and eigenvalues of random equations, against the full space."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import Full, isometry, kron, random_complex

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, local
from fockmap._open._stationary import _eigen

SX, SZ, UP, DOWN = (local.spin(1, axis) for axis in "xz+-")
P = np.eye(9).reshape(3, 3, 3, 3)  # P[a, b] is |a><b|


class Both:
    """One equation in fockmap, and as a dense matrix on the invariant matrices of the full space.

    `model(S)` gives H, the jumps and the local jumps, where `S(matrix, on)` is a collective sum.
    """

    def __init__(self, factors, model):
        self.full = full = Full(factors)
        self.space = ProductSpace(*(SymmetricSpace(n, m) for n, m in factors))
        self.system = Lindblad(*model(self.collective))
        H, jumps, own = model(full.collective)
        jumps = [*jumps, *(site for C, on in own for site in full.sites(C, on))]
        sizes = [m + 1 for n, m in factors for _ in range(n)]
        basis = kron(*(isometry(n, (m + 1) ** 2 - 1) for n, m in factors)).T
        axes = [0, *range(1, 2 * len(sizes), 2), *range(2, 2 * len(sizes) + 1, 2)]
        basis = basis.reshape(-1, *np.repeat(sizes, 2)).transpose(axes).reshape(-1, *H.shape)
        G = -1j * H - sum(C.conj().T @ C for C in jumps) / 2
        images = G @ basis + basis @ G.conj().T + sum(C @ basis @ C.conj().T for C in jumps)
        self.basis, self.shape = basis.reshape(len(basis), -1), H.shape
        self.L = self.basis @ images.reshape(len(basis), -1).T

    def collective(self, matrix, on=0):
        return self.space.collective(matrix, on=on)

    def limit(self, matrix):
        right, left = (scipy.linalg.null_space(x, 1e-11) for x in (self.L, self.L.conj().T))
        x = self.basis @ matrix.ravel()
        x = right @ np.linalg.solve(left.conj().T @ right, left.conj().T @ x)
        return (x @ self.basis).reshape(self.shape)

    def spectrum(self, B, rho, frequencies):
        x, f = self.basis @ (B @ rho).ravel(), self.basis @ B.conj().ravel()
        coherent, one = abs(np.trace(B @ rho)) ** 2, np.eye(len(x))
        values = [2 * (f @ np.linalg.solve(1j * w * one - self.L, x)).real for w in frequencies]
        return np.array(values), coherent


def random_model(factors, seed, kind):
    """`kind` is "plain", or says which charge of the levels is conserved."""

    def model(S):
        rng = np.random.default_rng(seed)

        def matrix(on, shift):
            d = factors[on][1] + 1
            steps = np.subtract.outer(range(d), range(d)) - shift
            kept = {"plain": 1, "parity": steps % 2 == 0, "number": steps == 0}[kind]
            return random_complex(rng, d, d) * kept / d**0.5

        every = range(len(factors))
        H = sum(S(matrix(on, 0), on) for on in every)
        H = H + S(matrix(0, 1), 0) @ S(matrix(every[-1], -1), every[-1])
        H = H + (H.H if isinstance(H, fockmap.Operator) else H.conj().T)
        own = [(matrix(on, shift), on) for on in every for shift in (-1, 1)]
        return H, [sum(S(matrix(on, -1), on) for on in every) / 2], own

    return model


def check_eigenvalues(both, k):
    found, every = fockmap.liouvillian_eigenvalues(both.system, k), np.linalg.eigvals(both.L)
    assert_allclose(found.real, np.sort(every.real)[::-1][:k], atol=1e-8)
    distances = np.abs(found[:, None] - every)
    assert distances[scipy.optimize.linear_sum_assignment(distances)].max() < 1e-8
    assert (np.diff(found.real) <= 0).all()


def check_all(factors, seed, kind):
    both, m = Both(factors, random_model(factors, seed, kind)), factors[0][1]
    rho, expected = fockmap.steady_state(both.system), both.limit(np.eye(both.shape[0]))
    expected /= expected.trace()
    assert_allclose(rho.toarray(), expected, atol=1e-10)
    b, frequencies = random_complex(np.random.default_rng(seed), m + 1, m + 1), [3, -0.4, 0.1, 3]
    values, coherent = fockmap.emission_spectrum(both.system, both.collective(b), frequencies)
    wanted = both.spectrum(both.full.collective(b), expected, frequencies)
    assert_allclose(values, wanted[0], rtol=1e-7)
    assert_allclose(coherent, wanted[1], atol=1e-9)
    return both


@pytest.mark.parametrize(
    ("factors", "kind"),
    [
        ([(4, 1)], "plain"),
        pytest.param([(2, 3)], "parity", marks=pytest.mark.slow),
        ([(2, 2)], "number"),
        pytest.param([(1, 2), (2, 1)], "parity", marks=pytest.mark.slow),
    ],
)
def test_random_equations(factors, kind, stationary_route):
    check_all(factors, 1, kind)


@pytest.mark.parametrize("stationary_route", ["triangular"], indirect=True)
@pytest.mark.slow
def test_tiles_that_cannot_be_diagonalised(stationary_route):
    check_all([(1, 6)], 1, "plain")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "parity", "number"])
def test_a_cavity_and_two_ensembles(kind):
    check_eigenvalues(check_all([(1, 2), (2, 1), (2, 1)], 2, kind), 7)


@settings(max_examples=4, derandomize=True, deadline=None)
@given(
    st.sampled_from([[(1, 3)], [(3, 1)], [(2, 2)], [(2, 1), (1, 1)], [(5, 1)]]),
    st.integers(0, 1000),
    st.sampled_from(["plain", "parity", "number"]),
    st.integers(1, 16),
)
def test_any_small_equation(factors, seed, kind, k):
    check_eigenvalues(check_all(factors, seed, kind), k)


@pytest.mark.parametrize(
    ("kind", "implicit"),
    [("number", False), ("number", True), pytest.param("plain", False, marks=pytest.mark.slow)],
)
def test_eigenvalues_by_iteration(kind, implicit, monkeypatch):
    monkeypatch.setattr(_eigen, "_MOST_DENSE", 24)
    if implicit:
        monkeypatch.setattr(_eigen.Rightmost, "_plan", lambda self, t: (0.0, 8 + int(20 * t), True))
    check_eigenvalues(Both([(3, 2)], random_model([(3, 2)], 3, kind)), 4)


def test_an_iteration_that_outlasts_a_dense_matrix_gives_way_to_it(monkeypatch):
    monkeypatch.setattr(_eigen, "_DENSE", 4)
    monkeypatch.setattr(_eigen.Rightmost, "_plan", lambda self, t: (self.dim**3 / 31, 9, False))
    check_eigenvalues(Both([(1, 7)], random_model([(1, 7)], 3, "plain")), 4)


def test_states_that_are_left_for_good_are_empty(stationary_route):
    """No jump only lowers or only raises, so the graph of states must show where all ends."""
    space = SymmetricSpace(2, 2)
    system = Lindblad(space.collective(P[0, 2] + P[2, 0]), [], [P[1, 0] + 2j * P[1, 2]])
    assert_allclose(fockmap.steady_state(system).reduced(1).toarray(), P[1, 1], atol=1e-15)


SEVERAL = {
    "total spin": ([(4, 1)], lambda S: (1.3 * S(SX), [S(DOWN)], [])),
    "total spin and rates": ([(4, 1)], lambda S: (S(SZ), [S(DOWN), 0.5 * S(UP)], [])),
    "no energy between dark states": (
        [(2, 1), (2, 1)],
        lambda S: (0 * S(SZ), [S(DOWN) + S(DOWN, 1)], []),
    ),
    "dephasing": ([(3, 1)], lambda S: (S(SZ), [], [(SZ, 0)])),
    "dephasing of the square": ([(3, 1)], lambda S: (0 * S(SZ), [S(SZ) @ S(SZ)], [])),
    "broken parity": ([(1, 1)], lambda S: (0 * S(SZ), [], [(SX, 0)])),
    "hidden axis": ([(3, 1)], lambda S: (S(SX + SZ), [], [(SX + SZ, 0)])),
    "hidden dark state": ([(2, 2)], lambda S: (0 * S(P[0, 0]), [], [(P[0, 1] + 2 * P[0, 2], 0)])),
    "two ground states": ([(2, 2)], lambda S: (S(P[2, 2]), [], [(P[0, 2], 0), (2 * P[1, 2], 0)])),
    "ground states that beat": ([(2, 2)], lambda S: (S(P[1, 1]), [], [(P[0, 2] + P[1, 2], 0)])),
    "no jumps": ([(3, 1)], lambda S: (S(SX) + S(SZ) @ S(SZ), [], [])),
}


def mixed_start(both):
    rng, singles = np.random.default_rng(5), []
    for _, m in both.full.factors:
        root = random_complex(rng, m + 1, m + 1)
        singles.append(root @ root.conj().T / np.vdot(root, root).real)
    return DensityMatrix.product(both.space, *singles)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * ("states" in name)) for name in SEVERAL],
)
def test_several_steady_states(name, stationary_route):
    both = Both(*SEVERAL[name])
    with pytest.raises(ValueError, match=r"not unique.*start"):
        fockmap.steady_state(both.system)
    start = mixed_start(both)
    found = fockmap.steady_state(both.system, start).toarray()
    assert_allclose(found, both.limit(start.toarray()), atol=1e-9)


@pytest.mark.parametrize("name", SEVERAL)
def test_eigenvalues_with_their_degeneracy(name):
    both = Both(*SEVERAL[name])
    zeros = scipy.linalg.null_space(both.L, 1e-11).shape[1]
    check_eigenvalues(both, min(zeros + 2, len(both.L)))


@pytest.mark.parametrize("name", ["total spin", "total spin and rates", "hidden axis", "random"])
@pytest.mark.parametrize("steady", [False, True])
def test_spectra_of_a_given_state(name, steady):
    both = Both(*SEVERAL.get(name, ([(3, 1)], random_model([(3, 1)], 4, "plain"))))
    rho, frequencies = mixed_start(both), [-2, -0.01, 0.3, 1]
    rho = fockmap.steady_state(both.system, rho) if steady else rho
    found = fockmap.emission_spectrum(both.system, both.collective(DOWN), frequencies, rho)
    wanted = both.spectrum(both.full.collective(DOWN), rho.toarray(), frequencies)
    assert_allclose(found[0], wanted[0], rtol=1e-7)
    assert_allclose(found[1], wanted[1], atol=1e-10)


def test_a_second_line_of_no_width_is_not_given_a_height():
    both = Both(*SEVERAL["total spin"])
    rho = fockmap.steady_state(both.system, mixed_start(both))
    with pytest.raises(ValueError, match="infinite at the frequency 0"):
        fockmap.emission_spectrum(both.system, both.collective(DOWN), [0, 1], rho)
