"""Tiny values, extreme scales and uniqueness of steady states, against exact rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from oracle import Full, random_complex, random_state

from fockmap import ConvergenceError, Lindblad, SymmetricSpace, local
from fockmap._open import _corrections
from fockmap._open._null_vector import null_vector

SX, SZ, UP, DOWN = (local.spin(1, axis) for axis in "xz+-")
P = np.eye(9).reshape(3, 3, 3, 3)  # P[a, b] is |a><b|
V_DRIVE = (P[1, 0] + P[2, 0] + P[0, 1] + P[0, 2]) / 2
LAMBDA_DRIVE = P[2, 0] + P[0, 2] + P[2, 1] + P[1, 2]


@pytest.fixture(params=["factorised", "iterative"])
def either_solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(_corrections, "_MOST_LU_WORK", 0)


def one_atom(h, jumps):
    """The steady state for real h and jumps, by elimination in rationals."""
    exact, d = np.vectorize(Fraction, otypes=[object]), len(h)
    h, one = exact(h), np.eye(d, dtype=int).astype(object)
    turn, decay = np.kron(h, one) - np.kron(one, h), 0
    for c in map(exact, jumps):
        decay = decay + np.kron(c, c) - (np.kron(c.T @ c, one) + np.kron(one, c.T @ c)) / 2
    rows = np.block([[decay, turn, 0 * turn[:, :1]], [-turn, decay, 0 * turn[:, :1]]])
    rows[0] = [*one.ravel(), *0 * one.ravel(), 1]
    rows[d * d] = [*0 * one.ravel(), *one.ravel(), 0]
    rows = exact(rows)
    for k in range(len(rows)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for i in np.flatnonzero(rows[:, k]):
            if i != k:
                rows[i] -= rows[i, k] * rows[k]
    real, imaginary = rows[:, -1].astype(float).reshape(2, d, d)
    return real + 1j * imaginary


def independent(n, h, jumps):
    space = SymmetricSpace(n, len(h) - 1)
    return space, Lindblad(space.collective(h), local_jumps=jumps)


def check_g2(n, drive):
    h, jumps = drive * V_DRIVE, [P[0, 1], P[0, 2]]
    (space, system), r = independent(n, h, jumps), one_atom(h, jumps)
    rho, J = system.steady_state(), space.collective(P[0, 1])
    p, c = r[1, 1].real, abs(r[0, 1]) ** 2
    light = n * p + math.perm(n, 2) * c
    pairs = 2 * math.perm(n, 2) * p**2 + 4 * math.perm(n, 3) * p * c + math.perm(n, 4) * c**2
    found = system.expect(J.H @ J, rho), system.expect(J.H @ J.H @ J @ J, rho)
    assert_allclose(found, [light, pairs], rtol=1e-10)
    return found[1] / found[0] ** 2


@pytest.mark.parametrize("drive", [1e-5, 1e-6, 1e-40])
def test_photon_pairs_under_a_weak_drive(drive, either_solver):
    check_g2(4, drive)


@pytest.mark.slow
def test_g2_of_ten_atoms_which_are_too_many_to_factorise():
    assert check_g2(10, 1e-7) == pytest.approx(0.81, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_of_time_does_not_matter(unit, either_solver):
    h, jumps = unit * (1e-7 * SX + SZ), [unit**0.5 * DOWN]
    space, system = independent(5, h, jumps)
    rho, r = system.steady_state(), one_atom(h, jumps)
    assert_allclose(system.reduced_density_matrix(rho), r, rtol=1e-10)
    all_excited = system.expect(space.collective(UP) ** 5 @ space.collective(DOWN) ** 5, rho)
    assert_allclose(all_excited, 120**2 * r[1, 1].real ** 5, rtol=1e-10)


@pytest.mark.parametrize(
    ("h", "jumps"),
    [
        (0 * P[0, 0], [2**0.5 * P[2, 0], 1e7 * P[1, 2], P[0, 1]]),
        (0 * P[0, 0], [1e-50 * P[2, 0], 1e50 * P[1, 2], P[0, 1]]),
        (1e-7 * (P[2, 0] + P[0, 2]), [P[0, 2], P[1, 2], 1e-7 * P[0, 1]]),
        (1e-7 * LAMBDA_DRIVE + 1e-14 * P[1, 1], [P[0, 2], 2 * P[1, 2]]),
        (1e15 * SZ + SX, [DOWN]),
        (1e100 * SZ, [1e-25 * DOWN, 1e-50 * UP]),
        (SZ + 1e-9 * SX, [SZ]),
    ],
)
def test_rates_that_differ_widely(h, jumps):
    _, system = independent(3, h, jumps)
    found = system.reduced_density_matrix(system.steady_state())
    assert_allclose(found.diagonal(), one_atom(h, jumps).diagonal(), rtol=1e-9)


def test_only_the_moments_that_lost_their_digits_are_refused():
    """Far below saturation, each excitation's amplitude follows from the one before."""
    n, drive = 20, 1e-7
    space = SymmetricSpace(n, 1)
    J = space.collective(DOWN)
    system = Lindblad(drive * space.collective(SX), [J], [0.1 * DOWN])
    rho = system.steady_state()
    assert_allclose(system.expect(J.H @ J, rho), (n * drive / (n + 0.01)) ** 2, rtol=1e-9)
    N, moment, refused = space.collective(np.diag([0, 1])), space.collective(np.eye(2)) / n, []
    expected = 1.0
    for k in range(1, 15):
        expected *= (n - k + 1) * (drive / (n - k + 1.01)) ** 2
        moment = moment @ (N - (k - 1))
        try:
            found = system.expect(moment, rho)
        except ConvergenceError:
            refused.append(k)
        else:
            assert_allclose(found, expected, rtol=1e-6)
    assert 2 < min(refused) <= 14


def test_a_dark_state_is_empty_by_cancellation(either_solver):
    space, system = independent(3, LAMBDA_DRIVE, [P[0, 2], P[1, 2]])
    assert abs(system.expect(space.collective(P[2, 2]), system.steady_state())) < 1e-12
    dark = np.array([1, -1, 0])
    found = system.reduced_density_matrix(system.steady_state())
    assert_allclose(found, np.outer(dark, dark) / 2, atol=1e-12)


def test_any_generator_with_a_trace(either_solver):
    """A chain of births and deaths, whose populations are geometric."""
    rates = np.diag(np.full(19, 1e-9), -1) + np.diag(np.ones(19), 1)
    L = scipy.sparse.csr_array(rates - np.diag(rates.sum(axis=0)))
    found, _ = null_vector(L, np.ones(20), 3.0, 10**5, lambda: None)
    assert_allclose(found, (1 - 1e-9) * 1e-9 ** np.arange(20), rtol=1e-10)


@pytest.mark.parametrize(
    ("n", "h", "collective", "own", "charges"),
    [
        (200, SZ, DOWN, 10 * UP, [0, 1]),
        (4, SX, DOWN, 1e-10 * DOWN, None),
        (4, SX, DOWN, 1e-10 * (SX + SZ), None),
    ],
)
def test_lost_digits_are_not_called_several_states(n, h, collective, own, charges):
    space = SymmetricSpace(n, 1)
    system = Lindblad(space.collective(h), [space.collective(collective)], [own], charges=charges)
    with pytest.raises(ConvergenceError, match="rounding has cost"):
        system.steady_state()


@pytest.mark.parametrize(
    ("n", "h", "jumps"),
    [
        (150, SX, []),
        (4, 1e15 * SZ, [SZ]),
        (4, 1e-100 * SX, [1e-50 * SX]),
        (3, LAMBDA_DRIVE, [P[0, 2] + P[1, 2]]),
    ],
)
def test_several_states_at_any_scale(n, h, jumps, either_solver):
    with pytest.raises(ValueError, match="not unique"):
        independent(n, h, jumps)[1].steady_state()


@pytest.mark.parametrize("size", [1, 1e-200, 1e200])
def test_values_in_a_matrix_that_is_not_hermitian(size):
    rng, full = np.random.default_rng(0), Full([(3, 1)])
    space, system = independent(3, SZ, [DOWN])
    (u, v), a = (random_state(rng, 4) for _ in range(2)), random_complex(rng, 2, 2)
    x = size * sum(1j**k * np.vdot(w := u + 1j**k * v, w) * system.pure_state(w) for k in range(4))
    dense = 4 * size * np.outer(full.isometry @ u, full.isometry @ v.conj())
    for single in (a, a + a.conj().T):
        expected = np.trace(full.collective(single) @ dense)
        assert_allclose(system.expect(space.collective(single), x), expected, rtol=1e-12)
        assert_allclose(3 * np.trace(single @ system.reduced_density_matrix(x)), expected)


def test_a_weak_coherence_between_charges_is_not_dropped():
    space = SymmetricSpace(2, 1)
    system = Lindblad(space.collective(SZ), charges=[0, 1])
    with pytest.raises(ValueError, match="coherence"):
        system.pure_state([1, 1e-9, 0])
    parity = Lindblad(space.collective(SZ), charges=[0, 1], modulus=2)
    assert np.linalg.norm(parity.pure_state([1, 0, 1])) == pytest.approx(1)
