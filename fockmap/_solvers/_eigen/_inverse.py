"""The states closest to a shift, by the Lanczos method on the inverse of H less that shift.

Their eigenvalues 1 / (E - shift) are the largest, and stand well apart however wide the spectrum.
As in `_search`, runs from new random vectors follow until no closer state is left.
"""

import math

import numpy as np

from ..._support import _linalg, _memory, _vectors
from ..._support._inputs import Array
from .._lanczos import Recurrence
from ._factors import Band, Solve, discs
from ._krylov import orthogonalise, ritz_pairs, rules_out, start_vector
from ._request import EPS, Request, Stuck, accept

_RANGE = 1e4  # of the eigenvalues that one run gives, as the largest sets the rounding of all
_NO_VALUES = np.empty(0)


class Inverse:
    def __init__(self, band: Band, request: Request, guess: Array | None) -> None:
        self._band, self._request, self._guess, self._seed = band, request, guess, 0
        self.values, self._rows = _NO_VALUES, np.empty((0, band.dim), band.matrix.dtype)
        centres, radii = discs(band.matrix)
        low, high = float((centres - radii).min()), float((centres + radii).max())
        self._tol = request.tolerance(high - low, max(-low, high))
        self._floor = 0.0  # no state that is still to be found is closer to the shift than this
        # The shift stays a little off the energy asked for, which may be an eigenvalue.
        target = low if request.near is None else min(max(request.near, low), high)
        scales = np.abs(centres - target) + radii
        self._scale = float(scales.min())  # of the row with the smallest entries
        step = 1e-8 * self._scale + 4 * EPS * abs(target)
        self._below = request.near is None
        for _ in range(12):
            self._shift, step = float(target - step), 30 * step
            if solve := (band.cholesky if self._below else band.lu)(self._shift):
                break
        else:
            raise Stuck("H could not be factorised")
        self._solve: Solve = solve
        if self._below:
            self._approach()

    def _multiply(self, x: Array, y: Array) -> None:
        self._request.spend()
        y[:] = self._solve(x)
        if len(self._rows):
            orthogonalise(y, self._rows)

    def _start(self, guess: Array | None = None) -> Array:
        self._seed += 1
        return start_vector(self._rows, self._seed, guess)

    def _approach(self) -> None:
        """Raise the shift towards the lowest energy, until that stands apart from the next."""
        for _ in range(20):
            run = Recurrence(self._multiply, self._start(self._guess))
            for alpha, beta in run.steps():
                if len(run.alpha) == 8 or beta <= 1e-12 * alpha:
                    break
            values, vectors = ritz_pairs(run.alpha, run.beta[1:], max(len(run.alpha) - 2, 0), 2)
            error = beta * abs(vectors[-1, -1]) / values[-1]
            if error < 1e-6 or (error < 0.01 and values[0] < 0.7 * values[-1]):
                return
            for share in (1 - min(max(error, 0.01), 0.1), 0.8, 0.4):
                shift = float(self._shift + share / values[-1])
                if shift > self._shift and (solve := self._band.cholesky(shift)):
                    self._shift, self._solve = shift, solve
                    break
            else:
                return

    def _radii(self, *values: Array) -> dict[int, float]:
        """How far above (1) and below (-1) the shift a state may be wanted, short of a tie."""
        reach, near = self._request.reach(*values, self.values), self._request.near
        radii = {1: reach - self._shift}
        if near is not None:
            radii = {side: reach + side * (near - self._shift) for side in (1, -1)}
        rounding = 1e-13 * self._scale + 8 * EPS * abs(self._shift)
        radii = {side: radius * (1 - 1e-13) - rounding for side, radius in radii.items()}
        return {side: radius for side, radius in radii.items() if radius > self._floor}

    def _hides_any(self, radii: dict[int, float]) -> bool:
        """Whether a state that is still to be found lies within those radii."""
        if math.inf in radii.values():
            return True
        run, size = Recurrence(self._multiply, self._start()), 0.0
        for count, (alpha, beta) in enumerate(run.steps(), 1):
            size = max(size, abs(alpha), beta)
            if count % (1 + count // 20) and beta > 1e-13 * size:
                continue
            for side, radius in list(radii.items()):
                signed = [-side * a for a in run.alpha]
                (value,), vector = ritz_pairs(signed, run.beta[1:], 0, 1)
                if value < -1 / radius:
                    return True
                converged = beta * abs(vector[-1, 0]) <= 1e-13 * size
                if converged or rules_out(signed, run.beta[1:], -1 / radius, self._band.dim):
                    del radii[side]
            if not radii:
                break
        return False

    def seek(self, count: int, rivals: Array = _NO_VALUES) -> None:
        """One run, for at least one state and up to about `count`, with thick restarts."""
        left = self._band.dim - len(self._rows)
        count, guess, self._guess = min(count, left), self._guess, None
        room = min(3 * count + 40, left)
        size = (room + 2 * count) * self._band.dim * self._rows.itemsize
        _memory.require(size, f"finding {count} eigenstates among {self._band.dim:,} states")
        basis = np.empty((room + 1, self._band.dim), self._rows.dtype)
        basis[0], small = self._start(guess), np.zeros((room + 1, room + 1))
        j, coupled, due = 0, 0, 1 if len(rivals) or len(self.values) else count
        while True:
            self._request.spend()
            w = self._solve(basis[j])
            small[j, j] = _vectors.dot(basis[j], w).real
            w -= small[j, coupled : j + 1] @ basis[coupled : j + 1]
            beta = orthogonalise(w, self._rows, basis[: j + 1])
            coupled, j = j, j + 1
            ended = j == left or beta <= 1e-14 * np.abs(small.diagonal()).max()
            if not ended:
                np.divide(w, beta, out=basis[j])
                small[j, j - 1] = beta
            if j < min(due, room) and not ended:
                continue
            values, vectors = _linalg.eigh(small[:j, :j].copy())
            order = np.argsort(-np.abs(values), kind="stable")
            values, vectors = values[order], vectors[:, order]
            sizes, errors = np.abs(values), (not ended) * beta * np.abs(vectors[-1])
            within = sizes * _RANGE >= sizes[0]
            good = int(np.append(within & (errors <= 1e-13 * sizes), False).argmin())
            energies = self._shift + 1 / values[:good]
            if good >= count or ended:
                break
            if 0 < good < j:
                radius = max(self._radii(rivals, energies).values(), default=0.0)
                if not within[good] or (sizes[good] + errors[good]) * radius < 1:
                    break
            due = j + 1 + j // 12
            if j == room:
                kept = (room + count) // 2
                basis[:kept], basis[kept] = vectors[:, :kept].T @ basis[:j], basis[j]
                small.fill(0)
                small[range(kept), range(kept)] = values[:kept]
                small[kept, :kept] = beta * vectors[-1, :kept]
                j, coupled, due = kept, 0, kept + 4
        self._rows = np.concatenate([self._rows, vectors[:, :good].T @ basis[:j]])
        self.values = np.append(self.values, energies)
        if self._below:
            self._floor = float(energies[0] - self._shift)

    def complete(self, rivals: Array = _NO_VALUES) -> tuple[Array, Array]:
        """All the states that are wanted beside those energies from elsewhere."""
        request = self._request
        while len(self.values) < self._band.dim:
            if not (radii := self._radii(rivals)) or not self._hides_any(radii):
                break
            self.seek(request.k, rivals)
        best = request.best(self.values)
        best = best[
            request.distances(self.values[best]) <= request.reach(rivals, self.values) + self._tol
        ]
        return self._refined(best), self._rows[best]

    def _refined(self, chosen: Array) -> Array:
        """Their energies, once inverse iteration has left each a residual of mere rounding.

        That is measured by the entries of H that the state meets, which may be far below the rest.
        """
        shifted = self._band.shifted(self._shift)
        sizes, values = abs(shifted), np.empty(len(chosen))
        for place, i in enumerate(chosen):
            x = self._rows[i]
            for attempt in range(5):
                r = shifted @ x
                value = _vectors.dot(x, r).real
                _vectors.add(r, -value, x)
                residual = _vectors.norm(r)
                goal = min(2e-13 * _vectors.norm(sizes @ np.abs(x)), self._tol)
                if residual <= goal or attempt == 4 or orthogonalise(r, self._rows) <= goal / 2:
                    break
                self._multiply(r, correction := np.empty_like(r))
                x -= correction
                x /= orthogonalise(x, self._rows[:i], self._rows[i + 1 :])
            accept(residual, self._tol, self._request.unit)
            values[place] = self._shift + value
        return values
