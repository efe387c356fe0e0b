"""The Husimi and Wigner functions."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from measured_states import Case, mixed
from numpy.testing import assert_allclose, assert_array_equal
from oracle import random_state

import fockmap
from fockmap import DensityMatrix, Irrep, SymmetricSpace, local, measures

THETA, PHI = np.array([0, 0.3, 1.7, math.pi, -0.4, 4.0]), np.array([0, 1.1, -2.5])


def on_the_axis(size):
    """Each function at the north pole, in each state |j, m>. T_k0 is a polynomial in Jz."""
    m = np.arange(size) - (size - 1) / 2
    T = np.linalg.qr(np.polynomial.legendre.legvander(2 * m / size, size - 1))[0]
    wigner = T * np.sign(T[-1]) @ np.sqrt(size * (2 * np.arange(size) + 1)) / (4 * math.pi)
    return {"husimi": np.eye(size)[-1] * size / (4 * math.pi), "wigner": wigner}


def in_full_space(name, J, rho):
    """Tr(rho R K R^H), where R turns the pole to each point, and K is a function of J^2 and Jz."""
    squares, states = np.linalg.eigh(sum(x @ x for x in J) + J[2] / 100)
    m = (states.conj().T @ J[2] @ states).diagonal().real
    sizes = np.rint(np.sqrt(1 + 4 * (squares - m / 100))).astype(int)
    diagonal = [on_the_axis(s)[name][round(x + (s - 1) / 2)] for s, x in zip(sizes, m, strict=True)]
    K, kernels = states * diagonal @ states.conj().T, []
    for theta in THETA:
        tilt = scipy.linalg.expm(-1j * theta * J[1])
        turns = (np.exp(-1j * phi * J[2].diagonal())[:, None] * tilt for phi in PHI)
        kernels.append([R @ K @ R.conj().T for R in turns])
    return np.einsum("abij,sji->sab", kernels, rho).real


@pytest.mark.parametrize(
    "name", ["spins", pytest.param("a cavity and spins", marks=pytest.mark.slow)]
)
def test_every_kind_of_state_against_the_full_space(name):
    case = Case(name)
    J = [case.full.collective(local.spin(1, axis), case.on) for axis in "xyz"]
    states = case.states()
    for function in (measures.husimi, measures.wigner):
        expected = in_full_space(function.__name__, J, [rho.toarray() for rho in states.values()])
        for (kind, rho), values in zip(states.items(), expected, strict=True):
            found = function(rho.space, rho, THETA, PHI, on=case.on)
            assert_allclose(found, values, atol=1e-13, err_msg=kind)


@pytest.mark.parametrize("n", [1, 4, 7])
def test_against_qutip(n):
    qutip = pytest.importorskip("qutip")
    space, theta = SymmetricSpace(n, 1), THETA[:4]
    psi = random_state(np.random.default_rng(n), n + 1)
    theirs, scale = qutip.Qobj(psi[::-1]), (n + 1) / (4 * math.pi)
    Q, W = qutip.spin_q_function(theirs, theta, PHI)[0], qutip.spin_wigner(theirs, theta, PHI)[0]
    assert_allclose(measures.husimi(space, psi, theta, PHI), scale * Q.T, atol=1e-14)
    assert_allclose(measures.wigner(space, psi, theta, PHI), scale**0.5 * W.T, atol=1e-14)


@pytest.mark.parametrize("space", [SymmetricSpace(0, 1), Irrep((3, 3), 1)])
def test_spin_zero_is_uniform(space):
    for function in (measures.husimi, measures.wigner):
        assert_allclose(function(space, [1], THETA, PHI), 1 / (4 * math.pi))


def coherent(name, n, cosines):
    """Either function of a coherent state, by the cosine of the angle from its direction."""
    if name == "husimi":
        return (n + 1) / (4 * math.pi) * ((1 + cosines) / 2) ** n
    k = np.arange(n + 1)
    weights = np.sqrt(np.cumprod(np.r_[1, (n - k[:-1]) / (n + k[:-1] + 2)]))
    return np.polynomial.legendre.legval(cosines, (2 * k + 1) * weights) / (4 * math.pi)


@pytest.mark.parametrize(
    ("n", "polar"), [(151, 1.0), (2000, 0.0), pytest.param(2000, 0.2, marks=pytest.mark.slow)]
)
def test_a_coherent_state_in_closed_form(n, polar):
    space = SymmetricSpace(n, 1)
    psi = space.product_state([math.sin(polar / 2) * np.exp(0.7j), math.cos(polar / 2)])
    theta, phi = np.r_[polar + np.linspace(0, 4, 5) / n**0.5, 2, math.pi], np.array([0.7, 0.72, 3])
    cosines = np.outer(np.sin(theta), math.sin(polar) * np.cos(phi - 0.7))
    cosines += math.cos(polar) * np.cos(theta)[:, None]
    tiles = DensityMatrix._of(space, DensityMatrix.pure(space, psi * (abs(psi) > 1e-20))._tiled)
    for function, state in (
        (measures.husimi, psi),
        (measures.husimi, tiles),
        (measures.wigner, psi),
    ):
        expected = coherent(function.__name__, n, cosines)
        assert_allclose(function(space, state, theta, phi), expected, atol=2e-12 * n, rtol=0)


def test_the_husimi_function_of_a_million():
    n, theta = 10**6, 1 + np.array([0, 1e-3, 2e-2])
    space = SymmetricSpace(n, 1)
    single = [math.sin(0.5), math.cos(0.5)]
    expected = (n + 1) / (4 * math.pi) * np.exp(n * np.log1p(-(np.sin((theta - 1) / 2) ** 2)))
    found = measures.husimi(space, DensityMatrix.product(space, single), theta[:2], [0])
    assert_allclose(found[:, 0], expected[:2], rtol=1e-11)
    found = measures.husimi(space, space.product_state(single), theta, [0])
    assert_allclose(found[:, 0], expected, rtol=1e-10)


def test_a_wigner_function_of_hours_is_refused():
    for n, single in ((10**7, np.diag([1e-9, 1 - 1e-9])), (10**6, [1, 1])):
        space = SymmetricSpace(n, 1)
        with pytest.raises(ValueError, match="husimi is much quicker"):
            measures.wigner(space, DensityMatrix.product(space, single), [0], [0])


def test_the_fringes_of_a_ghz_state():
    """Its one multipole with q = n has modulus 1/2, so they are a multiple of Y_nn."""
    n, psi = 2000, np.zeros(2001)
    psi[[0, n]] = 1
    theta, phi = np.pi / 2 + np.array([0, 0.03]), np.array([0, 0.5, 1]) * np.pi / n
    W = measures.wigner(SymmetricSpace(n, 1), psi, theta, phi)
    top = math.sqrt((n + 1) * (2 * n + 1) * math.comb(2 * n, n) / 4**n) / (4 * math.pi)
    assert_allclose(W, top * np.outer(np.sin(theta) ** n, [1, 0, -1]), atol=1e-11)


def integrals(function, space, state, points):
    """Of the function and of its square. Gauss's rule is exact for degrees below 2 * points."""
    cosines, weights = scipy.special.roots_legendre(points)
    phi = np.arange(2 * points) * math.pi / points
    values = function(space, state, np.arccos(cosines), phi)
    return [weights @ (values**power).mean(axis=1) * 2 * math.pi for power in (1, 2)]


def test_a_random_state_is_normalised_and_pure():
    """It has every multipole, and the integral of W^2 is (n + 1) / 4 pi times its purity."""
    n = 200
    space, psi = SymmetricSpace(n, 1), random_state(np.random.default_rng(0), n + 1)
    total, square = integrals(measures.wigner, space, psi, n + 1)
    assert (total, square) == pytest.approx((1, (n + 1) / (4 * math.pi)), rel=1e-10)
    assert integrals(measures.husimi, space, psi, n // 2 + 1)[0] == pytest.approx(1, rel=1e-10)


@pytest.mark.slow
def test_a_random_state_of_2000_turns_with_its_functions():
    """The pole and the integral need only the populations, and any other point needs everything."""
    space, psi = SymmetricSpace(2000, 1), random_state(np.random.default_rng(0), 2001)
    turned = fockmap.evolve(space.collective(local.spin(1, "y")), psi, [0, 1.2]).state
    populations = DensityMatrix.pure(space, psi).dephased([0, 1])
    cosines, weights = scipy.special.roots_legendre(1001)
    for function in (measures.husimi, measures.wigner):
        values = function(space, populations, np.r_[0, np.arccos(cosines)], [0])[:, 0]
        assert 2 * math.pi * weights @ values[1:] == pytest.approx(1, rel=1e-10)
        assert function(space, turned, [1.2], [0])[0, 0] == pytest.approx(values[0], abs=1e-10)


@pytest.mark.parametrize("n", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_a_state_of_many_total_spins_is_normalised(n):
    space = SymmetricSpace(n, 1)
    rho = DensityMatrix.product(space, np.diag([0.3, 0.7]))
    cosines, weights = scipy.special.roots_legendre(n // 2 + 1)
    for function in (measures.husimi, measures.wigner):
        values = function(space, rho, np.arccos(cosines), [0])[:, 0]
        assert 2 * math.pi * weights @ values == pytest.approx(1, rel=1e-10)


def test_a_mixed_product_needs_no_coherent_blocks():
    single = mixed(np.random.default_rng(1), 2)
    space = SymmetricSpace(20, 1)
    rho = DensityMatrix.product(space, single)
    for function in (measures.husimi, measures.wigner):
        for phi in (PHI, np.r_[PHI, 2]):  # fewer points than the degree, and more
            expected = function(space, DensityMatrix._of(space, rho._tiled), THETA, phi)
            assert_allclose(function(space, rho, THETA, phi), expected, atol=1e-13)


def test_the_same_bits_on_any_number_of_threads():
    space = SymmetricSpace(70, 1)
    rho = DensityMatrix.product(space, mixed(np.random.default_rng(0), 2)).dephased([0, 1], 2)
    found = []
    for count in (1, 3):
        with fockmap.set_workers(count):
            Jz = space.collective(local.spin(1, "z"))
            values = [f(space, rho, THETA, PHI) for f in (measures.husimi, measures.wigner)]
            found.append([*np.ravel(values), measures.fisher_information(Jz @ Jz, rho)])
    assert_array_equal(*found)


@pytest.mark.parametrize("function", [measures.husimi, measures.wigner])
def test_any_finite_azimuth(function):
    spins, phi = SymmetricSpace(6, 1), np.array([7, 1e15 + 1, -1e308])
    psi = spins.product_state([1, 2j])
    expected = function(spins, psi, [1], np.arctan2(np.sin(phi), np.cos(phi)))
    assert_allclose(function(spins, psi, [1], phi), expected, atol=1e-14)
