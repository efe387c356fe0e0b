"""The steady state of rate equations in which every state leads to every other.

Elimination on such a matrix subtracts only on the diagonal, so even the tiniest probability keeps
its digits. Sparse LU is the quick way. Where its diagonal loses the slow processes, the method of
Grassmann, Taksar and Heyman takes over, which finds each pivot as a sum and never subtracts.
"""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import diagonal_matrix, narrowed
from ..._support import _memory, _vectors
from ..._support._inputs import Array
from .. import _rounding
from ._piece import Piece
from ._resolvent import Factors

_SHIFT = 1e-13  # of each state's rate of leaving
_TINY = 1e-250  # of the largest probability: below this, underflow may cost digits
_PASSES, _MOST_BAND_WORK = 6, 1e11


def steady_rates(piece: Piece, tol: float) -> tuple[Array, Array]:
    """The probabilities, and an estimate of their errors."""
    L = scipy.sparse.csr_array(piece.matrix.real / piece.norm)
    found = _factorised(piece, L, tol) if piece.dim > 64 else None
    if found is None:
        x = _without_subtraction(piece, L)
        return x, np.finfo(float).eps * x
    return found


def _factorised(piece: Piece, L: Any, tol: float) -> tuple[Array, Array] | None:
    leaving = -L.diagonal()
    shifts = _SHIFT * leaving
    factors = Factors(diagonal_matrix(shifts) - L, piece.lu_cost[1], pivoting=0.0)

    def relaxed(x: Array) -> Array:
        piece.tick()
        x = factors.solve(shifts * x)
        result: Array = x / x.sum()
        return result

    # From everywhere, unlikely states lose their weight slowly. From the busiest, they never have
    # it. The two disagree if some weight is trapped.
    spread = relaxed(relaxed(1 / leaving))
    x = np.zeros(piece.dim)
    x[np.argmax(spread * leaving)] = 1
    for _ in range(_PASSES):
        x, previous = relaxed(x), x
        if (np.abs(x - previous) <= tol * x + _TINY).all():
            break
    else:
        return None
    flows = leaving * x
    noise = 4 * np.finfo(float).eps * _vectors.random(piece.dim, float, 3) * flows
    errors = factors.solve(noise - noise.sum() / flows.sum() * flows)
    errors -= errors.sum() * x
    if np.abs(x - spread).sum() <= tol and (np.abs(errors) <= tol * x + _TINY).all():
        return x, errors
    return None


def _without_subtraction(piece: Piece, L: Any) -> Array:
    dim, pattern = piece.dim, narrowed(abs(L) + abs(L).T)
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    rates = L[order][:, order].tocoo()
    width = int(np.abs(rates.row - rates.col).max(initial=1))
    if dim * width**2 > _MOST_BAND_WORK:
        raise _rounding.lost("the steady state", "there is only one, but a mode decays too slowly")
    _memory.require(16 * dim * (width + 1), "the elimination of rate equations")
    band = np.zeros(dim * (2 * width + 1))
    A = np.lib.stride_tricks.as_strided(band, (dim, dim), (16 * width, 8))  # only near its diagonal
    A[rates.row, rates.col] = rates.data
    leaving, root = np.ones(dim), 0
    for k in range(dim - 1, 0, -1):  # whatever enters k goes on at once to the states before it
        if not k % 64:
            piece.tick()
        near = slice(max(k - width, 0), k)
        leaving[k] = A[near, k].sum()
        if leaving[k] < _TINY:
            root = k
            break
        A[near, near] += np.outer(A[near, k] / leaving[k], A[k, near])
    if root and not _is_reached(A, root, width):
        raise _rounding.lost("the steady state", "its entries span more than the range of float64")
    x, powers = np.zeros(dim), np.zeros(dim, np.int64)  # a probability is x 2^power
    x[root] = 1
    for k in range(root + 1, dim):
        near = slice(max(k - width, root), k)
        inflows, own = np.frexp(A[k, near] * x[near])
        own = own + powers[near]
        top = own[inflows > 0].max() if inflows.any() else 0
        x[k], more = np.frexp(_scaled(inflows, own - top).sum() / leaving[k])
        powers[k] = top + more
    x = _scaled(x, powers - powers[x > 0].max())
    result: Array = x[np.argsort(order)] / x.sum()
    return result


def _scaled(values: Array, powers: Array) -> Array:
    result: Array = np.ldexp(values, np.clip(powers, -2000, 0).astype(np.intc))
    return result


def _is_reached(A: Array, root: int, width: int) -> bool:
    """Whether the states before `root`, which it hardly ever reaches, soon lead to it.

    They are eliminated from the other end, where a second trap would show as a pivot near 0.
    """
    for k in range(root):
        near = slice(k + 1, min(k + width, root) + 1)
        if (leaving := A[near, k].sum()) < _TINY**0.25:
            return False
        A[near, near] += np.outer(A[near, k] / leaving, A[k, near])
    return True
