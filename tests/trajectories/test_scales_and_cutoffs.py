"""Fast rotations, very long jobs, and the cutoffs of modes that were built by hand."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from trajectory_cases import LOWER, SZ, burst

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, local
from fockmap._open._trajectories import _kernel

SPACE = ProductSpace(SymmetricSpace(1, 4), SymmetricSpace(4, 1))
A, DOWN = SPACE.collective(local.destroy(4), on=0), SPACE.collective(LOWER, on=1)
JZ, EXCHANGE = SPACE.collective(SZ, on=1), A.H @ DOWN + A @ DOWN.H
VACUUM = np.eye(5)[0]


@pytest.mark.parametrize("chirp", [0, 3e8])
def test_a_fast_rotation_only_turns_the_coherences(chirp):
    """Each run is that of the slow equation. To follow the rotation would take 1e9 steps."""
    times, w, quanta = np.array([1, 1.37, 2.9]), 1.234e8, A.H @ A + JZ
    rho = DensityMatrix.product(SPACE, VACUUM, [[0.6, 0.4j], [-0.4j, 0.4]])

    def runs(H):
        system = Lindblad(H, [0.5 * A], [(0.4 * LOWER, 1)])
        observables = [JZ, A, DOWN.H @ DOWN.H]
        return fockmap.trajectories(system, rho, times, observables, count=4, seed=2, tol=1e-5).runs

    fast = EXCHANGE + w * quanta
    found = runs([fast, (quanta, lambda t: chirp * t)] if chirp else fast)
    angles = w * (times - 1) + chirp * (times**2 - 1) / 2
    for own, slow, change in zip(found, runs(EXCHANGE), (0, -1, 2), strict=True):
        assert np.abs(slow[:, 1:]).max() > 0.1
        np.testing.assert_allclose(own, slow * np.exp(1j * change * angles), atol=1e-4)


def test_three_levels_turn_at_their_own_frequencies():
    space, energies = SymmetricSpace(30, 2), np.array([0, 5.1e9, 9.9e9])
    system, v = Lindblad(space.collective(np.diag(energies))), np.array([0.6, 0.64j, 0.48])
    X = np.arange(9.0).reshape(3, 3)
    rho, turned = DensityMatrix.product(space, v), v * np.exp(-0.01j * energies)
    result = fockmap.trajectories(system, rho, [0, 0.01], [space.collective(X)], count=1)
    assert result.expect[0][1] == pytest.approx(30 * turned.conj() @ X @ turned, rel=1e-6)


def test_phases_that_rounding_spoils_are_refused():
    system = Lindblad(1e15 * (A.H @ A + JZ) + EXCHANGE, [A])
    rho = DensityMatrix.product(SPACE, VACUUM, [1, 3])
    with pytest.raises(fockmap.ConvergenceError, match="rounding"):
        fockmap.trajectories(system, rho, [0, 1], [A], count=1)
    with pytest.raises(ValueError, match="the limit is 1e13"):
        fockmap.trajectories(system, rho, [0, 1], [JZ], count=9, seed=0)


def test_a_job_of_hours_is_warned_of(monkeypatch):
    monkeypatch.setattr(_kernel, "_TRIAL", 0)
    monkeypatch.setattr(_kernel, "_SLICE", 100_000)
    rho, drive = DensityMatrix.product(SPACE, VACUUM, [0, 1]), DOWN + DOWN.H
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fockmap.trajectories(Lindblad(100 * drive, [DOWN]), rho, [0, 1], [JZ], count=3)
        with pytest.raises(RuntimeWarning, match="hours of one core, for 1,000 runs"):
            fockmap.trajectories(Lindblad(1e8 * drive, [DOWN]), rho, [0, 1], [JZ], count=1000)


def excited_run(system):
    rho = DensityMatrix.product(SPACE, VACUUM, [0, 1])
    top = SPACE.collective(np.diag(np.eye(5)[4]), on=0)
    return fockmap.trajectories(system, rho, np.linspace(0, 3, 13), [top], count=3, seed=0)


@pytest.mark.parametrize(
    "system",
    [
        Lindblad(A + A.H),
        Lindblad([JZ, (1e-3j * (A.H @ A.H - A @ A), lambda t: 300)]),
        Lindblad(EXCHANGE, local_jumps=[(LOWER.T, 1)]),
        Lindblad(JZ, [A.H]),
        Lindblad(JZ, local_jumps=[(local.destroy(4).T, 0)]),
    ],
)
def test_a_mode_that_overflows_is_warned_of(system):
    with pytest.warns(fockmap.CutoffWarning, match="cutoff 4 of the mode in factor 0") as caught:
        top = excited_run(system).expect[0].max()
    assert caught[0].filename == __file__
    weight = float(str(caught[0].message).split("weight of ")[1].split(",")[0])
    assert top / 3 < weight < 1.05 * top


@pytest.mark.parametrize(
    "system",
    [
        Lindblad(A.H @ A + EXCHANGE, [0.1 * A], [(0.1 * SZ, 1)]),
        Lindblad(DOWN @ A.H + DOWN.H @ A),
        Lindblad(SPACE.collective(local.spin(4, "x"), on=0)),
    ],
)
def test_a_top_level_that_is_exact_is_not(system):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert excited_run(system).expect[0].max() > 0.1


def test_one_row_that_is_not_hermitian_is_found():
    space, level = SymmetricSpace(1, 30_000), 12_345
    X = space.collective(scipy.sparse.coo_array(([1.0], ([level], [level])), (30_001,) * 2))
    with pytest.raises(ValueError, match="H must be Hermitian"):
        fockmap.trajectories(Lindblad(1j * X), np.ones(30_001), [0], [X], count=1)


def test_tiny_complex_values_have_errors():
    system, rho, observables = burst(4)
    both = [observables["Jz"], 1e-310j * observables["Jz"]]
    error = fockmap.trajectories(system, rho, [0, 0.3], both, count=9, seed=1).error
    np.testing.assert_allclose(error[1], 1e-310 * error[0], rtol=1e-9)
