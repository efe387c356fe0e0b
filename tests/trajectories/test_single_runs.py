"""Single runs, where there is an exact answer."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import random_complex, random_state
from trajectory_cases import LOWER, SZ, cavity

import fockmap
from fockmap import DensityMatrix, Irrep, Lindblad, ProductSpace, SymmetricSpace, local


def assert_closed(H, psi, times, operators, tol=1e-9):
    exact = fockmap.evolve(H, psi, times, operators).expect
    result = fockmap.trajectories(Lindblad(H), psi, times, operators, count=2, seed=0, tol=tol)
    for runs, values in zip(result.runs, exact, strict=True):
        assert runs.dtype == values.dtype
        np.testing.assert_allclose(runs, [values] * 2, atol=2 * tol * (1 + np.abs(values).max()))


@pytest.mark.slow
@settings(max_examples=6)
@given(
    st.sampled_from(
        [((9,), 1), ((6, 2), 1), ((5, 2), 2), ((4, 2, 1), 2), ((3, 1), 3), ((2, 1), 4)]
    ),
    st.integers(0, 2),
    st.integers(0, 1000),
)
def test_with_no_jumps_a_run_is_closed_evolution(irrep, photons, seed):
    rng, (shape, m) = np.random.default_rng(seed), irrep
    space = ProductSpace(SymmetricSpace(1, photons), Irrep(shape, m))
    A, B, C = random_complex(rng, 3, m + 1, m + 1) / m
    if m > 1:  # few terms, which are quick
        B, C = B * np.eye(m + 1, k=m - 1), C * np.eye(m + 1, k=-1)
    a = space.collective(random_complex(rng, photons + 1, photons + 1), on=0)
    X, pairs = space.collective(A, on=1), space.pairwise(B, C, on=1)
    H = X + a @ space.collective(B, on=1) + pairs / 5
    psi = random_state(rng, space.dim) if seed % 2 else np.eye(1, space.dim, seed % space.dim)[0]
    assert_closed(H + H.H, psi, [0, 0.1, 0.1, 0.3], [X, pairs @ a, X.H @ X])


def test_a_ket_spreads_over_an_irrep_of_four_levels():
    rng, space = np.random.default_rng(0), Irrep((4, 2, 1), 3)
    A, B = (space.collective(x) for x in random_complex(rng, 2, 4, 4))
    assert_closed(A + A.H, np.eye(1, space.dim, 50)[0], [0, 0.2, 0.5], [B, A.H @ A])


def test_a_window_follows_a_packet_along_a_long_chain():
    space = SymmetricSpace(3000, 1)
    Jx, Jy, Jz = (space.collective(local.spin(1, axis)) for axis in "xyz")
    H = Jx + Jz @ Jz / 3000
    assert_closed(H, space.product_state([1, 0]), [0, 1, 2], [Jz, Jy, Jx @ Jx], tol=1e-7)


def test_steps_of_two_levels_and_a_pulse_that_returns():
    mode = SymmetricSpace(1, 60)
    a = mode.collective(local.destroy(60))
    assert_closed(
        0.2 * (a @ a + a.H @ a.H),
        mode.product_state(np.eye(61)[0] + np.eye(61)[3]),
        [0, 1],
        [a, a.H @ a],
    )
    # Within the first states alone, the ket would be back at its start at each of these times.
    space = ProductSpace(SymmetricSpace(9, 1), SymmetricSpace(4, 1))
    X, Y = (space.collective(local.spin(1, "x"), on=on) for on in (0, 1))
    psi, Jz = space.product_state([1, 0], [1, 0]), space.collective(SZ, on=1)
    assert_closed(1e-12 * X + Y, psi, np.pi * np.arange(3), [Jz])


def test_a_driven_run_is_closed_evolution():
    space, times = SymmetricSpace(12, 2), np.linspace(-1, 3, 9)
    up, N = space.collective(local.create(2)), space.collective(np.diag([0, 2.0, 3.5]))
    H = [N, (up, lambda t: np.exp(-2j * t)), (up.H, lambda t: np.exp(2j * t)), (N @ N, times / 99)]
    assert_closed(H, space.product_state([1, 0, 0]), times, [N, up], tol=1e-8)


def first_draw(seed, number):
    """The first number of a run's stream, if the start takes one to choose its ket."""
    word = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(number,))).random_raw(2)[1]
    return ((int(word) >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("number", range(3))
def test_the_jump_comes_when_the_norm_reaches_the_random_number(number):
    """A driven atom decays to a third level, so that its run has one jump."""
    atom, C = SymmetricSpace(1, 2), 1.3 * local.transition(2, 2, 1)
    h = 2 * (local.transition(2, 0, 1) + local.transition(2, 1, 0))

    def excess(t):
        psi = scipy.linalg.expm((-1j * h - C.T @ C / 2) * t)[:, 0]
        return np.vdot(psi, psi).real - first_draw(7, number)

    when = scipy.optimize.brentq(excess, 0, 50, xtol=1e-13)
    system, gone = Lindblad(atom.collective(h), [atom.collective(C)]), atom.collective(C @ C.T)
    times = [0, when - 1e-8, when + 1e-8, 60]
    result = fockmap.trajectories(system, [1, 0, 0], times, [gone], count=3, seed=7, tol=1e-10)
    np.testing.assert_allclose(result.runs[0][number], [0, 0, 1.69, 1.69], atol=1e-12)


def test_a_run_depends_on_tol_by_no_more_than_tol():
    (system, rho, observables), times = cavity(150, 300), np.linspace(0, 10, 4)
    loose, tight = (
        fockmap.trajectories(system, rho, times, observables, count=3, seed=0, tol=tol).runs["Jz"]
        for tol in (None, 1e-11)
    )
    assert 0 < np.abs(loose - tight).max() < 150 * 1e-6


def test_a_damped_coherent_state_stays_coherent_under_a_high_cutoff():
    """Its jumps do not change it, so every run is the exact answer."""
    m, times = 20_000, np.linspace(0, 3, 4)
    mode = SymmetricSpace(1, m)
    a = mode.collective(scipy.sparse.diags(np.sqrt(np.arange(1, m + 1)), 1))
    system = Lindblad(2 * a.H @ a + 20 * (a + a.H), [a])
    result = fockmap.trajectories(system, np.eye(1, m + 1)[0], times, [a], count=2, seed=0)
    exact = -20j * (1 - np.exp(-(2j + 0.5) * times)) / (2j + 0.5)
    np.testing.assert_allclose(result.runs[0], [exact] * 2, atol=2e-5)


@pytest.mark.parametrize("n", [10**6, 10**9])
def test_a_product_state_starts_at_any_n(n):
    space, v = SymmetricSpace(n, 1), np.array([0.6, 0.8j])
    down, Jz = space.collective(LOWER), space.collective(SZ)
    system, rho = Lindblad(Jz, local_jumps=[LOWER]), DensityMatrix.product(space, v)
    sampled = fockmap.trajectories(system, rho, [0], [Jz], count=200, seed=0)
    assert abs(sampled.expect[0][0] - 0.14 * n) < 4 * sampled.error[0][0]
    assert sampled.runs[0].std() == pytest.approx(0.48 * n**0.5, rel=0.2)
    if n < 10**9:
        whole = fockmap.trajectories(system, rho, [0], [down], count=1, seed=0)
        assert whole.expect[0][0] == pytest.approx(0.48j * n, rel=1e-12)
