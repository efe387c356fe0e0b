"""The lowest states, from products alone.

A Krylov space holds one state of each level, however degenerate. So runs start from new random
vectors, orthogonal to the states found, until one of them shows that no lower state is left.
"""

import math
from typing import Any

import numpy as np

from ..._engine import Multiply
from ..._support import _linalg, _vectors
from ..._support._inputs import Array
from ._descent import Descent
from ._krylov import orthogonalise, ritz_pairs, rules_out, start_vector
from ._request import Request, Stuck, accept
from ._runs import CompiledRun, Run, ThreadedRun

MOST_BY_DESCENT = 4  # states: descent finds them one by one, and a Lanczos run all at once
_NO_VALUES = np.empty(0)


class Search:
    """`matrix` is given if it is small, and `diagonal` if descent may be tried.

    After `patience` Lanczos steps it raises `Stuck`.
    """

    def __init__(
        self,
        multiply: Multiply,
        dim: int,
        dtype: np.dtype[Any],
        request: Request,
        guess: Array | None,
        *,
        matrix: Any = None,
        diagonal: Array | None = None,
        patience: float = math.inf,
    ) -> None:
        self._product, self._matrix, self._request = multiply, matrix, request
        self._dim, self._guess, self._patience = dim, guess, patience
        self._rows = np.empty((min(2 * request.k, dim), dim), dtype)
        self.values = _NO_VALUES
        self._floor = -math.inf  # no state that is still to be found lies below this
        self._width = self._size = 0.0  # of the spectrum, as far as it has been seen
        self._seed, self._descent = 0, None
        if diagonal is not None and (descent := Descent(self._multiply, diagonal, dtype)).suits:
            self._descent, self._width = descent, descent.width

    def _multiply(self, x: Array, y: Array) -> None:
        self._request.spend()
        self._product(x, y)

    @property
    def _known(self) -> Array:
        return self._rows[: len(self.values)]

    @property
    def _tol(self) -> float:
        return self._request.tolerance(self._width, self._size)

    @property
    def _aim(self) -> float:
        """For one state, since the last rotation mixes the residuals of degenerate ones."""
        return self._tol / math.sqrt(min(self._request.k, 16))

    def _goal(self, share: float, biased: bool) -> float:
        """A start that favours some states must converge fully, for the others to show."""
        goal = min(self._aim, 5e-11 * self._width) if biased else self._aim
        return max(share * goal, 1e-15 * max(self._width, self._size))

    def _run(self, start: Array) -> Run:
        if self._matrix is None:
            return ThreadedRun(self._multiply, start, self._known)
        return CompiledRun(self._matrix, start, self._known, self._request)

    def _advance(self, run: Run) -> bool:
        """Go on to the next look at the Ritz values. False if the run can go no further."""
        done = len(run.alpha)
        steps = 1 + done // 30
        if self._matrix is not None and done:  # steps are then cheap beside a look
            steps = max(min(4 + done // 2, 24), done // 8)
        least = 1e-15 * max(self._width, self._size)
        run.advance(steps, least)
        self._patience -= steps
        if self._patience < 0:
            raise Stuck("the Lanczos method converges too slowly")
        self._width = max(self._width, 4 * max(run.beta[done:]))
        self._size = max(self._size, *map(abs, run.alpha[done:]))
        return run.beta[-1] > 1e-15 * max(self._width, self._size)

    def _rules_out(self, run: Run, energy: float) -> bool:
        """Whether the run shows that no state is left more than tol below that energy."""
        return rules_out(run.alpha, run.beta, energy - self._tol, self._dim)

    def _harvest(
        self, run: Run, count: int, rivals: Array, noise: float, share: float, biased: bool
    ) -> tuple[list[float], list[Array]]:
        """Up to `count` of the lowest levels, and their weights. None may beat the `rivals`.

        A level that has converged soon returns as a ghost, for lack of orthogonalisation. On its
        way, a ghost has next to no weight in the start. Once there, it merges with its level.
        """
        values: list[float] = []
        weights: list[Array] = []
        passed, going = 0, True  # Ritz values up to the last level taken; their number never falls
        reach = self._request.reach(rivals)
        while going:
            going, goal = self._advance(run), self._goal(share, biased)
            if not values and self._rules_out(run, reach):
                break
            index, window = passed, 2
            while index < len(run.alpha):
                energies, vectors = ritz_pairs(run.alpha, run.beta, index, window)
                copies = int((energies <= energies[0] + goal).sum())
                if copies == window:
                    window *= 2
                    continue
                index += copies
                vector = vectors[:, :copies] @ vectors[0, :copies]
                amplitude = float(np.linalg.norm(vector))
                if values and (
                    energies[0] <= values[-1] + goal or amplitude**2 * self._dim < 1e-8 * noise**2
                ):
                    passed = index if energies[0] <= values[-1] + goal else passed
                    continue
                vector = vector / amplitude if amplitude > 1e-100 else vectors[:, 0]
                residual = run.beta[-1] * abs(vector[-1])
                if values and energies[0] - residual >= reach:
                    return values, weights
                if residual > goal:
                    break
                # At a loose tol, a close neighbour that the start favours passes for the lowest.
                doubtful = not values and residual > self._goal(share, True)
                if doubtful and not self._rules_out(run, energies[0]):
                    break
                values.append(float(energies[0]))
                weights.append(vector)
                passed, reach = index, self._request.reach(rivals, values)
                if len(values) == count or values[-1] >= reach - self._tol:
                    return values, weights
        return values, weights

    def _residual(self, vector: Array, known: Array) -> tuple[float, float]:
        self._multiply(vector, image := np.empty_like(vector))
        value = _vectors.dot(vector, image).real
        _vectors.add(image, -value, vector)
        self._size = max(self._size, abs(value))
        return value, orthogonalise(image, known, vector[None])

    def _admit(self, converged: bool = True) -> float:
        """Make the row after the known ones a known state, with more runs from it if need be."""
        vector = self._rows[len(self.values)]
        for attempt in range(4):  # rounding may leave more residual than a recurrence shows
            if attempt or not converged:
                run = self._run(vector.copy())
                share = 0.7 / (1 + attempt)
                weights = self._harvest(run, 1, _NO_VALUES, 1.0, share, not converged)[1]
                run.combine(weights[0][None], vector[None])
            vector /= orthogonalise(vector, self._known)
            value, residual = self._residual(vector, self._known)
            if residual <= self._aim:
                break
        accept(residual, self._tol, self._request.unit)
        self.values = np.append(self.values, value)
        return value

    def seek(self, count: int, rivals: Array = _NO_VALUES) -> None:
        """One run, for up to `count` more states that are lower than enough of the `rivals`."""
        guess, self._guess, self._seed = self._guess, None, self._seed + 1
        first, k = len(self.values), self._request.k
        # Several states need a second, random run in any case, so the first can trust the guess.
        noise = 1e-3 if guess is not None and k > 1 and not self._descent else 1.0
        start = start_vector(self._known, self._seed, guess, noise)
        if self._descent:
            self._rows[first] = start
            del start
            converged = self._descent.descend(self._rows[first], self._known, self._goal(0.7, True))
            self._descent = self._descent if converged else None
            lowest = self._admit(converged)
        else:
            run, count = self._run(start), min(count, self._dim - first)
            rivals = np.concatenate([rivals, self.values])
            weights = self._harvest(run, count, rivals, noise, 0.7, guess is not None)[1]
            if weights:
                table = np.zeros((len(weights), len(weights[-1])))
                for row, vector in zip(table, weights, strict=True):
                    row[: len(vector)] = vector
                run.combine(table, self._rows[first : first + len(table)])
            del run
            lowest = min([self._admit() for _ in weights], default=self._request.reach(rivals))
        if noise == 1:
            self._floor = lowest
        if len(self.values) > k:  # fill the places of the states that have lost with the newcomers
            best = self._request.best(self.values)
            for place, row in zip(np.setdiff1d(range(k), best), best[best >= k], strict=True):
                self._rows[place], self.values[place] = self._rows[row], self.values[row]
            self.values = self.values[:k]

    def complete(self, rivals: Array = _NO_VALUES) -> tuple[Array, Array]:
        """All the states that are wanted beside those energies from elsewhere, and maybe more."""
        request = self._request
        while len(self.values) < self._dim:
            if self._floor >= request.reach(rivals, self.values) - self._tol:
                break
            self.seek(request.k, rivals)
        values, rows = self.values, self._known
        if len(rows) > 1:  # each state has left its residual along the later ones
            small, image = np.empty((len(rows),) * 2, rows.dtype), np.empty_like(rows[0])
            for i, state in enumerate(rows):
                self._multiply(state, image)
                small[i:, i] = (rows[i:] @ image.conj()).conj()
            values, rotation = _linalg.eigh(np.tril(small))
            for i in range(0, self._dim, 1 << 14):
                rows[:, i : i + (1 << 14)] = rotation.T @ rows[:, i : i + (1 << 14)]
            accept(max(self._residual(row, rows[:0])[1] for row in rows), self._tol, request.unit)
        return values, rows
