"""Each method behind `eigenstates`, with `near` and `start`, against closed forms and NumPy."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import fockmap
from fockmap import ConvergenceError, SymmetricSpace, eigenstates, local, models
from fockmap._solvers._eigen import _chain, _request, _routes, _runs

pytestmark = pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")


def spins(n, m=1):
    return (SymmetricSpace(n, m).collective(local.spin(m, axis)) for axis in "xyz")


def free(n, single):
    """n independent subsystems, and the sums of their energies."""
    space = SymmetricSpace(n, len(single) - 1)
    counts = fockmap.basisall(n, len(single) - 1).freq[-space.dim :]
    return space.collective(single), np.sort(counts @ np.linalg.eigvalsh(single))


def rotated(levels, kind=float):
    a, b = np.random.default_rng(1).normal(size=(2, len(levels), len(levels)))
    rotation = np.linalg.qr(a + 1j * b if kind is complex else a)[0]
    return rotation @ np.diag(levels) @ rotation.conj().T


def check(H, exact, k, **options):
    values, vectors = eigenstates(H, k, **options)
    near, atol = options.get("near"), 3e-12 * np.abs(exact).max()
    wanted = exact if near is None else np.abs(exact - np.clip(near, exact[0], exact[-1]))
    found = values if near is None else np.abs(values - np.clip(near, exact[0], exact[-1]))
    assert_allclose(np.sort(found), np.sort(wanted)[:k], atol=atol, rtol=0)
    assert (np.diff(values) >= 0).all() and vectors.dtype == H.dtype
    assert_allclose(vectors.conj().T @ vectors, np.eye(k), atol=1e-12)
    assert np.linalg.norm(H @ vectors - vectors * values, axis=0).max() < 2 * atol
    return vectors


@pytest.fixture
def from_products(monkeypatch):
    """As for an H that is too large to store."""
    monkeypatch.setattr(_routes, "_has_room", lambda H: False)


@pytest.mark.parametrize(("n", "k"), [(20_000, 3), (300, 301), (7, 2)])
def test_tridiagonal_real_and_complex(n, k):
    x, y, z = spins(n)
    exact = 5 * (np.arange(n + 1) - n / 2)
    check(3 * z - 4 * x, exact, k)
    check(3 * x + 4 * y, exact, k)


@pytest.mark.parametrize("decay", [80, 2])  # the second leaves windows too narrow
@pytest.mark.parametrize("shape", ["well", "two wells", "slope", "flat", "disorder"])
def test_a_long_chain_is_solved_where_its_states_lie(shape, decay, monkeypatch):
    monkeypatch.setattr(_chain, "_DECAY", decay)
    x, noise = np.linspace(-1, 1, 4000), np.random.default_rng(0).random(4000)
    diagonal = {
        "well": x**2,
        "two wells": (np.abs(x) - 0.3) ** 2,
        "slope": -x,
        "flat": 0 * x,
        "disorder": 30 * x**2 + noise,
    }[shape]
    beside = noise[1:] if shape == "disorder" else np.ones(3999)
    values, states = _chain.lowest_of_chain(diagonal, beside, 4)
    exact = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 3))
    assert_allclose(values, exact, atol=2e-14, rtol=0)
    residuals = (diagonal[:, None] - values) * states
    residuals[1:] += beside[:, None] * states[:-1]
    residuals[:-1] += beside[:, None] * states[1:]
    assert np.abs(residuals).max() < 1e-14
    assert_allclose(states.T @ states, np.eye(4), atol=1e-13)


@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize(("k", "near"), [(1, None), (5, None), (6, 100.0), (3, 1e300), (3, -1e9)])
def test_a_band_whose_levels_are_doubly_degenerate(k, near, phase):
    x, y, z = spins(3000)
    along = 0.6 * z + 0.8 * (y if phase else x)
    check(along @ along, np.sort((np.arange(3001.0) - 1500) ** 2), k, near=near)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(
    ("near", "k"), [(0, 16), (0, 5), (0.5, 20), (3.2, 35), (-29.5, 3), (31, 2)]
)
def test_degenerate_levels_near_an_energy_are_complete(near, k, kind):
    check(*free(30, rotated([-1, 0, 1], kind)), k, near=near)


def test_near_with_a_wide_band_or_no_diagonal():
    check(*free(14, rotated([-1, 0.1, 0.1, 2**0.5])), 17, near=1.0)
    check(*free(14, local.spin(3, "x")), 30, near=0.0)


@pytest.mark.parametrize("rotating_wave", [False, True])
@pytest.mark.parametrize(("n", "photons"), [(24, 30), (150, 4)])
def test_blocks_of_a_parity_or_a_charge(n, photons, rotating_wave):
    H = models.dicke(n, photons, 1, 1, 1.5, rotating_wave).hamiltonian
    exact = np.linalg.eigvalsh(H.toarray())
    for k, near in [(1, None), (4, None), (13, None), (120, None), (1, 20.0), (9, 20.0)]:
        check(H, exact, k, near=near)


@pytest.mark.parametrize("k", [1, 2])
def test_a_loose_tol_does_not_take_a_close_neighbour_for_the_lowest(from_products, k):
    """The doublet turns through all angles, so some start has next to none of its lower state."""
    space = fockmap.ProductSpace(SymmetricSpace(1, 1), SymmetricSpace(5, 3))
    rest = space.collective(rotated([0, 1, 1, 1]), on=1)
    z, x = (space.collective(4e-3 * local.spin(1, axis), on=0) for axis in "zx")
    for angle in np.arange(16) * np.pi / 8:
        H = rest + np.cos(angle) * z + np.sin(angle) * x
        request = _request.Request(k, None, 1e-3, 1.0, 5.0, 10_000, lambda _: None)
        found = _routes.solve(H._map, H._map.multiplier(), request, None)[0]
        assert_allclose(found, [-2e-3, 2e-3][:k], atol=1e-3, rtol=0)


def test_many_states_from_products(from_products):
    check(*free(13, rotated([0, 1, 2**0.5, np.pi])), 14)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_dominant_diagonal(from_products, k, phase):
    b = phase * local.destroy(3)
    H, exact = free(20, b.conj().T @ b + 0.1 * (b + b.conj().T))
    check(H, exact, k, max_products=100 * k)


def test_the_lowest_diagonal_entry_is_not_the_ground_state(from_products):
    H = models.dicke(20, 60, 1, 1, 1.1, rotating_wave=True).hamiltonian
    exact = np.linalg.eigvalsh(H.toarray())
    assert exact[0] < -0.1  # and the vacuum, at 0, is an eigenstate
    for start in (None, np.eye(len(exact))[0]):
        assert eigenstates(H, start=start, tol=1e-3)[0] == pytest.approx(exact[0], abs=1e-3)


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("k", [1, 3])
def test_no_start_misleads(request, stored, k):
    if not stored:
        request.getfixturevalue("from_products")
    H = models.singlet_triplet(8, 14, 2, 2, 1.5, 0.3, 0.9).hamiltonian
    exact, states = np.linalg.eigh(H.toarray())
    for start in (states[:, :k], states[:, 1], states[:, 1:9], 1e300j * states[:, 30:33]):
        check(H, exact, k, start=start)
        assert_allclose(eigenstates(H, k, start=start, tol=1e-2)[0], exact[:k], atol=1e-2)
    check(H, exact, k, start=states[:, :k], near=9.0)


def test_a_start_saves_products(monkeypatch):
    H, exact = free(14, rotated([0, 1, 2**0.5, np.pi]))
    counts = []
    monkeypatch.setattr(_routes.Request, "spend", lambda self, n=1: counts.append(n))
    states, cold = check(H, exact, 3), sum(counts)
    check(H, exact, 3, start=states)
    assert sum(counts) - cold < 0.9 * cold


def test_vectors_that_are_computed_twice(monkeypatch):
    H, exact = free(14, rotated([0, 1, 1, np.pi], complex))
    states = check(H, exact, 3)
    monkeypatch.setattr(_runs, "_KEPT_BYTES", 5 * states.nbytes)
    assert_array_equal(eigenstates(H, 3)[1], states)


def test_the_fourth_power_of_a_large_spin():
    x, _, z = spins(10**5)
    assert eigenstates(z**4, 3)[0].tolist() == [0, 1, 1]
    assert eigenstates(z**4, 2, near=80)[0].tolist() == [81, 81]
    m = np.arange(-150.0, 151)
    beside = np.sqrt(50_000 * 50_001 - m[:-1] * m[1:]) / 2
    exact = scipy.linalg.eigvalsh_tridiagonal(m**4, beside)[:3]
    assert_allclose(eigenstates(z**4 + x, 3)[0], exact, rtol=1e-11)


@pytest.mark.parametrize("penalty", [1e7, 1e12, 1e20])
@pytest.mark.parametrize(("n", "stored"), [(5, True), (30, True), (30, False)])
def test_every_digit_beside_a_penalty(request, n, stored, penalty):
    if not stored:
        request.getfixturevalue("from_products")
    space, single = SymmetricSpace(n, 2), np.array([[0, 1, 1], [1, penalty, 0], [1, 0, 0]])
    values, vectors = eigenstates(space.collective(single), 2)
    assert_allclose(values, np.array([-n, 2 - n]) - n / 2 / penalty, rtol=1e-11)
    exact = space.product_state(np.array([1, -1 / penalty, -1]) / 2**0.5)
    assert_allclose(vectors[:, 0] * np.sign(exact @ vectors[:, 0]), exact, atol=2 / penalty + 1e-10)


def test_states_beside_a_reward():
    space = SymmetricSpace(30, 2)
    single = np.array([[-1e12, 1, 1], [1, 0, 0], [1, 0, -1e12]])
    state = eigenstates(space.collective(single))[1][:, 0]
    exact = space.product_state(np.array([1, -1e-12, -1]) / 2**0.5)
    assert_allclose(state * np.sign(exact @ state), exact, atol=1e-9)


H = next(spins(30, 2))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"near": np.nan}, ValueError, "near must be finite"),
        ({"near": 1j}, TypeError, "near must be a real"),
        ({"near": 0.3, "tol": 1e-20}, ConvergenceError, "tol=1e-20"),
        ({"near": 0.3, "max_products": 2}, ConvergenceError, "max_products=2"),
        ({"start": np.ones(495)}, ValueError, r"start must have shape \(496,\) or \(496, k\)"),
        ({"start": np.ones((2, 496))}, ValueError, "start must have shape"),
        ({"start": np.ones((496, 0))}, ValueError, "start must have shape"),
        ({"start": np.full(496, np.nan)}, ValueError, "start must be finite"),
        ({"start": np.zeros(496)}, ValueError, "start must not be zero"),
        ({"start": "x"}, TypeError, "start must hold numbers"),
    ],
)
def test_bad_input(options, error, words):
    with pytest.raises(error, match=words) as caught:
        eigenstates(H, 2, **options)
    assert caught.type is error


def test_python_exits_cleanly_with_sparse_factors_alive():
    program = """
import scipy.sparse
from fockmap._support._linalg import SparseLU
factors = SparseLU(scipy.sparse.identity(3, format="csc"))
print(factors.nnz > 0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "True\n", "")
