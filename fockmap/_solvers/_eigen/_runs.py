"""Runs of the Lanczos recurrence, with no orthogonalisation but that against known states."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..._engine import Multiply
from ..._kernels.vectors import lanczos_steps
from ..._support import _memory, _vectors
from ..._support._inputs import Array
from .._lanczos import Recurrence
from ._request import Request

_KEPT_BYTES = 400_000_000  # of Lanczos vectors; the others are computed twice
_PANEL, _BATCH = 32, 1 << 24  # the vectors of a call, and the bytes allocated at a time


def _kept(vector: Array) -> int:
    room = _KEPT_BYTES
    if vector.nbytes > 1 << 17:  # shorter vectors seldom fill that room, and asking takes a while
        room = min(room, _memory.available() // 4)
    return room // vector.nbytes


class Run(Protocol):
    alpha: list[float]
    beta: list[float]  # each follows its alpha

    def advance(self, steps: int, least: float) -> None:
        """Take that many steps, or fewer if a beta is at most `least`. That ends the run."""

    def combine(self, weights: Array, out: Array) -> None:
        """out[i] = the sum over j of weights[i, j] times the vector j."""


class ThreadedRun:
    """For any product. The steps are Python's, and each operation on vectors is threaded."""

    def __init__(self, multiply: Multiply, start: Array, known: Array) -> None:
        self._recurrence = Recurrence(multiply, start, list(known), _kept(start))
        self._steps = self._recurrence.steps()
        self.alpha, self.beta = self._recurrence.alpha, list[float]()

    def advance(self, steps: int, least: float) -> None:
        for _ in range(steps):
            self.beta.append(next(self._steps)[1])
            if self.beta[-1] <= least:
                break

    def combine(self, weights: Array, out: Array) -> None:
        out.fill(0)
        recurrence = self._recurrence
        for column, length, vector in zip(
            weights.T, recurrence.beta, recurrence.vectors(), strict=False
        ):
            for i in np.flatnonzero(column):
                _vectors.add(out[i], column[i] / length, vector)


class CompiledRun:
    """For a small stored matrix. Each call of the kernel fills a panel of vectors."""

    def __init__(self, matrix: Any, start: Array, known: Array, request: Request) -> None:
        indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
        self._problem = *indices, matrix.data.view(float), known.view(float)
        self._request, self._keep = request, _kept(start)
        first = start.view(float) / _vectors.norm(start)
        self._panels, self._lengths = [first[None]], [1]  # the kept panels, and the lengths of all
        self._last = self._last_kept = first, first
        self._spare = np.empty((0, len(first)))
        self.alpha: list[float] = []
        self.beta: list[float] = []

    def _panel(
        self, last: tuple[Array, Array], j: int, steps: int, least: float
    ) -> tuple[Array, Array, tuple[Array, Array]]:
        """The vectors after the j-th, their coefficients, and the last two vectors."""
        if len(self._spare) < steps:  # large arrays get huge pages, which are quicker to fill
            self._spare = np.empty((max(steps, _BATCH // last[0].nbytes), len(last[0])))
        panel, self._spare = self._spare[:steps], self._spare[steps:]
        coefficients = np.empty((steps, 2))
        beta = self.beta[j - 1] if j else 0.0
        ends, columns, data, known = self._problem
        done = lanczos_steps.advance(
            ends, columns, data, known, *last, beta, least, panel, coefficients
        )
        self._request.spend(done)
        before = panel[done - 2] if done > 1 else last[1]
        return panel[:done], coefficients[:done], (before, panel[done - 1])

    def advance(self, steps: int, least: float) -> None:
        for done in range(0, steps, _PANEL):
            panel, coefficients, self._last = self._panel(
                self._last, len(self.alpha), min(steps - done, _PANEL), least
            )
            self.alpha += coefficients[:, 0].tolist()
            self.beta += coefficients[:, 1].tolist()
            self._lengths.append(len(panel))
            if len(self.alpha) < self._keep:
                self._panels.append(panel)
                self._last_kept = self._last
            if self.beta[-1] <= least:
                break

    def _all_panels(self) -> Iterator[Array]:
        yield from self._panels
        last, j = self._last_kept, sum(map(len, self._panels)) - 1
        for length in self._lengths[len(self._panels) :]:
            panel, _, last = self._panel(last, j, length, 0.0)
            j += length
            yield panel

    def combine(self, weights: Array, out: Array) -> None:
        total = out.view(float)
        total.fill(0)
        for panel in self._all_panels():
            part, weights = weights[:, : len(panel)], weights[:, len(panel) :]
            total += part @ panel[: part.shape[1]]
            if not weights.size:
                break
