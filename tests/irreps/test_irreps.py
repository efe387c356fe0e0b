"""Irreps against their definition, the full tensor-product space, and closed forms at large n."""

import itertools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from irrep_oracle import all_shapes, counts, embedding, irreps, patterns
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, kron, random_complex, random_state, summed

import fockmap
from fockmap import Irrep, ProductSpace, SymmetricSpace, local

SMALL = [(0, 2), (1, 3), (3, 0), (2, 1), (5, 1), (4, 2), (3, 3), (4, 3), (2, 5)]


@pytest.mark.parametrize(("n", "m"), SMALL)
def test_shapes_and_patterns(n, m):
    every = itertools.product(range(n, -1, -1), repeat=m + 1)
    expected = [x for x in every if sum(x) == n and list(x) == sorted(x, reverse=True)]
    assert list(fockmap.shapes(n, m)) == expected
    for shape in expected:
        space, listed = Irrep(shape, m), patterns(shape)
        assert (space.n, space.m, space.shape, space.dim) == (n, m, shape, len(listed))
        padded = [[row + (0,) * k for k, row in enumerate(pattern)] for pattern in listed]
        assert_array_equal(space.patterns(np.arange(space.dim)), padded)
        own = [counts(pattern).tolist() for pattern in listed]
        assert_array_equal(space.counts(np.arange(space.dim)[::-1]), own[::-1])
        for f in SymmetricSpace(n, m).counts(np.arange(math.comb(n + m, m))).tolist():
            if own.count(f) == 1:
                assert space.index(f) == own.index(f)
            else:
                with pytest.raises(ValueError, match="several states" if f in own else "no state"):
                    space.basis_state(f)


@pytest.mark.parametrize(("n", "m"), [*SMALL, (200, 1), (200, 2), (12, 7)])
def test_the_irreps_fill_the_full_space(n, m):
    spaces = [Irrep(shape, m) for shape in fockmap.shapes(n, m)]
    assert sum(space.dim * space.multiplicity for space in spaces) == (m + 1) ** n


@pytest.mark.parametrize(("n", "m"), SMALL)
def test_one_body_operators_and_splits(n, m):
    A = random_complex(np.random.default_rng(n), m + 1, m + 1)
    for shape in fockmap.shapes(n, m):
        space, V = Irrep(shape, m), embedding(shape)
        matrix = space.collective(A).toarray()
        assert_allclose(V.T @ V, np.eye(space.dim), atol=1e-13)
        assert_allclose(summed(A, n) @ V, V @ matrix, atol=1e-12)
        total = np.zeros_like(matrix)
        for i in np.flatnonzero(np.diff([*shape, 0])):
            S, w = space.split(i)
            rest = Irrep(np.subtract(shape, np.arange(m + 1) == i), m)
            assert w == pytest.approx(n * rest.multiplicity / space.multiplicity, rel=1e-14)
            total += w * S.T @ np.kron(np.eye(rest.dim), A) @ S
        assert_allclose(total, matrix, atol=1e-12)


@pytest.mark.parametrize(("n", "m"), [(1, 3), (2, 4), (7, 3), (30, 1), (3, 0)])
def test_the_symmetric_shape_is_the_papers_map(n, m):
    space = Irrep((n,), m)
    S, w = space.split(0)
    assert space == SymmetricSpace(n, m)
    assert w == n
    assert_array_equal(S.indices, fockmap.mapping(n, m).ravel())
    assert_allclose(S.data, fockmap.ratios(n, m).ravel(), rtol=1e-15)


@pytest.mark.parametrize("shape", [(3, 3), (4, 1), (60, 20), (10**15 + 7, 10**15)])
def test_two_levels_are_a_spin(shape):
    for axis in "xyz+-":
        found = Irrep(shape, 1).collective(local.spin(1, axis)).toarray()
        assert_allclose(found, local.spin(shape[0] - shape[1], axis), rtol=1e-15)


def random_operator(factors, seed):
    """A function of a space, and the same operator in the full space."""
    rng, full = np.random.default_rng(seed), Full(factors)
    last, d = len(factors) - 1, factors[-1][1] + 1
    A = [random_complex(rng, m + 1, m + 1) for _, m in factors]
    B, C, D = random_complex(rng, 3, d, d)
    N = np.diag(np.arange(d) + 0.5)
    V = np.kron(C, D) + np.kron(D, C)

    def written(one, two, pair):
        total = sum(one(a, on) for on, a in enumerate(A)) + two(B, C, last) + pair
        return total + one(A[0], 0) @ one(B, last) @ one(N, last) + two(N, N, last) @ one(D, last)

    def operator(space):
        return written(
            lambda a, on: space.collective(a, on=on),
            lambda a, b, on: space.pairwise(a, b, on=on),
            space.two_body(V, on=last),
        )

    return operator, written(full.collective, full.pairwise, full.pairwise(C, D, last))


@pytest.mark.parametrize(
    "factors", [[(5, 1)], [(4, 2)], [(3, 3)], [(1, 2), (3, 2)], [(3, 1), (0, 1), (1, 1), (2, 2)]]
)
def test_spectra_are_those_of_the_full_space(factors):
    operator, full = random_operator(factors, 1)
    symmetric = operator(ProductSpace(*(SymmetricSpace(*factor) for factor in factors)))
    energies = []
    for shapes in all_shapes(factors):
        H, V = symmetric, kron(*map(embedding, shapes))
        for on, shape in enumerate(shapes):
            H = H.with_symmetry(shape, on=on)
        assert H.space == irreps(shapes)
        matrix = H.toarray()
        assert_allclose(matrix, V.T @ full @ V, atol=1e-10)
        copies = math.prod(factor.multiplicity for factor in irreps(shapes).factors)
        energies += list(np.linalg.eigvalsh(matrix + matrix.conj().T)) * copies
    assert_allclose(np.sort(energies), np.linalg.eigvalsh(full + full.conj().T), atol=1e-9)


@pytest.mark.parametrize(
    "conditions",
    [
        [([[0, 1, 2], [0, 1, 2]], 4, None)],
        [([[0, 1, 2], [0, 1, 1]], range(4), None), ([[0, 0, 0], [0, 0, 1]], [0, 2], None)],
        [([[0, 1, 0], [1, 0, 2]], 1, 3), ([[5, -2, 3], [0, 0, 1]], 0, 2)],
    ],
)
def test_sectors(conditions):
    factors, rng = [(1, 2), (4, 2)], np.random.default_rng(2)
    operator, full = random_operator(factors, 3)
    space, V = irreps([(1, 0, 0), (3, 1, 0)]), np.kron(np.eye(3), embedding((3, 1, 0)))
    sector, kept = space, np.ones(space.dim, bool)
    for charges, total, modulus in conditions:
        sector = sector.sector(charges, total, modulus)
        found = np.hstack(space.counts(np.arange(space.dim))) @ np.ravel(charges)
        kept &= np.isin(found % modulus if modulus else found, total)
    H, V = operator(space).restrict(sector), V[:, kept]
    expected = V.T @ full @ V
    x = random_complex(rng, sector.dim, 2)
    assert_allclose(H.toarray(), expected, atol=1e-10)
    assert_allclose(H.tocsr(slice(2, 5)).toarray(), expected[2:5], atol=1e-10)
    assert_allclose(H @ x, expected @ x, atol=1e-10)
    assert_allclose((H @ H).diagonal(), (expected @ expected).diagonal(), atol=1e-8)
    assert_array_equal(sector.embed(x[:, 0])[kept], x[:, 0])
    assert_array_equal(pickle.loads(pickle.dumps(H)).toarray(), H.toarray())
    assert H.with_symmetry((4,), on=1).with_symmetry((3, 1), on=1).space == sector

    psi = random_state(rng, sector.dim)
    for on in (0, 1):
        rho, A = sector.reduced_density_matrix(psi, on=on), random_complex(rng, 3, 3)
        mean = np.vdot(V @ psi, Full(factors).collective(A, on) @ V @ psi) / factors[on][0]
        assert np.trace(rho @ A) == pytest.approx(mean)
    parts = [random_state(rng, factor.dim) for factor in space.factors]
    product = kron(*parts)[kept]
    assert_allclose(sector.product_state(*parts), product / np.linalg.norm(product))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_any_sector_is_part_of_its_parent(seed):
    rng, shapes = np.random.default_rng(seed), []
    for _ in range(rng.integers(1, 4)):
        d = rng.integers(1, 4 if shapes else 5)
        rows = np.sort(rng.integers(3, size=d))[::-1]
        shapes.append(tuple(rows + 40 * rng.integers(2)))  # many subsystems, but few states
    space = sector = irreps(shapes)
    table, kept = np.hstack(space.counts(np.arange(space.dim))), np.ones(space.dim, bool)
    state = table[rng.integers(space.dim)]
    for _ in range(rng.integers(1, 4)):
        charges = [rng.integers(-3, 4, len(x)) * rng.choice([1, 1, 1000]) for x in shapes]
        least, modulus = int(state @ np.hstack(charges)), rng.choice([None, None, None, 2, 5])
        total = range(least, least + rng.integers(1, 4))
        sector, found = sector.sector(charges, total, modulus), table @ np.hstack(charges) - least
        kept &= np.isin(found % modulus if modulus else found, range(len(total)))
    assert_array_equal(sector.embed(np.arange(1.0, sector.dim + 1)), kept * kept.cumsum())
    one = [space.collective(rng.normal(size=(len(x),) * 2), on=i) for i, x in enumerate(shapes)]
    H, matrices = sum(one) + one[0] @ one[-1], [x.tocsr() for x in one]
    expected = (sum(matrices) + matrices[0] @ matrices[-1])[kept][:, kept]
    assert abs(H.restrict(sector).tocsr() - expected).max() < 1e-9


def test_one_subsystem_beside_the_others():
    n, m = 6, 3
    A = random_complex(np.random.default_rng(4), m + 1, m + 1)
    A += A.conj().T
    pair = ProductSpace(SymmetricSpace(n - 1, m), SymmetricSpace(1, m))
    sums = [pair.collective(A, on=0) + pair.collective(A, on=1)]
    squares = [pair.collective(A.real, on=0) + pair.collective(A.real, on=1)]
    for space in Irrep((n,), m), Irrep((n - 1, 1), m):
        sums.append(space.collective(A))
        squares.append(space.collective(A.real))
    both, *each = (
        np.linalg.eigvalsh((a + b @ b).toarray()) for a, b in zip(sums, squares, strict=True)
    )
    assert_allclose(np.sort(np.concatenate(each)), both, atol=1e-10)


@pytest.mark.parametrize(
    ("shape", "m"), [((700_000, 300_000), 1), ((200, 80, 20), 2), ((5, 4, 2, 1), 7)]
)
def test_commutators_and_the_casimir_at_large_n(shape, m):
    space, rng = Irrep(shape, m), np.random.default_rng(5)
    rows = slice(space.dim // 3, space.dim // 3 + 12)
    A, B = (rng.normal(size=(m + 1, m + 1)) * np.tri(m + 1, k=1) for _ in range(2))
    a, b = space.collective(A), space.collective(B)
    ab, ba = (a @ b).tocsr(rows), (b @ a).tocsr(rows)
    assert abs(ab - ba - space.collective(A @ B - B @ A).tocsr(rows)).max() < 1e-12 * abs(ab).max()
    # The sum of all exchanges of two subsystems is the sum of the boxes' contents.
    swap = np.eye((m + 1) ** 2).reshape(m + 1, m + 1, -1).swapaxes(0, 1).reshape((m + 1) ** 2, -1)
    contents = sum(x * (x - 1) // 2 - i * x for i, x in enumerate(shape))
    rest = (space.two_body(swap) - contents).tocsr(rows)
    assert abs(rest).max() < 1e-12 * space.n**2


def test_rows_of_a_huge_spin_need_no_table():
    j, start = 5 * 10**11, 7 * 10**11
    found = Irrep((2 * j + 3, 3), 1).collective(local.spin(1, "-")).tocsr(slice(start, start + 1))
    assert found.indices.tolist() == [start + 1]
    assert found.data[0] == pytest.approx(math.sqrt((start + 1) * (2 * j - start)), rel=1e-15)


def test_dark_states_keep_their_digits_among_a_million():
    n, up = 10**6, local.spin(1, "+")
    for charges in ([0, 1], [1, 0]):
        space = Irrep((n - 1, 1), 1)
        H = space.pairwise(up, up.T).restrict(space.sector(charges, 1))
        assert_allclose(H.toarray(), [[-1]], rtol=1e-14)


def test_a_sector_of_several_charges_costs_the_same_at_any_n():
    def dark(n):
        model = fockmap.models.holstein_tavis_cummings(n, 3, 1, 1, 0.2, 1, 0.5, max_vibrations=4)
        return model.hamiltonian.with_symmetry((n - 1, 1), on=1)

    few, many, more = dark(12), dark(10**6), dark(10**12)
    assert few.space.dim == many.space.dim == more.space.dim
    assert len(more.space._ordering.layout.slots) < 5000
    lowest = [np.linalg.eigvalsh(H.toarray())[0] for H in (many, more)]
    assert lowest[0] == pytest.approx(lowest[1], abs=1e-4)


def test_a_sector_at_the_edge_of_a_shape_with_long_rows():
    n = 10**8
    assert Irrep((n, n), 2).sector([0, 1, 2], range(n + 3)).dim == 4
    assert Irrep((n, n), 3).sector([0, 0, 1, 0], range(2)).sector([0, 0, 0, 1], range(2)).dim == 9


def test_many_levels():
    m, rng = 60, np.random.default_rng(6)
    A = scipy.sparse.diags([rng.normal(size=m + 1 - k) for k in (0, 1, 17)], [0, 1, 17])
    A = (A + A.T).toarray()
    values, vectors = np.linalg.eigh(A)
    space = Irrep((1, 1), m)
    i, j = np.nonzero(space.counts(np.arange(0, space.dim, 10)))[1].reshape(-1, 2).T
    assert_array_equal([i, j], np.array(np.triu_indices(m + 1, 1))[:, ::10])
    pair = np.outer(vectors[:, 0], vectors[:, 7])
    psi = (pair - pair.T)[np.triu_indices(m + 1, 1)]
    assert_allclose(space.collective(A) @ psi, (values[0] + values[7]) * psi, atol=1e-12)


@pytest.mark.parametrize(
    ("shapes", "total"),
    [
        ([(40, 19, 0)], None),
        ([(4, 2, 1, 0, 0, 0, 0)], None),
        ([(1, *[0] * 9), (9, 4, 1, 0)], range(5, 22)),
        ([(14, 5, 1), (5, 1), (1, 0, 0)], None),
        ([(3, 1, 0, 0, 0), (4, 2, 0)], None),
    ],
)
def test_shared_tails_give_the_bits_of_single_rows(shapes, total):
    space, rng = irreps(shapes), np.random.default_rng(9)
    one = [
        space.collective(random_complex(rng, len(x), len(x)) * np.tri(len(x), k=1), on=on)
        for on, x in enumerate(shapes)
    ]
    on = 1 if total else 0
    N, up = np.diag(np.arange(len(shapes[on]))), np.eye(len(shapes[on]), k=1)
    H = sum(one) + space.pairwise(N + up, N, on=on)
    if total:
        H = H.restrict(space.sector([range(len(x)) for x in shapes], total))
    assert H._map._action._cut.searched < 0.5
    matrix, dim = H.tocsr(), H.space.dim
    for start in [0, *rng.integers(dim - 100, size=6), dim - 100]:
        rows = slice(start, start + 100)
        assert (H.tocsr(rows) != matrix[rows]).nnz == 0
    for x in rng.normal(size=dim), random_complex(rng, dim), random_complex(rng, dim, 2):
        y = np.empty(x.shape, complex)
        H._map._action.multiply(x, y)
        assert_allclose(y, matrix @ x, atol=1e-9)


def test_solvers():
    space, rng = irreps([(1, 0, 0), (6, 3, 1)]), np.random.default_rng(7)
    a, B = space.collective(local.destroy(2), on=0), space.collective(local.spin(2, "+"), on=1)
    H = a.H @ a + 0.3 * (a @ B + a.H @ B.H) + space.pairwise(*[local.spin(2, "y")] * 2, on=1) / 9
    values, vectors = np.linalg.eigh(H.toarray())
    psi = random_state(rng, space.dim)
    weights = vectors.conj().T @ psi
    assert_allclose(fockmap.eigenstates(H, 3)[0], values[:3], atol=1e-9)
    final = vectors @ (np.exp(-2j * values) * weights)
    found = fockmap.evolve(H, psi, [0, 2], {"a": a}).expect["a"][-1]
    assert found == pytest.approx(a.expect(final), abs=1e-9)
    line = (abs(weights) ** 2 * 0.3 / np.pi / ((1 - values) ** 2 + 0.09)).sum()
    assert fockmap.spectrum(H, psi, [1.0], 0.3)[0] == pytest.approx(line, rel=1e-6)


def test_hermiticity_is_judged_in_the_irrep():
    space, rng = Irrep((4, 2, 1), 3), np.random.default_rng(8)
    A, B = random_complex(rng, 2, 4, 4)
    a, b = space.collective(A), space.collective(B)
    zero = a @ b - b @ a - space.collective(A @ B - B @ A)
    assert (a + a.H + zero)._map.hermitian
    assert not (a + a.H + zero + 1e-9 * b)._map.hermitian
    two = SymmetricSpace(3, 1)
    loss = 1j * (two.two_body(np.eye(4)[[0, 2, 1, 3]]) - 3)
    assert loss._map.hermitian
    assert not loss.with_symmetry((2, 1))._map.hermitian


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Irrep((1, 2), 2), ValueError, "never increase"),
        (lambda: Irrep((2, 0, 1), 2), ValueError, "never increase"),
        (lambda: Irrep((2, 1, 1), 1), ValueError, "at most m . 1 = 2 rows"),
        (lambda: Irrep((2, -1), 1), ValueError, r"shape\[1\]"),
        (lambda: Irrep((2.0, 1), 1), TypeError, r"shape\[0\]"),
        (lambda: Irrep(3, 1), TypeError, "shape must be a tuple"),
        (lambda: Irrep((3,), -1), ValueError, "m must"),
        (lambda: fockmap.shapes(-1, 1), ValueError, "n must"),
        (lambda: Irrep((2, 2), 2).split(0), ValueError, r"one of \[1\]"),
        (lambda: Irrep((2, 1), 2).patterns(8), ValueError, "index must lie"),
        (lambda: Irrep((2, 1), 1).expand([1, 0]), ValueError, "only symmetric"),
        (lambda: Irrep((4, 1), 1).product_state([1, 0]), ValueError, "whole irrep"),
        (
            lambda: Irrep((2, 1), 1).reduced_density_matrix([1, 0], 2),
            ValueError,
            "k must be 0 or 1",
        ),
        (lambda: Irrep((2, 1), 1).sector([0, 1], 0), ValueError, "sector is empty"),
        (lambda: Irrep((3,), 1).collective(np.eye(2)).with_symmetry((3, 1)), ValueError, "n=3"),
        (lambda: Irrep((10**6, 10**5), 2).counts(0), OverflowError, "table"),
        (lambda: Irrep((2**59, 2**59), 1).counts(0), OverflowError, "52 subsystems"),
        (lambda: Irrep((100, 50), 40).counts(0), OverflowError, "int64"),
        (lambda: Irrep((10**13, 1), 1).split(0), MemoryError, "needs"),
        (lambda: Irrep((10**13, 1), 1).collective(np.eye(2)).tocsr(), MemoryError, "needs"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 wrote the stored pickles"
)
def test_a_sector_operator_of_version_1_stays_symmetric():
    """Its products may have been multiplied out for symmetric states alone."""
    stored = Path(__file__).parent.parent / "data" / "release_87d9df8" / "objects.pickle"
    found = pickle.loads(stored.read_bytes()).values()
    found = [getattr(x, "hamiltonian", x) for x in found]
    found = [x for x in found if isinstance(x, fockmap.Operator)]
    old = [H for H in found if isinstance(H.space, fockmap.Sector)]
    assert old
    for H in old:
        on = len(H.space._ordering.factors) - 1
        n = H.space._ordering.factors[on][0]
        for derived in H, pickle.loads(pickle.dumps(1 + 2 * (H.T @ H.H) ** 2)):
            with pytest.raises(ValueError, match="build it anew"):
                derived.with_symmetry((n - 1, 1), on=on)
