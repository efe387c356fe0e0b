"""Operators against the full tensor-product space."""

import contextlib
import pickle
import tracemalloc
from unittest import mock

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from cases import random_case
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, random_complex, random_state

import fockmap
from fockmap import SymmetricSpace, local
from fockmap._engine import _stored
from fockmap._engine._action import Action
from fockmap._engine._cutting import Cut, run_cut
from fockmap._engine._expanding import product
from fockmap._engine._polynomial import Polynomial
from fockmap._engine._strips import last_band
from fockmap._kernels.operators.block_product import use_portable_loops
from fockmap._kernels.operators.product import Plan
from fockmap._support._vectors import doubles

SHAPES = [(0, 2), (1, 0), (3, 0), (1, 4), (2, 1), (2, 5), (3, 2), (4, 3), (7, 1)]


def close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * max(1, np.abs(expected).max(initial=0)))


@contextlib.contextmanager
def portable_loops():
    use_portable_loops(True)
    try:
        yield
    finally:
        use_portable_loops(False)


def check(operator, dense, rng):
    """Every way to look at an operator."""
    dim = len(dense)
    matrix = operator.tocsr()
    close(matrix.toarray(), dense)
    assert all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr[1:-1]))
    start, stop = sorted(rng.integers(dim + 1, size=2))
    close(operator.tocsr(slice(start, stop)).toarray(), dense[start:stop])
    close(operator.toarray(), dense)
    close(operator.diagonal(), dense.diagonal())
    block = random_complex(rng, dim, 3)
    free = pickle.loads(pickle.dumps(operator))
    for x in (block, block.real.copy(), block[:, 0], block[:, 0].real, np.asfortranarray(block)):
        close(operator @ x, dense @ x)
        with mock.patch.object(_stored, "_KEPT_BYTES", 0):
            close(free @ x, dense @ x)
    close(operator.H @ block, dense.conj().T @ block)
    close(block.T @ operator, block.T @ dense)
    close(operator.expect(block[:, 1]), block[:, 1].conj() @ dense @ block[:, 1])


def expanded(expression, ordering):
    """As one polynomial, to try the kernels on terms of high degree."""
    parts = [expression.terms]
    for number, links in expression.chains:
        terms = Polynomial.constant(number)
        for link in links:
            terms = product(terms, expanded(link, ordering), ordering)
        parts.append(terms)
    return Polynomial.total(parts).unpaired()


def random_expression(rng, parent, full):
    def term():
        on = int(rng.integers(len(full.factors)))
        d = full.factors[on][1] + 1
        a, b = random_complex(rng, 2, d, d) * (rng.random((2, d, d)) < rng.choice([0.3, 1]))
        a = a.real if rng.random() < 0.5 else a
        if rng.random() < 0.25:
            return parent.pairwise(a, b, on=on), full.pairwise(a, b, on)
        return parent.collective(a, on=on), full.collective(a, on)

    (a, x), (b, y), (c, z), (d, w) = (term() for _ in range(4))
    one = np.eye(len(x))
    return a + 0.5 * (b + 2) @ c.H - 1j * d @ a + 3, x + 0.5 * (
        y + 2 * one
    ) @ z.conj().T - 1j * w @ x + 3 * one


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_one_and_two_body_terms(n, m):
    rng = np.random.default_rng([n, m])
    space, full = SymmetricSpace(n, m), Full([(n, m)])
    a, b, c = random_complex(rng, 3, m + 1, m + 1)
    check(space.collective(a), full.inside(full.collective(a)), rng)
    check(space.pairwise(a, b), full.inside(full.pairwise(a, b)), rng)
    pair = np.kron(a, b) + np.kron(b, a) + np.kron(c, c)
    check(space.two_body(pair), full.inside(full.pairwise(a, b) + full.pairwise(c, c) / 2), rng)


@given(st.integers(0, 10**9))
def test_expressions_in_products_and_sectors(seed):
    rng, parent, space, full = random_case(seed, most=150)
    operator, dense = random_expression(rng, parent, full)
    check(operator.restrict(space), full.inside(dense), rng)


@given(st.integers(0, 10**9))
def test_every_cut_gives_the_same_product(seed):
    rng, parent, space, full = random_case(seed, most=150)
    operator, dense = random_expression(rng, parent, full)
    terms, ordering = expanded(operator._expression, parent._ordering), space._ordering
    end, x = ordering.starts[-1], random_complex(rng, space.dim, rng.integers(1, 3))
    x = x.real.copy() if rng.random() < 0.3 else x

    def tables(cut, most_rows, room=10**6):
        nodes = ordering.layout.nodes(cut, most_rows, 10**4)
        return [Cut(terms, ordering, cut, False).with_tables(nodes, room)] if len(nodes) else []

    options = [tables(cut, 10**4) for cut in range(end + 1)]
    options.append(
        [s for cut in range(end + 1)[-16:] for s in tables(cut, rng.integers(1, 9), 400)]
    )
    for cut in range(run_cut(terms, ordering), end - 1):
        options.append([Cut(terms, ordering, cut, False).with_runs()])
    for stages in options:
        plan = Plan(ordering.layout, stages, rng.choice([0, 300, 3000, 10**6]))
        close(in_two_parts(plan, terms, x, rng), full.inside(dense) @ x)


def in_two_parts(plan, terms, x, rng):
    y, middle = np.full(x.shape, np.nan, np.result_type(x, terms.values)), rng.integers(len(x) + 1)
    plan.multiply(doubles(x), doubles(y), middle, len(x))
    plan.multiply(doubles(x), doubles(y), 0, middle)
    return y


@pytest.mark.parametrize(
    "factors", [[(1, 40)], [(2, 19)], [(3, 6)], [(4, 3)], [(2, 1), (2, 7)], [(1, 2), (1, 9)]]
)
def test_strips_give_the_same_product(factors):
    rng, full, last = np.random.default_rng(factors[-1]), Full(factors), len(factors) - 1
    space = fockmap.ProductSpace(*(SymmetricSpace(*factor) for factor in factors))
    d, e = factors[-1][1] + 1, factors[0][1] + 1
    for offsets, real in [((0,), True), ((-1, 0, 1), True), ((-2, 1), False), ((0, 3), False)]:
        a = sum(np.diag(random_complex(rng, d - abs(k)), k) for k in offsets)
        a, b = a.real if real else a, rng.normal(size=(e, e))
        operator, dense = space.collective(a, on=last), full.collective(a, last)
        if last:
            operator = operator + space.pairwise(b, b.T, on=0) + space.collective(b, on=0)
            dense = dense + full.pairwise(b, b.T, 0) + full.collective(b, 0)
        terms, dense = (operator + 2)._expression.terms.unpaired(), full.inside(dense)
        plan = last_band(terms, space._ordering).plan(terms, space._ordering)
        block = random_complex(rng, space.dim, 2)
        for x in (block, block.real.copy(), block[:, :1].copy(), block[:, :1].real.copy()):
            close(in_two_parts(plan, terms, x, rng), dense @ x + 2 * x)


def test_two_long_subsystems_store_nothing():
    space, b = SymmetricSpace(2, 700), scipy.sparse.csr_array(local.destroy(700))
    a, v = b.T @ b + b + 2 * b.T, np.random.default_rng(0).normal(size=701)
    i, j = np.triu_indices(701)
    scale = np.where(i == j, 1, np.sqrt(2))
    operator, x, w = space.collective(a), scale * v[i] * v[j], a @ v
    tracemalloc.start()
    y = operator @ x
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    close(y, scale * (w[i] * v[j] + v[i] * w[j]))
    assert peak < 2 * y.nbytes


@pytest.mark.parametrize(("modes", "cutoff", "total"), [(2, 300, 300), (12, 3, range(6))])
def test_sectors_of_modes_keep_their_bits_with_or_without_a_matrix(modes, cutoff, total):
    space = fockmap.ProductSpace(*[SymmetricSpace(1, cutoff)] * modes)
    sector = space.sector([range(cutoff + 1)] * modes, total)
    b = [space.collective(local.destroy(cutoff), on=i) for i in range(modes)]
    hops = sum(b[i].H @ b[i + 1] for i in range(modes - 1))
    x = random_state(np.random.default_rng(0), sector.dim)

    levels = sector._ordering.occupied(np.arange(sector.dim))[0][:, :modes] % (cutoff + 1)
    index, expected = {tuple(row): i for i, row in enumerate(levels.tolist())}, np.zeros_like(x)
    for state, row in index.items():
        for i in range(modes - 1):
            source = (*state[:i], state[i] - 1, state[i + 1] + 1, *state[i + 2 :])
            if source in index:
                expected[row] += np.sqrt(state[i] * source[i + 1]) * x[index[source]]
    for budget in (0, _stored._KEPT_BYTES):
        results = []
        for workers in (1, 3):
            with mock.patch.object(_stored, "_KEPT_BYTES", budget), fockmap.set_workers(workers):
                operator = hops.restrict(sector)
                results += [operator @ x, operator @ x]
        close(results[0], expected)
        assert_array_equal(results, [results[0]] * 4)


@given(st.integers(0, 10**9))
def test_blocks_assemble_the_same_matrix(seed):
    rng, parent, space, full = random_case(seed, most=100)
    operator, dense = random_expression(rng, parent, full)
    terms, ordering = expanded(operator._expression, parent._ordering), space._ordering
    end, action = ordering.starts[-1], Action(terms, ordering)
    cuts = [(cut, 6) for cut in sorted(rng.choice(end, 2))] + [(end, 1)]
    stages = [
        Cut(terms, ordering, cut, False).with_tables(nodes, 10**6, by_rows=True)
        for cut, most_rows in cuts
        if len(nodes := ordering.layout.nodes(cut, most_rows, 10**4))
    ]
    action._row_plan = Plan(ordering.layout, stages)
    start = int(rng.integers(space.dim))
    matrix = action.csr(range(start, space.dim))
    close(matrix.toarray(), full.inside(dense)[start:])
    assert all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr[1:-1]))


@pytest.mark.parametrize(
    ("n", "m"), [(12, 6), (30, 4), (70, 3), (400, 2), (200_000, 1), (4, 20), (2, 300), (1, 700)]
)
def test_large_products_match_the_matrix_on_any_threads(n, m):
    rng = np.random.default_rng([n, m])
    space, b = SymmetricSpace(n, m), local.destroy(m)
    dense = np.triu(np.tril(random_complex(rng, m + 1, m + 1), 4), -4)
    real = space.collective(b.T @ b + b + b.T)
    if m < 5:
        real = real + space.pairwise(b, b.T @ b + b) / n
    for operator in (real, space.collective(dense)):
        results = []
        for workers in (1, 3):
            with fockmap.set_workers(workers):
                x = random_state(np.random.default_rng(0), space.dim)
                matrix = operator.tocsr()
                results.append([operator @ x, operator @ x.real, matrix.data, operator.expect(x)])
        for one, other in zip(*results, strict=True):
            assert_array_equal(one, other)
        close(results[0][0], matrix @ x)
        close(results[0][1], matrix @ x.real)
        close(operator.diagonal(), matrix.diagonal())
        block = np.column_stack([x, x.conj()])
        close(operator @ block, matrix @ block)
        rho = space.reduced_density_matrix(x)
        with portable_loops():
            close(operator @ x, results[0][0])
            close(operator @ x.real, results[0][1])
            close(space.reduced_density_matrix(x), rho)


def test_rows_beyond_int32_follow_the_map():
    n, m = 40, 10
    space, start = SymmetricSpace(n, m), 2**33
    matrix = space.collective(local.destroy(m)).tocsr(slice(start, start + 50))
    assert matrix.indices.dtype == np.int64
    for row, f in enumerate(fockmap.unrank(np.arange(start, start + 50), n, m)):
        step = np.diff(np.eye(m + 1, dtype=int), axis=0)
        expected = {
            int(fockmap.rank(f + step[k])): np.sqrt((k + 1) * f[k] * (f[k + 1] + 1))
            for k in range(m)
            if f[k]
        }
        part = slice(*matrix.indptr[row : row + 2])
        assert dict(zip(matrix.indices[part], matrix.data[part], strict=True)) == pytest.approx(
            expected
        )
    dense = space.collective(np.ones((m + 1, m + 1)))
    assert (dense @ dense).tocsr(slice(start, start + 3)).shape == (3, space.dim)


@pytest.mark.parametrize("axis", "xyz+-")
def test_spin_matrices_match_qutip(axis):
    qutip = pytest.importorskip("qutip")
    expected = qutip.jmat(500, axis).full()[::-1, ::-1]
    close(SymmetricSpace(1000, 1).collective(local.spin(1, axis)).toarray(), expected)
    close(local.spin(1000, axis), expected)


def test_qutip_goes_in_and_comes_out():
    qutip = pytest.importorskip("qutip")
    space = fockmap.ProductSpace(SymmetricSpace(1, 3), SymmetricSpace(4, 1))
    operator = space.collective(qutip.destroy(4), on=0) @ space.collective(qutip.sigmax(), on=1)
    expected = qutip.tensor(qutip.destroy(4), 2 * qutip.jmat(2, "x"))
    assert operator.dtype == float
    assert operator.to_qutip() == expected
    ket = qutip.rand_ket([4, 5], seed=1)
    close(operator.expect(ket), qutip.expect(expected, ket))


def test_algebra():
    rng = np.random.default_rng(1)
    space = SymmetricSpace(5, 2)
    a, b = (space.collective(x) for x in random_complex(rng, 2, 3, 3))
    x, y, one = a.toarray(), b.toarray(), np.eye(space.dim)
    for operator, expected in [
        (2 - a / 4 + np.float64(3) * b * 1j, 2 * one - x / 4 + 3j * y),
        (sum([a, -b]) - np.array(1.5), x - y - 1.5 * one),
        (a * b, x @ y),
        (a**5 + b**0, np.linalg.matrix_power(x, 5) + one),
        ((a @ b + 1j * a).T, (x @ y + 1j * x).T),
        (((a @ b + b) @ a / 2j).H, ((x @ y + y) @ x / 2j).conj().T),
        (a - a, 0 * one),
        (pickle.loads(pickle.dumps(a @ b)), x @ y),
    ]:
        assert isinstance(operator, fockmap.Operator)
        assert operator.space == space
        check(operator, expected, rng)


def test_real_stays_real_and_hermitian_values_are_real():
    space = SymmetricSpace(6, 1)
    jx, jy = (space.collective(local.spin(1, axis)) for axis in "xy")
    for operator in (jx, jy @ jy, 1j * jy, jx + 2, jx**6):
        assert operator.dtype == operator.tocsr().dtype == (operator @ np.ones(7)).dtype == float
    psi = random_state(np.random.default_rng(0), 7)
    assert [type(op.expect(psi)) for op in (jy, jy**6, jx @ jy)] == [float, float, complex]


def test_making_operators_is_lazy():
    space = SymmetricSpace(10**6, 30)
    b = space.collective(local.destroy(30))
    assert (b.H @ b + b + 1).shape == (fockmap.binomial(10**6 + 30, 30),) * 2


def test_dense_operator_of_two_large_subsystems():
    a = random_complex(np.random.default_rng(0), 64, 64)
    space = SymmetricSpace(2, 63)
    matrix = space.collective(a).tocsr()
    psi = random_state(np.random.default_rng(1), 2080)
    pair = space.expand(psi).reshape(64, 64)
    close(matrix @ psi, space.project((a @ pair + pair @ a.T).ravel()))


@pytest.mark.filterwarnings("ignore:Trace of LinearOperator")
def test_scipy_takes_an_operator():
    rng = np.random.default_rng(2)
    space, b = SymmetricSpace(6, 3), local.destroy(3)
    h = space.collective(b.T @ b + b + b.T) + 0.05 * space.pairwise(b, b.T)
    dense, psi = h.toarray(), random_state(rng, space.dim)
    lowest = np.linalg.eigvalsh(dense)[:2]
    assert_allclose(np.sort(scipy.sparse.linalg.eigsh(h, 2, which="SA")[0]), lowest)
    start = rng.normal(size=(space.dim, 2))
    found = scipy.sparse.linalg.lobpcg(h, start, largest=False, maxiter=300, tol=1e-7)[0]
    assert_allclose(found, lowest)
    close(scipy.sparse.linalg.expm_multiply(-3j * h, psi), scipy.linalg.expm(-3j * dense) @ psi)


def test_any_kind_of_array_works_and_is_left_alone():
    space = SymmetricSpace(3, 2)
    a, x = np.arange(9).reshape(3, 3), np.arange(10)
    expected = space.collective(a.astype(float)).toarray()
    frozen = x.astype(float)
    frozen.flags.writeable = False
    for matrix in (
        a.tolist(),
        a.astype(np.float32),
        a.astype(">f8"),
        a.astype(np.float16),
        np.asfortranarray(a),
        np.repeat(a, 2, axis=1)[:, ::2],
        scipy.sparse.csr_matrix(a),
        scipy.sparse.coo_array(a),
    ):
        assert_array_equal(space.collective(matrix).toarray(), expected)
    for vector in (x.tolist(), x, x.astype(np.complex64), np.repeat(x, 2)[::2], frozen):
        close(space.collective(a) @ vector, expected @ x)
        assert_array_equal(vector, np.arange(10))
    for changing in (a.astype(float), scipy.sparse.coo_array(a.astype(float))):
        operator = space.collective(changing)
        (changing.data if scipy.sparse.issparse(changing) else changing)[...] = 0
        assert_array_equal(operator.toarray(), expected)


def test_local_matrices():
    assert_array_equal(local.create(3), local.destroy(3).T)
    close(local.create(3) @ local.destroy(3), local.number(3))
    assert local.transition(1, 1, 0).tolist() == local.spin(1, "+").tolist() == [[0, 0], [1, 0]]
    assert local.spin(1, "z").tolist() == [[-0.5, 0], [0, 0.5]]
    assert local.destroy(0).tolist() == [[0]]
