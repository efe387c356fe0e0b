"""Products keep their digits at any n, and cost what their factors cost."""

import math
import pickle
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from cases import product, random_case
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import random_complex, random_state

import fockmap
from fockmap import SymmetricSpace, local


def spins(n):
    space = SymmetricSpace(n, 1)
    return space, *(space.collective(local.spin(1, axis)) for axis in "xyz")


def modes(count, cutoff):
    space = product([(1, cutoff)] * count)
    rows = np.arange(cutoff)
    b = scipy.sparse.coo_array((np.sqrt(rows + 1), (rows, rows + 1)), (cutoff + 1,) * 2)
    return space, *(space.collective(b, on=i) for i in range(count))


def test_powers_of_a_small_spin_among_many():
    space, _, _, Z = spins(10**5)
    assert (Z**4).expect(space.basis_state([49999, 50001])) == 1
    assert (0.1 * Z).expect(space.basis_state([49999, 50001])) == 0.1
    sector = space.sector([0, 1], range(49980, 50021))
    assert_allclose(fockmap.eigenstates((Z**4).restrict(sector), 3)[0], [0, 1, 1], atol=1e-9)
    assert (Z**1000).expect(space.basis_state([49999, 50001])) == 1
    space, X, _, Z = spins(100)
    found = (X @ Z**10 @ X).restrict(space.sector([0, 1], 50)).toarray()
    assert found.item() == pytest.approx(1275, rel=1e-15)


def test_pairs_of_opposite_signs_among_many():
    n, (low, high) = 10**6, (0.3, -0.7)
    space, a = SymmetricSpace(n, 1), np.diag([low, high])
    f = [700_001, 299_999]
    low, high = Fraction(low), Fraction(high)
    expected = (f[0] * low + f[1] * high) ** 2 - f[0] * low**2 - f[1] * high**2
    row = space.index(f)
    found = space.pairwise(a, a).tocsr(slice(row, row + 1)).data
    assert_allclose(found, [float(expected)], rtol=1e-15)


class Exact:
    """An operator on monomials of creation operators, whose elements are rational.

    It maps {counts: (value, size)} to the same, where the size adds the factors' magnitudes.
    """

    def __init__(self, apply):
        self.apply = apply

    @staticmethod
    def collective(matrix, constant):
        def apply(state):
            result = defaultdict(lambda: np.array([Fraction(0)] * 2))
            for f, (value, size) in state.items():
                elements = {f: Fraction(constant)}
                for (a, b), entry in np.ndenumerate(matrix):
                    g = tuple(k + (i == a) - (i == b) for i, k in enumerate(f))
                    if entry and f[b]:
                        elements[g] = elements.get(g, 0) + Fraction(entry) * f[b]
                for g, element in elements.items():
                    result[g] += [element * value, abs(element) * size]
            return result

        return Exact(apply)

    def __matmul__(self, other):
        return Exact(lambda state: self.apply(other.apply(state)))

    def __add__(self, other):
        def apply(state):
            result = self.apply(state)
            for f, pair in other.apply(state).items():
                result[f] += pair
            return result

        return Exact(apply)


def random_pair(rng, space, centre, depth):
    """An operator and its exact twin. Its diagonal factors nearly vanish at the counts `centre`."""
    if depth:
        (a, x), (b, y), (c, z) = (random_pair(rng, space, centre, depth - 1) for _ in range(3))
        return [(a @ b, x @ y), (a @ b + c @ a, x @ y + z @ x), (a**2 @ c, x @ x @ z)][
            rng.integers(3)
        ]
    d = space.m + 1
    if rng.random() < 0.5:
        matrix = np.diag(rng.normal(size=d))
        constant = float(rng.normal() - matrix.diagonal() @ centre)
    else:
        matrix = rng.normal(size=(d, d)) * (rng.random((d, d)) < 0.5) * (1 - np.eye(d))
        constant = 0.0
    return space.collective(matrix) + constant, Exact.collective(matrix, constant)


@settings(max_examples=25)
@given(st.integers(0, 10**9))
def test_random_expressions_equal_exact_rationals(seed):
    rng = np.random.default_rng(seed)
    n, m = int(10 ** rng.uniform(2, 6)), int(rng.integers(1, 3))
    space, f = SymmetricSpace(n, m), rng.multinomial(n, rng.dirichlet(np.ones(m + 1)))
    operator, exact = random_pair(rng, space, f, 2)
    expected = {}
    for g, pair in exact.apply({tuple(f.tolist()): (1, 1)}).items():
        ratios = [
            Fraction(math.perm(a, a - b)) if a >= b else Fraction(1, math.perm(b, b - a))
            for a, b in zip(g, f.tolist(), strict=True)
        ]
        expected[g] = pair.astype(float) * math.sqrt(math.prod(ratios))
    spaces = [space]
    if m == 1 or n < 3000:
        charge = int(f[-1])
        spaces.append(space.sector([0] * m + [1], range(charge, charge + rng.integers(1, 4))))
    for where in spaces:
        inside, row = operator.restrict(where), where.index(f)
        kept = [g for g in expected if where is space or charge <= g[-1] < totals(where).stop]
        columns = [where.index(g) for g in kept]
        values, sizes = np.array([expected[g] for g in kept]).T
        matrix = inside.T.tocsr(slice(row, row + 1))
        assert set(matrix.indices) <= set(columns)
        entries = dict(zip(matrix.indices, matrix.data, strict=True))
        results = [[entries.get(column, 0) for column in columns]]
        if where.dim < 20_000:
            results.append((inside @ where.basis_state(f))[columns])
            own = expected[tuple(f)]
            assert abs(inside.diagonal()[row] - own[0]) <= 1e-14 * own[1]
        for found in results:
            assert (np.abs(found - values) <= 1e-14 * sizes).all()


def totals(sector):
    return sector._ordering.conditions[0].totals


@settings(max_examples=25)
@given(st.integers(0, 10**9))
def test_nested_products_in_sectors(seed):
    rng, parent, space, full = random_case(seed, most=100)

    def factor():
        on = int(rng.integers(len(full.factors)))
        d = full.factors[on][1] + 1
        a = random_complex(rng, d, d) * [1, np.eye(d), np.eye(d, k=1)][rng.integers(3)]
        return parent.collective(a, on=on) + 0.5, full.collective(a, on) + 0.5 * one

    one = np.eye(len(full.isometry))
    (a, x), (b, y), (c, z) = factor(), factor(), factor()
    left, right = ((a @ b + c) @ a.H).restrict(space), (c.H @ (b @ c - a)).restrict(space)
    u, v = full.inside((x @ y + z) @ x.conj().T), full.inside(z.conj().T @ (y @ z - x))
    operator, dense = (left @ right + 1j) @ left**2, (u @ v + 1j * np.eye(len(u))) @ u @ u
    psi, size = random_state(rng, space.dim), max(np.abs(dense).max(), 1)
    for twin in (operator, pickle.loads(pickle.dumps(operator))):
        assert_allclose(twin.toarray(), dense, atol=1e-11 * size)
        assert_allclose(twin.H @ psi, dense.conj().T @ psi, atol=1e-11 * size)
    view, image = (left + left.H)._map, np.empty_like(psi)
    view.multiplier()(psi, image)
    assert_allclose(image, (u + u.conj().T) @ psi, atol=1e-11 * max(np.abs(u).max(), 1))
    energies, (low, high) = np.linalg.eigvalsh(u + u.conj().T), view.bounds()
    assert view.hermitian
    assert low - 1e-9 <= energies[0] <= energies[-1] <= high + 1e-9
    assert left._map.norm() >= np.linalg.norm(u, 2) * (1 - 1e-12) - 1e-12


@pytest.mark.parametrize("quanta", [30, 2100])
def test_two_modes_are_a_spin(quanta):
    space, a, b = modes(2, quanta)
    H = (a.H @ b + b.H @ a).restrict(space.sector([range(quanta + 1)] * 2, quanta))
    k = np.arange(1, quanta + 1)
    assert H.tocsr().nnz == 2 * quanta
    assert_allclose(H.tocsr().diagonal(1), np.sqrt(k * k[::-1]), rtol=1e-15)
    psi = random_state(np.random.default_rng(0), quanta + 1)
    assert_allclose(H @ psi, H.tocsr() @ psi, atol=1e-12)
    assert isinstance(H.expect(psi), float)
    assert H._map.band() == 1


def test_three_wave_mixing():
    space, a, b, c = modes(3, 140)
    levels = np.arange(141)
    sector = space.sector([2 * levels, levels, levels], 140)
    down = a @ b.H @ c.H
    matrix = (down + down.H).restrict(sector).tocsr()
    assert matrix.shape == (5041, 5041)
    entry = matrix[[sector.index(49, 26, 16)], [sector.index(50, 25, 15)]]
    assert_allclose(entry, math.sqrt(50 * 26 * 16), rtol=1e-15)


def test_a_lindblad_equation_keeps_its_modes_apart():
    _, a, b = modes(2, 40)
    system = fockmap.Lindblad(a.H @ b + b.H @ a, [a, b])
    # The vacuum gains only from one photon in either mode.
    row = system.liouvillian.tocsr(slice(0, 1))
    assert (row.indices.tolist(), row.data.tolist()) == ([42, 42 * 41**2], [1, 1])


def test_a_small_loss_is_not_hidden_by_a_large_energy():
    space, X, _, Z = spins(200)
    psi = space.basis_state([99, 101])
    assert (Z**6 - 0.01j * Z).expect(psi) == 1 - 0.01j
    for H in (
        Z**6 - 0.01j * Z,
        Z + 1e9 + 0.001j * X,
        X**12 - 1e-9j * Z,
        1e30 * (X @ Z**3 + Z**3 @ X) + 1j * X @ X,
        (X + Z) ** 8 + 1e-9 * X @ Z,
        space.collective(np.diag([1e12, 1e-6j])),
    ):
        with pytest.raises(ValueError, match="Hermitian"):
            fockmap.eigenstates(H)


def test_hermitian_operators_in_disguise():
    space, X, Y, Z = spins(300)
    rng = np.random.default_rng(0)
    unitary = np.linalg.qr(random_complex(rng, 2, 2))[0]
    turned = space.collective(unitary @ np.diag([0.3, -1.7]) @ unitary.conj().T)
    psi = random_state(rng, space.dim)
    for H in (
        X @ Y - 0.5j * Z,
        1j * (X @ Z - Z @ X) @ Y + 0.1 * turned**3 + 1j * (X @ Y - Y @ X) @ Z + (X @ Z + 0.5j * Y),
        X @ Y - Y @ X - 1j * Z,
        (0.3 * X) @ Z + Z @ X * 0.3,
        space.pairwise(local.spin(1, "z"), local.spin(1, "y")),
        space.collective(1j * np.eye(2)) - 300j,
    ):
        assert isinstance(H.expect(psi), float)
    assert isinstance((X @ Y + 0.5j * Z).expect(psi), complex)


def test_a_small_leak_is_not_hidden_by_a_large_energy():
    _, X, Y, Z = spins(6)
    for H in (1e16 * Z + X, 1e16 * Z @ Z + Z @ X @ Z, 1e16 * Z + X @ X):
        with pytest.raises(ValueError, match="not conserved"):
            fockmap.Lindblad(H, charges=[0, 1]).liouvillian.tocsr()
    H, rho = X @ Z @ X + Y @ Z @ Y, np.diag([0.2, 0.8])
    results = []
    for charges in ([0, 1], None):
        system = fockmap.Lindblad(H, [X - 1j * Y], [local.spin(1, "z")], charges=charges)
        results.append(fockmap.evolve(system, system.product_state(rho), [0, 0.3], {"z": Z}))
    assert_allclose(results[0].expect["z"], results[1].expect["z"], atol=1e-11)


def test_unbounded_operators_are_refused():
    space, X, _, Z = spins(100)
    with pytest.raises(OverflowError, match="limit is 1,000,000"):
        ((X**1000) ** 1000) ** 1000
    for rounds, step in [(40, lambda A: A @ A + Z), (1200, lambda A: (A + 1) @ X / 6)]:
        A = X
        with pytest.raises(OverflowError, match="limit is"):
            for _ in range(rounds):
                A = step(A)
    psi = space.product_state([1, 1])
    for use in ((X**1000).tocsr, (Z**1000).diagonal, lambda: (X**1000).expect(psi)):
        with pytest.raises(OverflowError, match="float64"):
            use()
    assert ((X / 50) ** 1000).expect(psi) == pytest.approx(1, rel=1e-12)


@pytest.mark.slow
def test_deep_operators_need_no_deep_stack():
    _, X, _, Z = spins(4)
    A, dense, x = Z, Z.toarray(), X.toarray()
    for _ in range(990):
        A, dense = (A + 1) @ X / 2.01, (dense + np.eye(5)) @ x / 2.01
    psi = np.arange(5.0)
    assert_allclose(pickle.loads(pickle.dumps(A)).H @ psi, dense.T @ psi, rtol=1e-11)
    assert_allclose(A.toarray(), dense, rtol=1e-11)


def test_pickles_keep_shared_factors():
    _, X, _, Z = spins(4)
    A = X
    for _ in range(15):
        A = A @ (A + Z)
    assert len(pickle.dumps(A)) < 200_000


def test_scipy_treats_it_as_any_linear_operator():
    rng = np.random.default_rng(0)
    operator = SymmetricSpace(2, 1).collective(random_complex(rng, 2, 2))
    theirs = scipy.sparse.linalg.aslinearoperator(operator.toarray())
    compared = 0
    for shape in [(3,), (3, 3), (2, 3), (3, 2), (2, 3, 3), (4, 2, 3), (4, 3, 2)]:
        x = random_complex(rng, *shape)
        for name in ("matvec", "rmatvec", "matmat", "rmatmat", "dot", "rdot", "__rmatmul__"):
            try:
                expected = getattr(theirs, name)(x)
            except (ValueError, AttributeError):
                continue
            if expected is NotImplemented:
                continue
            assert_allclose(getattr(operator, name)(x), expected, atol=1e-13)
            compared += 1
    assert compared >= 9  # as many as SciPy 1.10 takes


def test_habits_from_numpy_and_qutip():
    space, X, Y, Z = spins(4)
    A, block = X @ Y + Z + 2j, random_complex(np.random.default_rng(0), 5, 3)
    dense = A.toarray()
    assert_array_equal(np.asarray(A), dense)
    assert np.array([X, Y], dtype=object).tolist() == [X, Y]
    assert_allclose(A.conj().toarray(), dense.conj(), atol=1e-15)
    assert (A.trace(), (Z @ Z).trace()) == (pytest.approx(10j), 10)
    assert_allclose(A.expect(block), np.diag(block.conj().T @ dense @ block))
    assert Y.expect(block).dtype == float
    for habit, ours in [("dag", r"\.H"), ("full", r"\.toarray\(\)")]:
        with pytest.raises(AttributeError, match=ours):
            getattr(A, habit)()
    with pytest.raises(ValueError, match=r"\.restrict"):
        Z.expect(space.sector([0, 1], 0, 2).product_state([1, 1]))


def test_a_loss_is_seen_where_large_counts_cancel():
    space, X, Y, Z = spins(10**5)
    sector = space.sector([0, 1], range(49980, 50021))
    psi = sector.basis_state([49999, 50001])
    assert (1j * Z**4).restrict(sector).expect(psi) == 1j
    casimir = Z**4 @ (X + 1j * Y) @ (X - 1j * Y)
    assert isinstance(casimir.restrict(sector).expect(psi), float)
    assert (casimir - 0.01j * Z).restrict(sector).expect(psi).imag == -0.01
    for H in (Z**4 @ X, 1j * (Z + 1e-5 * X) ** 4, casimir + 1e-3 * X @ Z):
        with pytest.raises(ValueError, match="Hermitian"):
            fockmap.eigenstates(H.restrict(sector))
    inner = X @ Z - Z @ X
    for H in (X @ Z + 0.5j * Y + 1e9 * casimir, 1j * (X @ inner - inner @ X - Z)):
        assert isinstance(H.restrict(sector).expect(psi), float)


def test_a_leak_is_not_hidden_by_products_that_cancel():
    _, X, Y, Z = spins(6)
    H = 1e16 * (X @ Z @ X + Y @ Z @ Y) + X
    with pytest.raises(ValueError, match="not conserved"):
        fockmap.Lindblad(H, charges=[0, 1]).liouvillian.tocsr()


def test_numbers_stay_with_the_products_that_they_scale():
    space, X, Y, _ = spins(100)
    psi, A = space.product_state([1, 1]), X @ X / 2500
    stepwise = A
    for _ in range(119):
        stepwise = X @ X @ stepwise / 2500
    for power in (A**95, A**120, stepwise):
        assert power.expect(psi) == pytest.approx(1, rel=1e-12)
    assert ((Y @ Y / 2500) ** 120).dtype == float
    tiny = X**150 / 1e200 / 1e200
    assert_allclose(tiny.expect(psi), float(Fraction(50**150, 10**400)), rtol=1e-12)


def test_a_scaled_distance_from_a_large_count():
    space = SymmetricSpace(10**6, 1)
    sector = space.sector([0, 1], range(499_998, 500_003))
    distance, exact = space.collective(np.diag([0, 1])) - 500_000, np.arange(-2, 3) / 3
    assert_allclose((distance / 3).restrict(sector).diagonal(), exact, rtol=1e-15)
    assert_allclose(((distance / 3) ** 3).restrict(sector).diagonal(), exact**3, rtol=1e-15)


@pytest.mark.parametrize("total", [3, range(2, 5)])
def test_a_product_with_too_many_changes_of_charge_to_list(monkeypatch, total):
    monkeypatch.setattr("fockmap._engine._widening._MOST_SHIFTS", 2)
    monkeypatch.setattr("fockmap._engine._widening._MOST_SUMS", 4)
    space = SymmetricSpace(10**9, 2)
    A = space.collective(random_complex(np.random.default_rng(0), 3, 3) * (1 - np.eye(3)))
    wide, narrow = space.sector([0, 1, 2], range(20)), space.sector([0, 1, 2], total)
    a, kept = A.restrict(wide).toarray(), wide.index(narrow.counts(np.arange(narrow.dim)))
    expected = (a @ (a @ a + a) @ a)[np.ix_(kept, kept)]
    assert_allclose((A @ (A @ A + A) @ A).restrict(narrow).toarray(), expected, rtol=1e-12)
