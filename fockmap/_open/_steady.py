"""The steady state of a Lindblad equation, and the check that there is no other."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from .._engine import LinearMap, stored_multiplier
from .._solvers import limited, require_vectors
from .._support import _memory, _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from . import _rounding
from ._doubling import Doubled

_SLOWEST = 1e-12  # of the fastest rate: a slower mode counts as steady
_MOST_LU_ROWS, _MOST_LU_WORK = 500_000, 1e11
_PASSES, _SETTLED = 30, 1e-10


def _envelope(matrix: scipy.sparse.csr_array) -> Array:
    """The width of each row in a banded order, which bounds the work of a factorisation."""
    pattern = scipy.sparse.csr_matrix(abs(matrix) + abs(matrix).T) + scipy.sparse.identity(
        matrix.shape[0]
    )
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    place = np.argsort(order)
    widths: Array = 1.0 + place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    return widths


class Solver:
    """`solve(b, accuracy)` is an x with about L x = -b, and no part along any steady state."""

    def __init__(
        self,
        L: LinearMap,
        bound: float,
        doubled: Doubled,
        products: int,
        tick: Callable[[], object],
    ) -> None:
        self.dim, self.bound, self.doubled = L.dim, bound, doubled
        require_vectors("a steady state", L, 110, complex)
        self.most = products
        self.solve: Callable[[Array, float], Array] = self._krylov
        self.magnitudes: Any = None  # of L's entries, where it is factorised
        if self.dim <= _MOST_LU_ROWS and self.dim * L.row_length() <= 2e7:
            matrix = L.matrix()
            product, matrix = stored_multiplier(matrix), matrix / bound
            widths = _envelope(matrix)
            if (widths**2).sum() <= _MOST_LU_WORK:
                _memory.require(100 * widths.sum(), "the factorisation for a steady state")
                shifted = _SLOWEST * scipy.sparse.identity(self.dim, complex) - matrix
                factors = scipy.sparse.linalg.splu(
                    scipy.sparse.csc_matrix(shifted),
                    permc_spec="MMD_AT_PLUS_A",
                    diag_pivot_thresh=0.01,
                    options={"SymmetricMode": True},
                )
                self.solve, self.magnitudes = lambda b, _: factors.solve(b), abs(matrix)
        else:
            product = L.multiplier()
        self.product = limited(product, products, "the steady state", tick)

    def image(self, x: Array, factor: float = 1.0) -> Array:
        """L x, in units of the fastest rate."""
        self.product(x, y := np.empty(self.dim, complex))
        _vectors.combine(y, factor / self.bound, 0.0, y, 0.0, y)
        return y

    def _integral(self, z: Array) -> tuple[Array, Array]:
        """x = about the integral of exp(L t) z over a short time, and L x, which is z's change."""
        z = np.array(z).reshape(-1)
        x, start = np.zeros_like(z), z.copy()
        for _ in range(2):
            term = z
            for k in range(1, 9):  # this series shrinks the left half of a disc of radius 3.3
                _vectors.add(x, 3 / k, term)
                term = self.image(term, 3 / k)
                _vectors.add(z, 1.0, term)
        return x, z - start

    def _krylov(self, b: Array, accuracy: float) -> Array:
        """GCROT on short evolutions: on L itself it stalls, as L is far from normal."""
        solver, size = scipy.sparse.linalg.gcrotmk, _vectors.norm(b) or 1.0
        relative = "rtol" if "rtol" in inspect.signature(solver).parameters else "tol"
        change = scipy.sparse.linalg.LinearOperator(
            (self.dim,) * 2, lambda z: self._integral(z)[1], dtype=complex
        )
        z = solver(
            change, b / -size, m=30, k=10, atol=0, maxiter=self.most, **{relative: accuracy}
        )[0]
        return self._integral(z)[0] * size

    def _require_unique(self, state: Array) -> None:
        """A random vector must relax to a multiple of `state`."""
        other = _vectors.random(self.dim, complex, 4)
        for _ in range(_PASSES):
            for _ in range(2):  # that multiple can be as large as d^(n/2)
                _vectors.add(other, -_vectors.dot(state, other) / _vectors.dot(state, state), state)
            if _vectors.norm(other) < 1e-6:  # another would keep a part near 1
                return
            image = self.image(other)
            if _vectors.norm(image) <= _SLOWEST * _vectors.norm(other):
                raise ValueError(
                    "the steady state is not unique: the equation conserves something, such as the "
                    "total spin where all jumps are collective. Use evolve from your initial state"
                )
            other += self.solve(image, 1e-5)
        raise ConvergenceError(
            "the steady state may not be unique: a mode decays too slowly to tell"
        )

    def _relax(self, x: Array, noise: Array | float, accuracy: float) -> Array:
        """One correction of x, on the equation with errors `noise`."""
        sizes = np.abs(x) if self.magnitudes is None else self.magnitudes @ np.abs(x)
        image = self.image(x) + noise * sizes
        _vectors.add(image, -self.doubled.trace(image), x)
        x = x + self.solve(image, accuracy)
        result: Array = x / self.doubled.trace(x)
        return result

    def _polished(self, x: Array, noise: Array) -> Array:
        """Go on until tiny populations settle too, as correlation functions divide them."""
        populations = np.flatnonzero(self.doubled.identity)
        for _ in range(_PASSES):
            with np.errstate(under="ignore"):
                before, x = x[populations].real, self._relax(x, noise, 0.0)
                if (np.abs(x[populations].real - before) <= 1e-8 * np.abs(before)).all():
                    break
        return x

    def state(self) -> Array:
        doubled, noise = self.doubled, _rounding.noise(self.dim)
        x = doubled.identity / doubled.trace(doubled.identity)
        for _ in range(_PASSES):
            if _vectors.norm(self.image(x)) <= 1e-11 * _vectors.norm(x):
                break
            x = self._relax(x, 0.0, 1e-6)
        self._require_unique(x)
        factors = [on for on, (n, _) in enumerate(doubled.single.factors) if n]
        before = None
        for _ in range(_PASSES // 3):
            x, previous = self._relax(x, noise, 1e-2), x
            now = np.concatenate([[0], *(doubled.marginal(x, on).ravel() for on in factors)])
            change = _vectors.norm(x - previous) / _vectors.norm(x)
            if before is not None and max(change, np.abs(now - before).max()) <= _SETTLED:
                return x if self.magnitudes is None else self._polished(x, noise)
            before = now
        raise ConvergenceError(
            f"rounding keeps the steady state from settling to {_SETTLED:g}; " + _rounding.ADVICE
        )
