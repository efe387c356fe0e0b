"""LAPACK's methods, for matrices that are small or tridiagonal."""

from typing import Any

import numpy as np

from ..._support import _linalg, _memory, _vectors
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ._chain import lowest_of_chain
from ._factors import Band
from ._request import Request, Stuck, accept


def dense_cost(dim: int) -> float:
    """About how many nanoseconds a dense matrix takes."""
    return 0.12 * dim**3 + 60 * dim**2


def is_dense(dim: int, k: int) -> bool:
    """Whether a dense matrix is quicker than the Lanczos method for k states."""
    return dim <= 200 or 8 * k > dim or dense_cost(dim) < k * (1e6 + 4000 * dim)


def _checked(matrix: Any, values: Array, rows: Array, request: Request) -> tuple[Array, Array]:
    if request.tol is not None:
        for value, x in zip(values, rows, strict=True):
            accept(_vectors.norm(matrix @ x - value * x), request.tol, request.unit)
    return values, rows


def dense(matrix: Any, request: Request) -> tuple[Array, Array]:
    dim = matrix.shape[0]
    count = min(request.k, dim) if request.near is None else dim
    size = dim * matrix.dtype.itemsize * (3 * dim if 5 * count > dim else dim + count)
    _memory.require(size, f"diagonalising a dense matrix of {dim:,} rows")
    values, vectors = _linalg.eigh(matrix.toarray(order="F"), count)
    best = slice(None) if request.near is None else request.best(values)
    return _checked(matrix, values[best], vectors.T[best], request)


def tridiagonal(band: Band, request: Request) -> tuple[Array, Array]:
    """The lowest states. A phase for each basis state makes the matrix real."""
    table = band.lower()
    beside = table[:-1, 1]
    sizes = np.abs(beside)
    count = min(request.k, band.dim)
    try:
        values, vectors = lowest_of_chain(table[:, 0].real.copy(), sizes, count)
    except ConvergenceError as error:
        raise Stuck(*error.args) from None
    phases = np.ones(band.dim, table.dtype)
    np.divide(beside, sizes, out=phases[1:], where=sizes > 1e-300)
    phases = np.cumprod(phases)
    rows = (vectors.T * (phases / np.abs(phases))).take(band.places, axis=1)
    return _checked(band.matrix, values, rows, request)
