"""The blocks of n subsystems that are all in one mixed state with coherence.

A block is the number of copies times pi(r), the matrix by which r x ... x r acts in the irrep. If
r = D c D, where D is diagonal and c's diagonal is 1, then pi(r) = pi(D) pi(c) pi(D), and pi(D)
is a product of powers. So only pi(c) is made here, and tiny populations cost it no digits.

Each function takes a stack of one factor and some of its ascending states. It yields, block after
block, the logs of their diagonal entries, and a function that gives the entries between them
divided by the roots of those.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.special

from ..._engine import Ordering, Shape, Stack, remaining, split
from ..._support import _memory
from ..._support._blas import serial_blas
from ..._support._inputs import Array
from ._tiling import require_entries

Blocks = Iterator[tuple[Array, Callable[[], Array]]]
_MOST_STEPS = 20_000


def _by_block(stack: Stack, states: Array) -> Iterator[tuple[Shape, slice]]:
    ends = states.searchsorted(stack.offsets).tolist()
    for block in np.flatnonzero(np.diff(ends)).tolist():
        yield stack.shapes[0][stack.blocks[block, 0]], slice(ends[block], ends[block + 1])


def _triangle(k: int, rows: Array, size: float, rest: float) -> tuple[Array, Array]:
    """Rows of pi(C) for spin k/2 and C = [[1, 0], [size, sqrt(rest)]], and ln of their norms^2.

    Entry (i, j) is sqrt(binom(k - j, i - j) binom(i, j)) size^(i - j) rest^(j / 2). The rows are
    normalised.
    """
    j = np.arange(rows.max() + 1)
    _memory.require(32 * len(rows) * len(j), "a block of the product state")
    ladder = np.r_[0, np.cumsum(np.log(j[1:] * (k + 1.0 - j[1:])))] / 2
    steps = np.r_[j * np.log(size) - scipy.special.gammaln(j + 1), np.full(len(j), -np.inf)]
    logs = steps[rows[:, None] - j] + (j * (np.log(rest) / 2) - ladder)
    tops = logs.max(axis=1)
    logs -= tops[:, None]
    logs = logs[:, logs.max(axis=0) > -350]
    entries = np.exp(logs, where=logs > -350, out=np.zeros(logs.shape))
    squares = np.einsum("ij,ij->i", entries, entries)
    return entries / np.sqrt(squares)[:, None], 2 * (tops + ladder[rows]) + np.log(squares)


def _gram(k: int, rows: Array, size: float, rest: float, phases: Array) -> Array:
    entries = _triangle(k, rows, size, rest)[0]
    with serial_blas():
        return (entries @ entries.T) * np.outer(phases, phases.conj())  # type: ignore[no-any-return]


def of_two_levels(c: Array, stack: Stack, states: Array) -> Blocks:
    """From c = C C^H. All terms of an entry have one phase, so each has its relative digits.

    The two may be any among more levels, if the others are empty.
    """
    lower, upper = np.flatnonzero(c.diagonal())
    excited = stack.charges(states, (np.arange(len(c)) == upper).astype(np.int64))
    c = c[np.ix_([lower, upper], [lower, upper])]
    size = abs(c[1, 0])
    rest = (1 - size) * (1 + size)
    for shape, part in _by_block(stack, states):
        pairs = sum(shape[1:])
        k, rows = shape[0] - pairs, excited[part] - pairs
        turns = rows - rows[0]
        phases = (
            np.exp(1j * np.angle(c[1, 0]) * turns)
            if c.dtype.kind == "c"
            else np.sign(c[1, 0]) ** turns
        )
        if rows.mean() > k / 2:  # C's levels may as well be exchanged, which keeps the rows short
            rows = k - rows
        logs = _triangle(k, rows, size, rest)[1] + pairs * np.log(rest)
        yield logs, functools.partial(_gram, k, rows, size, rest, phases)


def _last_box(shape: Shape) -> tuple[Shape, int]:
    """The shape without the lowest box of its last column, and the row of that box."""
    box = shape.count(shape[0]) - 1
    return tuple(filter(None, (*shape[:box], shape[0] - 1, *shape[box + 1 :]))), box


def of_any_levels(c: Array, stack: Stack, states: Array) -> Blocks:
    """From pi_L = S^T (pi_M x c) S, one subsystem at a time.

    Shapes grow column by column. A whole column multiplies earlier errors by no more than it does
    the block itself, whereas a box added to a short row would let them outgrow it.
    """
    ((n, m),) = stack.factors
    if n > _MOST_STEPS:
        raise OverflowError(
            f"the blocks of a product of mixed states with coherence between more than two levels "
            f"are made for at most {_MOST_STEPS:,} subsystems, not {n:,}"
        )
    stacks, shapes = [stack], {shape for shape, _ in _by_block(stack, states)}
    wanted = [shapes]
    for _ in range(n - 1):
        shapes = {_last_box(shape)[0] for shape in shapes}
        rest: Ordering = remaining(stacks[-1], 0, 1)
        stacks.append(Stack(rest.factors, rest.conditions, (tuple(sorted(shapes, reverse=True)),)))
        wanted.append(shapes)
    sizes = np.diff(stack.offsets)[np.unique(stack.block_of(states))].astype(float)
    require_entries(2 * (sizes**2).sum() + 2 * (m + 2) * sizes.max() ** 2, c.itemsize)
    smaller = Stack(((0, m),), (), (((),),))
    known: dict[Shape, tuple[Array, float, int]] = {(): (np.ones((1, 1)), 0.0, 0)}
    for larger, shapes in zip(stacks[::-1], wanted[::-1], strict=True):
        splits = {box: split(larger, 0, box, smaller) for box in {_last_box(x)[1] for x in shapes}}
        grown = {}
        for block, own in enumerate(larger.blocks[:, 0].tolist()):
            if (shape := larger.shapes[0][own]) in shapes:
                parent, box = _last_box(shape)
                (matrix, scale, first), (a, b) = known[parent], larger.offsets[block : block + 2]
                S = splits[box][first * (m + 1) : (first + len(matrix)) * (m + 1), a:b]
                matrix = _sandwich(S, matrix, c)
                top = matrix.diagonal().real.max()
                top = top if top > 0 else 1.0
                grown[shape] = matrix / top, scale + np.log(top), int(a)
        known, smaller = grown, larger
    for shape, part in _by_block(stack, states):
        matrix, scale, first = known.pop(shape)
        matrix = matrix[np.ix_(states[part] - first, states[part] - first)]
        held = matrix.diagonal().real > 0
        squares = np.where(held, matrix.diagonal().real, 1)
        matrix = (matrix + matrix.conj().T) / np.sqrt(squares) / (2 * np.sqrt(squares)[:, None])
        yield (
            np.where(held, np.log(squares) + scale, -np.inf),
            functools.partial(np.asarray, matrix),
        )


def _sandwich(S: Array, matrix: Array, c: Array) -> Array:
    """S^T (matrix x c) S."""
    size, d = len(matrix), len(c)
    by_level = S[np.arange(size * d).reshape(size, d).T.ravel()]
    halves = np.stack([by_level[a * size : (a + 1) * size].T @ matrix.T for a in range(d)])
    with serial_blas():
        mixed = (c @ halves.reshape(d, -1)).reshape(halves.shape)
    return by_level.T @ mixed.swapaxes(1, 2).reshape(d * size, -1)  # type: ignore[no-any-return]
