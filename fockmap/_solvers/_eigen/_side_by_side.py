"""Long, independent jobs on several threads, which Ctrl-C does not have to wait for."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import TypeVar

from ..._support._interrupts import interruptible
from ..._support._threads import workers
from ._request import Request

T = TypeVar("T")


def side_by_side(jobs: Sequence[Callable[[], T]], request: Request) -> list[T]:
    """Their results. After an error or Ctrl-C, the other jobs end at their next product."""
    count = min(workers(), len(jobs))
    if count < 2:
        return [job() for job in jobs]
    outcomes: list[Future[T]] = [Future() for _ in jobs]

    def work(first: int) -> None:
        for job, outcome in zip(jobs[first::count], outcomes[first::count], strict=True):
            try:
                outcome.set_result(interruptible(job))
            except Exception as error:
                outcome.set_exception(error)
                return

    try:
        for first in range(count):
            arguments = work, first
            try:
                run = contextvars.copy_context().run
                threading.Thread(target=run, args=arguments, name="fockmap", daemon=True).start()
            except RuntimeError:  # no thread to be had
                work(first)
        results = []
        for outcome in outcomes:
            while not outcome.done():
                wait([outcome], 0.1)  # on Windows, a signal does not end a wait
            results.append(outcome.result())
    except BaseException:
        request.max_products = 0
        raise
    return results
