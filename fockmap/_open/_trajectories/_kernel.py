"""Drive the compiled trajectory in short slices, so that it can be stopped."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from ..._kernels.trajectories.jumps import Trajectory
from ..._support._inputs import Array
from ._program import Program

State = tuple[Array, Array]  # keys, and their complex amplitudes
_SLICE = 30_000_000  # of the kernel's units of work, each of which takes about a nanosecond


def _pairs(values: Array) -> Array:
    return values.view(float).reshape(len(values), -1)


class Runner:
    """For one thread. Its kernels keep their memory from run to run, up to `room` bytes each."""

    def __init__(self, room: int, stop: threading.Event) -> None:
        self._room, self._stop = room, stop
        self._kernels: dict[Program, Trajectory] = {}

    def check(self) -> None:
        if self._stop.is_set():
            raise CancelledError

    def run(self, program: Program, state: State, words: Array) -> Array:
        """The observables' values, with a row for each time."""
        if (kernel := self._kernels.get(program)) is None:
            kernel = self._kernels[program] = Trajectory(program, self._room)
        values = np.zeros((len(program.times), len(program.observables)), complex)
        kernel.start(state[0].copy(), _pairs(state[1]), words)
        while not kernel.run(values.view(float), _SLICE):
            self.check()
        return values

    def evolved(self, program: Program, state: State) -> State:
        """The last ket, for a program with no jumps."""
        self.run(program, state, np.zeros(4, np.uint64))
        size = self._kernels[program].size()
        keys, amplitudes = np.empty((size, state[0].shape[1]), np.int64), np.empty(size, complex)
        self._kernels[program].read(keys, _pairs(amplitudes))
        return keys, amplitudes
