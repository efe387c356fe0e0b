"""What needs the eigenvalues of tiles: entropy and fidelity. Small tiles go many at a time."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.special

from ..._engine import Charges, narrowed
from ..._support import _linalg, _memory
from ..._support._blas import serial_blas
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from ..._support._threads import run_chunks, workers
from ._basis import Basis, log_multiplicities
from ._tiled import Tiled, common_tiling
from ._tiling import Tiling

_SMALL, _BATCH = 48, 1 << 16  # rows of a tile that goes with others; entries of all those
_EPS = np.finfo(float).eps


def in_batches(sizes: Array, groups: Array, work: Callable[[Array, int], object]) -> None:
    """Call `work(some groups, their one size)` for all those groups, on several threads."""
    groups = groups[np.argsort(-sizes[groups], kind="stable")]
    batches = []
    for alike in np.split(groups, np.flatnonzero(np.diff(sizes[groups])) + 1):
        size = int(sizes[alike[0]])
        step = _BATCH // size**2 if size <= _SMALL else 1
        batches += [(alike[i : i + step], size) for i in range(0, len(alike), step)]
    largest = batches[0][1]
    _memory.require(
        80 * largest**2 * min(workers(), len(batches)), f"diagonalising a block of {largest:,} rows"
    )
    quick = (sizes[groups].astype(float) ** 3).sum() < 1e6
    with serial_blas():
        run_chunks(
            lambda a, b: [work(*x) for x in batches[a:b]],
            len(batches),
            len(batches) if quick else 1,
        )


def diagonalised(matrices: Array, vectors: bool) -> tuple[Array, Array]:
    """For a batch: ascending eigenvalues, and eigenvectors in columns if they are wanted."""
    size = matrices.shape[1]
    if size == 1:
        return matrices[:, 0].real, np.ones(matrices.shape)
    if size <= _SMALL:
        values, states = (
            np.linalg.eigh(matrices) if vectors else (np.linalg.eigvalsh(matrices), matrices)
        )
        return values, states
    matrix = states = matrices[0]
    if matrix.dtype.kind == "c" or np.tril(matrix, -2).any():
        values, states = _linalg.eigh(np.array(matrix, order="F"), vectors=vectors)
    elif vectors:
        values, states = _linalg.eigh_tridiagonal(matrix.diagonal(), matrix.diagonal(-1), size)
    else:
        values = matrix.diagonal().copy()
        _linalg.lapack("dsterf", size, values, matrix.diagonal(-1).copy())
    return values[None], states[None]


def _apart(tiling: Tiling) -> Tiling:
    """With the groups that tiles join made one, so that each tile has a spectrum of its own."""
    if tiling.is_diagonal:
        return tiling
    basis, count = tiling.basis, len(tiling.basis.sizes)
    links = np.ones(len(tiling.kets), bool), (tiling.kets, tiling.bras)
    graph = narrowed(scipy.sparse.coo_array(links, (count, count)))
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    none, nothing = Charges.none(basis.stack), np.zeros((len(basis), 0), np.int64)
    own = labels[basis.group[basis.positions]]
    return Tiling.diagonal(Basis(basis.stack, none, basis.ascending, nothing, own))


def _flat(rho: Tiled, tiling: Tiling) -> Array:
    return rho.data if tiling is rho.tiling else rho.into(tiling)


def _batch(tiling: Tiling, data: Array, tiles: Array, size: int) -> Array:
    if len(tiles) == 1:
        return data[tiling.offsets[tiles[0]] :][: size * size].reshape(1, size, size)
    return data[tiling.offsets[tiles, None] + np.arange(size * size)].reshape(-1, size, size)


def _above_rounding(weights: Array) -> Array:
    noise = 2 * _EPS * math.sqrt(weights.shape[1]) * np.maximum(weights[:, -1:], 0)
    return np.where(weights > noise, weights, 0)


def shannon(weights: Array, hidden: float = 0.0) -> float:
    """-sum(p ln p) of weights that add up to 1 - `hidden`. One near 1 is known from the others."""
    rest = np.delete(weights, weights.argmax())
    top, short = weights.max(), rest.sum() + hidden
    own = scipy.special.entr(top) if short > 0.5 else (short - 1) * math.log1p(-short)
    return float(scipy.special.entr(rest).sum() + own)


def entropy(rho: Tiled) -> float:
    tiling = _apart(rho.tiling)
    data, (tops, others, parts) = _flat(rho, tiling), np.zeros((3, len(tiling.kets)))

    def work(tiles: Array, size: int) -> None:
        weights = _above_rounding(diagonalised(_batch(tiling, data, tiles, size), False)[0])
        tops[tiles], others[tiles] = weights[:, -1], weights[:, :-1].sum(axis=1)
        parts[tiles] = scipy.special.entr(weights[:, :-1]).sum(axis=1)

    in_batches(tiling.heights, np.arange(len(parts)), work)
    stack, blocks, traces = rho.probabilities()
    copies = (traces * log_multiplicities(stack)[blocks]).sum()
    return max(float(shannon(tops, others.sum()) + parts.sum() + copies), 0.0)


def purity(rho: Tiled) -> float:
    tiling, basis = rho.tiling, rho.basis
    squares = np.add.reduceat(np.abs(rho.data) ** 2, tiling.offsets[:-1])
    squares *= 1 + (tiling.halved & (tiling.kets != tiling.bras))
    return float(
        (squares * np.exp(-log_multiplicities(basis.stack))[basis.blocks[tiling.kets]]).sum()
    )


def fidelity(first: Tiled, second: Tiled) -> float:
    """The sum of the singular values of sqrt(rho) sqrt(sigma), in which multiplicities cancel."""
    tiling = _apart(common_tiling([first, second]))
    both, parts = (_flat(first, tiling), _flat(second, tiling)), np.zeros(len(tiling.kets))

    def root(data: Array, tiles: Array, size: int) -> Array:
        weights, states = diagonalised(_batch(tiling, data, tiles, size), True)
        roots = np.sqrt(_above_rounding(weights))
        return (states * roots[:, None])[:, :, roots.any(axis=0)]

    def overlap(left: Array, right: Array) -> Array:
        product = left.conj().swapaxes(1, 2) @ right
        if min(product.shape[1:]) <= 1:
            return np.hypot.reduce(np.abs(product).reshape(len(left), -1), axis=1, initial=0)  # type: ignore[no-any-return]
        return np.linalg.svd(product, compute_uv=False).sum(axis=1)  # type: ignore[no-any-return]

    def work(tiles: Array, size: int) -> None:
        roots = [root(data, tiles, size) for data in both]
        parts[tiles] = interruptible(overlap, *roots) if size > 8 * _SMALL else overlap(*roots)

    in_batches(tiling.heights, np.arange(len(parts)), work)
    return float(parts.sum())


def decomposed(rho: Tiled) -> tuple[Array, Tiled]:
    """An eigenvalue for each position of a basis, and their vectors in the columns of its tiles.

    Each group has one tile, in their order. Eigenvalues at the level of rounding are 0.
    """
    tiling = Tiling.diagonal(_apart(rho.tiling).basis)
    data, weights = rho.into(tiling), np.zeros(len(tiling.basis))

    def work(tiles: Array, size: int) -> None:
        values, states = diagonalised(_batch(tiling, data, tiles, size), True)
        weights[tiling.basis.members(tiles)] = _above_rounding(values).ravel()
        data[tiling.offsets[tiles, None] + np.arange(size * size)] = states.reshape(len(tiles), -1)

    in_batches(tiling.heights, np.arange(len(tiling.kets)), work)
    return weights, Tiled(tiling, data)
