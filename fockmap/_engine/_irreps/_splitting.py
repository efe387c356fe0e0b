"""Split one subsystem off a stack, and make local jumps from that, for all blocks at once.

A shape L that loses a box of row i becomes M. The split S(M, i) maps the irrep of L into that of M
times one subsystem, and keeps norms. A sum over subsystems of A is the sum over i of
`weights(on, i)` times S^T (1 x A) S.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from ..._kernels.irreps import rows as _rows
from ..._kernels.irreps.tails import Reader
from ..._support import _memory
from ..._support._inputs import Array
from ..._support._threads import run_chunks
from .. import _sparse
from .._ordering import indices
from .._parts import remaining
from ._stack import Stack
from ._trie import plant_box


def without_box(stack: Stack, on: int, box: int | None = None) -> Stack:
    """What is left when a subsystem of one factor is split off, from that row or from any.

    It has each state that can be left over from the stack's sector, and perhaps some others.
    """
    smaller = {
        (*shape[:i], *([size - 1] if size > 1 else []), *shape[i + 1 :])
        for shape in stack.shapes[on]
        for i, size in enumerate(shape)
        if box in (i, None) and (size,) != shape[i + 1 : i + 2]
    }
    rest = remaining(stack, on, 1)
    shapes = (*stack.shapes[:on], tuple(sorted(smaller, reverse=True)), *stack.shapes[on + 1 :])
    return Stack(rest.factors, rest.conditions, shapes)


def split(
    stack: Stack, on: int, box: int, rest: Stack | None = None, states: range | Array | None = None
) -> Any:
    """S, as a `csr_array` with a row for each (state of `rest`, level), and the stack's columns.

    `rest` is any stack with one subsystem fewer in the factor, by default
    `without_box(stack, on, box)`. `states` takes only some of its states. A block whose shapes
    have no partner on the other side gives zeros.
    """
    rest = without_box(stack, on, box) if rest is None else rest
    states = range(rest.layout.dim) if states is None else states
    widths, d = tuple(map(max, stack.widths, rest.widths)), stack.factors[on][1] + 1
    what, chunk = f"the split of {len(states)} states", (1 << 16) // d + 1
    _memory.require(len(states) * (16 + 8 * d), what)
    tables = rest.table(widths), stack.table(widths)
    moves = plant_box(*tables, rest.blocks_in(stack, on, box), stack.starts[on], box)
    reader = partial(Reader, tables[0], moves)
    ends = np.zeros(len(states) + 1, np.int64)
    run_chunks(
        lambda a, b: _rows.count(reader(), indices(states[a:b]), ends[a + 1 : b + 1]),
        len(states),
        chunk,
    )
    size = int(np.cumsum(ends, out=ends)[-1])
    _memory.require(48 * size + 8 * d * len(states), what)
    columns, data, nodes = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int32)

    def fill(a: int, b: int) -> None:
        part = slice(ends[a], ends[b])
        out = columns[part], data[part], nodes[part]
        _rows.fill(reader(), indices(states[a:b]), ends[a:b] - ends[a], *out)

    run_chunks(fill, len(states), chunk)
    rows = np.arange(-1, len(states) * d - 1, d, dtype=np.int64).repeat(np.diff(ends)) + nodes
    matrix = scipy.sparse.csr_array((data, (rows, columns)), shape=(len(states) * d, stack.dim))
    return _sparse.csr(matrix.data, matrix.indices, matrix.indptr, stack.dim)


def jumps(
    target: Stack, source: Stack, on: int, matrices: Sequence[Any]
) -> Iterator[tuple[int, int, list[Any]]]:
    """(i, j, [K for each d x d matrix C]), where K = S(M, j)^T (1 x C) S(M, i) for all M at once.

    K is a sorted `csr_array` from `source` to `target`, which have the same factors. It takes each
    block to the one whose shape has a box moved from row i to row j, and drops what lies outside
    `target`. The weight `source.weights(on, i)` is not included. Pairs whose K are all zero are
    left out.
    """
    if not source.factors[on][0]:
        return
    rest = without_box(source, on)
    boxes = [range(max(stack.widths[on], 1)) for stack in (source, target)]
    outward = [split(target, on, j, rest) for j in boxes[1]]
    inward = [one.T.tocsr() for one in outward]
    identity = scipy.sparse.identity(rest.dim, format="csr")
    lifted = [scipy.sparse.kron(identity, scipy.sparse.coo_array(C), "csr") for C in matrices]
    for i in boxes[0] if rest.dim else ():
        first = outward[i] if source == target else split(source, on, i, rest)
        halves = [scipy.sparse.csr_array(one @ first) for one in lifted]
        for j in boxes[1]:
            found = [inward[j] @ half for half in halves]
            for matrix in found:
                matrix.sort_indices()
            if any(matrix.nnz for matrix in found):
                yield i, j, found
