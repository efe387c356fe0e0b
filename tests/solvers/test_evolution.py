"""Every method of `evolve` for kets, against one subsystem, dense matrices and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import random_complex, random_state

import fockmap
from fockmap import ConvergenceError, SymmetricSpace, evolve, local, models, spectrum
from fockmap._solvers import _series, _unitary, _watched_spectrum

SX, SY, SZ, UP = (local.spin(1, axis) for axis in "xyz+")
SPINS = SymmetricSpace(6, 1)
X, Y, Z, PLUS = (SPINS.collective(s) for s in (SX, SY, SZ, UP))
DOWN = SPINS.basis_state([6, 0])


@pytest.fixture(params=["stored", "streamed"])
def products(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(_series, "worth_storing", lambda maps: False)
        monkeypatch.setattr(_series, "_CHUNK", 32)


def power(space, v):
    """The unnormalised n-th power of one subsystem's state."""
    return space.product_state(v) * np.linalg.norm(v) ** space.n


def solved(matrix, v, stop):
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14}
    found = scipy.integrate.solve_ivp(lambda t, y: -1j * matrix(t) @ y, (0, stop), v, **options)
    return found.y[:, -1]


@settings(max_examples=8)
@given(st.integers(0, 10**9), st.sampled_from([None, 1e-4, 1e-9]), st.booleans())
def test_random_drives_meet_tol(seed, tol, hermitian):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 4))
    space = SymmetricSpace(int(rng.integers(1, [60, 12, 6][m - 1] if hermitian else 5)), m)
    (a, b), v, w = random_complex(rng, 2, m + 1, m + 1) / 2, random_state(rng, m + 1), rng.random()
    a = a + a.conj().T if hermitian else a

    def f(t):
        return np.exp(4j * w * t) / (1 + t * t)

    one = space.collective(b)
    H = [space.collective(a), (one, f), (one.H, lambda t: np.conj(f(t)))]
    state = evolve(H, power(space, v), [0, 0.3, 2], tol=tol, hermitian=hermitian).state
    exact = power(space, solved(lambda t: a + f(t) * b + np.conj(f(t) * b).T, v, 2))
    assert np.linalg.norm(state - exact) <= (tol or 3e-11) * np.linalg.norm(exact)


@pytest.mark.parametrize("tol", [None, 1e-3, 1e-8])
def test_a_rotating_field(products, tol):
    space, v = SymmetricSpace(40, 1), np.array([0.6, 0.8j])
    x, y, z = (space.collective(s) for s in (SX, SY, SZ))
    H = [1.2 * z + 50, (x, np.cos), (y, np.sin)]
    state = evolve(H, power(space, v), [0, 2], tol=tol).state
    single = scipy.linalg.expm(-2j * SZ) @ scipy.linalg.expm(-2j * (0.2 * SZ + SX)) @ v
    assert np.linalg.norm(state - np.exp(-100j) * power(space, single)) <= (tol or 1e-12)


@pytest.mark.parametrize("tol", [None, 1e-5, 1e-11])
@pytest.mark.parametrize("stop", [0.3, 12])
def test_a_constant_field(products, tol, stop):
    space, v = SymmetricSpace(40, 1), np.array([0.6, 0.8j])
    times = np.linspace(0, stop, 4)
    result = evolve(space.collective(SY + SZ), power(space, v), times, tol=tol, keep_states=True)
    exact = [power(space, scipy.linalg.expm(-1j * t * (SY + SZ)) @ v) for t in times]
    assert np.linalg.norm(result.states - exact, axis=1).max() <= (tol or 1e-12)
    assert_array_equal(result.states[-1], result.state)


def test_threads_do_not_change_the_bits(monkeypatch):
    monkeypatch.setattr(_series, "worth_storing", lambda maps: False)
    monkeypatch.setattr(_series, "_CHUNK", 4)
    found = []
    for workers in (1, 3):
        with fockmap.set_workers(workers):
            found.append([evolve(H, DOWN, [0, 0.1]).state for H in (X, [Z, (X, np.cos)])])
    assert_array_equal(*found)


def test_spinor_ramp():
    """The value is from the closed-form tridiagonal matrix, with SciPy's DOP853 at rtol 1e-11."""
    n = 1000
    space = SymmetricSpace(n, 2)
    sector = space.sector([0, 1, 2], n)
    up = space.collective(local.spin(2, "+"))
    total, middle = (up.H @ up).restrict(sector), space.collective(np.diag([0, 1, 0]))
    H = [total / (-2 * n), (middle.restrict(sector) - n, lambda t: 6 * t / 40 - 3)]
    result = evolve(H, sector.basis_state([0, n, 0]), [0, 40], [middle], tol=1e-8)
    assert result.expect[0][-1] / n == pytest.approx(0.0416320441, abs=1e-8)


def test_one_axis_twisting_and_the_floating_point_mode():
    n, times = 4000, np.linspace(0, 0.03, 5)
    space = SymmetricSpace(n, 1)
    x, z = space.collective(SX), space.collective(SZ)
    psi = space.product_state([1, 1])
    for H, angles in [(z @ z, times), ([(z @ z, np.cos)], np.sin(times))]:
        found = evolve(H, psi, times, [x]).expect[0]
        assert_allclose(found, n / 2 * np.cos(angles) ** (n - 1), rtol=1e-11)
    sizes = np.abs(evolve(x, space.basis_state([n, 0]), [0, 0.01]).state.view(float))
    assert sizes[sizes > 0].min() > 1e-300
    assert np.float64(1e-300) * np.float64(1e-20) > 0


@pytest.mark.parametrize("j", [3, 40])
def test_the_propagator_of_a_kicked_top(j):
    space = SymmetricSpace(2 * j, 1)
    y, z, one = space.collective(SY), space.collective(SZ), np.eye(2 * j + 1)
    turn, twist = np.pi / 2 * y, 3 / (2 * j) * z @ z
    exact = scipy.linalg.expm(-1j * twist.toarray()) @ scipy.linalg.expm(-1j * turn.toarray())
    assert_allclose(evolve(twist, evolve(turn, one, [0, 1]).state, [0, 1]).state, exact, atol=1e-12)
    H = [(turn, lambda t: t < 1), (twist, lambda t: t >= 1)]
    result = evolve(H, one, [0, 2], {"z": z}, breaks=[1], keep_states=True)
    assert_allclose(result.states, [one, exact], atol=1e-11)
    assert_allclose(result.expect["z"][1], z.diagonal() @ np.abs(exact) ** 2, atol=1e-10)


@pytest.mark.parametrize("single", [SX + 0.3 * SZ, SY])
def test_diagonalising_serves_long_runs(single, monkeypatch):
    monkeypatch.delattr(_unitary, "chebyshev")
    times = np.linspace(0, 1e6, 70)
    states = evolve(SPINS.collective(single), DOWN, times, keep_states=True).states
    energies, basis = np.linalg.eigh(single)
    exact = [power(SPINS, basis @ (np.exp(-1j * energies * t) * basis[0].conj())) for t in times]
    assert_allclose(states, exact, rtol=0, atol=1e-8)
    assert_array_equal(states[0], DOWN)


@pytest.mark.parametrize(
    "single",
    [SX - 0.4j * (SZ + np.eye(2) / 2), -1j * (SX + SZ), -1j * SZ, UP],
    ids=["decay", "imaginary time", "diagonal", "defective"],
)
def test_without_hermiticity(products, single):
    space, v, times = SymmetricSpace(30, 1), np.array([0.8, -0.6]), [0, 0.5, 3]
    H = space.collective(single)
    result = evolve(H, power(space, v), times, hermitian=False, keep_states=True)
    for t, state in zip(times, result.states, strict=True):
        exact = power(space, scipy.linalg.expm(-1j * t * single) @ v)
        assert np.linalg.norm(state - exact) <= 1e-10 * np.linalg.norm(exact)


@pytest.mark.parametrize("single", [SZ, SZ + 0.01 * SX])
def test_imaginary_time_raises_tiny_amplitudes(single):
    space, v = SymmetricSpace(200, 1), np.array([1, -2]) / 5**0.5
    H, psi = -1j * space.collective(single), 1e-200 * power(space, v)
    exact = scipy.linalg.expm(-9 * single) @ v
    exact = power(space, exact / 10)
    state = evolve(H, psi, [0, 9], hermitian=False).state
    assert_allclose(state / np.abs(exact).max(), exact / np.abs(exact).max(), atol=1e-10)
    with pytest.raises(OverflowError, match="state is too large"):
        evolve(H, psi, [0, 15], hermitian=False)


def test_amplified_rounding_is_an_error():
    space = SymmetricSpace(40, 1)
    with pytest.raises(ConvergenceError, match="amplified rounding"):
        evolve(-1j * space.collective(SX), space.product_state([1, 0.9]), [0, 2], hermitian=False)


@pytest.mark.parametrize("scale", [1e160, 1e-170, 1e300, 1e-300])
@pytest.mark.parametrize("H", [X, Z, [Z, (X, np.cos)]], ids=["constant", "diagonal", "driven"])
def test_the_scale_of_a_state_does_not_matter(H, scale):
    psi = SPINS.product_state([1, 2j])
    block = evolve(H, np.array([psi, scale * psi, 0 * psi]).T, [0, 3]).state
    assert_allclose(block[:, 1] / scale, block[:, 0], atol=1e-13)
    assert_allclose(evolve(H, scale * psi, [0, 3]).state / scale, block[:, 0], atol=1e-13)
    assert not block[:, 2].any()


def test_values_of_scaled_states():
    omega = np.array([-3, 0.2])
    plain = spectrum(X, DOWN, omega, 0.1)
    assert_allclose(spectrum(1e-60 * X, 1e-170 * DOWN, 1e-60 * omega, 1e-61), plain * 1e-280)
    assert_allclose(spectrum(1e60 * X, 1e160 * DOWN, 1e60 * omega, 1e59), plain * 1e260)
    assert not spectrum(X, 1e-170 * DOWN, omega, 0.1).any()
    found = evolve(X, 1e160 * DOWN, [0, 1], [1e-60 * Z]).expect[0]
    assert_allclose(found, -3e260 * np.cos([0, 1]))
    model = models.dicke(2, 2, 1, 1, 0.8)
    for scale in (1e160, 1e-170):
        with pytest.warns(fockmap.CutoffWarning, match="photons"):
            evolve(model.hamiltonian, scale * model.space.basis_state(0, [0, 2]), [0, 1])


def test_results_pickle_with_their_states():
    result = pickle.loads(pickle.dumps(evolve(X, DOWN, [0, 1], (Z, len), keep_states=True)))
    z, lengths = result.expect
    assert_allclose(z, -3 * np.cos([0, 1]))
    assert lengths.tolist() == [7, 7]
    assert result.states.shape == (2, 7)
    assert evolve(X, DOWN, [0, 1]).states is None


@pytest.mark.parametrize("bins", [2048, 40])
def test_absorption_finds_the_weight_that_evolution_does(bins, monkeypatch):
    monkeypatch.setattr(_watched_spectrum, "_BINS", bins)
    model = models.holstein_tavis_cummings(5, 3, 2, 2, 0.2, 1, 0.3)
    photon = np.zeros(model.space.dim)
    photon[
        np.argmin(
            np.abs(model.hamiltonian.diagonal() - 2) - model.observables["photons"].diagonal()
        )
    ] = 1
    tops = [lambda psi: model.top_weights(psi)["m"]]
    with pytest.warns(fockmap.CutoffWarning):
        weight = evolve(model.hamiltonian, photon, np.linspace(0, 20, 12), tops).expect[0].max()
    with pytest.warns(fockmap.CutoffWarning) as caught:
        model.absorption(np.linspace(1, 3, 9), 0.05)
    assert caught[0].filename == __file__
    told = float(str(caught[0].message).split("weight of ")[1].split(",")[0])
    assert told == pytest.approx(weight, rel=0.05 if bins > 100 else 0.6)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: evolve(X, DOWN, [0, 1], tol=1e-17), ConvergenceError, "tol=1e-17"),
        (
            lambda: evolve([Z, (X, np.cos)], DOWN, [0, 1e4], tol=1e-13),
            ConvergenceError,
            "tol=1e-13",
        ),
        (lambda: evolve(X, DOWN, [0, 1], tol=0), ValueError, "tol must be positive"),
        (lambda: evolve(X, DOWN, [0, 1], tol=2), ValueError, "below 1"),
        (lambda: evolve(X, DOWN, [0, 1], hermitian=0), TypeError, "hermitian must be"),
        (lambda: evolve(X, DOWN, [0, 1], keep_states=1), TypeError, "keep_states must be"),
        (lambda: evolve(X, DOWN, [0, 1], breaks=[np.nan]), ValueError, "breaks must be finite"),
        (lambda: evolve(X, DOWN, [-1e308, 1e308]), ValueError, "times span"),
        (lambda: evolve(X, np.ones((7, 0)), [0, 1]), ValueError, r"or \(7, k\)"),
        (lambda: evolve(PLUS, DOWN, [0, 1]), ValueError, "hermitian=False"),
        (lambda: evolve(X, 1e160 * DOWN, [0, 1], [Z]), OverflowError, r"observables\[0\]"),
        (lambda: spectrum(X, 1e160 * DOWN, [0], 1), OverflowError, "spectrum"),
        (lambda: spectrum(X, DOWN, [0], 1e-15), ValueError, "broadening must be at least"),
        (lambda: models.dicke(2, 9, 1, 1, 0.1).absorption([1], 1e-15), ValueError, "^broadening"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_a_narrow_packet_is_followed_through_a_long_band(tol):
    space, v = SymmetricSpace(3000, 1), np.array([1.0, 0])
    x, y, z = (space.collective(s) for s in (SX, SY, SZ))
    state = evolve([z, (x, np.cos), (y, np.sin)], power(space, v), [0, 0.7], tol=tol).state
    exact = power(space, scipy.linalg.expm(-0.7j * SZ) @ scipy.linalg.expm(-0.7j * SX) @ v)
    assert np.linalg.norm(state - exact) <= tol
    assert np.count_nonzero(state) < 1000
