"""Stacks of irreps, their splits and local jumps, and the moves of a single pattern."""

import math
import signal

import numpy as np
import pytest
import scipy.linalg
from irrep_oracle import all_shapes, embedding, irreps
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, kron, random_complex

import fockmap
from fockmap import Irrep, ProductSpace, SymmetricSpace, local
from fockmap._engine import (
    Evaluation,
    Stack,
    every_shape,
    fewest_states,
    jumps,
    log_multiplicities,
    split,
)
from fockmap._kernels.irreps import elements, table

FACTORS = [(1, 2), (3, 1), (3, 2)]
CHARGES = [[0, 1, 2], [0, 1], [0, 1, 1]]


def symmetric(factors):
    return ProductSpace(*(SymmetricSpace(*factor) for factor in factors))


def block_shapes(stack):
    own = [stack.block_shapes(on, m + 1).tolist() for on, (_, m) in enumerate(stack.factors)]
    return [tuple(map(tuple, shapes)) for shapes in zip(*own, strict=True)]


def states(shapes, total):
    """Which states of the product of irreps have a charge among `total`."""
    space = irreps(shapes)
    return np.isin(np.hstack(space.counts(np.arange(space.dim))) @ np.hstack(CHARGES), total)


@pytest.mark.parametrize("total", [range(9), range(3), [1]])
def test_a_stack_is_its_irreps_one_after_another(total):
    space, rng = symmetric(FACTORS), np.random.default_rng(0)
    a, b, c = (
        space.collective(rng.normal(size=(m + 1, m + 1)), on=i) for i, (_, m) in enumerate(FACTORS)
    )
    H = a @ c @ c + b @ a + b
    stack = every_shape((space if len(total) == 9 else space.sector(CHARGES, total))._ordering)
    kept = {shapes: states(shapes, total) for shapes in all_shapes(FACTORS)}
    kept = {shapes: keep for shapes, keep in kept.items() if keep.any()}
    assert block_shapes(stack) == list(kept)
    assert_array_equal(np.diff(stack.offsets), [keep.sum() for keep in kept.values()])
    blocks = [
        H.with_symmetry(x[1], on=1).with_symmetry(x[2], on=2).toarray()[np.ix_(keep, keep)]
        for x, keep in kept.items()
    ]
    found = Evaluation(H._expression, stack).matrix().toarray()
    assert_allclose(found, scipy.linalg.block_diag(*blocks), atol=1e-12)
    everything = np.arange(stack.dim)
    assert np.isin(stack.charges(everything, np.hstack(CHARGES)), total).all()
    last = Stack.of(irreps(list(kept)[-1])._ordering)
    places = last.positions(stack, np.arange(last.dim))
    assert_array_equal(places[list(kept.values())[-1]], everything[stack.offsets[-2] :])


@pytest.mark.parametrize(
    ("on", "total"),
    [
        (0, range(3)),
        (2, range(3)),
        *(pytest.param(*x, marks=pytest.mark.slow) for x in [(1, range(3)), (2, None)]),
    ],
)
def test_local_jumps_are_those_of_the_full_space(on, total):
    """The adjoint map takes an operator A to the sum of C^H A C over subsystems."""
    space, full, rng = symmetric(FACTORS), Full(FACTORS), np.random.default_rng(on)
    stack = every_shape((space.sector(CHARGES, total) if total else space)._ordering)
    C, B = random_complex(rng, 2, *(FACTORS[on][1] + 1,) * 2)
    A = np.linalg.matrix_power(full.collective(B, on) + full.collective(local.spin(2, "x"), 2), 2)
    sums = (full.collective(np.diag(own), i) for i, own in enumerate(CHARGES))
    inside = np.isin(sum(sums).diagonal(), total or range(9))
    A *= np.outer(inside, inside)
    copies = [
        kron(*map(embedding, x))[:, states(x, total or range(9))] for x in block_shapes(stack)
    ]

    def blocks(matrix):
        return scipy.linalg.block_diag(*(V.T @ matrix @ V for V in copies))

    found, sizes, own = 0, np.diff(stack.offsets), blocks(A)
    for i, _, (K,) in jumps(stack, stack, on, [C]):
        found += stack.weights(on, i).repeat(sizes)[:, None] * (K.conj().T @ own @ K)
    assert_allclose(found, blocks(sum(c.conj().T @ A @ c for c in full.sites(C, on))), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("total", [None, range(20, 60)])
def test_blocks_share_tails_on_any_number_of_threads(total):
    space, rng = symmetric([(1, 40), (9, 2), (5, 1)]), np.random.default_rng(3)
    a = space.collective(local.destroy(40), on=0)
    b, c = (space.collective(rng.random((d, d)), on=i) for i, d in [(1, 3), (2, 2)])
    sector = space.sector([range(41), range(3), range(2)], total) if total else space
    H, stack = (a @ b + a.H @ c + b + c)._expression, every_shape(sector._ordering)
    whole = Evaluation(H, stack)
    matrix, rows = whole.matrix(), stack.sample()
    assert whole._action._cut.searched < 0.5
    assert (whole.rows(rows) != matrix[rows]).nnz == 0
    with fockmap.set_workers(1):
        assert_array_equal(Evaluation(H, stack).matrix().data, matrix.data)


def test_few_excitations_have_few_shapes():
    n = 10**6
    sector = symmetric([(1, 3), (n, 1)]).sector([range(4), [0, 1]], range(4))
    stack = every_shape(sector._ordering)
    assert stack.shapes[1] == ((n,), (n - 1, 1), (n - 2, 2), (n - 3, 3))
    assert np.diff(stack.offsets).tolist() == [10, 6, 3, 1]
    exact = [math.log(Irrep(shape, 1).multiplicity) for shape in stack.shapes[1]]
    assert_allclose(stack.log_multiplicities(1), exact, rtol=1e-14)
    assert_allclose(stack.weights(1, 0) + stack.weights(1, 1), n, rtol=1e-14)


@pytest.mark.parametrize(("charges", "total"), [([0, 1, 2, 3], 17), ([1, 0, 1, 5], range(9))])
def test_the_shapes_of_a_sector(charges, total):
    expected = []
    for shape in fockmap.shapes(14, 3):
        least, most = (np.dot(shape, sorted(charges, reverse=back)) for back in (False, True))
        if least <= np.max(total) and np.min(total) <= most:
            expected.append(tuple(x for x in shape if x))
    assert every_shape(SymmetricSpace(14, 3).sector(charges, total)._ordering).shapes == (
        tuple(expected),
    )


def test_stacks_with_no_states():
    space = symmetric([(1, 1), (4, 1)])
    stack, plain = every_shape(space._ordering), Stack.of(space._ordering)
    assert split(plain, 1, 1).shape == (0, plain.dim)
    conditions = space.sector([[0, 1], [0, 1]], 0)._ordering.conditions
    empty = Stack(stack.factors, conditions, (((1,),), ((2, 2),)))
    assert empty.offsets.tolist() == [0]
    assert list(jumps(empty, stack, 1, [np.ones((2, 2))])) == []
    assert Evaluation(space.collective(np.eye(2), on=0)._expression, empty).matrix().shape == (0, 0)


def test_log_multiplicities():
    shapes = list(fockmap.shapes(40, 3))
    exact = [math.log(Irrep(shape, 3).multiplicity) for shape in shapes]
    assert_allclose(log_multiplicities(np.array(shapes)), exact, rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize(("n", "m"), [(0, 2), (1, 50), (7, 0), (31, 1), (24, 2), (18, 3), (4, 6)])
def test_the_estimate_of_all_states(n, m):
    space = SymmetricSpace(n, m)
    assert fewest_states(space._ordering) == sum(Irrep(x, m).dim for x in fockmap.shapes(n, m))
    for condition in [(0, 2), (n * m // 2,), (range(5),)]:
        ordering = space.sector(range(m + 1), *condition)._ordering
        assert fewest_states(ordering) <= every_shape(ordering).dim


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_a_signal_stops_the_linking_of_a_table():
    def stop(*_):
        raise KeyboardInterrupt

    size = 1 << 22
    lines, slots = np.array([[0, size - 2, 0, 0, 0]], np.int64), np.zeros((size, 2), np.int64)
    keys, none = np.zeros((1, 2), np.int64), np.zeros((1, 0), np.int64)
    before = signal.signal(signal.SIGVTALRM, stop)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        with pytest.raises(KeyboardInterrupt):
            table.link(keys, lines, slots, 1, -1, 2, none, none[0], 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert not slots[-2].any()


@pytest.mark.parametrize(("n", "m"), [(10**13, 1), (10**6, 2), (500, 500)])
def test_too_many_shapes(n, m):
    with pytest.raises(MemoryError, match="shapes needs"):
        every_shape(SymmetricSpace(n, m)._ordering)


@pytest.mark.parametrize(
    ("shape", "stride"), [((3, 2, 1, 0), 4), ((2, 1, 0, 0, 0), 3), ((5, 2), 2)]
)
def test_the_moves_of_one_pattern(shape, stride):
    m = len(shape) - 1
    space, room = Irrep(shape, m), np.empty(m + 1, np.int64)
    listed = np.ascontiguousarray(space.patterns(np.arange(space.dim))[:, :, :stride])

    def matrix(sources, sign, first, last):
        index = {pattern.tobytes(): i for i, pattern in enumerate(listed)}
        found = np.zeros((space.dim, len(sources)))
        for column, pattern in enumerate(sources):
            for places, value in elements.paths(pattern, sign, first, last, room):
                moved = pattern.copy()
                moved[range(first, last + 1), places] += sign
                if first or (moved[0] == listed[0, 0]).all():
                    found[index[moved.tobytes()], column] = value
        return found

    for a, b in zip(*np.triu_indices(m + 1, 1), strict=True):
        up = space.collective(local.transition(m, b, a)).toarray()
        assert_allclose(matrix(listed, 1, a + 1, b), up, atol=1e-14)
        assert_allclose(matrix(listed, -1, a + 1, b), up.T, atol=1e-14)
    rest = Irrep(np.subtract(shape, np.arange(m + 1) == 1), m)
    smaller = np.ascontiguousarray(rest.patterns(np.arange(rest.dim))[:, :, :stride])
    for level in range(m + 1):
        expected = space.split(1)[0].toarray()[level :: m + 1].T
        assert_allclose(matrix(smaller, 1, 0, level), expected, atol=1e-14)
