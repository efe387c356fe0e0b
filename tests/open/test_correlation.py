"""Correlations between two times."""

import numpy as np
import pytest
from block_cases import CASES, Case, evolved
from numpy.testing import assert_allclose

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, correlation, local

SZ, DOWN = local.spin(1, "z"), local.spin(1, "-")


@pytest.mark.parametrize(
    "name", ["spins with a charge", "three levels", "a cavity and two ensembles, with parity"]
)
def test_random_equations(name):
    case, delays = Case(*CASES[name]), [0.1, 0.3]
    (rho, full), (A, a), (B, b), (C, c) = case.state(), *(case.operator(k) for k in (1, None, -1))
    for more, start in [((), b @ full), ((C,), b @ full @ c)]:
        expected = [np.trace(a @ evolved(case.L, start, t)) for t in delays]
        assert_allclose(correlation(case.system, rho, delays, A, B, *more), expected, atol=1e-10)


def test_independent_atoms():
    space = SymmetricSpace(6, 1)
    number, down = space.collective(np.diag([0, 1])), space.collective(DOWN)
    rho, jumps = DensityMatrix.product(space, np.diag([2, 1]) / 3), [DOWN, 0.5**0.5 * DOWN.T]
    found = correlation(Lindblad(2 * number, [], jumps), rho, [0, 1], down.H, down)
    assert_allclose(found, [2, 2 * np.exp(2j - 0.75)], atol=1e-11)
    chirped = Lindblad([(number, lambda t: 4 * t)], [], jumps)
    assert_allclose(correlation(chirped, rho, [1], down.H, down), found[1:], atol=1e-10)
    assert_allclose(correlation(chirped, rho, [0, 1], down, down), 0)


def test_delays_in_any_order_samples_and_breaks():
    space = SymmetricSpace(3, 1)
    number, down = space.collective(np.diag([0, 1])), space.collective(DOWN)
    rho = DensityMatrix.product(space, [0, 1])

    def phase(f, delays, **options):
        return correlation(Lindblad([(number, f)]), rho, delays, down.H, down, **options) / 3

    for t in np.array([[2, 0, 1, 2, 0.5], [3, 1, 2, 1, 0.1], [0] * 5]):
        assert_allclose(phase(lambda t: 2 * t, t, progress=True), np.exp(1j * t**2))
    t = np.linspace(0, 1, 5)
    assert_allclose(phase(2 * t, t), np.exp(1j * t**2))
    edges = [0.5, 0.5 + 2**-20]
    kicked = phase(lambda t: 2.0**20 * (edges[0] < t < edges[1]), [1.7], breaks=edges)
    assert_allclose(kicked, np.exp(1j))


def test_what_leaves_the_sector_is_not_silently_lost():
    space = SymmetricSpace(4, 1)
    number, down = space.collective(np.diag([0, 1])), space.collective(DOWN)
    sector = space.sector([0, 1], 2)
    system, rho = Lindblad(number.restrict(sector), [], [SZ]), DensityMatrix.pure(sector, [1])
    with pytest.raises(ValueError, match="B leads out"):
        correlation(system, rho, [0], down.H, down)
    with pytest.raises(ValueError, match="C leads out"):
        correlation(system, rho, [0], down, number, down.H)
    assert_allclose(correlation(system, rho, [0], number, down.H @ down), 12)

    cap = space.sector([0, 1], range(2))
    system, rho = Lindblad(number.restrict(cap), [], [DOWN]), DensityMatrix.pure(cap, [1, 1j])
    with pytest.raises(ValueError, match=r"B takes 0\.6 of"):  # 6 of 4 + 6
        correlation(system, rho, [0], down, down.H)
    with pytest.raises(ValueError, match=r"B takes 0\.6 of"):
        fockmap.emission_spectrum(system, down.H, [1.0], rho)
    with pytest.raises(ValueError, match="C takes"):
        correlation(system, rho, [0], down.H, number, down)
    assert_allclose(correlation(system, rho, [0], down, down.H.restrict(cap)), 2)
    assert_allclose(
        correlation(system, DensityMatrix.pure(cap, [1, 1e-3]), [0], down, down.H), 4, 1e-5
    )


def test_a_cutoff_that_is_reached_only_later_is_warned_of():
    model = fockmap.models.dicke(2, 2, 1, 1, 0.9)
    rho = DensityMatrix.pure(model.space, np.eye(model.space.dim)[0])
    system, down = (
        Lindblad(model.hamiltonian),
        model.space.collective(DOWN, on=[n for n, _ in model.space._states.factors].index(2)),
    )
    correlation(system, rho, [0, 1e-3], down, down.H)
    with pytest.warns(fockmap.CutoffWarning, match="photons"):
        correlation(system, rho, [0, 2], down, down.H)


def test_an_operator_may_lead_to_states_that_the_equation_does_not_reach():
    space = SymmetricSpace(10**5, 1)
    down = space.collective(DOWN)
    system, ground = (
        Lindblad(space.collective(SZ), [], [DOWN]),
        DensityMatrix.product(space, [1, 0]),
    )
    assert_allclose(correlation(system, ground, [2], down, down.H), 1e5 * np.exp(-2j - 1))
    assert_allclose(correlation(system, ground, [0, 2], down.H, down), 0)


@pytest.mark.parametrize("drive", [1e-4, 1e-7])
def test_antibunching_under_a_weak_drive(drive):
    """To leading order the state is a ket, which follows H less the decay."""
    n, g, delays = 1000, 0.3, np.array([0, 0.5, 3])
    space = ProductSpace(SymmetricSpace(1, 3), SymmetricSpace(n, 1))
    sector = space.sector([range(4), [0, 1]], range(4))
    a, down = space.collective(np.diag([1, 2**0.5, 3**0.5], 1), on=0), space.collective(DOWN, on=1)
    coupling = g / n**0.5 * (a.H @ down + down.H @ a)
    system = Lindblad((coupling + drive * (a + a.H)).restrict(sector), [a], [(DOWN, 1)])
    rho = fockmap.evolve(system, DensityMatrix.product(sector, [1, 0, 0, 0], [1, 0]), [0, 80]).state
    g2 = correlation(system, rho, delays, a.H @ a, a, a.H) / rho.expect(a.H @ a) ** 2

    # The states (photons, excited atoms): 10 and 01, then 20, 11 and 02.
    u, v = g * 2**0.5, g * (2 - 2 / n) ** 0.5
    first = np.array([[-0.5j, g], [g, -0.5j]])
    second = np.array([[-1j, u, 0], [u, -1j, v], [0, v, -1j]])
    one = np.linalg.solve(first, [-1, 0])
    two = np.linalg.solve(second, [-(2**0.5) * one[0], -one[1], 0])
    rest = np.array([2**0.5 * two[0], two[1]]) / one[0] - one
    later = one[0] + np.exp(-delays / 2) * (
        np.cos(g * delays) * rest[0] - 1j * np.sin(g * delays) * rest[1]
    )
    assert_allclose(g2, np.abs(later / one[0]) ** 2, rtol=1e-9 + 100 * drive**2)


def test_bad_input():
    space, other = SymmetricSpace(2, 1), SymmetricSpace(3, 1)
    A, rho = space.collective(SZ), DensityMatrix.product(space, [1, 1])
    system = Lindblad(A, [], [DOWN])
    for error, text, arguments in [
        (TypeError, "system must be", (A, rho, [0], A, A)),
        (TypeError, "rho must be", (system, np.ones(3), [0], A, A)),
        (TypeError, "B must be", (system, rho, [0], A, SZ)),
        (
            ValueError,
            "rho is a state of",
            (system, DensityMatrix.product(other, [1, 0]), [0], A, A),
        ),
        (ValueError, "negative", (system, rho, [-1, 0], A, A)),
        (ValueError, "ascending from 0", (Lindblad([(A, [1, 2])]), rho, [1, 0], A, A)),
        (ValueError, "ascending from 0", (Lindblad(A, [(A, [1, 2])]), rho, [1, 2], A, A)),
        (ValueError, "C acts in", (system, rho, [0], A, A, other.collective(SZ))),
    ]:
        with pytest.raises(error, match=text):
            correlation(*arguments)
