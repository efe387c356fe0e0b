"""The eigenvalues of largest real part of one sparse matrix, each as often as it occurs.

They are the largest in modulus of exp(L t), wherever they lie along the imaginary axis. Arnoldi's
method finds some, and starts afresh beside those until it finds no more, so no copy is missed.
Their errors are estimated by doing all again on the transpose, with each entry rounded anew.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ..._engine import diagonal_matrix, stored_multiplier
from ..._support import _memory, _vectors
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from .._grading import with_entries
from ._krylov import Apply, Arnoldi
from ._piece import ADVICE, fits, lu_cost
from ._resolvent import Factors

_DENSE, _MOST_DENSE = 700, 5000  # rows: where that is the first choice, and the last resort
_STEP, _DEGREE = 4.0, 20  # a Taylor series of exp(z) is good to 1e-7 for |z| up to this step
_POLE = 1 - 0.5**0.5  # makes (1 + (1 - 2 p) z) / (1 - p z)^2 equal exp(z) to second order
_MARGIN = 0.06  # on ln |exp(L t)|, for the errors of those two
_LONG, _HOPELESS = 2e10, 1e13  # products for one exp(L t): with a warning, and refused


def rounded_anew(matrix: Any) -> Any:
    noise = 1 + 8 * np.finfo(float).eps * _vectors.random(matrix.nnz, float, 5)
    return scipy.sparse.csr_array(with_entries(matrix, matrix.data * noise).T)


class Rightmost:
    """For a CSR matrix whose eigenvalues have no positive real part."""

    def __init__(self, matrix: Any, tick: Callable[[], object]) -> None:
        self.matrix, self._tick, self.dim = matrix, tick, matrix.shape[0]
        self._diagonal = matrix.diagonal()
        self._others = abs(matrix - diagonal_matrix(self._diagonal))
        self._radii = self._others.T @ np.ones(self.dim)
        self.norm = float((np.abs(self._diagonal) + self._radii).max())
        self._cost = lu_cost(matrix) if self.dim > 64 else (0.0, 0.0)

    def lies_below(self, floor: float) -> bool:
        """Whether a comparison with rate equations proves that all real parts do."""
        gaps = floor - self._diagonal.real
        if not (gaps > 0).all():
            return False
        if (gaps > self._radii).all():
            return True
        if not 0 < self._cost[0] < 1e4 * self.dim:
            return False
        comparison = diagonal_matrix(gaps) - self._others
        try:
            u = Factors(comparison, self._cost[1], pivoting=0.0).solve(gaps)
        except ConvergenceError:
            return False
        return bool((u > 0).all() and (gaps * u > (1 + 1e-14) * (self._others @ u)).all())

    def values(self, k: int, floor: float) -> Array:
        """At least those among the first k that lie above `floor`."""
        if self.dim > max(_DENSE, 10 * k) or self.dim > _MOST_DENSE:
            try:
                return self._iterated(k, floor)
            except ConvergenceError:
                if self.dim > _MOST_DENSE:
                    raise
        self._tick()
        _memory.require(48 * self.dim**2, f"a dense matrix of {self.dim:,} rows")
        dense = self.matrix.toarray()
        found = (
            interruptible(np.linalg.eigvals, dense) if self.dim > 200 else np.linalg.eigvals(dense)
        )
        return np.asarray(found, complex)

    def _plan(self, t: float) -> tuple[float, int, bool]:
        """The products that exp(L t) takes, its steps, and whether they are implicit."""
        steps = math.ceil(t * self.norm / _STEP)
        work = float(steps * _DEGREE * (self.matrix.nnz + 5000))
        if fits(self._cost):
            # By Gershgorin's discs, a mode that matters turns no faster than this.
            depth = np.maximum(-self._diagonal.real - 3 / t, 0)
            reach = np.sqrt(np.maximum(self._radii**2 - depth**2, 0))
            turn = t * (np.abs(self._diagonal.imag) + reach)[self._radii >= depth].max(initial=0)
            fewer = math.ceil(max(0.5 * turn ** (4 / 3), 2 * turn, 8))
            if (less := 2 * fewer * (self._cost[1] + 10000)) < work:
                return less, fewer, True
        return work, steps, False

    def _exponential(self, t: float) -> Apply:
        work, steps, implicit = self._plan(t)
        if work > _HOPELESS or (self.dim <= _MOST_DENSE and 100 * work > 10 * self.dim**3):
            raise ConvergenceError(
                "the slowest modes decay too slowly, beside the equation's frequencies, to be put "
                f"in order among {self.dim:,} entries; ask for fewer eigenvalues, or {ADVICE}"
            )
        if work > _LONG:
            warnings.warn("these eigenvalues may take hours", RuntimeWarning, stacklevel=2)
        scaled = self.matrix * (t / steps)
        if implicit:
            factors = Factors(diagonal_matrix(np.ones(self.dim)) - _POLE * scaled, self._cost[1])
        else:
            multiply = stored_multiplier(scaled)

        def apply(x: Array) -> Array:
            x = np.array(x, scaled.dtype).ravel()
            for _ in range(steps):
                self._tick()
                if implicit:
                    once = factors.solve(x)
                    x = (1 / _POLE - 1) * factors.solve(once) - (1 / _POLE - 2) * once
                    continue
                term = x.copy()
                for order in range(1, _DEGREE + 1):
                    multiply(term, image := np.empty_like(x))
                    image *= 1 / order
                    x += (term := image)
            return x

        return apply

    def _time(self, k: int, floor: float) -> tuple[float, Apply]:
        """A time in which the k-th mode, or one at the floor, decays appreciably."""
        t, start = _STEP / self.norm, _vectors.random(self.dim, self.matrix.dtype, 6)
        while t * -floor < 0.7 or floor == -math.inf:
            basis = Arnoldi(apply := self._exponential(t), start, min(2 * k + 10, self.dim))
            while basis.step():
                pass
            m = basis.steps
            sizes = np.sort(np.abs(np.linalg.eigvals(basis.H[:m, :m])))[::-1]
            if m <= k or sizes[k] < 0.5:
                return t, apply
            t, start = t * math.pi, apply(apply(start))
        return t, self._exponential(t)

    def _iterated(self, k: int, floor: float) -> Array:
        t, exponential = self._time(k, floor)
        L, dtype = self.matrix, self.matrix.dtype
        Q, values, wanted = np.zeros((self.dim, 0), dtype), np.zeros(0, complex), k + 1

        def beside(x: Array) -> Array:
            result: Array = x - Q @ (Q.conj().T @ x)
            return result

        def deflated(x: Array) -> Array:
            return beside(exponential(beside(x)))

        for seed in range(k + 8):
            length = min(max(3 * wanted, 16), self.dim - 1)
            _memory.require(48 * self.dim * (length + len(values)), "a Krylov basis")
            operator = scipy.sparse.linalg.LinearOperator(L.shape, deflated, dtype=dtype)
            start = beside(_vectors.random(self.dim, dtype, 7 + seed))
            try:
                factors, vectors = scipy.sparse.linalg.eigs(
                    operator, wanted, v0=start, ncv=length, tol=1e-13, maxiter=100
                )
            except scipy.sparse.linalg.ArpackError:
                break
            with np.errstate(divide="ignore"):
                logs = np.log(np.abs(factors))
            known = np.sort(np.r_[t * values.real, logs])[::-1]
            cut = max(t * floor, known[k - 1] if len(known) >= k else -math.inf)
            if cut < -6:  # the modes that matter have decayed too far to be told apart
                t /= 3
                exponential = self._exponential(t)
                continue
            new = vectors[:, logs >= cut - _MARGIN]
            full = len(values) >= k and np.sort(values.real)[-k] > -1e-13 * self.norm
            if full or not new.size:
                return values
            if dtype.kind == "f":
                own = factors[logs >= cut - _MARGIN]
                kept = (own.imag >= 0) | ~np.isin(own.conj(), own)
                new = np.hstack([new.real[:, kept], new.imag[:, kept & (own.imag != 0)]])
            Q = np.linalg.qr(np.hstack([Q, new]))[0]
            small = Q.conj().T @ (image := L @ Q)
            if not np.linalg.norm(image - Q @ small) <= 1e-9 * self.norm:
                break
            values = np.linalg.eigvals(small).astype(complex)
            wanted = 1 if seed == 0 else min(2 * wanted, k + 1)
        raise ConvergenceError(
            f"the slowest modes among {self.dim:,} entries did not converge; ask for fewer "
            f"eigenvalues, or {ADVICE}"
        )
