"""Products and stacks of a few rows of huge matrices, with no workspace of their width."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._support._checks import INT32_MAX
from .._support._inputs import Array


def _csr(data: Array, columns: Array, ends: Array, width: int) -> Any:
    index = np.int32 if max(len(data), width) <= INT32_MAX else np.int64
    arrays = data, columns.astype(index, copy=False), ends.astype(index, copy=False)
    return scipy.sparse.csr_array(arrays, shape=(len(ends) - 1, width))


def _squeezed(matrix: Any) -> tuple[Any, Array]:
    """The matrix without its empty columns, and the columns that it keeps."""
    used, columns = np.unique(matrix.indices, return_inverse=True)
    return _csr(matrix.data, columns, matrix.indptr, len(used)), used.astype(np.int64)


def times_rows(left: Any, rows_of_right: Callable[[Array], Any]) -> Any:
    """left @ right, with sorted rows, from just those rows of a square `right` that it needs."""
    if left.nnz == 0:
        return left
    narrow, needed = _squeezed(left)
    right = rows_of_right(needed)
    if right.nnz == 0:
        return _csr(right.data, right.indices, np.zeros_like(left.indptr), left.shape[1])
    right, columns = _squeezed(right)
    product = narrow @ right
    product.sort_indices()
    return _csr(product.data, columns[product.indices], product.indptr, left.shape[1])


def stack(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    lengths = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)])
    data = np.concatenate([part.data for part in parts])
    columns = np.concatenate([part.indices for part in parts])
    return _csr(data, columns, np.cumsum(lengths, dtype=np.int64), parts[0].shape[1])
