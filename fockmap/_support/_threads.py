"""Share a range of rows among Python threads that run nogil kernels.

There is no OpenMP, which hangs after fork. Chunks never depend on the number of threads, so
neither do results, and the calling thread sees Ctrl-C between its chunks.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from ._checks import integer
from ._forks import in_child
from ._linux import cpu_quota
from ._names import public

_MOST_WORKERS = 1024
_chosen: ContextVar[int | None] = ContextVar("fockmap_workers", default=None)
_pool: ThreadPoolExecutor


@in_child
def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_WORKERS, "fockmap")  # threads start on demand


_new_pool()


@functools.cache
def _quota() -> int:
    return cpu_quota(Path("/")) or _MOST_WORKERS


@public()
class set_workers:
    """Choose how many threads fockmap uses. Results have the same bits on any number.

    `with set_workers(2): ...` holds within the block, and a plain `set_workers(2)` holds from then
    on. Either affects only the calls made from the same thread.

    Without it, the number is that in the environment variable FOCKMAP_NUM_THREADS, or else in
    OMP_NUM_THREADS, or else the number of cores that the process may use. On Linux, that
    respects the CPU quota of a container or batch job.

    Args:
        k: The number of threads, from 1 to 1024.

    Raises:
        TypeError: If k is not an integer.
        ValueError: If k is out of range.
    """

    def __init__(self, k: int) -> None:
        self._count = integer("k", k, 1, _MOST_WORKERS)
        self._previous = _chosen.get()
        _chosen.set(self._count)

    def __enter__(self) -> None:
        _chosen.set(self._count)

    def __exit__(self, *exception: object) -> None:
        _chosen.set(self._previous)


def workers() -> int:
    """The number of threads that a large job uses now."""
    if (count := _chosen.get()) is not None:
        return count
    if text := os.environ.get("FOCKMAP_NUM_THREADS", "").strip():
        if not text.isdecimal():
            raise ValueError(f"FOCKMAP_NUM_THREADS must be a positive integer, not {text!r}")
        return integer("FOCKMAP_NUM_THREADS", int(text), 1, _MOST_WORKERS)
    # OpenMP allows a list, one count for each nesting level. A bad value is not ours to refuse.
    text = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if text.isdecimal() and int(text) > 0:
        return min(int(text), _MOST_WORKERS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota(), _MOST_WORKERS)


def run_chunks(work: Callable[[int, int], object], rows: int, chunk: int) -> None:
    """Call `work(start, stop)` once for each `chunk` rows of `rows`; one chunk stays serial.

    No thread is still working when this returns or raises.
    """
    if rows <= chunk:
        if rows:
            work(0, rows)
        return
    lock, chunks = threading.Lock(), -(-rows // chunk)
    threads = min(workers(), chunks)
    # Each thread starts in a region of its own, so that two seldom fault on the same huge page.
    # When that is done, it takes chunks from the far end of the region that has most left.
    left = [range(chunks * i // threads, chunks * (i + 1) // threads) for i in range(threads)]

    def take(own: int) -> int | None:
        with lock:
            if left[own]:
                index, left[own] = left[own][0], left[own][1:]
                return index
            other = max(range(threads), key=lambda i: len(left[i]))
            if left[other]:
                index, left[other] = left[other][-1], left[other][:-1]
                return index
        return None

    def abandon() -> None:
        with lock:
            left[:] = [range(0)] * threads

    def drain(own: int) -> None:
        try:
            while (index := take(own)) is not None:
                work(index * chunk, min((index + 1) * chunk, rows))
        finally:
            abandon()  # after a failure, the others stop too

    def assist(own: int, outcome: Future[None]) -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                drain(own)
            except BaseException as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)

    # The futures are ours, because a `submit` that raises may have queued its job all the same.
    helpers: list[Future[None]] = [Future() for _ in range(1, threads)]
    try:
        with suppress(RuntimeError):  # no thread to be had: this one does the work
            for own, outcome in enumerate(helpers, 1):
                _pool.submit(assist, own, outcome)
        drain(0)
    finally:
        abandon()
        failures = [helper.exception() for helper in helpers if not helper.cancel()]
    for failure in failures:
        if failure is not None:
            raise failure
