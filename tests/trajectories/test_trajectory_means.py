"""Means over runs against the master equation. The seeds are fixed."""

import math

import numpy as np
import pytest
import scipy.stats
from oracle import Full, kron, random_complex, random_state
from trajectory_cases import (
    LOWER,
    SZ,
    RandomEquation,
    assert_agrees,
    burst,
    cavity,
    master_equation,
    means,
)

import fockmap
from fockmap import DensityMatrix, Irrep, Lindblad, ProductSpace, SymmetricSpace, local

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def _one_thread():
    """Most runs here are too short to gain from more."""
    with fockmap.set_workers(1):
        yield


@pytest.mark.parametrize(
    ("factors", "charged", "rank"),
    [
        pytest.param([(4, 1)], False, 2, marks=slow),
        ([(5, 1)], True, 1),
        ([(3, 2)], True, 3),
        ([(1, 2), (2, 1), (2, 1)], True, 2),
        pytest.param([(0, 1), (3, 1), (2, 0)], False, 1, marks=slow),
        pytest.param([(3, 2)], False, 1, marks=slow),
        pytest.param([(2, 3)], False, 4, marks=slow),
        pytest.param([(3, 3)], True, 2, marks=slow),
        pytest.param([(2, 1), (1, 2), (2, 2)], True, 1, marks=slow),
    ],
)
def test_random_equations(factors, charged, rank):
    case = RandomEquation(factors, charged)
    case.check(*case.product(rank), count=250 if charged else 120)


@pytest.mark.parametrize(
    "kind",
    [
        "thermal",
        "evolved",
        pytest.param("mixture", marks=slow),
        pytest.param("dephased", marks=slow),
        "dark",
    ],
)
def test_other_starts(kind):
    case = RandomEquation([(1, 1), (3, 1)], charged=kind != "dephased", seed=3)
    rho, _ = case.product(2)
    if kind == "thermal":
        rho = DensityMatrix.thermal(case.H, 1.5)
    elif kind == "evolved":  # coherent between sectors, which an observable sees
        rho = DensityMatrix._of(case.space, rho._tiled)
        case.observables["dipole"] = case.operator(1)
    elif kind == "mixture":
        pure = DensityMatrix.pure(case.space, random_state(case.rng, case.space.dim))
        rho = 0.3 * rho + 0.5 * pure + 0.2 * DensityMatrix.product(case.space, *[np.eye(2) / 2] * 2)
    elif kind == "dephased":
        rho = case.product(1)[0].dephased([[0, 1], [0, 1]], 2)
    else:
        dark = ProductSpace(SymmetricSpace(1, 1), Irrep((2, 1), 1))
        rho = DensityMatrix.product(dark, [1, 2j], [1, -1])
    case.check(rho, rho.toarray(), count=200, times=(0, 0.3, 1))


@pytest.mark.parametrize("n", [3, 40])
def test_a_mixed_product_has_its_shapes_and_coherence(n):
    rng, space = np.random.default_rng(n), SymmetricSpace(n, 2)
    root, (A, B) = random_complex(rng, 3, 3) * [3, 1, 0.5], random_complex(rng, 2, 3, 3)
    r = root @ root.conj().T / (np.abs(root) ** 2).sum()
    r = r if n < 10 else np.diag(r.diagonal())
    operators = [space.collective(A), space.pairwise(A, B)]
    system, rho = Lindblad(0 * operators[0]), DensityMatrix.product(space, r)
    result = fockmap.trajectories(system, rho, [0], operators, count=400, seed=0)
    assert_agrees(result, 0, n * np.trace(A @ r))
    assert_agrees(result, 1, n * (n - 1) * np.trace(A @ r) * np.trace(B @ r))


@pytest.mark.parametrize(("n", "m", "count"), [(2000, 1, 12), pytest.param(10, 2, 40, marks=slow)])
def test_independent_emitters_follow_one_emitter(n, m, count):
    rng, space, times = np.random.default_rng(m), SymmetricSpace(n, m), [0, 0.3, 0.6]
    h, C, A, B = random_complex(rng, 4, m + 1, m + 1) / 3
    h, v = h + h.conj().T, random_state(rng, m + 1)
    system = Lindblad(space.collective(h), local_jumps=[C])
    operators = [space.collective(A), space.pairwise(A, B)]
    rho = DensityMatrix.product(space, v)
    result = fockmap.trajectories(system, rho, times, operators, count=count, seed=2)
    states = master_equation(h, [C], np.outer(v, v.conj()), times)
    assert_agrees(result, 0, n * means(A, states))
    assert_agrees(result, 1, n * (n - 1) * means(A, states) * means(B, states))


@pytest.mark.parametrize(
    ("n", "drive", "count"), [(20_000, 0, 30), pytest.param(2000, 0.3, 200, marks=slow)]
)
def test_a_rate_that_is_two_percent_off_is_caught(n, drive, count):
    """For a jump process and for a spread ket, where that is about eight standard errors."""
    space, h, times = SymmetricSpace(n, 1), drive * local.spin(1, "x"), [0, 1]
    system, N = (
        Lindblad(space.collective(h), local_jumps=[LOWER]),
        space.collective(np.diag([0, 1])),
    )
    rho = DensityMatrix.product(space, [0, 1])
    result = fockmap.trajectories(system, rho, times, [N], count=count, seed=5)
    right, off = (
        n * master_equation(h, [rate**0.5 * LOWER], np.diag([0, 1]), times)[:, 1, 1].real
        for rate in (1, 1.02)
    )
    assert_agrees(result, 0, right)
    assert abs(result.expect[0][1] - off[1]) > 4 * result.error[0][1]


@slow
def test_errors_shrink_as_the_root_of_the_count():
    system, rho, observables = burst(20)
    result = fockmap.trajectories(system, rho, [0, 0.15], observables, count=4096, seed=0)
    runs = result.runs["Jz"][:, 1]
    assert result.error["Jz"][1] == pytest.approx(scipy.stats.sem(runs))
    assert runs.reshape(64, 64).mean(axis=1).std() == pytest.approx(8 * result.error["Jz"][1], 0.25)
    few = fockmap.trajectories(system, rho, [0, 0.15], observables, count=256, seed=1)
    assert few.error["Jz"][1] == pytest.approx(4 * result.error["Jz"][1], 0.15)


def test_burst_of_a_thousand():
    """The value is from the rate equations for the populations, with SciPy's DOP853."""
    system, rho, observables = burst(1000)
    times = [0, 3 * math.log(1000) / 1000]
    result = fockmap.trajectories(system, rho, times, observables, count=600, seed=0)
    assert_agrees(result, "Jz", [500, -489.6347113097])
    assert result.error["Jz"][1] < 0.2


def test_a_cavity_against_the_vector_form():
    (system, rho, observables), times = cavity(6, 6), np.linspace(0, 12, 5)
    exact = fockmap.evolve(system, system.product_state(np.eye(7)[0], [0.3, 1]), times, observables)
    result = fockmap.trajectories(system, rho, times, observables, count=400, seed=0)
    for name in observables:
        assert_agrees(result, name, exact.expect[name])


@slow
def test_a_driven_ensemble_against_blocks():
    space, times = SymmetricSpace(40, 1), np.linspace(0, 3, 4)
    down, Jz = space.collective(LOWER), space.collective(SZ)
    system = Lindblad(down + down.H + Jz @ Jz / 40, [0.2 * down], [0.3 * LOWER.T, 0.5 * SZ])
    rho = DensityMatrix.product(space, [[0.8, 0.3j], [-0.3j, 0.2]])
    exact = fockmap.evolve(system, rho, times, [down, Jz @ Jz]).expect
    result = fockmap.trajectories(system, rho, times, [down, Jz @ Jz], count=500, seed=0)
    for i, values in enumerate(exact):
        assert_agrees(result, i, values)


@slow
def test_tavis_cummings_of_thirty():
    """The value is from the vector form."""
    n, space = 30, ProductSpace(SymmetricSpace(1, 30), SymmetricSpace(30, 1))
    a, down = space.collective(local.destroy(n), on=0), space.collective(LOWER, on=1)
    H = 0.35 * space.collective(SZ, on=1) + 0.4 / n**0.5 * (a.H @ down + a @ down.H)
    system = Lindblad(H, [0.1 * a], [(0.001**0.5 * LOWER, 1), (0.03**0.5 * SZ, 1)])
    rho = DensityMatrix.product(space, np.eye(n + 1)[0], [0, 1])
    result = fockmap.trajectories(system, rho, [0, 50], [a.H @ a], count=1500, seed=0)
    assert_agrees(result, 0, [0, 7.277496432578])


@pytest.mark.parametrize("driven", [True, False])
def test_drives_and_rates_that_depend_on_time(driven):
    n, times = 3, np.linspace(1, 4, 7)
    space, full = SymmetricSpace(n, 1), Full([(n, 1)])
    down, Jz = space.collective(LOWER), space.collective(SZ)

    def drive(t):
        return driven * np.exp(2j * t - (t - 2) ** 2)

    def gate(t):
        return 0.8 * (t > 2.2)

    H = [Jz, (down, drive), (down.H, lambda t: np.conj(drive(t)))] if driven else Jz
    system = Lindblad(H, [(0.5 * down, np.sin)], [(LOWER.T, gate), 0.3 * LOWER])
    rho = DensityMatrix.product(space, [0, 1])
    result = fockmap.trajectories(system, rho, times, [Jz, down], count=400, seed=0, breaks=[2.2])
    j, z, sites = full.collective(LOWER), full.collective(SZ), full.sites(LOWER, 0)
    states = master_equation(
        lambda t: z + drive(t) * j + np.conj(drive(t)) * j.T,
        lambda t: [0.5 * np.sin(t) * j, *(gate(t) * x.T for x in sites), *(0.3 * x for x in sites)],
        np.diag(np.eye(8)[7]),
        times,
    )
    assert_agrees(result, 0, means(z, states))
    assert_agrees(result, 1, means(j, states))


def test_a_cap_projects_each_jump():
    factors, times = [(1, 2), (3, 1)], [0, 0.5, 1.5]
    whole, full = ProductSpace(*(SymmetricSpace(*x) for x in factors)), Full(factors)
    space = whole.sector([[0, 1, 2], [0, 1]], range(3))
    a, down = whole.collective(local.destroy(2), on=0), whole.collective(LOWER, on=1)
    A, D = full.collective(local.destroy(2), 0), full.collective(LOWER, 1)
    P = np.diag((A.T @ A + full.collective(local.number(1), 1)).diagonal() < 2.5) * 1.0
    C = np.array([[0.2, 0.5], [0.9j, -0.4]])
    H, h = a + a.H @ down, A + A.T @ D
    jumps = [0.5 * a + 0.4 * down.H]
    system = Lindblad((H + H.H).restrict(space), jumps, [(C, 1), (0.4 * local.create(2), 0)])
    rho = DensityMatrix.product(whole, [1, 0, 0], [1, 0])
    operators = [a.H @ a, (down @ down.H).restrict(space), H.restrict(space)]
    result = fockmap.trajectories(system, rho, times, operators, count=600, seed=0)
    listed = [P @ x @ P for x in (0.5 * A + 0.4 * D.T, 0.4 * A.T, *full.sites(C, 1))]
    start = kron(np.diag([1, 0, 0]), *[np.diag([1, 0])] * 3)
    states = master_equation(P @ (h + h.T) @ P, listed, start, times)
    for i, matrix in enumerate([A.T @ A, D @ D.T, h]):
        assert_agrees(result, i, means(matrix, states))
    with pytest.raises(ValueError, match="outside"):
        excited = DensityMatrix.product(whole, [1, 0, 0], [1, 1])
        fockmap.trajectories(system, excited, times, operators, count=1)
