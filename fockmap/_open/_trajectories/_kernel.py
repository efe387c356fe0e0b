"""Drive the compiled trajectory in short slices, so that it can be stopped."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

import numpy as np

from ..._kernels.trajectories.jumps import Trajectory
from ..._support._inputs import Array
from ._program import Program

State = tuple[Array, Array]  # keys, and their complex amplitudes
_SLICE = 30_000_000  # of the kernel's units of work, each of which takes about a nanosecond
_TRIAL = 2e9  # of them, after which the pace is judged


def _pairs(values: Array) -> Array:
    return values.view(float).reshape(len(values), -1)


class Runner:
    """For one thread. Its kernels keep their memory from run to run, up to `room` bytes each.

    Once it has worked for a while, it keeps telling `report` the seconds that a run takes.
    """

    def __init__(
        self, room: int, stop: threading.Event, report: Callable[[float], object] = lambda _: None
    ) -> None:
        self._room, self.stop, self._report = room, stop, report
        self._work = self._runs = 0
        self._kernels: dict[Program, Trajectory] = {}

    def check(self) -> None:
        if self.stop.is_set():
            raise CancelledError

    def run(self, program: Program, state: State, words: Array) -> Array:
        """The observables' values, with a row for each time."""
        kernel, values = self._started(program, state, words)
        while True:
            ended = kernel.run(values.view(float), _SLICE)
            work, t = kernel.progress()
            self._work, self._runs = self._work + work, self._runs + ended
            done = self._runs + (t / program.times[-1] if t and not ended else 0)
            if self._work > _TRIAL and done:
                self._report(1e-9 * self._work / done)
            if ended:
                return values
            self.check()

    def values(self, program: Program, state: State) -> Array:
        """The same for a program with no jumps, which does not count as a run."""
        kernel, values = self._started(program, state, np.zeros(4, np.uint64))
        while not kernel.run(values.view(float), _SLICE):
            self.check()
        return values

    def _started(self, program: Program, state: State, words: Array) -> tuple[Trajectory, Array]:
        if (kernel := self._kernels.get(program)) is None:
            kernel = self._kernels[program] = Trajectory(program, self._room)
        kernel.start(state[0].copy(), _pairs(state[1]), words)
        return kernel, np.zeros((len(program.times), len(program.observables)), complex)

    def evolved(self, program: Program, state: State) -> State:
        """The last ket, for a program with no jumps."""
        self.values(program, state)
        size = self._kernels[program].size()
        keys, amplitudes = np.empty((size, state[0].shape[1]), np.int64), np.empty(size, complex)
        self._kernels[program].read(keys, _pairs(amplitudes))
        return keys, amplitudes
