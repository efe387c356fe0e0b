"""Steady states, spectra and eigenvalues against closed forms and other programs; bad input."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose
from test_steady_digits import LAMBDA_DRIVE, V_DRIVE, P, independent, one_atom

import fockmap
from fockmap import (
    ConvergenceError,
    DensityMatrix,
    Lindblad,
    ProductSpace,
    SymmetricSpace,
    emission_spectrum,
    liouvillian_eigenvalues,
    local,
    models,
    steady_state,
)
from fockmap._open._stationary import _eigen, _piece, _rates

SX, SZ, UP, DOWN = (local.spin(1, axis) for axis in "xz+-")


def laser(n, pump):
    space = SymmetricSpace(n, 1)
    J = space.collective(DOWN)
    return Lindblad(space.collective(SZ), [J], [pump**0.5 * UP]), J


def open_dicke(n, photons):
    model = models.dicke(n, photons, 1, 1, 0.9)
    a = model.space.collective(local.destroy(photons), on=0)
    return Lindblad(model.hamiltonian, [a], [(0.2**0.5 * DOWN, 1), (0.4**0.5 * SZ, 1)]), a


# Other programs


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (100, 1226.482508627),
        pytest.param(200, 4950.029732229, marks=pytest.mark.slow),
    ],
)
def test_laser(n, expected):
    """From the rate equations for the populations of |j, m>, with SciPy's splu."""
    system, J = laser(n, n / 2)
    assert steady_state(system).expect(J.H @ J) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")
def test_open_dicke():
    """From SciPy's gcrotmk on the vector form's matrix."""
    system, a = open_dicke(10, 14)
    rho = steady_state(system)
    assert rho.expect(a.H @ a) == pytest.approx(1.516495624, abs=2e-9)
    assert min(np.linalg.eigvalsh(rho.block(*shapes))[0] for shapes in rho.probabilities()) > -1e-9


@pytest.mark.slow
def test_a_tail_that_the_jumps_heat_far_above_the_ground_states(stationary_route):
    qutip = pytest.importorskip("qutip")
    model = models.dicke(2, 12, 1, 1, 0.3)
    a = model.space.collective(local.destroy(12), on=0)
    start = DensityMatrix.product(model.space, np.eye(13)[0], [1, 0])
    found = steady_state(Lindblad(model.hamiltonian, [a]), start).block((1,), (2, 0))
    expected = qutip.steadystate(qutip.Qobj(model.hamiltonian.toarray()), [qutip.Qobj(a.toarray())])
    assert_allclose(found, expected.full(), atol=1e-10)


def test_cooperative_fluorescence():
    space = SymmetricSpace(30, 1)
    system = Lindblad(12 * space.collective(SX), [space.collective(DOWN)])
    rho = steady_state(system, DensityMatrix.product(space, [1, 0]))
    assert rho.expect(space.collective(SZ)) == pytest.approx(-8.854696, abs=1e-6)
    assert list(rho.probabilities()) == [((30, 0),)]
    assert pickle.loads(pickle.dumps(rho)).fidelity(rho) == pytest.approx(1)


@pytest.mark.slow
def test_cooperative_fluorescence_far_above_threshold():
    """The state is in proportion to (A^H A)^-1, for A = J- + i drive (Puri and Lawande)."""
    n, drive = 150, 120
    space = SymmetricSpace(n, 1)
    J = space.collective(DOWN)
    rho = steady_state(
        Lindblad(drive * space.collective(SX), [J]), DensityMatrix.product(space, [1, 0])
    )
    root = scipy.linalg.solve_triangular(J.toarray() + 1j * drive * np.eye(n + 1), np.eye(n + 1))
    assert_allclose(rho.block((n, 0)), root @ root.conj().T / np.vdot(root, root), atol=1e-12)


def test_against_the_vector_form():
    space = SymmetricSpace(12, 1)
    J = space.collective(DOWN)
    system = Lindblad(space.collective(2 * SX + SZ), [0.4 * J], [0.3 * DOWN, 0.2 * SZ])
    expected = system.expect(J.H @ J, system.steady_state())
    assert steady_state(system).expect(J.H @ J) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_one_quantum_in_a_chain_equals_qutips_restricted_space():
    qutip = pytest.importorskip("qutip")
    space = ProductSpace(*[SymmetricSpace(1, 1)] * 16)
    capped = space.sector([[0, 1]] * 16, range(2))

    def model(a, adjoint, times):
        hops = sum((times(adjoint(x), y) for x, y in itertools.pairwise(a)), 0.01 * a[0])
        return hops + adjoint(hops), [0.3 * x for x in a], times(adjoint(a[-1]), a[-1])

    H, jumps, last = model(qutip.enr_destroy([2] * 16, 1), lambda x: x.dag(), lambda x, y: x * y)
    expected = qutip.expect(last, qutip.steadystate(H, jumps))
    a = [space.collective(DOWN, on=on) for on in range(16)]
    H, jumps, last = model(a, lambda x: x.H, lambda x, y: x @ y)
    system = Lindblad(H.restrict(capped), [jump.restrict(capped) for jump in jumps])
    assert steady_state(system).expect(last) == pytest.approx(expected, rel=1e-8)


# Tiny values


@pytest.mark.parametrize("drive", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("n", [2, 1000, 10**6])
def test_g2_of_a_cavity_equals_the_amplitudes_of_two_quanta(n, drive):
    space = ProductSpace(SymmetricSpace(1, 3), SymmetricSpace(n, 1))
    a, J = space.collective(local.destroy(3), on=0), space.collective(DOWN, on=1)
    g, detuning, kappa, gamma = 0.8 / n**0.5, 0.7, 1.0, 0.2
    H = detuning * (a.H @ a + space.collective(UP @ DOWN, on=1)) + g * (a.H @ J + J.H @ a)
    capped = space.sector([range(4), [0, 1]], range(4))
    H = (H + drive * (a + a.H)).restrict(capped)
    rho = steady_state(Lindblad(H, [kappa**0.5 * a.restrict(capped)], [(gamma**0.5 * DOWN, 1)]))
    c, e = detuning - 0.5j * kappa, detuning - 0.5j * gamma
    u, v = g * n**0.5, g * (2 * n - 2) ** 0.5
    one = np.linalg.solve([[c, u], [u, e]], [-1, 0])
    pairs = [[2 * c, 2**0.5 * u, 0], [2**0.5 * u, c + e, v], [0, v, 2 * e]]
    two = np.linalg.solve(pairs, [-(2**0.5) * one[0], -one[1], 0])
    g2 = rho.expect(a.H @ a.H @ a @ a) / rho.expect(a.H @ a) ** 2
    assert g2 == pytest.approx(2 * abs(two[0]) ** 2 / abs(one[0]) ** 4, rel=1e-10 + 100 * drive**2)


@pytest.mark.parametrize("drive", [1e-3, 1e-7, 1e-20])
def test_photon_pairs_with_no_cap(drive, stationary_route):
    n, h, jumps = 4, drive * V_DRIVE + 3 * P[1, 1], [P[0, 1], P[0, 2]]
    (space, system), r = independent(n, h, jumps), one_atom(h, jumps)
    rho, J = steady_state(system), space.collective(P[0, 1])
    p, c = r[1, 1].real, abs(r[0, 1]) ** 2
    pairs = 2 * math.perm(n, 2) * p**2 + 4 * math.perm(n, 3) * p * c + math.perm(n, 4) * c**2
    assert_allclose(rho.expect(J.H @ J.H @ J @ J), pairs, rtol=1e-8)
    assert_allclose(rho.expect(J.H**4 @ J**4), 24**2 * p**4, rtol=1e-8)


@pytest.mark.slow
def test_high_moments_under_collective_decay(stationary_route):
    """Far below saturation, each excitation's amplitude follows from the one before."""
    n, drive = 20, 1e-7
    space = SymmetricSpace(n, 1)
    rho = steady_state(
        Lindblad(drive * space.collective(SX), [space.collective(DOWN)], [0.1 * DOWN])
    )
    N, moment, expected = space.collective(UP @ DOWN), space.collective(np.eye(2)) / n, 1.0
    for k in range(1, 15):
        expected *= (n - k + 1) * (drive / (n - k + 1.01)) ** 2
        moment = moment @ (N - (k - 1))
        assert_allclose(rho.expect(moment), expected, rtol=1e-6)


def test_tiny_values_beside_a_hidden_dark_state():
    """The drive and the decay see only one superposition of the upper levels."""
    drive, bright = 1e-2, np.array([0, 3, 4]) / 5
    down = np.outer([1, 0, 0], bright)
    space, system = independent(4, drive * (down + down.T) / 2, [down])
    rho = steady_state(system, DensityMatrix.product(space, [1, 0, 0]))
    J, p = space.collective(down), drive**2 / (1 + 2 * drive**2)
    assert_allclose(rho.expect(J.H**4 @ J**4), 24**2 * p**4, rtol=1e-7)


@pytest.mark.parametrize(
    ("h", "jumps"),
    [
        (0 * P[0, 0], [2**0.5 * P[2, 0], 1e7 * P[1, 2], P[0, 1]]),
        (0 * P[0, 0], [1e-20 * P[2, 0], 1e20 * P[1, 2], P[0, 1]]),
        (1e-7 * (P[2, 0] + P[0, 2]), [P[0, 2], P[1, 2], 1e-7 * P[0, 1]]),
        (1e-7 * LAMBDA_DRIVE + 1e-14 * P[1, 1], [P[0, 2], 2 * P[1, 2]]),
        (1e15 * SZ + SX, [DOWN]),
    ],
)
def test_rates_that_differ_widely(h, jumps):
    found = steady_state(independent(3, h, jumps)[1]).reduced(1).toarray()
    assert_allclose(found.diagonal(), one_atom(h, jumps).diagonal(), rtol=1e-9)


def test_a_dark_state_is_empty_by_cancellation(stationary_route):
    rho, dark = steady_state(independent(3, LAMBDA_DRIVE, [P[0, 2], P[1, 2]])[1]), [1, -1, 0]
    assert_allclose(rho.reduced(1).toarray(), np.outer(dark, dark) / 2, atol=1e-10)


@pytest.mark.parametrize("local_rate", [1, 1e-9, 1e-30])
@pytest.mark.parametrize("ratio", [0.5, 1e-12, 1e12])
def test_rate_equations_reach_the_thermal_state(local_rate, ratio):
    """Both baths have one temperature, however slowly the local one mixes the total spins."""
    n, space = 40, SymmetricSpace(40, 1)
    moves = [DOWN, ratio**0.5 * UP]
    own = [local_rate**0.5 * C for C in moves]
    rho = steady_state(Lindblad(space.collective(SZ), map(space.collective, moves), own))
    counts = np.arange(n + 1)
    expected = np.exp(counts * math.log(ratio) - n * math.log1p(ratio))
    assert_allclose(rho.block((n, 0)).diagonal(), expected, rtol=1e-9, atol=1e-250)


@pytest.mark.slow
def test_both_ways_through_rate_equations_agree(monkeypatch):
    system, _ = laser(60, 30)
    quick = steady_state(system).probabilities()
    monkeypatch.setattr(_rates, "_PASSES", 0)
    assert steady_state(system).probabilities() == pytest.approx(quick, rel=1e-10, abs=0)


@pytest.mark.parametrize("own", [1e-10 * DOWN, 1e-10 * (SX + SZ)])
def test_a_slow_mode_is_neither_ignored_nor_called_a_second_state(own, stationary_route):
    space = SymmetricSpace(4, 1)
    system = Lindblad(space.collective(SX), [space.collective(DOWN)], [own])
    for start in (None, DensityMatrix.product(space, [1, 0])):
        with pytest.raises(ConvergenceError):
            steady_state(system, start)


def test_a_slow_process_of_second_order_is_not_called_a_second_state():
    with pytest.raises(ConvergenceError, match="differ too widely") as caught:
        steady_state(independent(3, SZ + 1e-9 * SX, [SZ])[1])
    assert "vector form" not in str(caught.value)


@pytest.mark.slow
def test_many_independent_atoms():
    h, jumps = 0.7 * SX + 0.3 * SZ, [DOWN, 0.5 * SZ]
    rho = steady_state(independent(24, h, jumps)[1])
    r = one_atom(h, jumps)
    assert_allclose(rho.reduced(2).toarray(), np.kron(r, r), atol=1e-9)


# Spectra


def mollow(drive, w):
    """Mollow's closed form on resonance, for a decay rate of 1."""
    below = (1 + 2 * drive**2) * (w**2 + 0.25) * ((0.5 + drive**2 - w**2) ** 2 + 2.25 * w**2)
    return drive**4 * (w**2 + drive**2 / 2 + 1) / below


@pytest.mark.parametrize("drive", [10, 0.25, 1e-3])
def test_the_mollow_triplet(drive, stationary_route):
    space, system = independent(1, drive * SX, [DOWN])
    w = np.linspace(-15, 15, 61)
    values, coherent = emission_spectrum(system, space.collective(DOWN), w)
    assert_allclose(values, mollow(drive, w), rtol=1e-6)
    assert coherent == pytest.approx((drive / (1 + 2 * drive**2)) ** 2, rel=1e-9)


def test_the_faint_incoherent_light_of_several_atoms():
    (space, system), w = independent(6, 1e-4 * SX, [DOWN]), np.linspace(-2, 2, 9)
    values, _ = emission_spectrum(system, space.collective(DOWN), w)
    assert_allclose(values, 6 * mollow(1e-4, w), rtol=1e-4)


def test_distant_frequencies_cost_the_others_no_digits():
    (space, system), w = independent(3, 2 * SX, [DOWN]), np.r_[0, 0.5, 10, 100, 1e3, 1e9, 1e13]
    values, _ = emission_spectrum(system, space.collective(DOWN), w)
    assert_allclose(values[:5], 3 * mollow(2, w[:5]), rtol=1e-6)
    assert_allclose(values[5:], 0, atol=1e-23)


def test_a_line_lies_at_its_energy_however_high():
    n, energy = 50, 2 * np.pi * 5e9
    space, system = independent(n, energy * SZ, [DOWN, 0.5**0.5 * UP])
    w = energy + np.arange(-4, 5) / 2
    values, coherent = emission_spectrum(system, space.collective(DOWN), w)
    assert_allclose(values, n / 3 * 1.5 / (0.75**2 + (w - energy) ** 2), rtol=1e-4)
    assert coherent == 0


@pytest.mark.parametrize("driven", [pytest.param(False, marks=pytest.mark.slow), True])
def test_area_and_coherent_part_make_the_intensity(driven):
    system, J = laser(6 if driven else 60, 20)
    if driven:
        system = Lindblad(4 * (J + J.H), [J], [DOWN, SZ])
    angles, weights = np.polynomial.legendre.leggauss(300)
    angles = angles * np.pi / 2
    values, coherent = emission_spectrum(system, J, 1 + 8 * np.tan(angles))
    area = (values * 8 / np.cos(angles) ** 2) @ weights / 4
    assert area + coherent == pytest.approx(steady_state(system).expect(J.H @ J), rel=1e-7)


def test_a_spectrum_with_no_digits_is_refused():
    space, system = independent(2, 1e-7 * SX, [DOWN])
    with pytest.raises(ConvergenceError, match="nearly coherent"):
        emission_spectrum(system, space.collective(DOWN), [0.5])
    space, system = independent(2, SZ, [DOWN])
    values, coherent = emission_spectrum(system, space.collective(DOWN), [1.0])
    assert (values[0], coherent) == (0, 0)


def test_a_line_of_no_width_is_refused_at_its_frequency_alone():
    space = SymmetricSpace(1, 1)
    system, J = Lindblad(space.collective(SZ)), space.collective(DOWN)
    rho = DensityMatrix.product(space, [0, 1])
    assert_allclose(emission_spectrum(system, J, [0.5, 2], rho)[0], 0, atol=1e-12)
    with pytest.raises(ConvergenceError, match="no width"):
        emission_spectrum(system, J, [0.5, 1], rho)


# Eigenvalues


@pytest.mark.parametrize(("n", "k", "dense"), [(6, 49, 700), (6, 5, 20)])
def test_nakanishi_and_sasamoto(n, k, dense, monkeypatch):
    """Phys. Rev. A 107, L010201. The slowest modes lie far from 0, along the imaginary axis."""
    monkeypatch.setattr(_eigen, "_MOST_DENSE", dense)
    g, rate, space = 5.0, 4 * 0.7 / n, SymmetricSpace(1, n)
    x, y, z = (space.collective(local.spin(n, axis)) for axis in "xyz")
    jump = rate**0.5 * (y + 1j * z)
    found = liouvillian_eigenvalues(Lindblad(g * x, [jump, jump.H]), k)
    pairs = [(q, j) for q in range(-n, n + 1) for j in range(n - abs(q) + 1)]
    exact = np.array([1j * g * q - rate * (abs(q) + j * (1 + j + 2 * abs(q))) for q, j in pairs])
    assert_allclose(found.real, np.sort(exact.real)[::-1][:k], atol=1e-9)
    distances = np.abs(found[:, None] - exact)
    assert distances[scipy.optimize.linear_sum_assignment(distances)].max() < 1e-9


@pytest.mark.slow
def test_the_modes_near_zero_are_only_a_start(monkeypatch):
    """A slow coherence that turns fast lies far beyond all the modes that are found first."""
    monkeypatch.setattr(_eigen, "_MOST_DENSE", 20)
    rng = np.random.default_rng(1)
    turn = np.kron(np.diag([0, 60]), np.eye(5))
    H, C = np.kron(np.eye(2), rng.normal(size=(2, 5, 5))) + 0.02 * rng.normal(size=(2, 10, 10))
    H, C, one = (H + H.T + turn) / 20, C / 4, np.eye(10)
    G = -1j * H - C.T @ C / 2
    every = np.linalg.eigvals(np.kron(G, one) + np.kron(one, G.conj()) + np.kron(C, C))
    found = liouvillian_eigenvalues(independent(1, H, [C])[1], 4)
    assert_allclose(found.real, np.sort(every.real)[::-1][:4], atol=1e-11)
    assert np.abs(found.imag).max() > 2.9
    assert np.abs(found[:, None] - every).min(axis=1).max() < 1e-11


def test_iteration_finds_every_copy(monkeypatch):
    """Under equal noise on all axes, C(k + 2, 2) modes decay at the rate k."""
    monkeypatch.setattr(_eigen, "_MOST_DENSE", 20)
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    jumps = np.tensordot(axes, [local.spin(1, axis) for axis in "xyz"], 1)
    found = liouvillian_eigenvalues(independent(8, 1e-13 * (SX + SZ), jumps)[1], 11)
    assert_allclose(found, -np.repeat(range(4), [1, 3, 6, 1]), atol=1e-9)


@pytest.mark.slow
def test_modes_of_many_independent_atoms():
    found = liouvillian_eigenvalues(independent(30, 3 * SZ, [DOWN, UP])[1], 6)
    assert_allclose(found, [0, -1 + 3j, -1 - 3j, -2, -2, -2 + 6j], atol=1e-9)


def test_eigenvalues_that_rounding_scatters_are_refused():
    """At this drive one atom has a double eigenvalue with one mode, and four have a fifth root."""
    _, system = independent(4, SX / 4, [DOWN])
    assert_allclose(liouvillian_eigenvalues(system, 2), [0, -0.5], atol=1e-9)
    with pytest.raises(ConvergenceError, match="sensitive"):
        liouvillian_eigenvalues(system, 35)


# Bad input


def jobs(system, B):
    return [
        lambda **more: steady_state(system, **more),
        lambda **more: emission_spectrum(system, B, [0.5], **more),
        lambda **more: liouvillian_eigenvalues(system, 2, **more),
    ]


def test_bad_equations():
    space = SymmetricSpace(2, 1)
    J = space.collective(DOWN)
    for system, error, message in [
        (J, TypeError, "system must be a fockmap Lindblad"),
        (Lindblad([J.H @ J, (J + J.H, np.cos)], [J], [DOWN]), ValueError, "depends on time"),
        (Lindblad(J.H @ J, [], [(DOWN, np.cos)]), ValueError, "depends on time"),
        (Lindblad(J, [], [DOWN]), ValueError, "Hermitian"),
    ]:
        for job in jobs(system, J):
            with pytest.raises(error, match=message):
                job()


def test_bad_arguments():
    system, J = laser(2, 1)
    other = SymmetricSpace(3, 1)
    foreign = DensityMatrix.product(other, [1, 0])
    for call, error, message in [
        (lambda: steady_state(system, foreign), ValueError, "start is a state of"),
        (lambda: steady_state(system, np.ones(10)), TypeError, "start must be"),
        (lambda: steady_state(system, tol=0), ValueError, "tol"),
        (lambda: steady_state(system, tol=1), ValueError, "tol"),
        (lambda: steady_state(system, tol=1e-30), ConvergenceError, "1e-30"),
        (lambda: steady_state(system, progress="yes"), TypeError, "progress"),
        (lambda: emission_spectrum(system, J, [1], foreign), ValueError, "rho is a state of"),
        (lambda: emission_spectrum(system, other.collective(DOWN), [1]), ValueError, "B acts in"),
        (lambda: emission_spectrum(system, DOWN, [1]), TypeError, "B must be"),
        (lambda: emission_spectrum(system, J, [np.nan]), ValueError, "frequencies"),
        (lambda: emission_spectrum(system, 1e200 * (J.H @ J), [1]), OverflowError, "units"),
        (lambda: emission_spectrum(system, J, []), ValueError, "frequencies"),
        (lambda: emission_spectrum(Lindblad(None, [J]), J, [1]), ValueError, "not unique.*rho"),
        (lambda: liouvillian_eigenvalues(system, 0), ValueError, "k"),
        (lambda: liouvillian_eigenvalues(system, 11), ValueError, "k.*10"),
        (lambda: liouvillian_eigenvalues(system, 1.5), TypeError, "k"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_a_start_outside_the_cap_is_refused():
    space = SymmetricSpace(4, 1)
    H = space.collective(SX).restrict(space.sector([0, 1], range(3)))
    with pytest.raises(ValueError, match="start has a probability"):
        steady_state(Lindblad(H, [], [DOWN]), DensityMatrix.product(space, [1, 1]))


def test_too_large_a_job_points_to_trajectories():
    space, system = independent(10**6, SX, [DOWN])
    for job in jobs(system, space.collective(DOWN)):
        with pytest.raises(MemoryError, match="trajectories"):
            job()


def test_a_low_cutoff_is_reported():
    for job in jobs(*open_dicke(2, 2)):
        with pytest.warns(fockmap.CutoffWarning, match="photons") as caught:
            job()
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("stationary_route", ["iterative"], indirect=True)
def test_a_job_of_hours_says_so_before_it_starts(stationary_route, monkeypatch):
    monkeypatch.setattr(_piece, "_HOUR", 1.0)
    monkeypatch.setattr(_eigen, "_MOST_DENSE", 20)
    space, system = independent(4, SX, [DOWN])
    J, rho = space.collective(DOWN), DensityMatrix.product(space, [0, 1])
    jumps = Lindblad(J.H @ J, [], [DOWN])
    for job in [*jobs(system, J), lambda: emission_spectrum(jumps, J, [1], rho)]:
        with pytest.warns(RuntimeWarning, match="hours") as caught:
            job()
        assert {warning.filename for warning in caught} == {__file__}


def test_progress(capsys):
    for job in jobs(*laser(3, 1)):
        job()
        assert not capsys.readouterr().err
        job(progress=True)
        assert "steps" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")
def test_the_same_bits_on_any_number_of_threads():
    found = []
    for workers in (1, 2):
        with fockmap.set_workers(workers):
            found.append(steady_state(open_dicke(10, 14)[0]).block((1,), (10, 0)))
    assert np.array_equal(*found)
