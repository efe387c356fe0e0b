"""Make the runs of a job on threads, or through an executor, and collect their values."""

import itertools
import pickle
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ..._support import _memory
from ..._support._inputs import Array
from ..._support._interrupts import interruptible
from ..._support._threads import run_chunks, workers
from ._kernel import Runner
from ._program import Program
from ._starts import Start

Record = Callable[[int, Array], object]  # takes a run's number, and its values
_FEW_TASKS, _MOST_TASKS = 64, 1024
_MOST_SENT = 1 << 28  # bytes in all tasks, if they are more than few
_MOST_HOURS = 2  # of one core, without a warning


class Job:
    """Run i depends only on the seed and on i. `stop` ends the runs in this process."""

    def __init__(self, program: Program, start: Start, seed: int) -> None:
        self._program, self._start, self._seed = program, start, seed
        self.stop, self._warned = threading.Event(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self._program, self._start, self._seed)

    def runner(self, room: int, count: int) -> Runner:
        """One that warns if `count` runs would take hours."""

        def report(seconds: float) -> None:
            hours = count * seconds / 3600
            if hours > _MOST_HOURS and self._warned.acquire(blocking=False):
                message = (
                    f"at its present pace, this job may take {hours:,.0f} hours of one core, for "
                    f"{count:,} run{'s' * (count != 1)}; check the units, and write a fast drive "
                    "in a rotating frame"
                )
                warnings.warn(message, RuntimeWarning, stacklevel=1)

        return Runner(room, self.stop, report)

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
    """Runs start in the order of their numbers.

    The caller only waits, so that Ctrl-C need not wait for a long step. That step ends unseen.
    """
    room, own = _memory.available() // min(workers(), count), threading.local()
    numbers, lock = itertools.count(), threading.Lock()
    left, failures = threading.Event(), list[BaseException]()

    def work(*_: int) -> None:
        try:
            if not hasattr(own, "runner"):
                own.runner = job.runner(room, count)
            with lock:
                number = next(numbers)
            values = job.run(number, own.runner)
            with lock:
                if not left.is_set():
                    record(number, values)
        except BaseException as error:
            if not job.stop.is_set():
                failures.append(error)
            job.stop.set()
            raise

    try:
        with suppress(CancelledError):  # of the runs that another's failure has stopped
            interruptible(run_chunks, work, count, 1)
    finally:
        job.stop.set()
        with lock:
            left.set()
    if failures:
        raise failures[0]


def _task(job: Job, numbers: range) -> tuple[list[Array], Exception | None]:
    """The runs up to any failure, and that."""
    runner, done = job.runner(_memory.available(), len(numbers)), []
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
    broken = False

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
    except BrokenExecutor:
        broken = True  # it is failing the rest, and crashes if one is cancelled meanwhile
        raise
    finally:
        job.stop.set()
        for future in [x for x in pending if broken or not x.cancel()]:
            if future.done() and not future.cancelled() and future.exception() is None:
                collect(future)
