"""The state that all subsystems of one factor have in a product state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import Ordering, Stack, narrowed
from ..._spaces import factor_state, unit
from ..._support import _inputs, _memory
from ..._support._blas import serial_blas
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._positivity import require_density_matrix, require_probabilities

_NOISE = 4 * np.finfo(float).eps
_MANY = 32  # subsystems


@dataclass(frozen=True, eq=False)
class Single:
    """By its `kind`, the normalised `values` are

    "vector": the d amplitudes of a pure state;
    "whole": the amplitudes of the whole factor, which may be an irrep;
    "diagonal": the d probabilities of a mixed state with no coherence;
    "matrix": the d x d matrix of any other mixed state.
    """

    kind: str
    values: Array

    @staticmethod
    def of(name: str, given: Any, ordering: Ordering, on: int) -> Single:
        """From what a user gave."""
        d = ordering.factors[on][1] + 1
        symmetric = not isinstance(ordering, Stack) or len(ordering.shapes[on][0]) < 2
        given = given if hasattr(given, "shape") else _inputs.array(name, given)
        if len(given.shape) != 2 or given.shape[1] == 1:
            v = factor_state(name, given, ordering, on)
            return Single("vector" if symmetric and len(v) == d else "whole", unit(v))
        if not symmetric:
            raise ValueError(
                f"{name} must be a vector of its irrep; subsystems that are all in one mixed state "
                "have many shapes, so give the symmetric space for that"
            )
        return Single._of_matrix(name, _inputs.matrix(name, given, d))

    @staticmethod
    def _of_matrix(name: str, given: Any) -> Single:
        if not given.data[given.row != given.col].any():
            require_probabilities(name, given.diagonal())
            p = np.maximum(given.diagonal().real, 0)
            pure = np.count_nonzero(p) == 1
            return Single("vector" if pure else "diagonal", p / p.sum())
        _memory.require(100 * given.shape[0] ** 2, name)
        matrix = _inputs.without_zero_imag(given.toarray())
        with serial_blas():
            require_density_matrix(name, matrix)
        p = np.maximum(matrix.diagonal().real, 0)
        matrix = (matrix + matrix.conj().T) * (np.outer(p > 0, p > 0) / (2 * p.sum()))
        single = Single("matrix", matrix)
        if single._spectrum[0][0] < 0:  # by no more than the check allows
            with serial_blas():
                weights, states = np.linalg.eigh(matrix)
            matrix = (states * np.maximum(weights, 0)) @ states.conj().T
            single = Single("matrix", (matrix + matrix.conj().T) / (2 * matrix.trace().real))
        if single.root.shape[1] == 1:
            return Single("vector", unit(single.root[:, 0]))
        return single

    @property
    def is_pure(self) -> bool:
        return self.kind in ("vector", "whole")

    @lazy
    def populations(self) -> Array:
        if self.is_pure:
            return np.abs(self.values) ** 2
        return self.values if self.kind == "diagonal" else self.values.diagonal().real

    @lazy
    def support(self) -> Array:
        """Whether each level holds any weight."""
        return (self.values if self.is_pure else self.populations) != 0  # type: ignore[no-any-return]

    @lazy
    def coherence(self) -> Array:
        """The matrix, scaled so that its diagonal is 1 on the support."""
        roots = np.sqrt(np.where(self.support, self.populations, 1))
        return self.values / roots[:, None] / roots

    @lazy
    def _spectrum(self) -> tuple[Array, Array]:
        """Of `coherence`, where rounding can be told from a tiny population."""
        with serial_blas():
            weights, states = np.linalg.eigh(self.coherence)
        return np.where(np.abs(weights) > _NOISE * len(weights), weights, 0), states

    @lazy
    def root(self) -> Array:
        """R with R R^H the matrix, and as few columns as can be."""
        if self.is_pure:
            return self.values[:, None]
        weights, states = self._spectrum
        roots = np.sqrt(self.populations)[:, None] * states[:, weights > 0]
        return roots * np.sqrt(weights[weights > 0])  # type: ignore[no-any-return]

    @lazy
    def weights(self) -> Array:
        """The eigenvalues other than 0, descending."""
        if self.is_pure:
            return np.ones(1)
        if self.kind == "diagonal":
            return -np.sort(-self.values[self.support])
        with serial_blas():
            weights = np.linalg.svd(self.root, compute_uv=False) ** 2
        return weights[weights > 0] / weights.sum()  # type: ignore[no-any-return]

    def element(self, rows: Array, columns: Array) -> Array:
        if self.kind == "diagonal":
            return np.where(rows == columns, self.values[rows], 0)
        if self.is_pure:
            return self.values[rows] * self.values[columns].conj()
        return self.values[rows, columns]

    def sets(self) -> Array:
        """A label for each level, which coherence never changes. The first set and empty levels
        have -1."""
        labels = np.zeros(len(self.values), np.int64)
        if self.kind == "diagonal":
            labels = np.arange(len(labels))
        elif self.kind == "matrix":
            graph = narrowed(self.values != 0)
            labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        return np.where(self.support & (labels != labels[self.support.argmax()]), labels, -1)

    def diagonalised(self) -> Single:
        """A mixed state in its own eigenbasis."""
        if self.kind != "matrix":
            return self
        return Single("diagonal", np.pad(self.weights, (0, len(self.values) - len(self.weights))))

    def fidelity(self, other: Single, n: int) -> float:
        """That of n subsystems. The power would multiply a rounding error near 1 by n."""
        if self.kind == other.kind and np.array_equal(self.values, other.values):
            return 1.0
        fidelity = min(self._fidelity(other), 1.0)
        if n < _MANY or fidelity < 0.5:
            return fidelity**n
        return math.exp(n * math.log1p(-self._infidelity(other)))

    def _infidelity(self, other: Single) -> float:
        """1 - F is half the least |R - R' U|^2 over unitary U, for roots R and R' of the two."""
        if self.kind == other.kind == "diagonal":
            return float(((np.sqrt(self.values) - np.sqrt(other.values)) ** 2).sum() / 2)
        roots = [np.diag(x.values**0.5) if x.kind == "diagonal" else x.root for x in (self, other)]
        width = max(root.shape[1] for root in roots)
        own, second = (np.pad(root, ((0, 0), (0, width - root.shape[1]))) for root in roots)
        with serial_blas():
            left, _, right = np.linalg.svd(second.conj().T @ own)
            return float((np.abs(own - second @ (left @ right)) ** 2).sum() / 2)

    def _fidelity(self, other: Single) -> float:
        if self.kind == other.kind == "diagonal":
            return float((np.sqrt(self.values) * np.sqrt(other.values)).sum())
        if self.kind == "diagonal":
            return other._fidelity(self)
        with serial_blas():
            if other.kind == "diagonal":
                product = np.sqrt(other.values)[:, None] * self.root
            else:
                product = other.root.conj().T @ self.root
            return float(np.linalg.svd(product, compute_uv=False).sum())
