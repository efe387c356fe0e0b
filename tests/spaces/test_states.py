"""States and reduced states, against the full space and exact integers."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.special
import scipy.stats
from cases import product, random_case
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import kron, random_complex, random_state

import fockmap
from fockmap import SymmetricSpace, local
from fockmap._spaces import _reduced


@given(st.integers(0, 10**9))
def test_states_of_products_and_sectors(seed):
    rng, _, space, full = random_case(seed)
    assert space.dim == len(full.states)
    tables = space.counts(np.arange(space.dim))
    for on, table in enumerate(tables):
        assert_array_equal(table, [state[on] for state in full.states])
    assert_array_equal(space.index(*tables), np.arange(space.dim))
    assert_array_equal(space.basis_state(*full.states[-1]), np.eye(space.dim)[-1])

    psi, vector = random_state(rng, space.dim), random_complex(rng, len(full.isometry))
    assert_allclose(space.expand(psi), full.isometry @ psi, atol=1e-14)
    assert_allclose(space.project(vector), full.isometry.T @ vector, atol=1e-13)
    singles = [random_complex(rng, m + 1) for _, m in full.factors]
    copies = [v for v, (n, _) in zip(singles, full.factors, strict=True) for _ in range(n)]
    expected = full.isometry.T @ kron(*copies)
    assert_allclose(space.product_state(*singles), expected / np.linalg.norm(expected), atol=1e-14)


@given(st.integers(0, 10**9))
def test_reduced_states_of_products_and_sectors(seed):
    rng, _, space, full = random_case(seed)
    psi = random_state(rng, space.dim)
    for on, (n, _) in enumerate(full.factors):
        for k in range(n + 1):
            rho = full.reduced(psi, k, on)
            assert_allclose(space.reduced_density_matrix(psi, k, on=on), rho, atol=1e-14)
            entropy = scipy.special.entr(np.linalg.eigvalsh(rho).clip(0)).sum()
            assert space.entanglement_entropy(3 * psi, k, on=on) == pytest.approx(
                entropy, abs=1e-12
            )
        if n:  # the path of large spaces
            found = _reduced._one_subsystem(space._ordering, psi, on)
            assert_allclose(found, full.reduced(psi, 1, on), atol=1e-14)


@pytest.mark.parametrize(("n", "m"), [(12, 6), (70, 3), (400, 2), (200_000, 1), (3, 40), (2, 200)])
@pytest.mark.parametrize("kind", [float, complex])
def test_one_subsystem_of_a_large_space_follows_the_paper(n, m, kind):
    space = SymmetricSpace(n, m)
    psi = random_state(np.random.default_rng(n), space.dim)
    psi = psi if kind is complex else psi.real
    split = fockmap.ratios(n, m) * psi[fockmap.mapping(n, m)]
    rho = space.reduced_density_matrix(psi)
    assert rho.dtype == kind
    assert_allclose(rho, split.T @ split.conj(), atol=1e-14)
    with fockmap.set_workers(1):
        assert_array_equal(space.reduced_density_matrix(psi), rho)


def test_central_probability_of_1200_spins():
    psi = SymmetricSpace(1200, 1).product_state([2**-0.5, 2**-0.5])
    for k in (600, 550, 300):
        exact = float(Fraction(math.comb(1200, k), 2**1200))
        assert psi[k] ** 2 == pytest.approx(exact, rel=1e-15 * (10 + abs(k - 600)), abs=0)


@pytest.mark.parametrize("n", [171, 200, 10**5])
@pytest.mark.parametrize(
    "v", [[0.6, 0.8], [0.6, -0.8], [0, -1], [1, 0], [-3e200, 4e200j], [1, 1e-200]]
)
@pytest.mark.filterwarnings("ignore:divide by zero encountered in _binom_pdf")  # in SciPy 1.10
def test_product_states_are_normalised(n, v):
    space = SymmetricSpace(n, 1)
    psi, unit = space.product_state(v), np.array(v) / np.abs(v).max()
    unit = unit / np.linalg.norm(unit)
    assert np.linalg.norm(psi) == pytest.approx(1, abs=1e-14)
    assert_allclose(space.reduced_density_matrix(psi), np.outer(unit, unit.conj()), atol=1e-12)
    binomial = scipy.stats.binom.pmf(np.arange(n + 1), n, abs(unit[1]) ** 2)
    assert_allclose(np.abs(psi) ** 2, binomial, atol=1e-13)


def test_product_state_with_an_empty_level_between_others():
    psi = SymmetricSpace(200, 2).product_state([-0.6, 0, 0.8])
    counts = fockmap.unrank(np.arange(len(psi)), 200, 2)
    assert not psi[counts[:, 1] > 0].any()
    assert_allclose(psi[counts[:, 1] == 0], SymmetricSpace(200, 1).product_state([-0.6, 0.8]))


def test_product_state_in_a_sector_of_tiny_weight():
    sector = SymmetricSpace(10**9, 2).sector([0, 1, 1], 1)
    assert_allclose(sector.product_state([1, 3, 4]), [0.6, 0.8], rtol=1e-14)
    n = 10**12
    pairs = SymmetricSpace(n, 2).sector([0, 1, 2], 2)  # two on level 1, or one on level 2
    first, second = pairs.product_state([1j, 1 + 1j, 1e6])[::-1]
    assert first / second == pytest.approx(((n - 1) / 2) ** 0.5 * 2 / 1e6, rel=1e-13)


@pytest.mark.parametrize("scale", [1.2e308, 1e160, 1e150, 1e-150, 1e-170, 2.0**-1070])
@pytest.mark.parametrize("n", [4, 5000])
def test_states_of_any_scale(scale, n):
    space = SymmetricSpace(n, 1)
    v = np.array([1 + 1j, -0.5])
    assert_allclose(space.product_state(scale * v), space.product_state(v), atol=1e-12)
    psi = np.zeros(n + 1, complex)
    psi[[0, n]] = scale * v
    weights = np.array([8, 1]) / 9
    for k in (1, 2, n - 1):
        assert space.entanglement_entropy(psi, k) == pytest.approx(-weights @ np.log(weights))
    if 1e-152 < scale < 1e152:
        assert_allclose(space.reduced_density_matrix(psi), np.diag([2, 0.25]) * scale**2)
    else:
        with pytest.raises((OverflowError, ValueError), match="psi is too"):
            space.reduced_density_matrix(psi)


def test_amplitudes_whose_ratio_underflows():
    sector = SymmetricSpace(3, 2).sector([0, 1, 1], 1)
    assert_allclose(sector.product_state([1e200, 3e-122, 4e-122]), [0.6, 0.8], rtol=1e-12)


@given(st.integers(0, 10**9))
def test_a_factor_may_be_given_as_a_whole(seed):
    rng, parent, space, full = random_case(seed)
    singles = [random_complex(rng, factor.m + 1) for factor in parent.factors]
    states = [factor.product_state(v) for factor, v in zip(parent.factors, singles, strict=True)]
    on = rng.integers(len(states))
    singles[on] = states[on] = random_complex(rng, parent.factors[on].dim)
    if parent.factors[on].m == 0:  # one amplitude is that of one subsystem
        states[on] = states[on] ** parent.factors[on].n
    expected = kron(*states)[parent.index(*space.counts(np.arange(len(full.states))))]
    assert_allclose(space.product_state(*singles), expected / np.linalg.norm(expected), atol=1e-14)


@pytest.mark.parametrize(("n", "excited"), [(10**6, 3), (10**6, 300), (10**12, 40)])
def test_half_of_a_dicke_state_is_hypergeometric(n, excited):
    k = n // 2 - 7
    counts = [math.comb(k, j) * math.comb(n - k, excited - j) for j in range(excited + 1)]
    expected = scipy.special.entr([count / math.comb(n, excited) for count in counts]).sum()
    found = SymmetricSpace(n, 1).sector([0, 1], excited).entanglement_entropy([1], k)
    assert found == pytest.approx(expected, abs=1e-12)


def test_half_system_entropy_of_2000_spins():
    space = SymmetricSpace(2000, 1)
    weights = [math.comb(1000, k) ** 2 / math.comb(2000, 1000) for k in range(1001)]
    found = space.entanglement_entropy(space.basis_state([1000, 1000]), 1000)
    assert found == pytest.approx(scipy.special.entr(weights).sum(), abs=1e-11)
    assert space.entanglement_entropy(space.product_state([1, 2]), 1000) < 1e-11


def test_whole_ensemble_against_a_cavity():
    space = product([(1, 2), (30, 4)])
    psi = random_state(np.random.default_rng(0), space.dim)
    expected = scipy.special.entr(np.linalg.svd(psi.reshape(3, -1), compute_uv=False) ** 2).sum()
    assert space.entanglement_entropy(psi, 30, on=1) == pytest.approx(expected)


def test_products_and_density_matrices_need_little_memory():
    space = SymmetricSpace(12, 11)
    psi, b = np.full(space.dim, space.dim**-0.5), local.destroy(11)
    operator = space.collective(b + b.T)
    tracemalloc.start()
    rho = space.reduced_density_matrix(psi)
    image = operator @ psi
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * psi.nbytes  # the kernels' own tables are capped, and not traced
    assert 12 * np.trace(rho @ (b + b.T)) == pytest.approx(psi @ image)
