"""Closed forms at large n, tiny entries, and what is stored."""

import math

import numpy as np
import pytest
import scipy.sparse
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose
from oracle import kron

import fockmap
from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace, local, models
from fockmap._open._density import Basis

COHERENT = np.array([[0.7, 0.2 - 0.1j], [0.2 + 0.1j, 0.3]])
THREE = np.array([[0.5, 0.2j, -0.1], [-0.2j, 0.3, 0.1 + 0.05j], [-0.1, 0.1 - 0.05j, 0.2]])


def in_blocks(rho):
    """So that no answer comes from the single states."""
    return DensityMatrix._of(rho.space, rho._tiled)


def entropy(matrix):
    return scipy.special.entr(np.linalg.eigvalsh(matrix)).sum()


@pytest.mark.parametrize(
    ("n", "single"),
    [
        (1000, np.diag([0.3, 0.7])),
        (40, COHERENT),
        (9, THREE),
        (24, np.diag([0.01, 0.98, 0.01])),
        pytest.param(200, COHERENT, marks=pytest.mark.slow),
        pytest.param(20, THREE, marks=pytest.mark.slow),
    ],
)
def test_the_entropy_of_a_product(n, single):
    lazy = DensityMatrix.product(SymmetricSpace(n, len(single) - 1), single)
    for rho in (lazy, in_blocks(lazy)):
        assert_allclose(rho.entropy(), n * entropy(single), rtol=1e-12)
        assert_allclose(rho.purity(), (np.abs(single) ** 2).sum() ** n, rtol=1e-11)
        assert_allclose(rho.reduced(1).toarray(), single, atol=1e-13)
    if len(single) == 2:
        assert_allclose(rho.reduced(3).toarray(), kron(*[single] * 3), atol=1e-13)


def test_a_million_subsystems_need_no_blocks(tmp_path):
    n, space = 10**6, ProductSpace(SymmetricSpace(1, 10**4), SymmetricSpace(10**6, 2))
    cavity = scipy.sparse.coo_array(([0.25, 0.75], ([0, 7], [0, 7])), shape=(10**4 + 1,) * 2)
    DensityMatrix.product(space, cavity, THREE).save(tmp_path / "a.npz")
    rho = DensityMatrix.load(tmp_path / "a.npz")
    up = space.collective(local.transition(2, 1, 0), on=1)
    assert_allclose(rho.expect(up), n * THREE[0, 1], rtol=1e-14)
    assert_allclose(rho.expect(up @ up), n * (n - 1) * THREE[0, 1] ** 2, rtol=1e-14)
    assert_allclose(rho.entropy(), n * entropy(THREE) + entropy(np.diag([0.25, 0.75])))
    dephased = (0.5 * rho + rho / 2).dephased([range(10**4 + 1), [0, 1, 1]])
    assert dephased.expect(up) == 0
    assert_allclose(
        dephased.reduced(1, on=1).toarray(), THREE * [[1, 0, 0], [0, 1, 1], [0, 1, 1]], atol=1e-15
    )
    with pytest.raises(MemoryError, match="needs"):
        rho.probabilities()


def test_pure_and_diagonal_products_cost_what_they_hold():
    n = 10**6
    ground = DensityMatrix.product(SymmetricSpace(n, 11), np.eye(12)[3])
    assert ground._tiled.tiling.size == 1
    space = SymmetricSpace(n, 1)
    z = space.collective(local.spin(1, "z"))
    tilted = DensityMatrix.product(space, [1, 1j]).dephased([0, 1])
    assert_allclose(tilted.expect(z @ z), n / 4, rtol=1e-12)
    assert_allclose(tilted.entropy(), math.log(math.pi * math.e * n / 2) / 2, rtol=1e-11)
    assert tilted._tiled.tiling.size < 20_000
    cold = in_blocks(DensityMatrix.product(SymmetricSpace(n, 2), np.diag([1e-9, 1 - 3e-9, 2e-9])))
    assert cold._tiled.tiling.size < 20_000
    assert_allclose(cold.reduced(1).toarray().diagonal(), [1e-9, 1 - 3e-9, 2e-9], rtol=1e-12)


@pytest.mark.slow
def test_a_huge_ket_stays_a_ket():
    space = Irrep((10**5 - 1, 1), 1)
    psi = np.full(space.dim, 1.0)
    rho, n = DensityMatrix.pure(space, psi), space.n
    assert_allclose(rho.entropy(), math.log(n - 1))
    assert_allclose(rho.dephased([0, 1]).entropy(), 2 * math.log(n - 1))
    pair = rho.reduced(2)
    assert_allclose(pair.probabilities()[((1, 1),)], 1 / (n - 1), rtol=1e-9)
    with pytest.raises(MemoryError, match="entries needs"):
        rho.block(space.shape)


@pytest.mark.parametrize("d", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cap", [False, True])
def test_tiny_entries_keep_their_digits(d, cap):
    n, scales = 1000 if d == 2 else 30, np.array([1, 1e-7, 1e-8])[:d]
    single = THREE[:d, :d] * np.outer(scales, scales)
    single /= single.trace()
    whole = SymmetricSpace(n, d - 1)
    space = whole.sector([0, 1, 1][:d], range(4)) if cap else whole
    rho, down = (
        in_blocks(DensityMatrix.product(space, single)),
        whole.collective(local.transition(d - 1, 0, 1)),
    )
    p, c = single[1, 1].real, abs(single[0, 1]) ** 2
    pairs = n * (n - 1) * (2 * p * p + 4 * (n - 2) * p * c + (n - 2) * (n - 3) * c * c)
    assert_allclose(rho.expect(down.H @ down.H @ down @ down), pairs, rtol=1e-9)


def test_a_sector_far_from_the_bulk():
    n, space = 2000, SymmetricSpace(2000, 1)
    rho = DensityMatrix.product(space.sector([0, 1], n - 3), np.diag([0.9, 0.1]))
    assert_allclose(rho.entropy(), math.log(math.comb(n, 3)), rtol=1e-12)
    down = space.collective(local.spin(1, "-"))
    rho = DensityMatrix.product(space.sector([0, 1], n - 1), COHERENT)
    assert_allclose(rho.expect(down @ down.H), 1 + (n - 1) * 0.05 / 0.21, rtol=1e-12)


def test_independent_subsystems_at_a_temperature():
    n, space = 160, SymmetricSpace(160, 1)
    h = np.array([[0, 0.3], [0.3, 1]])
    energies, states = np.linalg.eigh(h)
    weights = scipy.special.softmax(-energies / 0.5)
    rho = DensityMatrix.thermal(space.collective(h), 0.5)
    assert_allclose(rho.entropy(), n * scipy.special.entr(weights).sum(), rtol=1e-12)
    assert_allclose(rho.purity(), (weights**2).sum() ** n, rtol=1e-11)
    assert_allclose(rho.reduced(1).toarray(), (states * weights) @ states.T, atol=1e-13)
    assert len(rho.probabilities()) < 75
    number = space.collective(local.number(1))
    cold = DensityMatrix.thermal(number, 0.02)
    assert_allclose(cold.expect(number @ (number - 1)), n * (n - 1) * math.exp(-100), rtol=1e-11)


def test_a_thermal_state_in_a_cap_and_its_cutoffs():
    n, space = 10**6, SymmetricSpace(10**6, 1)
    number = space.collective(local.number(1))
    rho = DensityMatrix.thermal(number.restrict(space.sector([0, 1], range(4))), 0.07)
    weights = np.array([math.comb(n, k) * math.exp(-k / 0.07) for k in range(4)])
    assert_allclose(rho.expect(number), weights @ np.arange(4) / weights.sum(), rtol=1e-12)
    H = models.dicke(3, photons=4, cavity=1, emitter=1, coupling=0.2).hamiltonian
    with pytest.warns(fockmap.CutoffWarning, match="photons"):
        warm = DensityMatrix.thermal(H, 1)
    assert warm._tiled.basis.charges.moduli.tolist() == [2]


def test_the_same_bits_on_any_number_of_threads():
    space = SymmetricSpace(120, 1)
    x, z = (space.collective(local.spin(1, axis)) for axis in "xz")
    found = []
    for workers in (1, 3):
        with fockmap.set_workers(workers):
            rho = DensityMatrix.thermal(z - x @ x / 60, 0.3)
            found.append((rho._tiled.data.tobytes(), rho.entropy(), rho.expect(x @ x)))
    assert found[0] == found[1]


def spin(n, axis, m=1):
    return SymmetricSpace(n, m).collective(local.spin(m, axis))


def in_sector(n, m, *condition):
    return SymmetricSpace(n, m).sector(range(m + 1), *condition)


@pytest.mark.parametrize(
    ("space", "single"),
    [
        (SymmetricSpace(10**4, 2), THREE),
        (SymmetricSpace(1000, 7), np.diag(scipy.special.softmax(-np.arange(8)))),
        (SymmetricSpace(50, 30), np.eye(31) / 31),
        (SymmetricSpace(10**18, 1), COHERENT),
        (in_sector(10**5, 2, 0, 2), THREE),
        (in_sector(10**6, 1, 0, 2), COHERENT),
        (in_sector(10**10, 1, 5 * 10**9), COHERENT),
    ],
)
def test_a_huge_product_is_made_but_its_blocks_are_refused(space, single):
    rho = DensityMatrix.product(space, single)
    with pytest.raises(MemoryError, match=r"(states|shapes) needs"):
        rho.probabilities()


@pytest.mark.parametrize(
    "H",
    [
        spin(10**7, "x"),
        spin(5000, "z", 2),
        spin(60, "x", 7),
        spin(10**4, "z", 2).restrict(in_sector(10**4, 2, 10**4)),
    ],
)
def test_a_huge_thermal_state_is_refused_before_its_shapes_are_listed(H, monkeypatch):
    monkeypatch.delattr("fockmap._engine._irreps._choosing.partitions")
    with pytest.raises(MemoryError, match="states needs"):
        DensityMatrix.thermal(H, 1)


def test_too_many_entries_are_refused_before_all_states_are_listed(monkeypatch):
    sizes, of = [], Basis.of
    monkeypatch.setattr(Basis, "of", lambda stack, *x: sizes.append(stack.dim) or of(stack, *x))
    monkeypatch.setattr("fockmap._support._memory.available", lambda: 10**9)
    with pytest.raises(MemoryError, match="entries needs"):
        DensityMatrix.thermal(spin(4000, "x"), 1)
    assert 0 < sum(sizes) < 10**5


def test_the_total_spins_of_a_large_product_with_coherence():
    n, (q, p) = 20_000, np.linalg.eigvalsh(COHERENT)
    found = DensityMatrix.product(SymmetricSpace(n, 1), COHERENT).probabilities()
    k = np.array([shape[1] for (shape,) in found])
    exact = scipy.stats.binom.pmf(k, n, q) * (n - 2 * k + 1) / (n - k + 1) * p / (p - q)
    assert_allclose(list(found.values()), exact, rtol=1e-9, atol=1e-18)
    assert_allclose(exact.sum(), 1, rtol=1e-10)


@pytest.mark.parametrize("single", [COHERENT, THREE, np.diag([0.5, 0.3, 0.2]), np.arange(1, 9)])
def test_the_variance_in_a_product_of_a_million(single):
    n, m = 10**6, len(single) - 1
    rho, z = DensityMatrix.product(SymmetricSpace(n, m), single), local.spin(m, "z").diagonal()
    p = single.diagonal().real if single.ndim == 2 else single**2 / (single**2).sum()
    centred = spin(n, "z", m) - n * (p @ z)
    assert_allclose(rho.expect(centred @ centred), n * p @ (z - p @ z) ** 2, rtol=1e-8)


def test_the_fidelity_of_large_products_keeps_its_digits():
    space, t = SymmetricSpace(10**12, 1), 1e-6
    turn = np.array([[1, 1j * t], [1j * t, 1]]) / math.hypot(1, t)
    warm = np.diag([0.8, 0.2])
    for first, second, loss in [
        ([1, 0], [1j, t], t * t / 2),
        (warm, turn @ warm @ turn.conj().T, 0.36 * t * t / 2),
        (np.eye(2) / 2, np.diag([0.5 + t, 0.5 - t]), t * t / 2),
        (np.diag([1 - t * t, t * t]), [1, 0], t * t / 2),
    ]:
        a, b = (DensityMatrix.product(space, single) for single in (first, second))
        assert_allclose([a.fidelity(b), b.fidelity(a)], math.exp(-space.n * loss), rtol=1e-8)


@pytest.mark.parametrize("scale", [1e-305, 1e-200, 1e307])
def test_a_thermal_state_has_no_unit_of_energy(scale):
    x, p = spin(6, "x"), scipy.special.softmax([0, 1 / 0.7])
    for H, temperature, expected in [
        (scale * x, 0.7 * scale, 6 * scipy.special.entr(p).sum()),
        (scale * x @ x, 0, math.log(20)),
        (scale * x, np.float32("inf"), 6 * math.log(2)),
    ]:
        assert_allclose(DensityMatrix.thermal(H, temperature).entropy(), expected, rtol=1e-12)


@pytest.mark.parametrize("temperature", [0.03, 0.005])
def test_a_tiny_entropy_keeps_its_digits(temperature):
    n, p = 100, scipy.special.expit(-1 / temperature)
    exact = n * (p / temperature - math.log1p(-p))
    assert_allclose(DensityMatrix.thermal(spin(n, "z"), temperature).entropy(), exact, rtol=1e-12)
    ket = DensityMatrix.pure(SymmetricSpace(1, 1), [1, math.exp(-0.5 / temperature)])
    assert_allclose(ket.dephased([0, 1]).entropy(), exact / n, rtol=1e-12)


def test_the_fidelity_of_a_ket_and_a_mixture_needs_no_blocks():
    space = SymmetricSpace(10**9, 1)
    right, left = (DensityMatrix.product(space, [1, sign]) for sign in (1, -1))
    assert_allclose((0.36 * right + 0.64 * left).fidelity(right), 0.6, rtol=1e-14)


@pytest.mark.parametrize("levels", [(0, 1), (0, 3), (1, 3), (2, 3)])
def test_two_levels_with_coherence_among_empty_ones(levels):
    single = np.zeros((4, 4), complex)
    single[np.ix_(levels, levels)] = COHERENT
    rho = DensityMatrix.product(SymmetricSpace(4, 3), single)
    assert_allclose(rho.toarray(), kron(*[single] * 4), atol=1e-15)
