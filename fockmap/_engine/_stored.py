"""Products through a stored matrix, and the choice between that and the matrix-free product."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._kernels.vectors import csr_product as _csr_product
from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._threads import run_chunks
from ._action import Action
from ._linear import Multiply

_SMALL = 2048  # states: a stored matrix spares the planning and the calls
STORED_ENTRY = 2.0  # nanoseconds, as in `_planning`
_MOST_ENTRIES = 50_000_000


def stored_multiplier(matrix: Any) -> Multiply:
    """The threaded product of a CSR matrix, of fewer than 2^31 entries, with a vector."""
    if matrix.nnz == 0:
        return lambda x, y: y.fill(0)
    ends, columns = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    data, rows = _vectors.doubles(matrix.data), matrix.shape[0]
    chunk = (1 << 17) * rows // data.size + 1

    def multiply(x: Array, y: Array) -> None:
        source, target = _vectors.doubles(x), _vectors.doubles(y)
        run_chunks(
            lambda a, b: _csr_product.multiply(ends[a : b + 1], columns, data, source, target[a:b]),
            rows,
            chunk,
        )

    return multiply


def best_multiplier(action: Action) -> Multiply:
    """A stored matrix where the blocks are too short for the matrix-free product to win."""
    dim = action.ordering.dim
    entries = action.density * dim
    if entries <= _MOST_ENTRIES and (dim <= _SMALL or action.cost > STORED_ENTRY * entries):
        with suppress(MemoryError):
            _memory.require(60 * entries, "a stored matrix, with room to spare")
            return stored_multiplier(action.csr(range(dim)))
    return action.multiply
