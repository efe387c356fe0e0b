"""Make the runs of a job on threads, or through an executor, and collect their values."""

import itertools
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ..._support import _memory
from ..._support._inputs import Array
from ..._support._threads import run_chunks, workers
from ._kernel import Runner
from ._program import Program
from ._starts import Start

Record = Callable[[int, Array], object]  # takes a run's number, and its values
_FEW_TASKS, _MOST_TASKS = 64, 1024
_MOST_SENT = 1 << 28  # bytes in all tasks, if they are more than few


class Job:
    """Run i depends only on the seed and on i. `stop` ends the runs in this process."""

    def __init__(self, program: Program, start: Start, seed: int) -> None:
        self._program, self._start, self._seed = program, start, seed
        self.stop = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self._program, self._start, self._seed)

    def run(self, number: int, runner: Runner) -> Array:
        """The observables, with a row for each time."""
        runner.check()
        bits = np.random.SFC64(np.random.SeedSequence(self._seed, spawn_key=(number,)))
        state = self._start.draw(np.random.Generator(bits), runner)
        # The kernel has the same generator, and goes on with the stream.
        values = runner.run(self._program, state, bits.state["state"]["state"])
        if not np.isfinite(values).all():
            raise OverflowError("an observable's value is beyond the range of float64")
        return values


def on_threads(job: Job, count: int, record: Record) -> None:
    """Runs start in the order of their numbers."""
    room, own = _memory.available() // min(workers(), count), threading.local()
    numbers, lock = itertools.count(), threading.Lock()

    def work(*_: int) -> None:
        try:
            if not hasattr(own, "runner"):
                own.runner = Runner(room, job.stop)
            with lock:
                number = next(numbers)
            with suppress(CancelledError):
                values = job.run(number, own.runner)
                with lock:
                    record(number, values)
        except BaseException:
            job.stop.set()
            raise

    try:
        run_chunks(work, count, 1)
    finally:
        with lock:
            job.stop.set()


def _task(job: Job, numbers: range) -> tuple[list[Array], Exception | None]:
    """The runs up to any failure, and that."""
    runner, done = Runner(_memory.available(), job.stop), []
    try:
        for number in numbers:
            done.append(job.run(number, runner))
    except Exception as error:
        return done, error
    return done, None


def on_executor(job: Job, count: int, record: Record, executor: Executor) -> None:
    tasks = min(max(_MOST_SENT // len(pickle.dumps(job)), _FEW_TASKS), _MOST_TASKS, count)
    pending: dict[Future[Any], range] = {}
    ended: SimpleQueue[Future[Any]] = SimpleQueue()

    def collect(future: Future[Any]) -> Exception | None:
        numbers = pending.pop(future)
        done, error = future.result()
        for number, values in zip(numbers, done, strict=False):
            record(number, values)
        return error  # type: ignore[no-any-return]

    try:
        for i in range(tasks):
            numbers = range(count * i // tasks, count * (i + 1) // tasks)
            future = executor.submit(_task, job, numbers)
            pending[future] = numbers
            future.add_done_callback(ended.put)
        while pending:
            with suppress(Empty):  # on Windows, a signal does not end a wait
                if error := collect(ended.get(timeout=0.1)):
                    raise error
    finally:
        job.stop.set()
        for future in [x for x in pending if not x.cancel()]:
            if future.done() and future.exception() is None:
                collect(future)
