"""Solve dx/dt = sum of f_j(t) G_j x by Taylor series, where the f_j are piecewise polynomials.

The G_j need not be Hermitian. A step is measured by its *reach*, its length times a bound on the
generator. Longer steps need fewer terms in all, but their terms grow larger and cancel more.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels.vectors.series import Remainder, local_powers
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from ._pieces import Pieces
from ._run import Run
from ._series import Series

_STEP_ERROR = 1e-15  # where no tolerance is given
_LEAST_TERMS = 10  # likewise: they keep the digits of amplitudes that a weak drive leaves tiny
_AIM = 50  # terms in a step, where its reach may grow


@dataclass(frozen=True, eq=False)
class Stepper:
    """`norms[j]` bounds G_j - shifts[j], in a norm in which the state starts at 1.

    That norm is at most `weight` times the Euclidean one; a weight of 0 leaves the length of a
    series to the bounds alone. `error` is for the whole run, and entries below `floor` are dropped.

    With `follow`, which is for unitary motion, the shifts follow the means of the G_j. Steps then
    grow while their terms stay few and below `growth`, so their cost is set by the energies that
    the state has, and not by those that H has.
    """

    series: Series
    pieces: Pieces
    norms: Array
    shifts: Array
    weight: float
    error: float | None
    floor: float
    reach: float
    follow: bool = False
    growth: float = math.inf

    def steps(
        self, x: Array, run: Run, after: Callable[[float], object] | None = None
    ) -> Iterator[complex]:
        """Advance x in place. At each time, yield z: the solution is exp(z) x.

        `after` is called with each step's reach, and may change x.
        """
        edges, pieces = self.pieces.edges.tolist(), self.pieces.powers.view(float)
        powers, sizes = np.empty(pieces.shape[1:]), np.empty(pieces.shape[1])
        shifts = self.shifts.astype(complex)
        flat, means, numbers = x.view(float), shifts.view(float), powers.view(complex)
        orders, shifted = 1 / np.arange(1, len(sizes) + 1), self.follow or shifts.any()
        remainder = Remainder(self.weight, _LEAST_TERMS if self.error is None else 0)
        rate = None if self.error is None else self.error / run.span
        z, reach, trial, p, done = 0j, self.reach, math.inf, 0, 0.0
        for stop in run.times.tolist():
            while True:
                # Time is counted within the piece, so a late start costs no digits.
                width, goal = edges[p + 1] - edges[p], min(stop, edges[p + 1]) - edges[p]
                if done >= goal:
                    if stop <= edges[p + 1]:
                        break
                    p, done = p + 1, 0.0
                    continue
                count = math.ceil((goal - done) / trial)
                end = done + (goal - done) / count if count > 1 else goal
                if not (step := end - done):
                    raise ConvergenceError(
                        f"H is too large at t={edges[p] + done:.15g} for any step"
                    )
                total = local_powers(
                    pieces[p], done / width, step / width, step, self.norms, powers, sizes
                )
                if total > 1.1 * reach:
                    trial = step * max(reach / total, 0.1)
                    continue
                error, floor, trim = self._allowances(rate and rate * step, len(x))
                remainder.start(sizes, error)
                terms = self.series.taylor(
                    flat, powers, means, self.follow, remainder, 8 * self.growth, floor, trim
                )
                if terms:
                    done = end
                    if shifted:
                        z += complex(orders.dot(numbers).dot(shifts))
                        if abs(z.imag) > 4:  # a growing phase would round more at each step
                            z = complex(z.real, cmath.phase(cmath.rect(1, z.imag)))
                    if after:
                        after(total)
                    run.advance(edges[p] - edges[0] + done)
                reach = self._next_reach(reach, total, terms, remainder.growth)
                trial = step * reach / total if total else math.inf
            yield z

    def _allowances(self, error: float | None, dim: int) -> tuple[float, float, float]:
        """A step's error shared out: for the series, each dropped entry, and the window's ends.

        The ends get most. They must take up the other errors, or these would widen the window.
        """
        if error is None:
            return _STEP_ERROR, self.floor, 0.0
        error = max(error, 1e-20)
        if not self.follow:
            return error, self.floor, 0.0
        return error / 16, error / (2000 * math.sqrt(dim) * self.weight), error / 3 / self.weight

    def _next_reach(self, reach: float, total: float, terms: int, growth: float) -> float:
        if not terms:
            return total / 2
        if not self.follow:
            return min(self.reach, 1.2 * reach)
        factor = min(_AIM / terms, math.log(self.growth) / math.log(growth + 0.1))
        return total * max(factor, 0.7) if factor < 1 else max(reach, total * min(factor**0.5, 2))
