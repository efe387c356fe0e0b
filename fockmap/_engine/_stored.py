"""Products through a stored matrix, and the choice between that and the matrix-free product."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._kernels.vectors import csr_product as _csr_product
from .._support import _memory, _vectors
from .._support._inputs import Array
from .._support._threads import run_chunks
from ._action import Action
from ._linear import Multiply
from ._planning import is_scattered

_SMALL = 2048  # states: a stored matrix spares the planning and the calls
STORED_ENTRY = 2.0  # nanoseconds, as in `_planning`
_FEW_ENTRIES = 1 << 15  # quicker to store than to plan for
_KEPT_BYTES = 32_000_000  # of a matrix that stays with its operator


def stored_multiplier(matrix: Any) -> Multiply:
    """The threaded product of a CSR matrix, of fewer than 2^31 entries, with vectors."""
    if matrix.nnz == 0:
        return lambda x, y: y.fill(0)
    ends, columns = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    data, rows = _vectors.doubles(matrix.data), matrix.shape[0]
    chunk = (1 << 17) * rows // data.size + 1

    def multiply(x: Array, y: Array) -> None:
        if not y.size:
            return
        source = x.astype(y.dtype, copy=False).view(float).reshape(len(x), -1)
        target = y.view(float).reshape(rows, -1)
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
    small = dim <= _SMALL or entries <= _FEW_ENTRIES
    if entries <= action.most_stored and (small or action.cost > STORED_ENTRY * entries):
        with suppress(MemoryError):
            _memory.require(60 * entries, "a stored matrix, with room to spare")
            return stored_multiplier(action.csr(range(dim)))
    return action.multiply


def worth_keeping(
    entries: float, dim: int, dtype: np.dtype[Any], cost: Callable[[], float]
) -> bool:
    """Whether single products should go through a stored matrix, given their `cost` without one.

    They may be few, so it must win clearly. Neither free memory nor earlier calls have a say, since
    the two ways round differently.
    """
    if entries * (4 + dtype.itemsize) + 4 * dim > _KEPT_BYTES:
        return False
    return entries <= _FEW_ENTRIES or cost() > STORED_ENTRY * (1.5 * entries + dim)


def kept_multiplier(action: Action, alone: bool = False) -> Multiply:
    """For single products. A part of an operator, which may have many, keeps only a tiny matrix."""
    dim, dtype = action.ordering.dim, action.terms.values.dtype
    entries = action.density * dim

    def cost() -> float:
        return 0.0 if not alone else np.inf if is_scattered(action.ordering) else action.cost

    if worth_keeping(entries, dim, dtype, cost):
        return stored_multiplier(action.csr(range(dim)))
    return action.multiply
