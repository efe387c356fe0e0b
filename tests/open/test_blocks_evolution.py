"""`evolve` for a DensityMatrix, by each of its routes, against independent answers."""

import math
import pickle

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from block_cases import CASES, NAMES, Case, evolved, superoperator, trace_norm
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, kron

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, evolve, local
from fockmap._open._blocks import _dense, _differences, _driven, _implicit, _part, _routes, _window
from fockmap._support import _memory

SX, SZ, DOWN = (local.spin(1, axis) for axis in "xz-")
P = np.eye(9).reshape(3, 3, 3, 3)  # P[i, j] takes level j to level i


def force(monkeypatch, route):
    monkeypatch.setattr(_dense, "cost", lambda *_: 0 if route == "dense" else math.inf)
    monkeypatch.setattr(_implicit, "cost", lambda *_: 0 if route == "implicit" else math.inf)
    if route == "implicit":
        monkeypatch.setattr(_routes, "_QUICK", 0)
        monkeypatch.setattr(_routes, "_STIFF", 0)
        monkeypatch.setattr(_routes, "_CALL", 1e12)
    if route in ("tiles", "stored"):
        monkeypatch.setattr(_part.Part, "is_narrow", route == "stored")


ROUTES = ["tiles", "stored", "dense", "implicit"]


@pytest.fixture(params=ROUTES)
def _each_route(request, monkeypatch):
    force(monkeypatch, request.param)


def one_subsystem(h, jumps, r, t):
    L = superoperator(h, jumps).toarray()
    return (scipy.linalg.expm(L * t) @ r.ravel()).reshape(r.shape)


def cavity(n, photons):
    space = ProductSpace(SymmetricSpace(1, photons), SymmetricSpace(n, 1))
    a = space.collective(np.diag(np.sqrt(np.arange(1, photons + 1)), 1), on=0)
    return space, a, space.collective(DOWN, on=1)


@pytest.mark.parametrize("name", NAMES)
def test_random_equations_by_every_route(name, monkeypatch):
    case, times = Case(*CASES[name]), [1.0, 1.0, 1.05, 1.4]
    (rho, full), (A, a) = case.state(), case.operator()
    expected = [evolved(case.L, full, t - 1) for t in times]
    for route in ROUTES[:2] if "cavity" in name or name == "four levels with a charge" else ROUTES:
        with monkeypatch.context() as patch:
            force(patch, route)
            result = evolve(case.system, rho, times, [A], keep_states=True)
        assert trace_norm(result.state.toarray() - expected[-1]) < 1e-9
        assert_allclose(result.expect[0], [np.trace(a @ x) for x in expected], atol=1e-9)
        assert result.states[-1] is result.state


@pytest.mark.parametrize(
    "name", [pytest.param("spins", marks=pytest.mark.slow), "spins with a charge"]
)
def test_driven_hamiltonians_and_rates(name):
    case = Case([(3, 1)], CASES[name][1])
    (rho, full), (B, b), (J, j) = case.state(), case.operator(0), case.operator(1)
    C, times = case.matrix(2, -1), np.linspace(0, 1, 4)

    def f(t):
        return 2 * np.exp(3j * t)

    H = [case.H, (B, f), (B.H, lambda t: f(t).conjugate())]
    system = Lindblad(H, [*case.jumps, (J, np.cos)], [*case.local, (C, 0, 1 + times)])

    def slope(t, y):
        more = [np.cos(t) * j, *((1 + t) * x for x in case.full.sites(C, 0))]
        jumps, y = np.array(case.full_jumps + more), y.reshape(full.shape)
        adjoints = jumps.conj().transpose(0, 2, 1)
        G = -1j * (case.h + f(t) * b + (f(t) * b).conj().T) - (adjoints @ jumps).sum(axis=0) / 2
        return (G @ y + y @ G.conj().T + (jumps @ y @ adjoints).sum(axis=0)).ravel()

    y = scipy.integrate.solve_ivp(slope, (0, 1), full.ravel(), "DOP853", rtol=1e-11, atol=1e-12).y
    found = evolve(system, rho, times).state.toarray()
    assert trace_norm(found - y[:, -1].reshape(full.shape)) < 1e-9
    with pytest.raises(ValueError, match="H must be Hermitian, but is not at t="):
        evolve(Lindblad(H[:2], case.jumps), rho, times)


@pytest.mark.slow
def test_a_large_driven_equation_is_that_of_one_subsystem():
    space, jumps = SymmetricSpace(36, 1), [0.3 * DOWN, 0.2 * SZ]
    system = Lindblad([(space.collective(SX), lambda t: 1.0 * (t < 0.05))], [], jumps)
    rho = DensityMatrix.product(space, [0, 1])
    found = evolve(system, rho, [0, 0.1], breaks=[0.05]).state.reduced(1).toarray()
    r = one_subsystem(0 * SX, jumps, one_subsystem(SX, jumps, np.diag([0, 1]), 0.05), 0.05)
    assert_allclose(found, r, atol=1e-10)


@pytest.mark.parametrize("h", [SX, SZ])
def test_a_pulse_between_long_rests(h, monkeypatch):
    """The rests are stiff, so Taylor steps would take hours."""
    monkeypatch.setattr(_driven, "_COSTLY", 0)
    space, jumps = SymmetricSpace(3, 1), [1e-3 * DOWN]
    pulse = [(space.collective(h), lambda t: 2 * math.sin(t - 1e3) ** 2 * (0 < t - 1e3 < math.pi))]
    fast = [(DOWN.T, lambda t: 1e4 * (t < 10)), *jumps]
    system = Lindblad([0.01 * space.collective(h), *pulse], [], fast)
    times, breaks = [0, 5, 1e3 + 1, 1e3 + 1, 2e5], [10, 1e3, 1e3 + math.pi]
    rho = DensityMatrix.product(space, [1, 1])
    found = evolve(system, rho, times, breaks=breaks, keep_states=True).states
    r = one_subsystem(0.01 * h, jumps, np.diag([0.0, 1]), 990)
    still, driven = superoperator(0.01 * h, jumps), superoperator(h, [0 * h])
    y = scipy.integrate.solve_ivp(
        lambda t, y: still @ y + 2 * math.sin(t) ** 2 * (driven @ y),
        (0, math.pi), r.ravel(), "DOP853", [1, math.pi], rtol=1e-12, atol=1e-13,
    ).y.T.reshape(2, 2, 2)  # fmt: skip
    expected = np.diag([0, 1]), y[0], y[0], one_subsystem(0.01 * h, jumps, y[1], 2e5 - breaks[2])
    assert_allclose([x.reduced(1).toarray() for x in found[1:]], expected, atol=1e-9)


def test_rounding_over_very_many_periods_is_an_error():
    space = SymmetricSpace(2, 1)
    system, rho = Lindblad(space.collective(SX + SZ)), DensityMatrix.product(space, [1, 0])
    with pytest.raises(fockmap.ConvergenceError, match="larger tol"):
        evolve(system, rho, [0, 1.2345e11])
    found = evolve(system, rho, [0, 1.2345e11], [space.collective(SZ)], tol=1e-3).expect[0][1]
    assert found == pytest.approx(-(math.cos(1.2345e11 / 2**0.5) ** 2), abs=1e-3)


@pytest.mark.parametrize("tol", [pytest.param(None, marks=pytest.mark.slow), 1e-3])
@pytest.mark.parametrize(("n", "h", "start"), [(44, SX, [0, 1]), (56, SZ, [1, 1j])])
def test_what_is_dropped_counts_against_tol(n, h, start, tol, monkeypatch):
    """The subsystems are independent, so the exact state is a product."""
    monkeypatch.setattr(_differences, "_FEW", 0)
    monkeypatch.setattr(_window, "_SMALL", 0)
    monkeypatch.setattr(_window, "_NEARLY_ALL", 2)
    space, jumps = SymmetricSpace(n, 1), [0.3 * DOWN, 0.5 * SZ]
    rho = DensityMatrix.product(space, start)
    found = evolve(Lindblad(space.collective(h), [], jumps), rho, [0, 0.05, 0.2], tol=tol).state
    r = one_subsystem(h, jumps, rho.reduced(1).toarray(), 0.2)
    exact, shapes = DensityMatrix.product(space, r), list(fockmap.shapes(n, 1))
    blocks = [found.block(shape) for shape in shapes]
    errors = (trace_norm(x - exact.block(L)) for x, L in zip(blocks, shapes, strict=True))
    assert sum(errors) < (tol or 1e-9)
    assert min(np.linalg.eigvalsh(x)[0] for x in blocks) > -(tol or 1e-9)
    assert len(found.probabilities()) < len(shapes)


@pytest.mark.slow
def test_thousands_of_coherences():
    space, h, jump = SymmetricSpace(2, 9), np.diag(np.arange(10.0) ** 2), np.diag(np.arange(10.0))
    rho = DensityMatrix.product(space, np.ones(10))
    found = evolve(Lindblad(space.collective(h), [], [jump]), rho, [0, 0.1]).state
    r = one_subsystem(h, [jump], np.full((10, 10), 0.1), 0.1)
    assert trace_norm(found.toarray() - np.kron(r, r)) < 1e-9


def test_reference_values():
    """From SciPy's DOP853 on the rate equations, QuTiP's mesolve, and the vector form."""
    space = SymmetricSpace(100, 1)
    jz, down = space.collective(SZ), space.collective(DOWN)
    rho, times = DensityMatrix.product(space, [0, 1]), [0, 0.03 * math.log(100)]
    burst = evolve(Lindblad(jz, [down], [DOWN, 2 * SZ]), rho, times, [jz])
    assert burst.expect[0][-1] == pytest.approx(-42.32480388156, abs=1e-9)

    space = SymmetricSpace(50, 1)
    system = Lindblad(1.5 * space.collective(SX), [0.2 * space.collective(DOWN)])
    crystal = evolve(system, DensityMatrix.product(space, [0, 1]), [0, 10], [space.collective(SZ)])
    assert crystal.expect[0][-1] == pytest.approx(7.7298343157, abs=1e-7)

    space, a, down = cavity(10, 10)
    H = 0.35 * space.collective(SZ, on=1) + 0.4 / 10**0.5 * (a.H @ down + a @ down.H)
    system = Lindblad(H, [0.1 * a], [(0.001**0.5 * DOWN, 1), (0.03**0.5 * SZ, 1)])
    rho = DensityMatrix.product(space, np.eye(11)[0], [0, 1])
    photons = evolve(system, rho, np.linspace(0, 50, 21), [a.H @ a]).expect[0]
    assert photons[-1] == pytest.approx(2.714910166952, abs=1e-10)


@pytest.mark.slow
def test_the_vector_form_agrees_and_threads_change_no_bit():
    space = SymmetricSpace(7, 2)
    H = space.collective(0.7 * (P[0, 2] + P[2, 0]) + 0.4j * (P[1, 2] - P[2, 1]))
    system = Lindblad(H, [0.3 * space.collective(P[1, 2])], [0.5 * P[0, 2], P[0, 1] + P[1, 0]])
    A, found = space.collective(P[1, 1] + P[0, 2]), []
    for workers in (1, 3):
        with fockmap.set_workers(workers):
            found.append(evolve(system, DensityMatrix.product(space, [1, 0, 1]), [0, 0.2], [A]))
    assert_array_equal(found[0].expect, found[1].expect)
    vector = evolve(system, system.product_state([1, 0, 1]), [0, 0.2], [A])
    assert_allclose(found[0].expect, vector.expect, atol=1e-10)


def test_each_coherence_turns_in_its_own_frame():
    space, omega, lifetime = SymmetricSpace(4, 1), 2 * math.pi * 5e9, 50e-6
    system = Lindblad(omega * space.collective(SZ), [], [DOWN / lifetime**0.5])
    times, rho = lifetime * np.linspace(0, 1, 8), DensityMatrix.product(space, [1, 1])
    found = evolve(system, rho, times, [space.collective(DOWN)]).expect[0]
    assert_allclose(found, 2 * np.exp(-1j * omega * times - times / lifetime / 2), atol=3e-9)
    with pytest.raises(fockmap.ConvergenceError, match="rounding"):
        evolve(system, rho, times, tol=1e-11)
    with pytest.raises(fockmap.ConvergenceError, match="rotating frame"):
        evolve(system, rho, [0, 1])


@pytest.mark.parametrize(
    ("n", "route"), [(3, None), (3, "implicit"), pytest.param(6, None, marks=pytest.mark.slow)]
)
def test_stiff_rates(n, route, monkeypatch):
    if route:
        force(monkeypatch, route)
    space = SymmetricSpace(n, 2)
    system = Lindblad(
        0 * space.collective(P[0, 0]), [], [2**0.5 * P[2, 0], 1e7**0.5 * P[1, 2], P[0, 1]]
    )
    levels = [space.collective(P[i, i]) for i in (1, 2)]
    found = evolve(system, DensityMatrix.product(space, [1, 0, 0]), [0, 1e-7, 2], levels).expect
    assert found[0][2] == pytest.approx(1.995042363 * n / 3, abs=2e-9)
    assert found[1][1] == pytest.approx(2e-7 * n * (1 - math.exp(-1)), rel=1e-6, abs=0)


def test_the_implicit_route_hands_over_when_its_work_is_spent(monkeypatch):
    force(monkeypatch, "implicit")
    monkeypatch.setattr(_routes, "_CALL", 6e3)
    space, times = SymmetricSpace(3, 1), np.linspace(0, 20, 9)
    system = Lindblad(space.collective(5 * SX), [], [0.1 * DOWN])
    found = evolve(system, DensityMatrix.product(space, [0, 1]), times, [space.collective(SZ)])
    states = (one_subsystem(5 * SX, [0.1 * DOWN], np.diag([0, 1]), t) for t in times)
    assert_allclose(found.expect[0], [3 * np.trace(SZ @ r).real for r in states], atol=1e-9)


def test_jumps_are_projected_on_a_cap():
    space, a, down = cavity(3, 2)
    sector, full = space.sector([[0, 1, 2], [0, 1]], range(3)), Full([(1, 2), (3, 1)])
    b, s = full.collective(np.diag([1, 2**0.5], 1), 0), full.collective(DOWN, 1)
    inside = np.diag(((b.T @ b + full.collective(np.diag([0, 1]), 1)).diagonal() < 2.5) * 1.0)
    local_jumps = [DOWN, 0.7 * DOWN.T, SZ, 0.3 * SX]
    jumps = [b, 0.5 * b.T, *(x for C in local_jumps for x in full.sites(C, 1))]
    h = inside @ (b + b.T + b.T @ s + s.T @ b) @ inside
    H = (a + a.H + a.H @ down + down.H @ a).restrict(sector)
    system = Lindblad(H, [a, 0.5 * a.H.restrict(sector)], [(C, 1) for C in local_jumps])
    system = pickle.loads(pickle.dumps(system))
    rho = DensityMatrix.product(space, [1, 0, 0], [1, 0])
    L = superoperator(h, [inside @ C @ inside for C in jumps])
    expected = evolved(L, kron(np.diag([1, 0, 0]), np.diag(np.eye(8)[0])), 1.0)
    assert trace_norm(evolve(system, rho, [0, 1]).state.toarray() - expected) < 1e-9
    with pytest.raises(ValueError, match="outside"):
        evolve(system, DensityMatrix.product(space, [1, 0, 0], [1, 1]), [0, 1])
    with pytest.raises(ValueError, match="DensityMatrix"):
        system.product_state([1, 0, 0], [1, 0])


def test_a_sector_that_is_no_cap_must_be_conserved():
    space = SymmetricSpace(4, 1)
    sector = space.sector([0, 1], 2)
    H, rho = space.collective(SZ).restrict(sector), DensityMatrix.pure(sector, [1])
    for jumps in (
        [[], [DOWN]],
        [[space.collective(DOWN)]],
        [[space.collective(DOWN).restrict(sector)]],
    ):
        with pytest.raises(ValueError, match="caps the charge"):
            evolve(Lindblad(H, *jumps), rho, [0, 1])
    mixed = evolve(Lindblad(H, [], [SZ]), rho, [0, 100]).state
    assert mixed.entropy() == pytest.approx(math.log(6))


def test_a_few_excitations_among_a_million_emitters():
    n = 10**6
    space = SymmetricSpace(n, 1)
    number = space.collective(np.diag([0, 1]))
    system = Lindblad(number, [space.collective(DOWN) / n**0.5], [DOWN])
    rho = DensityMatrix.pure(space.sector([0, 1], 1), [1])
    assert evolve(system, rho, [0, 1], [number]).expect[0][1] == pytest.approx(math.exp(-2))
    dephased = evolve(Lindblad(number, [], [DOWN, SZ]), rho, [0, 1], [number], tol=1e-12)
    assert dephased.expect[0][1] == pytest.approx(math.exp(-1), abs=1e-12)


def test_a_dark_state_stays_in_its_irrep():
    dark = fockmap.Irrep((5, 2), 1)
    space = SymmetricSpace(7, 1)
    system = Lindblad(None, [space.collective(DOWN)])
    found = evolve(system, DensityMatrix.pure(dark, np.eye(4)[3]), [0, 50], [space.collective(SZ)])
    assert_allclose(found.expect[0], [1.5, -1.5])
    assert list(found.state.probabilities()) == [((5, 2),)]


@pytest.mark.usefixtures("_each_route")
@pytest.mark.parametrize("drive", [1e-3, 1e-7])
def test_tiny_values_keep_their_digits(drive):
    """A driven, damped mode stays coherent."""
    space = SymmetricSpace(1, 6)
    a = space.collective(np.diag(np.sqrt(np.arange(1, 7)), 1))
    system, times = Lindblad(drive * (a + a.H) + 2 * a.H @ a, [a]), np.array([0, 0.01, 1, 30])
    rho = DensityMatrix.product(space, np.eye(7)[0])
    found = evolve(system, rho, times, [a.H @ a, a.H @ a.H @ a @ a]).expect
    photons = np.abs(drive * np.expm1(-(2j + 0.5) * times) / (2j + 0.5)) ** 2
    assert_allclose(found, [photons, photons**2], rtol=1e-8)


@pytest.mark.parametrize("tol", [None, 1e-9])
def test_a_weak_pulse_keeps_its_digits(tol):
    space = SymmetricSpace(1, 4)
    a = space.collective(np.diag(np.sqrt(np.arange(1, 5)), 1))
    system = Lindblad([(a + a.H, lambda t: 1e-7 * math.exp(-((t - 6) ** 2)))], [a])
    rho = DensityMatrix.product(space, np.eye(5)[0])
    pairs = evolve(system, rho, [0, 12], [a.H @ a.H @ a @ a], tol=tol).expect[0][1]
    amplitude = 1e-7 * math.sqrt(math.pi) * math.exp(1 / 16 - 3)
    assert pairs == pytest.approx(amplitude**4, rel=1e-8, abs=0)


@pytest.mark.parametrize(("drive", "start"), [(1e-7, 0), (0, 1e-7)])
def test_a_large_driven_equation_keeps_tiny_values(drive, start, monkeypatch):
    monkeypatch.setattr(_driven, "_SMALL", 0)
    space = SymmetricSpace(1, 2)
    a, t = space.collective(np.diag([1, 2**0.5], 1)), 0.5
    system = Lindblad([drive * (a + a.H), (a.H @ a, lambda t: 200)], [a])
    rho = DensityMatrix.product(space, [1, start, start**2 / 2**0.5])
    z = -200j - 0.5
    amplitude = start * np.exp(z * t) - 1j * drive * np.expm1(z * t) / z
    found = evolve(system, rho, [0, t], [a @ a, a.H @ a.H @ a @ a]).expect
    assert_allclose([x[1] for x in found], [amplitude**2, abs(amplitude) ** 4], rtol=1e-8)


def test_a_stiff_run_keeps_tiny_values_that_are_measured_afterwards(monkeypatch):
    """Two coupled modes stay coherent."""
    force(monkeypatch, "implicit")
    space = ProductSpace(SymmetricSpace(1, 2), SymmetricSpace(1, 2))
    a, b = (space.collective(np.diag([1, 2**0.5], 1), on=on) for on in (0, 1))
    system = Lindblad(1e-7 * (a + a.H) + 300 * (a.H @ b + b.H @ a), [a, 1e3 * b])
    rho, M = DensityMatrix.product(space, [1, 0, 0], [1, 0, 0]), [[-0.5, -300j], [-300j, -5e5]]
    times = [0, 0.01, 1]
    found = evolve(system, rho, times, [lambda rho: rho.expect(a.H @ a.H @ a @ a)]).expect[0]
    padded = np.pad(M, (0, 1))  # SciPy 1.10's formula for 2 x 2 matrices overflows
    moved = [scipy.linalg.expm(padded * t)[:2, 0] - [1, 0] for t in times]
    assert_allclose(found, [abs(1e-7 * np.linalg.solve(M, x)[0]) ** 4 for x in moved], rtol=1e-8)


def test_a_weak_coherence_is_not_dropped_if_it_may_be_measured(monkeypatch):
    monkeypatch.setattr(_differences, "_FEW", 0)
    space = SymmetricSpace(1, 20)
    corner = space.collective(np.eye(21, k=20))
    rho = DensityMatrix.product(space, 0.01 ** np.arange(21))
    result = evolve(Lindblad(space.collective(np.diag(np.arange(21)))), rho, [0, 1], [corner])
    assert_allclose(result.expect[0], 0.9999e-40 * np.exp([0, -20j]))
    assert_allclose(result.state.toarray()[8, 0], 0.9999e-16 * np.exp(-8j))
    assert result.state.toarray()[15, 0] == 0


def test_a_long_stiff_job_is_warned_of(monkeypatch):
    force(monkeypatch, "implicit")
    monkeypatch.setattr(_implicit, "cost", lambda *_: 1e13)
    space = SymmetricSpace(2, 1)
    with pytest.warns(RuntimeWarning, match="3 hours"):
        evolve(
            Lindblad(space.collective(SX), [], [DOWN]), DensityMatrix.product(space, [0, 1]), [0, 9]
        )


def test_kept_states_must_fit_in_memory(monkeypatch):
    space = SymmetricSpace(100, 1)
    system, rho = Lindblad(space.collective(SX)), DensityMatrix.product(space, [1, 0])
    monkeypatch.setattr(_memory, "available", lambda: 10**9)
    force(monkeypatch, "tiles")
    with pytest.raises(MemoryError, match="keep_states"):
        evolve(system, rho, np.linspace(0, 1, 10**4), keep_states=True)


def test_bad_input_and_jobs_that_are_too_large(monkeypatch):
    space = SymmetricSpace(3, 1)
    jx, rho = space.collective(SX), DensityMatrix.product(space, [0, 1])
    system = Lindblad(jx, [], [DOWN])
    other = SymmetricSpace(4, 1)
    with pytest.raises(ValueError, match="state is a state of"):
        evolve(system, DensityMatrix.product(other, [0, 1]), [0, 1])
    with pytest.raises(ValueError, match=r"observables\[0\] acts in"):
        evolve(system, rho, [0, 1], [other.collective(SX)])
    with pytest.raises(TypeError, match=r"Lindblad\(H\)"):
        evolve(jx, rho, [0, 1])
    with pytest.raises(ValueError, match="trace"):
        evolve(system, 0.5 * rho, [0, 1])
    with pytest.raises(ValueError, match="Hermitian"):
        evolve(Lindblad(space.collective(DOWN)), rho, [0, 1])
    with pytest.raises(ValueError, match="decay is a jump"):
        evolve(system, rho, [0, 1], hermitian=False)
    with pytest.raises(ValueError, match="check the units"):
        evolve(system, rho, [0, 1e30])
    for n, m in [(10**9, 1), (40, 3)]:
        large, x = SymmetricSpace(n, m), np.ones((m + 1, m + 1))
        with pytest.raises(MemoryError, match="trajectories"):
            start = DensityMatrix.product(large, np.eye(m + 1)[0])
            evolve(Lindblad(large.collective(x), [], [x]), start, [0, 1])
    large = SymmetricSpace(60, 1)
    with pytest.raises(RuntimeWarning, match="hours"):  # warnings are errors in these tests
        system = Lindblad(large.collective(SX), [], [1e-4 * DOWN])
        evolve(system, DensityMatrix.product(large, [0, 1]), [0, 1e7])


def test_progress_and_cutoff_warnings(capsys):
    model = fockmap.models.dicke(2, 2, 1, 1, 0.9)
    rho = DensityMatrix.pure(model.space, np.eye(model.space.dim)[0])
    with pytest.warns(fockmap.CutoffWarning, match="photons"):
        evolve(Lindblad(model.hamiltonian), rho, [0, 2], progress=True)
    assert "evolve" in capsys.readouterr().err
