"""Sectors that break other libraries, and the stored order of their states."""

import itertools
import pickle

import numpy as np
import pytest
from cases import product
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, random_state

import fockmap
from fockmap import SymmetricSpace, local


def test_the_order_of_states_is_pinned():
    space = product([(1, 2), (2, 2)])
    sector = space.sector([[0, 1, 2], [0, 1, -1]], range(2))
    photons, molecules = sector.counts(np.arange(sector.dim))
    assert list(zip(photons.argmax(axis=1).tolist(), molecules.tolist(), strict=True)) == [
        (0, [2, 0, 0]),
        (0, [1, 1, 0]),
        (0, [0, 1, 1]),
        (1, [2, 0, 0]),
        (1, [1, 0, 1]),
        (1, [0, 1, 1]),
        (2, [1, 0, 1]),
        (2, [0, 0, 2]),
    ]
    assert np.flatnonzero(sector.embed(np.ones(8))).tolist() == [0, 1, 4, 6, 8, 10, 14, 17]


@pytest.mark.parametrize("total", [3, range(4), range(1, 3)])
@pytest.mark.parametrize("on", [0, 1])
def test_products_pass_through_other_sectors(total, on):
    space = product([(1, 6), (3, 3)])
    charges = [range(7), range(4)]
    totals = total if isinstance(total, range) else [total]
    full = Full([(1, 6), (3, 3)], lambda f: f[0] @ charges[0] + f[1] @ charges[1] in totals)
    b = local.destroy(space.factors[on].m)
    a, dense = space.collective(b, on=on), full.collective(b, on)
    sector = space.sector(charges, total)
    for operator, expected in [
        (a @ a.H, dense @ dense.T),
        (a**3 @ a.H**3, np.linalg.matrix_power(dense, 3) @ np.linalg.matrix_power(dense.T, 3)),
    ]:
        assert_allclose(operator.restrict(sector).toarray(), full.inside(expected), atol=1e-10)
    inside = a.restrict(sector)
    expected = full.inside(dense) @ full.inside(dense.T)
    assert_allclose((inside @ inside.H).toarray(), expected, atol=1e-13)


def test_long_products_in_sectors():
    space = SymmetricSpace(40, 1)
    jy = space.collective(local.spin(1, "y") / 20)
    found = (jy**41 + jy**40).restrict(space.sector([0, 1], 0, 2)).toarray()
    assert_allclose(found, np.linalg.matrix_power(jy.toarray(), 40)[::2, ::2], atol=1e-13)
    dense = SymmetricSpace(5, 9).collective(np.ones((10, 10)))
    sector = dense.space.sector(range(10), range(6))
    psi = np.arange(sector.dim)
    image, kept = sector.embed(psi), sector.embed(np.ones(sector.dim)) != 0
    for _ in range(6):
        image = dense @ image
    assert_allclose((dense**6).restrict(sector) @ psi, image[kept], rtol=1e-13)


def test_one_spin_and_ten_modes():
    space = product([(1, 1)] + [(1, 4)] * 10)
    sector = space.sector([[0, 1]] + [range(5)] * 10, 1)
    assert sector.dim == 11
    up = space.collective(local.create(1), on=0)
    half = sum(up @ space.collective(local.destroy(4), on=i) for i in range(1, 11))
    assert fockmap.eigenstates((half + half.H).restrict(sector))[0] == pytest.approx(-(10**0.5))


def test_twenty_modes_with_a_cap():
    space = product([(1, 5)] * 20)
    sector = space.sector([range(6)] * 20, range(6))
    assert (space.dim, sector.dim) == (6**20, 53_130)
    assert sector.index(5, *[0] * 19) == 53_129
    quanta = sum(space.collective(local.number(5), on=i) for i in range(20))
    found = np.bincount(quanta.restrict(sector).diagonal().astype(int))
    assert found.tolist() == [fockmap.binomial(19 + k, k) for k in range(6)]


def test_a_parent_beyond_int64():
    sites = 70
    space = product([(1, 1)] * sites)
    sector = space.sector([[0, 1]] * sites, 2)
    s = [space.collective(local.destroy(1), on=i) for i in range(sites)]
    hop = sum(a.H @ b for a, b in itertools.pairwise(s))
    (energy,), vectors = fockmap.eigenstates((hop + hop.H).restrict(sector))
    assert energy == pytest.approx(-2 * np.cos(np.pi * np.array([1, 2]) / (sites + 1)).sum())
    assert np.trace(sector.reduced_density_matrix(vectors, on=30)) == pytest.approx(1)
    for call in (lambda: sector.embed(vectors), hop.tocsr, hop.diagonal, lambda: space.counts(0)):
        with pytest.raises(OverflowError, match="int64"):
            call()


def test_a_trillion_emitters_with_two_excitations():
    n = 10**12
    space = product([(1, 2), (n, 1)])
    exchange = space.collective(local.create(1), on=1) @ space.collective(local.destroy(2), on=0)
    matrix = exchange.restrict(space.sector([range(3), range(2)], 2)).toarray()
    assert_allclose(matrix, np.diag([(2 * (n - 1)) ** 0.5, (2 * n) ** 0.5], 1), rtol=1e-15)


@pytest.mark.parametrize(
    ("charges", "total", "modulus"),
    [
        ([[0, 1, 2], [0, 0, 0, 0, 1, 1, 1, 1]], 2, None),
        ([[0, 1, 2], [0, 1, 0, 1, 0, 1, 1, 1]], 1, 2),
        ([[0, 1, 2], [0, 1, 2, 3, 4, 5, 6, 7]], range(25), None),
        ([[0, -1000, 5], [3, 1000, 0, -7, 0, 2, 2, 2]], range(-990, 1020, 3), None),
    ],
)
def test_large_sectors_are_blocks_of_the_parent(charges, total, modulus):
    rng = np.random.default_rng(0)
    space = product([(1, 2), (9, 7)])
    sector = space.sector(charges, total, modulus)
    totals = sum(
        f @ own for f, own in zip(space.counts(np.arange(space.dim)), charges, strict=True)
    )
    kept = np.flatnonzero(np.isin(totals % modulus if modulus else totals, total))
    a, b = np.triu(np.tril(rng.normal(size=(2, 8, 8)), 4), -2)
    cavity = space.collective(rng.normal(size=(3, 3)), on=0)
    operator = space.collective(a, on=1) + cavity @ space.collective(b, on=1)
    psi = random_state(rng, sector.dim)
    whole = sector.embed(psi)
    assert_array_equal(np.flatnonzero(whole), kept)
    inside = operator.restrict(sector)
    assert_allclose(inside @ psi, (operator @ whole)[kept], atol=1e-13)
    assert_allclose(inside.tocsr() @ psi, (operator @ whole)[kept], atol=1e-13)
    for k in (1, 2):
        expected = space.reduced_density_matrix(whole, k, on=1)
        assert_allclose(sector.reduced_density_matrix(psi, k, on=1), expected, atol=1e-14)


def test_spaces_compare_by_value_and_pickle():
    def make(total):
        return SymmetricSpace(4, 2).sector([0, 1, 2], total)

    assert make(2) == make(range(2, 3)) == pickle.loads(pickle.dumps(make(2))) != make(3)
    assert make(range(10**30)).dim == make(range(8, -5, -1)).dim == 15
    assert len({SymmetricSpace(4, 2), make(2).parent, SymmetricSpace(2, 4)}) == 2
