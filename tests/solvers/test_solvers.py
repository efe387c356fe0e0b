"""Eigenstates, evolution and spectra against dense linear algebra in the full space."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from cases import random_case
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import random_complex, random_state

import fockmap
from fockmap import SymmetricSpace, eigenstates, evolve, local, spectrum
from fockmap._solvers._eigen import _runs


def random_hamiltonian(rng, parent, space, full):
    operator, dense = 0, 0
    for on, (_, m) in enumerate(full.factors):
        a, b = random_complex(rng, 2, m + 1, m + 1) / (m + 1)
        c = rng.normal(size=(full.factors[0][1] + 1,) * 2) / 4
        operator += parent.collective(a, on=on) + parent.collective(c, on=0) @ parent.collective(
            b, on=on
        )
        dense = dense + full.collective(a, on) + full.collective(c, 0) @ full.collective(b, on)
    return (operator + operator.H).restrict(space), full.inside(dense + dense.conj().T)


@settings(max_examples=25)
@given(st.integers(0, 10**9))
def test_random_products_and_sectors(seed):
    rng, parent, space, full = random_case(seed, most=100)
    h, dense = random_hamiltonian(rng, parent, space, full)
    energies, states = np.linalg.eigh(dense)
    k = min(3, space.dim)
    values, vectors = eigenstates(h, k)
    assert_allclose(values, energies[:k], atol=1e-11)
    assert_allclose(dense @ vectors, vectors * values, atol=1e-11)

    psi, times = random_state(rng, space.dim), [50, 50, 50.01, 50.7, 53]
    a = random_complex(rng, *(full.factors[0][1] + 1,) * 2)
    result = evolve(
        h, psi, times, {"a": parent.collective(a, on=0), "first": lambda state: state[0]}
    )
    exact = [scipy.linalg.expm(-1j * dense * (t - 50)) @ psi for t in times]
    assert_allclose(result.state, exact[-1], atol=1e-11)
    matrix = full.inside(full.collective(a))
    assert_allclose(result.expect["a"], [x.conj() @ matrix @ x for x in exact], atol=1e-10)
    assert_allclose(result.expect["first"], [x[0] for x in exact], atol=1e-11)
    assert_array_equal(result.times, times)

    omega = np.linspace(-6, 6, 31)
    lines = 0.05 / np.pi / ((omega[:, None] - energies) ** 2 + 0.05**2)
    expected = lines @ np.abs(states.conj().T @ (2 * psi)) ** 2
    assert_allclose(spectrum(h, 2 * psi, omega, 0.05), expected, atol=1e-10)


def free(n, single):
    """n independent subsystems, and the sums of their energies."""
    counts = fockmap.basisall(n, len(single) - 1).freq[-fockmap.binomial(n + len(single) - 1, n) :]
    return SymmetricSpace(n, len(single) - 1).collective(single), np.sort(
        counts @ np.linalg.eigvalsh(single)
    )


@pytest.mark.parametrize("k", [1, 4, 12])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("scale", [1, 1e-24])
def test_degenerate_levels_are_all_found(k, kind, scale):
    rng = np.random.default_rng(k)
    rotation = np.linalg.qr(
        random_complex(rng, 5, 5) if kind is complex else rng.normal(size=(5, 5))
    )[0]
    h, exact = free(12, scale * rotation @ np.diag([0, 1, 1, 1, 2.5]) @ rotation.conj().T)
    values, vectors = eigenstates(h, k)
    assert vectors.dtype == kind
    assert_allclose(values / scale, exact[:k] / scale, atol=1e-11)
    assert_allclose(vectors.conj().T @ vectors, np.eye(k), atol=1e-13)
    assert np.abs(h @ vectors - vectors * values).max() < 1e-10 * scale


@pytest.mark.parametrize("k", [1, 3, 7])
@pytest.mark.parametrize("single", [np.zeros((4, 4)), np.eye(4), np.diag([0, 0, 0, 1.0])])
def test_operators_with_few_levels(single, k):
    h, exact = free(20, single)
    values, vectors = eigenstates(h, k)
    assert_allclose(values, exact[:k], atol=1e-12)
    assert_allclose(vectors.T @ vectors, np.eye(k), atol=1e-13)


@pytest.mark.parametrize("field", [0.9, 0.95, 1.0])
def test_nearly_degenerate_doublet(field):
    n = 700
    space = SymmetricSpace(n, 1)
    jx, jz = (space.collective(local.spin(1, axis)) for axis in "xz")
    h = -(jx @ jx) / n - field * jz
    assert_allclose(eigenstates(h, 3)[0], np.linalg.eigvalsh(h.toarray())[:3], atol=1e-10, rtol=0)


def test_results_do_not_depend_on_threads_or_memory(monkeypatch):
    b = local.destroy(5)
    h, exact = free(25, b.T @ b + 0.3 * (b + b.T))
    with fockmap.set_workers(3):
        values, vectors = eigenstates(h)
    monkeypatch.setattr(_runs, "_KEPT_BYTES", 20 * vectors.nbytes)
    with fockmap.set_workers(1):
        again = eigenstates(h)
    assert_array_equal(values, again[0])
    assert_array_equal(vectors, again[1])
    assert values[0] == pytest.approx(exact[0], abs=1e-12)


def test_long_precession_of_a_large_spin():
    space = SymmetricSpace(3000, 1)
    jx, jz = (space.collective(local.spin(1, axis)) for axis in "xz")
    times = np.array([0, 0.001, 1.0])
    result = evolve(jx + 7, space.basis_state([3000, 0]), times, {"z": jz})
    assert result.expect["z"].dtype == float
    assert_allclose(result.expect["z"], -1500 * np.cos(times), rtol=1e-12)


def test_time_dependence_against_one_subsystem():
    rng = np.random.default_rng(3)
    a, b = random_complex(rng, 2, 3, 3)
    a, v, space = a + a.conj().T, random_state(rng, 3), SymmetricSpace(6, 2)

    def drive(t):
        return np.exp(2j * t) * (1 if t < 51 else 0.5)

    def slope(t, y):
        return -1j * (a + drive(t) * b + np.conj(drive(t)) * b.conj().T) @ y

    single = v
    for span in [(50, np.nextafter(51, 0)), (51, 52.5)]:
        single = scipy.integrate.solve_ivp(slope, span, single, "DOP853", rtol=1e-13, atol=1e-13).y[
            :, -1
        ]
    one = space.collective(b)
    h = [space.collective(a), (one, drive), [one.H, lambda t: np.conj(drive(t))]]
    for times in ([50, 51, 52.5], [50, 50.3, 50.3, 52.5]):
        result = evolve(h, space.product_state(v), times)
        assert_allclose(result.state, space.product_state(single), atol=1e-9)


def test_max_step_finds_a_short_pulse():
    space = SymmetricSpace(4, 1)
    jx, jz = (space.collective(local.spin(1, axis)) for axis in "xz")

    def pulse(t):
        return np.sqrt(np.pi) / 0.02 * np.exp(-min(((t - 6.1) / 0.02) ** 2, 500))

    result = evolve([(jx, pulse)], space.basis_state([4, 0]), [0, 10], {"z": jz}, max_step=0.05)
    assert_allclose(result.expect["z"], [-2, 2], atol=1e-9)


def test_a_drive_at_late_times():
    space, times = SymmetricSpace(6, 1), [1e8, 1e8 + 1]
    jx, jz = (space.collective(local.spin(1, axis)) for axis in "xz")
    result = evolve([(jx, np.cos)], space.basis_state([6, 0]), times, {"z": jz})
    assert result.expect["z"][1] == pytest.approx(-3 * np.cos(np.ptp(np.sin(times))), abs=1e-6)


def test_a_commutator_that_vanishes_is_hermitian():
    x, y, z = (SymmetricSpace(20, 2).collective(local.spin(2, axis)) for axis in "xyz")
    total = x @ x + y @ y + z @ z
    assert eigenstates(1j * (total @ x - x @ total))[0] == pytest.approx(0, abs=1e-9)


def test_one_state_and_one_time():
    h = SymmetricSpace(3, 0).collective([[2.0]])
    assert [x.tolist() for x in eigenstates(h)] == [[6.0], [[1.0]]]
    assert_allclose(evolve(h, [1], [0, 1]).state, [np.exp(-6j)])
    assert_array_equal(evolve(h, [1], [4]).state, [1])
    assert_allclose(spectrum(h, [1], [6], 0.5), [2 / np.pi])
    assert_array_equal(spectrum(h, [0], [6], 0.5), [0])


def test_progress_goes_to_stderr(capsys):
    h, _ = free(12, local.spin(3, "x"))
    psi = eigenstates(h, progress=True)[1]
    evolve(h, psi, [0, 1], progress=True)
    spectrum(h, psi, [0], 1, progress=True)
    shown = capsys.readouterr()
    assert not shown.out
    assert all(name in shown.err for name in ("eigenstates", "evolve", "spectrum"))


SPACE = SymmetricSpace(12, 3)
H, B = SPACE.collective(local.spin(3, "x")), SPACE.collective(local.destroy(3))
PSI = SPACE.basis_state([12, 0, 0, 0])
HUGE = SymmetricSpace(100, 9).collective(np.eye(10))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: eigenstates(H + 1e-9 * B), ValueError, "Hermitian"),
        (lambda: eigenstates(H**5 @ B), ValueError, "Hermitian"),
        (lambda: evolve(B, PSI, [0, 1]), ValueError, "Hermitian"),
        (lambda: evolve([H, (H, lambda t: 1j * t)], PSI, [0, 1]), ValueError, "Hermitian.*t="),
        (lambda: spectrum(B, PSI, [0], 1), ValueError, "Hermitian"),
        (lambda: eigenstates(np.eye(3)), TypeError, "H must be"),
        (lambda: eigenstates(H * 1e-170), ValueError, "units"),
        (lambda: eigenstates(H, 0), ValueError, "k must be at least 1"),
        (lambda: eigenstates(H, 456), ValueError, "k must be at most 455"),
        (lambda: eigenstates(H, max_products=5), fockmap.ConvergenceError, "max_products=5"),
        (lambda: eigenstates(H, tol=1e-20), fockmap.ConvergenceError, "tol=1e-20"),
        (lambda: eigenstates(H, 100, tol=1e-20), fockmap.ConvergenceError, "tol=1e-20"),
        (lambda: eigenstates(HUGE), MemoryError, "needs"),
        (
            lambda: spectrum(H, PSI, [0], 1e-3, max_products=3),
            fockmap.ConvergenceError,
            "broadening",
        ),
        (lambda: spectrum(H, PSI, [0], 0), ValueError, "broadening must be positive"),
        (lambda: spectrum(H, PSI, [np.nan], 1), ValueError, "frequencies must be finite"),
        (lambda: evolve(H, PSI, [1, 0]), ValueError, "ascending"),
        (lambda: evolve(H, PSI, []), ValueError, "times"),
        (lambda: evolve(H, PSI, [0, 1e15]), ValueError, "units"),
        (lambda: evolve(H, PSI[1:], [0, 1]), ValueError, r"state must have shape \(455,\)"),
        (lambda: evolve(H, PSI * np.nan, [0, 1]), ValueError, "state must be finite"),
        (lambda: evolve(H, PSI, [0, 1], H), TypeError, "observables must be a dict"),
        (lambda: evolve(H, PSI, [0, 1], {"x": HUGE}), ValueError, r"observables\['x'\] acts in"),
        (lambda: evolve([H, (H, "cos(t)")], PSI, [0, 1]), TypeError, r"H\[1\]"),
        (lambda: evolve([H, (H, lambda t: np.nan)], PSI, [0, 1]), ValueError, "must be finite"),
        (lambda: evolve([H, (HUGE, np.cos)], PSI, [0, 1]), ValueError, "different spaces"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
