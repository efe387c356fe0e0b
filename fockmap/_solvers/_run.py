"""What is asked of an evolution, and the limits on that."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._support._errors import ConvergenceError
from .._support._inputs import Array

EPS = float(np.finfo(float).eps)
MOST_WORK = 1e10


@dataclass(frozen=True, eq=False)
class Run:
    """The checked arguments of `evolve`. A stepper tells `advance` how much time has elapsed."""

    times: Array
    tol: float | None = None
    hermitian: bool = True
    max_step: float | None = None
    breaks: Array = field(default_factory=lambda: np.empty(0))
    advance: Callable[[float], object] = lambda elapsed: None

    @property
    def span(self) -> float:
        return float(self.times[-1]) - float(self.times[0])

    def require_work(self, work: float) -> None:
        """`work` is the integral over time of the fastest rate in the equation."""
        if not work <= MOST_WORK:
            raise ValueError(
                f"times span {work:.2g} times the fastest time scale, but the limit is 1e10; "
                "check the units"
            )

    def require_digits(self, phase: float) -> None:
        """Rounding alone changes a phase of that many radians by about eps times as much."""
        least = EPS * (16 + len(self.times) + phase)
        if self.tol is not None and self.tol < least:
            raise ConvergenceError(
                f"tol={self.tol:g} cannot be met: rounding alone may cost {least:.1g} in this run"
            )
