"""The eigenvalues of largest real part of one sparse matrix, each as often as it occurs.

They are the largest in modulus of exp(L t), wherever they lie along the imaginary axis. Arnoldi's
method finds some, and starts afresh beside those until it finds no more, so no copy is missed.
Where a factorisation is cheap, it first finds those near 0, and little is left but that search.
Their errors are estimated by doing all again on the transpose, with each entry rounded anew.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

from ..._engine import diagonal_matrix, stored_multiplier
from ..._support import _memory, _vectors
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from .._grading import with_entries
from ._krylov import Apply, Arnoldi
from ._piece import ADVICE, fits, lu_cost, warn_of_hours
from ._resolvent import Factors

_DENSE, _MOST_DENSE = 1400, 5000  # rows: where that is the first choice, and the last resort
_STEP, _DEGREE = 4.0, 20  # a Taylor series of exp(z) is good to 1e-7 for |z| up to this step
_POLE = 1 - 0.5**0.5  # makes (1 + (1 - 2 p) z) / (1 - p z)^2 equal exp(z) to second order
_DECAY = 0.1  # of the k-th mode's logarithm, in the time t, where that mode is roughly known
_MARGIN = 0.06  # on ln |exp(L t)|, for the errors of that
_HOPELESS, _USES = 1e13, 400  # products for one exp(L t), and how often that is typically applied
_SEED_WORK = 3e10  # the most for a factorisation that finds the modes near 0


class Rightmost:
    """For a CSR matrix whose eigenvalues have no positive real part."""

    def __init__(self, matrix: Any, tick: Callable[[], object]) -> None:
        self.matrix, self._tick, self.dim = matrix, tick, matrix.shape[0]
        self._diagonal = matrix.diagonal()
        self._others = abs(matrix - diagonal_matrix(self._diagonal))
        self._radii = self._others.T @ np.ones(self.dim)
        self.norm = float((np.abs(self._diagonal) + self._radii).max())
        self._cost = lu_cost(matrix) if self.dim > 64 else (0.0, 0.0)
        self.time, self._warned = 0.0, False
        # The products that iteration may still take, before a dense matrix would have been quicker.
        self._budget = float(self.dim**3) if self.dim <= _MOST_DENSE else math.inf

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

    def values(
        self, k: int, floor: float, enough: Callable[[Array], bool] = lambda _: False
    ) -> Array:
        """At least those among the first k that lie above `floor`, unless fewer are `enough`."""
        if (
            self.dim > max(_DENSE if self.matrix.dtype.kind == "f" else _DENSE // 2, 10 * k)
            or self.dim > _MOST_DENSE
        ):
            if len((known := self._near_zero(k))[1]):
                with contextlib.suppress(ConvergenceError):
                    return self._iterated(k, floor, enough, *known)
                self.time = 0.0
            try:
                return self._iterated(k, floor, enough, known[0][:, :0], known[1][:0])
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
        if work > _HOPELESS or 30 * work > self._budget:
            raise ConvergenceError(
                "the slowest modes decay too slowly, beside the equation's frequencies, to be put "
                f"in order among {self.dim:,} entries; ask for fewer eigenvalues, or {ADVICE}"
            )
        self._warned = self._warned or warn_of_hours(self.dim, _USES * work)
        scaled = self.matrix * (t / steps)
        if implicit:
            factors = Factors(diagonal_matrix(np.ones(self.dim)) - _POLE * scaled, self._cost[1])
        else:
            multiply = stored_multiplier(scaled)

        def apply(x: Array) -> Array:
            x, self._budget = np.array(x, scaled.dtype).ravel(), self._budget - work
            if self._budget < 0:
                raise ConvergenceError("a dense matrix is quicker")
            for _ in range(steps):
                self._tick()
                if implicit:
                    once = factors.solve(x)
                    x = (1 / _POLE - 1) * factors.solve(once) - (1 / _POLE - 2) * once
                    continue
                term, image = x.copy(), np.empty_like(x)
                for order in range(1, _DEGREE + 1):
                    multiply(term, image)
                    x += np.multiply(image, 1 / order, out=term)
            return x

        return apply

    def _time(self, k: int, floor: float) -> float:
        """One in which the k-th mode, or one at the floor, decays appreciably.

        Arnoldi's method gains more from many short series than from a few long ones.
        """
        t, start = _STEP / self.norm, _vectors.random(self.dim, self.matrix.dtype, 6)
        while t * -floor < 1 or floor == -math.inf:
            basis = Arnoldi(apply := self._exponential(t), start, min(2 * k + 10, self.dim))
            while basis.step():
                pass
            m = basis.steps
            sizes = np.sort(np.abs(np.linalg.eigvals(basis.H[:m, :m])))[::-1]
            if m <= k or sizes[k] < 0.5:
                break
            t, start = t * 3, apply(apply(start))
        return t if self._plan(t)[2] else max(t / 3, _STEP / self.norm)

    def _extended(self, Q: Array, own: Array, new: Array) -> tuple[Array, Array, float]:
        """A basis with the vectors `new` too, L's eigenvalues in it, and its relative residual.

        Conjugate vectors are told by their conjugate numbers in `own`.
        """
        if self.matrix.dtype.kind == "f":
            kept = (own.imag >= 0) | ~np.isin(own.conj(), own)
            new = np.hstack([new.real[:, kept], new.imag[:, kept & (own.imag != 0)]])
        Q = np.linalg.qr(np.hstack([Q, new]))[0]
        small = Q.conj().T @ (image := self.matrix @ Q)
        residual = float(np.linalg.norm(image - Q @ small)) / self.norm
        return Q, np.linalg.eigvals(small).astype(complex), residual

    def _near_zero(self, k: int) -> tuple[Array, Array]:
        """An invariant subspace with the first k of the modes near 0, and those values; or none."""
        dtype, shift = self.matrix.dtype, 1e-4 * self.norm
        nothing = np.zeros((self.dim, 0), dtype), np.zeros(0, complex)
        count = min(6 * k + 30, self.dim // 3)
        if count < k or self._cost[0] + 40.0 * self.dim * count**2 > _SEED_WORK:
            return nothing

        def solve(x: Array) -> Array:
            self._tick()
            return factors.solve(x)

        operator = scipy.sparse.linalg.LinearOperator(self.matrix.shape, solve, dtype=dtype)
        try:
            _memory.require(100 * self.dim * count, "a Krylov basis")
            shifted = diagonal_matrix(np.full(self.dim, shift)) - self.matrix
            factors, start = Factors(shifted, self._cost[1]), _vectors.random(self.dim, dtype, 6)
            inverses, vectors = scipy.sparse.linalg.eigs(operator, count, v0=start, maxiter=30)
        except (scipy.sparse.linalg.ArpackError, ConvergenceError, MemoryError):
            return nothing
        first = np.argsort((1 / inverses).real, kind="stable")[:k]
        Q, values, residual = self._extended(nothing[0], inverses[first], vectors[:, first])
        return (Q, values) if residual <= 1e-13 else nothing

    def _iterated(
        self, k: int, floor: float, enough: Callable[[Array], bool], Q: Array, values: Array
    ) -> Array:
        """Goes on from the known `values`, whose invariant subspace has the basis Q."""

        def finished() -> bool:
            steady = len(values) >= k and np.sort(values.real)[-k] > -1e-13 * self.norm
            return bool(steady or enough(values))

        wanted, dtype = k, self.matrix.dtype
        if guessed := len(values) > 0:
            if finished():
                return values
            rate = max(-max(floor, np.sort(values.real)[-k]), 1e-13 * self.norm)
            self.time = self.time or max(_DECAY / rate, _STEP / self.norm)
        t = self.time = self.time or self._time(k, floor)
        exponential = self._exponential(t)

        def beside(x: Array) -> Array:
            result: Array = x - Q @ (Q.conj().T @ x)
            return result

        def largest(count: int, start: Array, tol: float) -> tuple[Array, Array, Array]:
            """Eigenvalues of exp(L t) beside those known, their vectors, and which ones count."""
            length = min(2 * count + 30, self.dim - 1)
            _memory.require(48 * self.dim * (length + len(values)), "a Krylov basis")
            operator = scipy.sparse.linalg.LinearOperator(
                self.matrix.shape, lambda x: beside(exponential(beside(x))), dtype=dtype
            )
            factors, vectors = scipy.sparse.linalg.eigs(
                operator, count, v0=beside(start), ncv=length, tol=tol, maxiter=300
            )
            logs = np.log(np.abs(factors))
            known = np.sort(np.r_[t * values.real, logs])[::-1]
            cut = max(t * floor, known[k - 1] if len(known) >= k else -math.inf)
            _, steps, implicit = self._plan(t)
            margin = _MARGIN if implicit else 1e-6 * steps + 1e-3
            return factors, vectors, logs >= cut - margin

        for seed in range(k + 12):
            start = _vectors.random(self.dim, dtype, 7 + seed)
            try:
                if (len(values) >= k or floor > -math.inf) and not largest(1, start, 1e-6)[2].any():
                    return values
                if guessed:  # the slowest modes are not all near 0, so that time was too short
                    t = self.time = max(t, self._time(k, floor))
                    exponential, guessed = self._exponential(t), False
                factors, vectors, kept = largest(wanted, start, 1e-14)
            except scipy.sparse.linalg.ArpackError:
                break
            if not kept.any():
                return values
            if np.abs(factors[kept]).min() < 1e-3:  # too far decayed to be told apart
                t = self.time = t / 3
                exponential = self._exponential(t)
                continue
            Q, values, residual = self._extended(Q, factors[kept], vectors[:, kept])
            if not residual <= 1e-9:
                break
            if finished():
                return values
            wanted = 2 if seed == 0 else min(2 * wanted, k + 1)
        raise ConvergenceError(
            f"the slowest modes among {self.dim:,} entries did not converge; ask for fewer "
            f"eigenvalues, or {ADVICE}"
        )

    def confirms(self, values: Array, allowed: Array) -> bool:
        """Whether the first few eigenvalues move by no more than that, when rounded anew."""
        noise = 1 + 8 * np.finfo(float).eps * _vectors.random(self.matrix.nnz, float, 5)
        other = with_entries(self.matrix, self.matrix.data * noise).T
        again = Rightmost(scipy.sparse.csr_array(other), self._tick)
        again.time, again._warned, again._budget = self.time, self._warned, self._budget

        def agree(others: Array) -> bool:
            errors = np.abs(values[:, None] - others) / allowed[:, None]
            if len(others) < len(values) or not np.isfinite(errors).all():
                return False
            ranked = np.sort(others.real)[-len(values) :] - np.sort(values.real)
            matched = errors[scipy.optimize.linear_sum_assignment(errors > 1)]
            return bool(matched.max() <= 1 and ranked.max() <= allowed.max())

        return agree(again.values(len(values), -math.inf, agree))
