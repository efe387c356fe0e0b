"""Two-body operators as polynomials."""

from typing import Any

import numpy as np
import scipy.sparse

from .._support import _memory
from ._polynomial import Polynomial, slack_of


def pairwise(a: Any, b: Any, first: int) -> Polynomial:
    """sum over i != j of A_i B_j = sum A[p, r] B[q, s] c_p^H c_q^H c_r c_s, for COO matrices."""
    i, j = np.indices((a.nnz, b.nnz)).reshape(2, -1)
    to, source = np.column_stack([a.row[i], b.row[j]]), np.column_stack([a.col[i], b.col[j]])
    with np.errstate(over="ignore", invalid="ignore"):
        slack = slack_of(a) * np.abs(b.data[j]) + np.abs(a.data[i]) * slack_of(b)
        return Polynomial.of(to + first, source + first, a.data[i] * b.data[j], slack)


def two_body(v: Any, d: int, first: int) -> Polynomial:
    """sum over i < j of V_ij = sum V[pq, rs] c_p^H c_q^H c_r c_s / 2, for a COO matrix."""
    _memory.require(150 * v.nnz, f"an operator with {v.nnz} terms")
    to, source = np.column_stack(np.divmod(v.row, d)), np.column_stack(np.divmod(v.col, d))
    swapped = scipy.sparse.coo_array((v.data, (to @ [1, d], source @ [1, d])), shape=v.shape)
    excess = np.abs((v - swapped).data).max(initial=0)
    if excess > 1e-12 * np.abs(v.data).max(initial=0):
        raise ValueError(
            f"V must be symmetric under exchange of the two subsystems, but differs by "
            f"{excess:.3g}; for kron(A, B) + kron(B, A) use pairwise(A, B)"
        )
    return Polynomial.of(to + first, source + first, v.data / 2, slack_of(v) / 2)
