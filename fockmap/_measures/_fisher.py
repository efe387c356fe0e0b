"""Quantum Fisher information, as a sum of terms that are never negative.

It is proportional to the state, so the copies of a block add up to what the block gives alone.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._engine import NONE, Evaluation, excess
from .._open._density import Basis, Ket, Product, Tiled
from .._open._density._basis import search
from .._open._density._measuring import is_hermitian
from .._open._density._spectra import decomposed, in_batches
from .._spaces import Operator, as_operator
from .._support import _memory, _vectors
from .._support._blas import serial_blas
from .._support._inputs import Array
from .._support._interrupts import interruptible
from .._support._names import public
from ._states import acting, as_state, built, embedded

_NOT_HERMITIAN = "operator must be Hermitian"
_SMALL, _ROWS = 24, 1 << 14  # rows of a tile that goes in a sparse matrix; rows of that at a time
_FEW_LEVELS = 256


def _pairs(p: Array, q: Array, elements: Array) -> Array:
    """2 (p - q)^2 / (p + q) |A|^2 for each element between eigenvalues p and q."""
    total = p + q
    terms: Array = 2 * (p - q) * ((p - q) / np.where(total > 0, total, 1)) * np.abs(elements) ** 2
    return terms


def _without_constant(operator: Operator) -> Operator:
    """A constant term rotates nothing, and a large one would cost the rest its digits."""
    terms = operator._expression.terms
    constant = float(terms.values[(terms.to == NONE).all(axis=1)].real.sum())
    return operator - constant if constant else operator


def _of_vector(operator: Operator, ket: Ket) -> float:
    if operator.space._states == ket.ordering:
        evaluation = operator._map
    else:
        evaluation = Evaluation(*acting(operator, ket.ordering))
    psi = embedded(ket, evaluation.ordering, evaluation.dtype, 2 + evaluation.spare_vectors)
    if not evaluation.hermitian:
        raise ValueError(_NOT_HERMITIAN)
    image = np.empty_like(psi)
    evaluation.multiply(psi, image)
    _vectors.add(image, -_vectors.dot(psi, image), psi)
    return 4 * _vectors.dot(image, image).real


def _of_independent(operator: Operator, product: Product) -> float | None:
    """Independent subsystems add up, if the operator is a sum over them."""
    expression, ordering = operator._expression, product.ordering
    if operator.space._states.conditions or not expression.is_polynomial:
        return None
    terms, total = expression.terms, 0.0
    if terms.degree != 1 or max(m for _, m in ordering.factors) >= _FEW_LEVELS:
        return None
    if excess(expression, ordering).size:
        return None
    for (n, m), first, single in zip(
        ordering.factors, ordering.starts, product.singles, strict=False
    ):
        to, source = terms.to[:, 0], terms.source[:, 0]
        own = (to != NONE) & (to >= first) & (to <= first + m)
        A = np.zeros((m + 1, m + 1), terms.values.dtype)
        A[to[own] - first, source[own] - first] = terms.values[own]
        if single.kind == "diagonal":
            states, p = np.eye(m + 1), single.values
        else:
            states, roots, _ = np.linalg.svd(single.root)
            p = np.pad(roots**2, (0, m + 1 - len(roots)))
        total += n * _pairs(p[:, None], p, states.conj().T @ A @ states).sum()
    return float(total)


def _rows(operator: Operator, basis: Basis) -> Any:
    """A row for each position. The columns are the positions, and then other states it reaches."""
    expression, wide = acting(operator, basis.stack)
    states = (
        basis.ascending if wide == basis.stack else basis.stack.positions(wide, basis.ascending)
    )
    same = basis if wide == basis.stack else Basis.of(wide, basis.charges, states)  # type: ignore[arg-type]
    if not is_hermitian(expression, same):
        raise ValueError(_NOT_HERMITIAN)
    evaluation = Evaluation(expression, wide)
    few = wide.sample(states, 32)
    _memory.require(100 * len(states) * evaluation.rows(few).nnz / len(few), "the operator's rows")
    matrix = evaluation.rows(states)
    found = search(states, matrix.indices)
    others, outside = np.unique(matrix.indices[found < 0], return_inverse=True)
    columns = basis.positions[found]
    columns[found < 0] = len(basis) + outside
    shape = len(basis), len(basis) + len(others)
    return scipy.sparse.csr_array((matrix.data, columns, matrix.indptr), shape)[basis.order, :]


def _centred(rows: Any, populations: Array) -> Any:
    """Less the mean of its diagonal, which changes nothing but the rounding."""
    shift = (populations * rows.diagonal().real).sum()
    return rows - shift * scipy.sparse.csr_array(scipy.sparse.eye(*rows.shape))


def _of_ket(operator: Operator, ket: Ket) -> float:
    """Its part in each group is an eigenvector. What A leads to beyond those has eigenvalue 0."""
    basis, p = ket.basis, ket.weights()
    A = _centred(_rows(operator, basis), np.abs(ket.amplitudes) ** 2)
    roots = np.sqrt(np.where(p > 0, p, 1))[basis.group]
    entries = ket.amplitudes.conj() / roots, np.arange(len(basis)), basis.starts
    bras = scipy.sparse.csr_array(entries, (len(p), A.shape[1]))
    images = bras[:, : len(basis)] @ A
    inside = images @ bras.conj().T
    rest, inside = (images - inside @ bras).tocoo(), inside.tocoo()
    within = _pairs(p[inside.row], p[inside.col], inside.data).sum()
    return float(within + 4 * (p[rest.row] * np.abs(rest.data) ** 2).sum())


def _of_tiles(operator: Operator, rho: Tiled) -> float:
    """Small tiles are rotated all at once as sparse matrices, and large ones one by one.

    A pair counts twice where its mirror image is not visited: if it ends outside the basis, or
    leads from a large tile to a small or an earlier one.
    """
    p, vectors = decomposed(rho)
    basis, tiling = vectors.basis, vectors.tiling
    size, large = len(basis), np.flatnonzero(basis.sizes > _SMALL)
    held, places = rho.tiling.populations
    populations = np.zeros(size)
    populations[rho.basis.positions_in(basis)[held]] = rho.data[places].real
    A = _centred(_rows(operator, basis), populations)
    p, outside = np.pad(p, (0, A.shape[1] - size)), np.arange(size, A.shape[1])

    lengths = np.where(basis.sizes > _SMALL, 0, basis.sizes)[basis.group]
    _memory.require(60 * lengths.sum(), "the eigenvectors of the state")
    rows = np.arange(size).repeat(lengths)
    steps = np.arange(len(rows)) - (lengths.cumsum() - lengths)[rows]
    columns = basis.starts[basis.group[rows]] + steps
    values = np.r_[vectors.pick(rows, columns), np.ones(len(outside))]
    small = scipy.sparse.csr_array(
        (values, (np.r_[rows, outside], np.r_[columns, outside])), (len(p),) * 2
    )
    bras, total = scipy.sparse.csr_array(small.conj().T)[:size, :size], 0.0
    for start in range(0, size, _ROWS):
        part = (bras[start : start + _ROWS, :] @ A @ small).tocoo()
        terms = _pairs(p[start + part.row], p[part.col], part.data)
        total += (terms * (1 + (part.col >= size))).sum()

    def tile(group: int) -> tuple[slice, Array]:
        entries = vectors.data[tiling.offsets[group] : tiling.offsets[group + 1]]
        return slice(*basis.starts[group : group + 2]), entries.reshape(basis.sizes[group], -1)

    def from_large(group: int) -> float:
        own, U = tile(group)
        row, found = A[own, :], 0.0
        reach = np.unique(row.indices)
        for other in np.unique(basis.group[reach[reach < size]]).tolist():
            if other <= group and basis.sizes[other] > _SMALL:
                there, V = tile(other)
                elements = U.conj().T @ (row[:, there] @ V)
                found += (1 + (other < group)) * _pairs(p[own, None], p[there], elements).sum()
        rest = row @ small
        reach = np.unique(rest.indices)
        for start in range(0, len(reach), len(U)):
            some = reach[start : start + len(U)]
            found += 2 * _pairs(p[own], p[some, None], rest[:, some].T @ U.conj()).sum()
        return found

    parts = np.zeros(len(basis.sizes))

    def work(groups: Array, rows: int) -> None:
        for group in groups.tolist():
            parts[group] = interruptible(from_large, group) if rows > 500 else from_large(group)

    if len(large):
        in_batches(basis.sizes, large, work)
    return float(total + parts.sum())


@public("fockmap.measures")
def fisher_information(operator: Operator, state: Any) -> float:
    r"""The quantum Fisher information about the angle $\theta$ of the rotation $e^{-i \theta A}$.

    $$
    F = 2 \sum_{i, j} \frac{(p_i - p_j)^2}{p_i + p_j} |\langle i|A|j \rangle|^2
    $$

    Here $p_i$ and $|i\rangle$ are the eigenvalues and eigenvectors of the state in the full space.
    For a pure state, $F$ is 4 times the variance of $A$. No estimate of $\theta$ from one copy of
    the state has a variance below $1 / F$.

    Args:
        operator: The Hermitian `Operator` $A$. One of a sector is zero outside that sector.
        state: A vector of the operator's space, which need not be normalised, or a `DensityMatrix`
            of the same subsystems. That may belong to a sector which the operator leaves.

    Returns:
        $F$, which is never negative.

    Raises:
        TypeError: `operator` is no `Operator`.
        ValueError: It is not Hermitian, or `state` is no state of its subsystems.
        OverflowError: $F$ is beyond the range of float64.
        MemoryError: The work would not fit in memory.
    """
    form = as_state(as_operator("operator", operator).space, state)._whole()
    if isinstance(state, np.ndarray) or not operator.space._states.conditions:
        operator = _without_constant(operator)
    with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
        value = None
        if isinstance(form, Product) and form.is_plain:
            value = _of_independent(operator, form)
        if value is None:
            if isinstance(form := built(form), Tiled):
                value = _of_tiles(operator, form)
            else:
                value = (_of_vector if form.is_plain else _of_ket)(operator, form)
    if not math.isfinite(value):
        raise OverflowError("the Fisher information is beyond the range of float64")
    return value
