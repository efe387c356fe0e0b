"""What the iterative methods share: starts, orthogonality, and reading a Lanczos recurrence."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dstebz, dstein

from ..._support import _linalg, _vectors
from ..._support._inputs import Array

_DOUBT = 1e-8  # the chance that a random start hides a state that `rules_out` denies
_SHORT = 1000  # steps


def orthogonalise(x: Array, *sets: Array) -> float:
    """Remove from x its parts along the orthonormal rows of each set. Returns the norm left."""
    size = _vectors.norm(x)
    if sets := tuple(rows for rows in sets if len(rows)):
        for _ in range(3):  # if most of x goes, rounding leaves the rest far from orthogonal
            for rows in sets:
                x -= (rows @ x.conj()).conj() @ rows
            before, size = size, _vectors.norm(x)
            if size >= 0.5 * before:
                break
    return size


def start_vector(known: Array, seed: int, guess: Array | None = None, noise: float = 1.0) -> Array:
    """A unit vector orthogonal to `known`. Its random part keeps every state within reach."""
    x = _vectors.random(known.shape[1], known.dtype, seed)
    if guess is not None and (size := _vectors.norm(guess)) > 1e-100:
        _vectors.add(x, _vectors.norm(x) / size / noise, guess)
    x /= orthogonalise(x, known)
    return x


def ritz_pairs(
    alpha: Sequence[float], beta: Sequence[float], first: int, count: int
) -> tuple[Array, Array]:
    """Eigenvalues of the recurrence's matrix from the index `first` up, with vectors in columns.

    beta[j] follows alpha[j], so that beta[-1] times a vector's last entry is its residual.
    """
    if len(alpha) == 1:
        return np.array(alpha), np.ones((1, 1))
    diagonal, beside = np.array(alpha), np.array(beta[:-1])
    scale = max(np.abs(diagonal).max(), beside.max())
    d, e, last = diagonal / scale, beside / scale, min(first + count, len(alpha))
    if 5 * count <= len(d) <= _SHORT:  # SciPy's wrappers hold the GIL, but cost less to call
        found, values, blocks, splits, failed = dstebz(d, e, 2, 0, 0, first + 1, last, 1e-300, "B")
        if not failed and found == last - first:
            vectors, failed = dstein(d, e, values[:found], blocks, splits)
            if not failed:
                order = values[:found].argsort(kind="stable")
                return values[order] * scale, vectors[:, order]
    values, vectors = _linalg.eigh_tridiagonal(d, e, last, first)
    return values * scale, vectors


def rules_out(alpha: Sequence[float], beta: Sequence[float], limit: float, dim: int) -> bool:
    """Whether a recurrence from a random start shows that no eigenvalue lies below `limit`.

    Its last vector is p(H) times the start, and has norm 1. Below its lowest zero, |p| only grows.
    So no state there can have an amplitude above 1 / |p(limit)| in the start, where 1 / sqrt(dim)
    is to be expected. The ratios of successive polynomials are the pivots of T - limit.
    """
    growth, back = 0.0, 0.0
    for a, b in zip(alpha, beta, strict=True):
        pivot = a - limit - back
        if not pivot > 0:
            return False
        if not b:
            return True
        growth, back = growth + math.log(pivot) - math.log(b), b / pivot * b
    return growth > math.log(math.sqrt(dim) / _DOUBT)
