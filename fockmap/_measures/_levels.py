"""The entanglement between some levels, seen as modes, and everything else.

As a matrix between the two sides, the state has a block for each number of subsystems on those
levels, and a sector may split those further. Only a few blocks are in memory at a time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.special

from .._engine import Ordering, Stack, group_rows, indices, narrowed
from .._open._density import DensityMatrix
from .._open._density._basis import in_factor
from .._spaces import Space
from .._support import _inputs, _linalg, _memory, _vectors
from .._support._blas import serial_blas
from .._support._checks import brief, integer_array
from .._support._inputs import Array
from .._support._interrupts import interruptible
from .._support._names import public
from .._support._threads import run_chunks
from ._states import as_space

_PASSES, _FEW_STATES = 16, 1 << 14


class _Cut:
    """The states of an ordering, each as a pair: its counts on the chosen levels, and the rest."""

    def __init__(self, ordering: Ordering, on: int, levels: Array) -> None:
        self.ordering, self.n = ordering, ordering.factors[on][0]
        self.chosen = np.zeros(ordering.starts[-1] + 1, bool)
        self.chosen[ordering.starts[on] + levels] = True
        self.others = ~self.chosen
        self.others[-1] = False  # the padding of `occupied`
        # Counts do not tell the states of an irrep apart, so its index is needed too.
        shapes = Stack.of(ordering).shapes
        self.irreps = [i for i, (shape,) in enumerate(shapes) if len(shape) > 1]
        self.radix = max(n for n, _ in ordering.factors) + 1
        self.bits = (len(self.chosen) * self.radix).bit_length()
        if self.bits > 63:
            raise OverflowError("the numbers of levels and of subsystems have a product above 2^63")
        self.chunk = ordering.chunk // 4 + 1

    def numbers(self) -> Array:
        """How many subsystems each state has on the chosen levels."""
        found = np.empty(self.ordering.dim, np.min_scalar_type(self.n))

        def fill(a: int, b: int) -> None:
            levels, counts = self.ordering.occupied(indices(range(a, b)))
            found[a:b] = (counts * self.chosen[levels]).sum(axis=1)

        run_chunks(fill, len(found), self.chunk)
        return found

    def labels(self, states: Array, side: Array) -> Array:
        """Numbers from 0 up, which are equal where the states agree on that side of the cut."""
        width = min(int(side.sum()), self.ordering.layout.most_groups)
        each = 63 // self.bits  # pairs of a level and its count that fit in a word
        irreps = self.irreps if side is self.others else []
        words = -(-width // each)
        _memory.require(len(states) * 8 * (words + len(irreps) + 5), "the labels of a block")
        keys = np.zeros((len(states), words + len(irreps)), np.int64)

        def fill(a: int, b: int) -> None:
            levels, counts = self.ordering.occupied(states[a:b])
            codes = np.sort((levels * self.radix + counts) * (side[levels] & (counts > 0)), axis=1)
            for i in range(width):
                keys[a:b, i // each] |= codes[:, -1 - i] << (self.bits * (i % each))
            for column, on in enumerate(irreps, words):
                keys[a:b, column] = in_factor(Stack.of(self.ordering), on, states[a:b])[1]

        run_chunks(fill, len(states), self.chunk)
        if keys.shape[1] != 1:
            return group_rows(keys)[1]
        ordered = np.sort(keys[:, 0])
        ordered = ordered[np.r_[True, ordered[1:] != ordered[:-1]]]
        return ordered.searchsorted(keys[:, 0]).astype(np.min_scalar_type(-len(ordered) - 1))


def _batches(numbers: Array, psi: Array) -> Iterator[Array]:
    """The states with an amplitude, for a few numbers of subsystems at a time."""
    ordered = np.sort(numbers, kind="stable")
    step = max(len(numbers) // _PASSES, _FEW_STATES)
    ends = sorted({*ordered[::step].tolist(), *(x + 1 for x in ordered[step::step].tolist())})
    largest = int(ordered[-1])
    del ordered
    for low, stop in zip(ends, [*ends[1:], largest + 1], strict=True):
        if low < stop:
            states = np.flatnonzero((numbers >= low) & (numbers <= stop - 1))
            if len(states := states[psi[states] != 0]):
                yield states


def _schmidt(rows: Array, columns: Array, values: Array) -> Array:
    """The squared singular values of the matrix with those entries."""
    rows, columns = sorted((rows, columns), key=np.max)
    size, length = shape = int(rows.max()) + 1, int(columns.max()) + 1
    sparse = size * length > 16 * len(values)
    entries = 3 * size**2 + (0 if sparse else 2 * size * length)
    _memory.require(entries * values.itemsize, f"a reduced state of {size:,} rows")
    if sparse:
        matrix = scipy.sparse.csr_array((values, (rows, columns)), shape)
    else:
        matrix = np.zeros(shape, values.dtype)
        matrix[rows, columns] = values

    def gram() -> Array:
        product = matrix @ matrix.conj().T
        return product.toarray() if sparse else product  # type: ignore[no-any-return]

    product = interruptible(gram) if size * len(values) > 1e9 else gram()
    weights = _linalg.eigh(product.T, vectors=False)[0]
    return weights[weights > np.finfo(float).eps * weights[-1]]  # type: ignore[no-any-return]


def _weights(rows: Array, columns: Array, values: Array) -> Iterator[Array]:
    """The same, for each set of entries that shares no row or column with the others."""
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    if 2 * len(values) > height * width:
        yield _schmidt(rows, columns, values)
        return
    links = np.ones(len(rows), bool), (rows, height + columns.astype(np.int64))
    graph = narrowed(scipy.sparse.coo_array(links, (height + width,) * 2))
    count, sets = scipy.sparse.csgraph.connected_components(graph, directed=False)
    del links, graph
    lines = np.minimum(*(np.bincount(x, minlength=count) for x in (sets[:height], sets[height:])))
    sets = sets[rows]
    yield np.bincount(sets, np.abs(values) ** 2)[lines == 1]
    order, ends = np.argsort(sets, kind="stable"), np.r_[0, np.bincount(sets).cumsum()]
    for one in np.flatnonzero(lines > 1).tolist():
        own = order[ends[one] : ends[one + 1]]
        i, j = (np.unique(x[own]).searchsorted(x[own]) for x in (rows, columns))
        yield _schmidt(i, j, values[own])


@public("fockmap.measures")
def level_entropy(space: Space, psi: Any, levels: Any, *, on: int | None = None) -> float:
    r"""The entanglement entropy $-\mathrm{Tr}(\rho \ln \rho)$ between some levels and all else.

    The subsystems are seen as bosons, and the levels as their modes, such as the sites of a chain.
    $\rho$ is the state of the chosen modes, traced over the other modes and all other factors.

    Args:
        space: A space or sector. The factor that is meant must be symmetric.
        psi: A vector of that space. It need not be normalised.
        levels: A list of different levels of that factor, such as `range(6)`.
        on: The factor of a product that is meant, counting from 0.

    Returns:
        The entropy, with the natural logarithm.

    Raises:
        TypeError: `space` is no space, `psi` is a `DensityMatrix`, `levels` does not hold
            integers, or `on` is missing on a product of several factors.
        ValueError: A level is out of range or given twice, the factor is not symmetric, or `psi`
            has the wrong length, is zero or is not finite.
        MemoryError: A block of the reduced state would not fit in memory.
    """
    ordering, on = as_space(space)._ordering, space._on(on)
    m, (shape,) = ordering.factors[on][1], Stack.of(ordering).shapes[on]
    if len(shape) > 1:
        raise ValueError(f"levels are modes only in a symmetric factor, not in the shape {shape}")
    levels = integer_array("levels", sorted(levels) if isinstance(levels, set) else levels)
    if levels.ndim > 1:
        raise ValueError(f"levels must be a list of integers, not of shape {levels.shape}")
    levels = levels.astype(np.int64).reshape(-1)
    if (outside := levels[(levels < 0) | (levels > m)]).size:
        raise ValueError(f"level {outside[0]} is out of range: levels must lie in 0..{m}")
    if len(np.unique(levels)) < len(levels):
        raise ValueError(f"levels must all differ, but they are {brief(levels.tolist())}")
    if isinstance(psi, DensityMatrix):
        raise TypeError("psi must be a vector: a DensityMatrix's entropy is not its entanglement")
    psi = _inputs.vector("psi", psi, space.dim)
    if not psi.any():
        raise ValueError("psi must not be zero")
    cut = _Cut(ordering, on, levels)
    if not cut.n or not cut.chosen.any() or not cut.others.any():
        return 0.0

    doubles = _vectors.doubles(psi)
    power = -np.frexp(max(doubles.max(), -doubles.min()))[1]
    found: list[Array] = []
    with serial_blas():
        for states in _batches(cut.numbers(), psi):
            rows, columns = cut.labels(states, cut.chosen), cut.labels(states, cut.others)
            values = np.ldexp(psi[states].view(float), power).view(psi.dtype)
            del states
            found += _weights(rows, columns, values)
            del rows, columns, values
    weights = np.concatenate(found)
    return float(scipy.special.entr(weights / weights.sum()).sum())
