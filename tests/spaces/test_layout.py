"""The counting table under any conditions, against enumeration and closed forms."""

import itertools
import pickle

import numpy as np
import pytest
from cases import product
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fockmap
from fockmap import SymmetricSpace, local
from fockmap._engine import Condition, Ordering, _packing
from fockmap._engine._cutting import Cut
from fockmap._engine._polynomial import Polynomial
from fockmap._kernels.operators.product import Plan
from fockmap._support._vectors import doubles

SHAPES = [
    [(1, 20), (1, 24)],
    [(1, 17), (0, 1), (1, 18), (2, 1)],
    [(9, 3)],
    [(1, 2), (12, 2)],
    [(8, 2), (3, 1), (1, 1)],
    [(2, 2), (0, 2), (3, 3)],
    [(70, 2)],
]


def enumerated(factors):
    """The counts of all states, in their order."""
    own = [
        [
            np.bincount(np.array(levels, int), minlength=m + 1)
            for levels in itertools.combinations_with_replacement(range(m + 1), n)
        ]
        for n, m in factors
    ]
    return np.array([np.concatenate(state) for state in itertools.product(*own)])


def random_sector(seed):
    """A sector with up to three conditions, the arguments of each, all counts, and its rows."""
    rng = np.random.default_rng(seed)
    factors = SHAPES[rng.integers(len(SHAPES))]
    counts, sector = enumerated(factors), product(factors)
    member, keep, arguments = rng.integers(len(counts)), np.ones(len(counts), bool), []
    for _ in range(rng.integers(1, 4)):
        kind = rng.integers(4)
        charges = [np.arange(m + 1) if kind < 2 else rng.integers(-2, 3, m + 1) for _, m in factors]
        if kind == 3:
            charges = [own + 1000 * rng.integers(0, 2, len(own)) for own in charges]
        totals, modulus = (
            counts @ np.concatenate(charges),
            [None, None, None, 2, 6][rng.integers(5)],
        )
        own = int(totals[member])
        total = [[own], [own], range(own - 2, own + 3, 2), [own + 4, own, own - 1]][rng.integers(4)]
        keep &= np.isin(*(np.array(x) % modulus if modulus else x for x in (totals, total)))
        arguments.append((charges, total, modulus))
        sector = sector.sector(*arguments[-1])
    return rng, sector, arguments, counts, np.flatnonzero(keep)


def check_table(ordering, counts, kept):
    assert ordering.dim == len(kept)
    expected = np.full(len(counts), -1)
    expected[kept] = np.arange(len(kept))
    every = np.broadcast_to(np.arange(counts.shape[1], dtype=np.int32), counts.shape)
    assert_array_equal(ordering.rank(every, counts.astype(np.uint16)), expected)
    found = np.zeros((len(kept), counts.shape[1] + 1), int)
    np.put_along_axis(found, *ordering.occupied(np.arange(len(kept), dtype=np.int32)), axis=1)
    assert_array_equal(found[:, :-1], counts[kept])


@given(st.integers(0, 10**9))
def test_conditions_hold_together_in_any_order(seed):
    _, sector, arguments, counts, kept = random_sector(seed)
    check_table(sector._ordering, counts, kept)
    other = sector.parent
    for given_arguments in arguments[::-1]:
        other = other.sector(*given_arguments)
    assert len({sector, other, pickle.loads(pickle.dumps(sector))}) == 1


@settings(max_examples=25)
@given(st.integers(0, 10**9))
def test_operators_and_reduced_states_are_those_of_the_parent(seed):
    rng, sector, _, _, kept = random_sector(seed)
    parent, x = sector.parent, rng.normal(size=len(kept))
    first, last = (
        parent.collective(np.triu(np.tril(rng.normal(size=(f.m + 1,) * 2), 2), -2), on=on)
        for on, f in ((0, parent.factors[0]), (len(parent.factors) - 1, parent.factors[-1]))
    )
    operator = first + last + (first @ last if len(parent.factors) > 1 else 0)
    expected, inside = (operator @ sector.embed(x))[kept], operator.restrict(sector)
    assert_allclose(inside @ x, expected, atol=1e-10)
    assert_allclose(inside.tocsr() @ x, expected, atol=1e-10)
    on = int(rng.integers(len(parent.factors)))
    k = min(parent.factors[on].n, int(rng.integers(5)))
    rho = parent.reduced_density_matrix(sector.embed(x), k, on=on)
    assert_allclose(sector.reduced_density_matrix(x, k, on=on), rho, atol=1e-11)


@pytest.mark.parametrize("spared", [(0,), (-1, 0, 2)])
def test_every_cut_through_sparse_modes(spared):
    factors, rng = ((1, 39), (1, 39)), np.random.default_rng(0)
    ordering = Ordering(factors, (Condition((*range(40),) * 2, range(37, 38), 0, spared),))
    kept = np.flatnonzero(np.isin(37 - np.add.outer(range(40), range(40)), spared))
    check_table(ordering, enumerated(factors), kept)
    assert len(ordering.layout.lines) < 400
    a, b = np.triu(np.tril(rng.normal(size=(2, 40, 40)), 1), -1)
    i, j, k, m = np.nonzero(np.multiply.outer(a, b))
    terms = Polynomial.of(np.c_[i, k + 40], np.c_[j, m + 40], a[i, j] * b[k, m])
    x = rng.normal(size=(len(kept), 1))
    for cut in range(0, 81, 5):
        stage = Cut(terms, ordering, cut, False).with_tables(
            ordering.layout.nodes(cut, 10**4, 10**4), 10**7
        )
        y = np.full_like(x, np.nan)
        Plan(ordering.layout, [stage]).multiply(doubles(x), doubles(y), 0, len(x))
        assert_allclose(y, np.kron(a, b)[np.ix_(kept, kept)] @ x, atol=1e-13)


@pytest.mark.parametrize("crowded", range(4))
def test_radices_that_hold_only_the_states_near_the_sector(crowded, monkeypatch):
    monkeypatch.setattr(_packing, "MOST_CHARGE", 150_000)
    space = SymmetricSpace(60, 3)
    counts, sector = space.counts(np.arange(space.dim)), space
    others = np.delete(np.eye(4, dtype=int), crowded, axis=0)
    for charges in others:
        sector = sector.sector(charges, range(3))
    kept = np.flatnonzero((counts @ others.T < 3).all(axis=1))
    check_table(sector._ordering, counts, kept)
    assert sector._ordering._packed.margin == 32
    operator = space.collective(np.arange(16.0).reshape(4, 4))
    assert_allclose(operator.restrict(sector).toarray(), operator.tocsr()[kept][:, kept].toarray())


def test_long_modes():
    sector = product([(1, 20_000)] * 2).sector([range(20_001)] * 2, 20_000)
    assert (sector.dim, sector.index(123, 19_877)) == (20_001, 123)
    assert product([(1, 140)] * 3).sector([range(141)] * 3, 140).dim == 141 * 142 // 2


def capped_molecules(n):
    space = product([(1, 1), (n, 25)])
    excited, quanta = np.divmod(np.arange(26), 13)
    return space.sector([[0, 1], excited], 1).sector([[0, 0], quanta], range(13))


# From SciPy's eigsh on those rows and columns of a wider sector's matrix.
@pytest.mark.parametrize(("n", "energy"), [(1000, 1.467426249819), (10**6, 1.467462638756)])
def test_capped_molecules(n, energy):
    sector, b, up = capped_molecules(n), local.destroy(12), local.create(1)
    space = sector.parent
    own = np.kron(up @ up.T, 2 * np.eye(13) - 0.2 * (b + b.T)) + np.kron(np.eye(2), 0.2 * b.T @ b)
    exchange = space.collective(np.kron(up, np.eye(13)), on=1) @ space.collective(up.T, on=0)
    H = space.collective(2 * up @ up.T, on=0) + space.collective(own, on=1)
    H += 0.5 / n**0.5 * (exchange + exchange.H)
    assert fockmap.eigenstates(H.restrict(sector))[0] == pytest.approx(energy, abs=2e-12)


@pytest.mark.parametrize("n", [10**6, 10**15])
def test_the_cost_follows_the_sector(n):
    sector = capped_molecules(n)
    assert sector.dim == 1162
    assert sector._ordering.layout.sums.size < 10_000
    psi = sector.basis_state(0, [n - 1] + [0] * 12 + [1] + [0] * 12)
    assert sector.reduced_density_matrix(psi, on=1)[13, 13] == pytest.approx(
        1 / n, rel=1e-13, abs=0
    )
    few = sector.sector([[0, 0], np.arange(26) % 13], range(3))
    psi = few.basis_state(*sector.counts(psi.argmax()))
    assert few.entanglement_entropy(psi, n // 2, on=1) == pytest.approx(np.log(2), abs=1e-13)


def test_two_charges_in_one_with_a_safe_weight():
    n, weight = 10**6, 12 * 10**6 + 1
    excited, quanta = np.divmod(np.arange(26), 13)
    sector = product([(1, 1), (n, 25)]).sector(
        [[0, weight], weight * excited + quanta], range(weight, weight + 13)
    )
    every = np.arange(1162)
    assert sector.dim == 1162
    assert_array_equal(sector.index(*capped_molecules(n).counts(every)), every)


def test_charges_that_bound_the_counts_only_together():
    def dim(n):
        return SymmetricSpace(n, 4).sector([0, 2, -1, 3, -2], 3).sector([0, -1, 2, -2, 3], 2).dim

    counts = enumerated([(6, 4)])
    kept = (counts @ [0, 2, -1, 3, -2] == 3) & (counts @ [0, -1, 2, -2, 3] == 2)
    assert dim(10**12) == dim(6) == kept.sum()


@pytest.mark.parametrize(
    ("n", "charges", "total", "modulus"),
    [
        (10**9, [0, 1, 2], 10**9, None),
        (10**12, [0, 1], 0, 2),
        (10**4, [0, 1, 10**4 + 7, 3 * 10**4 + 1, 10**6, 10**6 + 10**4], 5 * 10**9, None),
    ],
)
def test_tables_beyond_the_limit_are_refused(n, charges, total, modulus):
    sector = SymmetricSpace(n, len(charges) - 1).sector(charges, total, modulus)
    with pytest.raises(OverflowError, match=r"2\^27 entries"):
        sector.counts(0)


def test_bad_conditions():
    sector = SymmetricSpace(3, 2).sector([0, 1, 2], [0, 1, 4])
    assert repr(sector.sector([0, 1, 0], 0, 2)).endswith("[0, 1, 4] and 0 mod 2: 3 states>")
    assert sector.parent.sector([0, 1, 2], {4, 2, 0, 99}) == sector.parent.sector(
        [0, 1, 2], range(0, 5, 2)
    )
    for total in (3, []):
        with pytest.raises(ValueError, match="empty"):
            sector.sector([0, 1, 0], total)
    with pytest.raises(TypeError, match="list of integers"):
        sector.sector([0, 1, 0], [1, 2.5])
    wide = SymmetricSpace(10**9, 3)
    for charges in np.eye(4, dtype=int)[1:]:
        wide = wide.sector(charges, 10**8)
    with pytest.raises(OverflowError, match="int64 together"):
        wide.counts(0)
