"""What every way of stepping a part through time is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._support._inputs import Array

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Course:
    """A route takes (part, x, course), and yields a new exp(t matrix) x for each of the times.

    Attributes:
        times: They ascend, and count from that of x.
        error: For the whole run, in the trace norm, in which x is about 1.
        is_state: Whether x is a density matrix, so Hermitian and positive.
        advance: It is told how much time has passed.
        watched: Pairs (places, sizes of weights) of sums over x that should keep their digits.
    """

    times: Array
    error: float
    is_state: bool
    advance: Callable[[float], object] = lambda elapsed: None
    watched: Callable[[], list[tuple[Array, Array]]] = list

    @property
    def span(self) -> float:
        return float(self.times[-1])

    def later(self, times: Array, start: float, error: float) -> "Course":
        """For those times of this course, from its state at `start`."""
        return replace(
            self, times=times - start, error=error, advance=lambda t: self.advance(start + t)
        )
