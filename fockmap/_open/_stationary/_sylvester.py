"""Invert the equation without its jumps, which preconditions the whole.

On a tile, that is Sylvester's equation (s - G) X - X G'^H = R. With G = V diag(g) V^-1 it takes
four matrix products and a division. Where V is nearly singular, Schur's triangular form serves.

Most jumps lead from groups of even label to odd ones, or back. So the even tiles go first, and the
odd ones then take in what flows from those. This sweep of Gauss and Seidel halves the steps.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._engine import group_rows
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from ..._support._linalg import lapack, lapack_integer
from ..._support._threads import run_chunks
from ._piece import Piece, members

_WORST_CONDITION = 1e5  # of V
_LEAF = 24  # rows of a triangular equation that is not split
_SLOW_ROWS = 400  # of a matrix whose Schur form would keep Ctrl-C waiting
_THREADED = 2e6  # products, over all tiles


def schur(matrix: Array) -> tuple[Array, Array]:
    """A triangular T and a unitary Q, with matrix = Q T Q^H."""
    n, integer = len(matrix), lapack_integer()
    T, Q = np.array(matrix, complex, order="F"), np.empty((n, n), complex, order="F")
    found, work = (np.zeros(1, integer), np.empty(n, complex)), np.empty(64 * n, complex)
    spaces = work, len(work), np.empty(n), np.empty(n, integer)
    lapack("zgees", b"V", b"N", 0, n, T, n, *found, Q, n, *spaces)
    return T, Q


def _between(G: Any, states: Array) -> Array:
    """G as a dense matrix between some ascending states of one group."""
    first, own = states[0], slice(G.indptr[states[0]], G.indptr[states[-1] + 1])
    span = states[-1] + 1 - first
    rows = np.arange(span).repeat(np.diff(G.indptr[first : first + span + 1]))
    columns, dense = G.indices[own] - first, np.zeros((span, span), complex)
    inside = (columns >= 0) & (columns < span)
    dense[rows[inside], columns[inside]] = G.data[own][inside]
    result: Array = dense[np.ix_(states - first, states - first)]
    return result


class _Side(NamedTuple):
    """G = `out` T `into`. T is the vector of its diagonal, if it has nothing else."""

    out: Array
    T: Array
    into: Array

    @staticmethod
    def of(G: Array, least: float, typical: float) -> "_Side":
        """A mode that decays more slowly than `least` is dark, and is given a modest rate."""
        losses = -G.diagonal().real
        modest = max(0.1 * losses[losses > 0].min() if (losses > 0).any() else typical, least)
        T, Q = schur(G)
        modes = T.diagonal()
        np.fill_diagonal(T, np.where(modes.real > -least, -modest, modes.real) + 1j * modes.imag)
        values, W = np.linalg.eig(T)
        if np.abs(W.diagonal()).min() * _WORST_CONDITION > 1:
            inverse = np.linalg.inv(W)
            if np.linalg.norm(inverse, axis=1).max() < _WORST_CONDITION:
                return _Side(Q @ W, values, inverse @ Q.conj().T)
        return _Side(Q, T, Q.conj().T)

    @property
    def triangle(self) -> Array:
        return self.T if self.T.ndim == 2 else np.diag(self.T)


def _triangular(A: Array, B: Array, X: Array) -> None:
    """Replace X by the Y with A Y + Y B^H = X. Halving puts most work into matrix products."""
    rows, columns = X.shape
    if max(rows, columns) <= _LEAF:
        Y, scale, _ = scipy.linalg.lapack.ztrsyl(A, B, X, tranb="C")
        X[:] = Y / scale
    elif rows >= columns:
        k = rows // 2
        _triangular(A[k:, k:], B, X[k:])
        X[:k] -= A[:k, k:] @ X[k:]
        _triangular(A[:k, :k], B, X[:k])
    else:
        k = columns // 2
        _triangular(A, B[k:, k:], X[:, k:])
        X[:, :k] -= X[:, k:] @ B[:k, k:].conj().T
        _triangular(A, B[:k, :k], X[:, :k])


class _Batch:
    """Tiles of one height and width, or one tile that needs triangular forms."""

    def __init__(self, firsts: Array, kets: list[_Side], bras: list[_Side]) -> None:
        self.shape = len(firsts), len(kets[0].T), len(bras[0].T)
        size = self.shape[1] * self.shape[2]
        self.places: Array | slice = slice(firsts[0], firsts[0] + size)
        if len(firsts) > 1:
            self.places = (firsts[:, None] + np.arange(size)).ravel()
        self.into = np.array([x.into for x in kets]), np.array([x.into.conj().T for x in bras])
        self.out = np.array([x.out for x in kets]), np.array([x.out.conj().T for x in bras])
        self.rates: Array | None = None
        if kets[0].T.ndim == bras[0].T.ndim == 1:
            pairs = zip(kets, bras, strict=True)
            self.rates = -np.array([np.add.outer(a.T, b.T.conj()) for a, b in pairs])
        else:
            self.triangles = -kets[0].triangle, -bras[0].triangle

    def solve(self, b: Array, shift: complex, x: Array) -> None:
        X = self.into[0] @ b[self.places].reshape(self.shape) @ self.into[1]
        if self.rates is None:
            A, B = self.triangles
            _triangular(A + shift * np.eye(len(A)), B, X[0])
        else:
            X /= self.rates + shift if shift else self.rates
        x[self.places] = (self.out[0] @ X @ self.out[1]).ravel()


class Sylvester:
    """For tiles whose rows and columns are divided by the `scales` of their states."""

    def __init__(self, piece: Piece, scales: Array | None = None) -> None:
        G, self._offset = piece.drift(), piece.offset
        losses = -G.diagonal().real
        fastest = float(np.abs(G.data).max(initial=0)) or piece.norm
        losses = losses[losses > 0] if (losses > 0).any() else np.array([1e-2 * fastest])
        least, typical = max(1e-2 * losses.min(), 1e-13 * fastest), float(np.median(losses))
        firsts, heights, widths = piece.tiles
        tiles = list(zip(firsts.tolist(), heights.tolist(), widths.tolist(), strict=True))
        rows = [piece.kets[at : at + h * w : w] for at, h, w in tiles]
        columns = [piece.bras[at : at + w] for at, _, w in tiles]
        sets = list({states.tobytes(): states for states in rows + columns}.values())
        known: dict[bytes, _Side] = {}

        def decompose(start: int, stop: int) -> None:
            for states in sets[start:stop]:
                dense = _between(G, states)
                if scales is not None:
                    dense *= scales[states] / scales[states, None]
                known[states.tobytes()] = _Side.of(dense, least, typical)

        if (widest := max(heights.max(), widths.max())) > _SLOW_ROWS:
            interruptible(run_chunks, decompose, len(sets), 1)
        else:
            run_chunks(decompose, len(sets), 1 if widest > _LEAF else len(sets))
        kets, bras = ([known[states.tobytes()] for states in own] for own in (rows, columns))
        work = heights * widths * (heights + widths)
        hard = np.array([a.T.ndim + b.T.ndim > 2 for a, b in zip(kets, bras, strict=True)])
        alone = np.where(hard | (work > 1e5), np.arange(len(tiles)), -1)
        odd = piece.group[piece.kets[firsts]] % 2
        self._sweeps: list[list[_Batch]] = [[], []]
        for own in members(group_rows(-heights, -widths, alone, odd)[1]):
            batch = _Batch(firsts[own], [kets[i] for i in own], [bras[i] for i in own])
            self._sweeps[odd[own[0]]].append(batch)
        self._piece, self._threaded = piece, work.sum() > _THREADED
        self.weights = np.ones(1) if scales is None else scales[piece.kets] * scales[piece.bras]
        self._inverse_weights = 1 / self.weights

    def image(self, x: Array, hermitian: bool = False) -> Array:
        """L x, for entries at their scales."""
        image = self._piece.image(x * self.weights if len(self.weights) > 1 else x, hermitian)
        if len(self.weights) > 1:
            image *= self._inverse_weights
        return image

    def _sweep(self, batches: list[_Batch], b: Array, shift: complex, x: Array) -> None:
        def work(start: int, stop: int) -> None:
            for batch in batches[start:stop]:
                batch.solve(b, shift - 1j * self._offset, x)

        run_chunks(work, len(batches), 1 if self._threaded else len(batches))

    def solve(self, b: Array, shift: complex = 0.0, hermitian: bool = False) -> Array:
        """x with (shift - L) x = b, for L with only its jumps from even tiles to odd ones."""
        x, (even, odd) = np.zeros(len(b), complex), self._sweeps
        self._sweep(even, b, shift, x)
        self._sweep(odd, b + self.image(x, hermitian) if even and odd else b, shift, x)
        return x
