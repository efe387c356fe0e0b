"""A Hamiltonian and some jumps as sparse matrices over the positions of a basis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..._engine import Expression, diagonal_matrix, jumps, narrowed
from ..._engine._sparse import csr
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._density import Basis
from .._density._basis import ends_of
from .._density._measuring import elements
from .._grading import row_of_each

_ROUNDING = 32 * np.finfo(float).eps
_POWERS = 24


def _square(basis: Basis, rows: Array, columns: Array, values: Array) -> Any:
    """From distinct entries."""
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    kept = np.flatnonzero(values)
    kept = kept[np.argsort(rows[kept], kind="stable")]
    ends = ends_of(np.bincount(rows[kept], minlength=len(basis)))
    return csr(values[kept], columns[kept], ends, len(basis))


def zero(basis: Basis) -> Any:
    return scipy.sparse.csr_array((len(basis),) * 2)


def matrix_of(expression: Expression, basis: Basis, shift: Array | None = None) -> Any:
    """With `shift`, it keeps only what adds that to the charges. The rest is rounding."""
    if not expression.size:
        return zero(basis)
    rows, columns, values = map(np.concatenate, zip(*elements(expression, basis), strict=True))
    if shift is not None and len(shift) and not expression.is_polynomial:
        change = basis.values[basis.group[rows]] - basis.values[basis.group[columns]]
        values = values * ~basis.charges.reduced(change - shift).any(axis=1)
    return _square(basis, rows, columns, values)


def _centred(matrix: Any, on: int, basis: Basis) -> Any:
    """A real diagonal jump does the same when a number is added to it.

    Under a cap, nearly all subsystems are on one level. With a 0 there, no terms of size n cancel.
    """
    stack, diagonal = basis.stack, matrix.diagonal()
    if not stack.conditions or (matrix.row != matrix.col).any() or diagonal.imag.any():
        return matrix
    levels, counts = stack.occupied(stack.sample(basis.ascending, 32))
    totals = np.bincount(levels.ravel(), counts.ravel(), stack.starts[-1])
    own = totals[stack.starts[on] : stack.starts[on + 1]]
    if own.max() <= 0.75 * own.sum():
        return matrix
    return diagonal_matrix(diagonal - diagonal[own.argmax()])


def local_matrices(local: list[tuple[Any, int]], basis: Basis) -> Iterator[Any]:
    """sqrt(w) K(M, j, i, C) for each pair of boxes and each jump (C, factor)."""
    stack = basis.stack
    position = basis.find(np.arange(stack.dim)) if local else basis.states
    for on in sorted({on for _, on in local}):
        matrices = [_centred(C, on, basis) for C, own in local if own == on]
        for i, _, found in jumps(stack, stack, on, matrices):
            roots = np.sqrt(stack.weights(on, i))[basis.blocks[basis.group]]
            for K in found:
                rows, columns = position[row_of_each(K)], position[K.indices]
                values = np.where((rows | columns) >= 0, K.data * roots[columns], 0)
                yield _square(basis, rows, columns, values)


def _loss(matrices: list[Any], basis: Basis) -> Any:
    """The sum of K^H K, without the entries that cancel."""
    if not matrices:
        return zero(basis)
    tall = scipy.sparse.csr_array(scipy.sparse.vstack(matrices, "csr"))
    if np.diff(tall.indptr).max() == 1:
        return diagonal_matrix(np.bincount(tall.indices, np.abs(tall.data) ** 2, len(basis)))
    loss = scipy.sparse.csr_array(tall.conj().T.tocsr() @ tall)
    sizes, rows = np.sqrt(loss.diagonal().real), row_of_each(loss)
    values = np.where(rows == loss.indices, loss.data.real, loss.data)
    values[np.abs(values) <= _ROUNDING * sizes[rows] * sizes[loss.indices]] = 0
    return _square(basis, rows, loss.indices, values)


def _highest(couplings: Any, energies: Array, basis: Basis) -> Array:
    """For each group, a bound on the eigenvalues of a matrix with that diagonal and those sizes.

    Gershgorin's discs give one after any positive scaling. Powers of the matrix improve it.
    """
    firsts, v = basis.starts[:-1], np.ones(len(basis))
    image = couplings @ v
    if image.any():
        lift = energies - np.minimum.reduceat(energies, firsts)[basis.group]
        span = np.maximum.reduceat(lift + image, firsts)[basis.group]
        lift, span = lift + span / 8, np.where(span > 0, span, np.inf)
        for _ in range(_POWERS):
            v = (image + lift * v) / span + 1e-100
            image = couplings @ v
    highest: Array = np.maximum.reduceat(energies + image / v, firsts)
    return highest


class Generator:
    """rho -> G rho + rho G^H + sum of K rho K^H, for a Hermitian H and the K in `jumps`.

    Attributes:
        centres: For each group, the middle of the diagonal of H.
        centred: G + i centres, in which a large common frequency costs the rest no digits.
        low, high: For each group, bounds on the energies less its centre.
        decay: For each group, a bound on the sum of K^H K.
    """

    def __init__(self, basis: Basis, H: Any, matrices: list[Any]) -> None:
        self.basis, self.H, self.jumps = basis, H, [K for K in matrices if K.nnz]
        firsts, energies = basis.starts[:-1], H.diagonal().real
        with np.errstate(over="ignore", invalid="ignore"):
            loss = _loss(self.jumps, basis)
            least, most = (f.reduceat(energies, firsts) for f in (np.minimum, np.maximum))
            self.centres: Array = least / 2 + most / 2
            own = self.centres[basis.group]
            couplings = abs(H - diagonal_matrix(energies))
            H, energies = H - diagonal_matrix(own), energies - own
            self.low: Array = -_highest(couplings, -energies, basis)
            self.high: Array = _highest(couplings, energies, basis)
            self.decay: Array = np.maximum.reduceat(abs(loss) @ np.ones(len(basis)), firsts)
        scale = np.abs([self.centres, self.low, self.high, self.decay]).max()
        if not scale < 1e100:
            raise ValueError("the equation's rates must be below 1e100; choose other units")
        G = scipy.sparse.csr_array(-1j * H - 0.5 * loss)
        self.centred = _square(basis, row_of_each(G), G.indices, G.data)
        self.is_zero = not scale

    @lazy
    def G(self) -> Any:
        return narrowed(self.centred - diagonal_matrix(1j * self.centres[self.basis.group]))

    def tile(self, group: int, centred: bool = False) -> Array:
        """G, or `centred`, between the states of one group."""
        own = slice(*self.basis.starts[group : group + 2])
        tile: Array = (self.centred if centred else self.G)[own, own].toarray()
        return tile

    @lazy
    def sources(self) -> Array:
        """For each jump and each group, the group from which it leads there, or -1."""
        group = self.basis.group
        sources = np.full((len(self.jumps), len(self.basis.sizes)), -1, np.int64)
        for found, K in zip(sources, self.jumps, strict=True):
            found[group[row_of_each(K)]] = group[K.indices]
        return sources
