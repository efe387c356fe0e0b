"""Products and stacks of a few rows of huge matrices, with no workspace of their width."""

from typing import Any

import numpy as np
import scipy.sparse

from .._support._checks import INT32_MAX
from .._support._inputs import Array


def csr(data: Array, columns: Array, ends: Array, width: int) -> Any:
    index = np.int32 if max(len(data), width) <= INT32_MAX else np.int64
    arrays = data, columns.astype(index, copy=False), ends.astype(index, copy=False)
    return scipy.sparse.csr_array(arrays, shape=(len(ends) - 1, width))


def narrowed(matrix: Any) -> Any:
    """As a `csr_array` with 32-bit indices if they fit, which SciPy's graphs and LU need."""
    matrix = scipy.sparse.csr_array(matrix)
    return csr(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def diagonal_matrix(values: Array) -> Any:
    """As `diags_array`, which SciPy 1.10 lacks."""
    return csr(values, np.arange(len(values)), np.arange(len(values) + 1), len(values))


def squeezed(matrix: Any) -> tuple[Any, Array]:
    """The matrix without its empty columns, and the columns that it keeps."""
    given = matrix.indices
    if len(given) and (span := int(given.max()) - (first := int(given.min()))) < 8 * len(given):
        present = np.zeros(span + 1, bool)
        present[given - first] = True
        used, columns = first + np.flatnonzero(present), (np.cumsum(present) - 1)[given - first]
    else:
        used, columns = np.unique(given, return_inverse=True)
    return csr(matrix.data, columns, matrix.indptr, max(len(used), 1)), used.astype(np.int64)


def times(left: Any, right: Any) -> Any:
    """left @ right, with sorted rows."""
    narrow, columns = squeezed(right)
    product = left @ narrow
    product.sort_indices()
    return csr(product.data, columns[product.indices], product.indptr, right.shape[1])


def weighted(matrix: Any, weights: Array) -> Any:
    """Each stored entry times its weight."""
    with np.errstate(over="ignore", invalid="ignore"):
        result = csr(matrix.data * weights, matrix.indices, matrix.indptr, matrix.shape[1])
    result.eliminate_zeros()
    return result


def stack(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    lengths = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)])
    data = np.concatenate([part.data for part in parts])
    columns = np.concatenate([part.indices for part in parts])
    return csr(data, columns, np.cumsum(lengths, dtype=np.int64), parts[0].shape[1])
