"""Blocks as plain arrays: alone, in the full tensor-product space, and in the layout of QuTiP."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._engine import Charges, Ordering, Shape, Stack, split, without_box
from ..._spaces import full_size
from ..._support import _forks, _memory
from ..._support._blas import serial_blas
from ..._support._inputs import Array
from ._basis import Basis
from ._tiled import Tiled
from ._tiling import Tiling, require_entries


def block(rho: Tiled, shapes: tuple[Shape, ...], ordering: Ordering) -> Array:
    """Between the states of those shapes that meet the ordering's conditions."""
    stack = Stack(ordering.factors, ordering.conditions, tuple((shape,) for shape in shapes))
    require_entries(stack.dim**2, rho.data.itemsize)
    if not stack.dim:
        return np.zeros((0, 0))
    tiling = Tiling.diagonal(Basis.of(stack, Charges.none(stack)))
    return rho.into(tiling).reshape(stack.dim, stack.dim)


class Copies:
    """The copies of irreps in the full space of their subsystems, one for each chain of splits."""

    def __init__(self, m: int) -> None:
        self._m = m
        self._known: dict[Shape, Array] = {(): np.ones((1, 1, 1))}

    def of(self, shape: Shape) -> Array:
        """With the axes (state of the full space, copy, state of the irrep)."""
        if not self._m:
            return self._known[()]
        if shape not in self._known:
            stack, parts = Stack(((sum(shape), self._m),), (), ((shape,),)), []
            for box in range(len(shape)):
                if (rest := without_box(stack, 0, box)).shapes[0]:
                    smaller = self.of(rest.shapes[0][0])
                    S = split(stack, 0, box, rest).toarray().reshape(rest.dim, self._m + 1, -1)
                    grown = np.tensordot(smaller, S, 1).swapaxes(1, 2)
                    parts.append(grown.reshape(-1, *grown.shape[2:]))
            self._known[shape] = np.concatenate(parts, axis=1)
        return self._known[shape]


def require_full(ordering: Ordering) -> int:
    size = full_size(ordering.factors)
    _memory.require(64 * size**2, f"a density matrix of the full space, with {size:,} rows,")
    return size


def in_full_space(rho: Tiled) -> Array:
    stack, blocks, _ = rho.probabilities()
    whole, size = Ordering(stack.factors), require_full(stack)
    copies, full = [Copies(m) for _, m in stack.factors], np.zeros((size, size), rho.data.dtype)
    for own in stack.blocks[blocks].tolist():
        shapes = tuple(stack.shapes[on][i] for on, i in enumerate(own))
        matrix = block(rho, shapes, whole)
        if all(n <= 1 for n, _ in stack.factors):
            return matrix
        with serial_blas():
            V: Array = np.ones((1, 1, 1))
            for factor, shape in zip(copies, shapes, strict=True):
                V = np.kron(V, factor.of(shape))
            half = V.reshape(-1, len(matrix)) @ (matrix / V.shape[1])
            full += half.reshape(size, -1) @ V.reshape(size, -1).T
    return full


def to_qutip(rho: Tiled) -> Any:
    """For one factor. Two-level ensembles have descending j, and descending m within each."""
    try:
        with _forks.importing():
            import qutip
    except ImportError as error:
        raise ImportError("to_qutip needs QuTiP 5: pip install qutip") from error
    basis, ((n, m),) = rho.basis, rho.basis.stack.factors
    size = (n // 2 + 1) * (n + 1 - n // 2) if n > 1 else m * n + 1
    _memory.require(16 * size + 100 * rho.tiling.size, f"a Qobj of {size:,} rows")
    index = basis.stack.charges(basis.states, np.arange(m + 1))
    if n > 1:
        pairs = basis.stack.block_shapes(0, 2)[basis.blocks[basis.group], 1]
        index = pairs * (n + 2 - pairs) + (n - pairs - index)
    rows, columns, values = rho.entries()
    entries = values.astype(complex), (index[rows], index[columns])
    matrix = scipy.sparse.csr_matrix(entries, shape=(size, size))
    return qutip.Qobj(
        qutip.data.CSR((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
    )
