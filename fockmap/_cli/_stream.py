"""Make the parts of a table on all cores, and hand them over in order, in bounded memory."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .._support import _memory
from .._support._threads import workers

Part = TypeVar("Part")
_PART_BYTES = 1 << 22
_ALL_BYTES = 1 << 26


def stream(
    make: Callable[[slice], Part],
    take: Callable[[Part], object],
    rows: range,
    row_bytes: int,
    advance: Callable[[int], object] | None = None,
) -> None:
    """Call `take(make(part))`, then `advance(its length)`, for consecutive parts of `rows`.

    `make` runs on other threads while this one is in `take`, and needs `row_bytes` for each row.
    """
    threads = max(min(workers(), _ALL_BYTES // row_bytes), 1)
    step = min(_PART_BYTES, _ALL_BYTES // threads) // row_bytes or 1
    _memory.require(min(threads + 1, len(rows)) * row_bytes, "streaming rows of this length")
    pending: deque[tuple[Future[Part], int]] = deque()

    def take_next() -> None:
        part, count = pending.popleft()
        take(part.result())
        if advance:
            advance(count)

    pool = ThreadPoolExecutor(threads)
    try:
        for start in rows[::step]:
            stop = min(start + step, rows.stop)
            pending.append((pool.submit(make, slice(start, stop)), stop - start))
            if len(pending) > threads:
                take_next()
        while pending:
            take_next()
    finally:
        pool.shutdown(cancel_futures=True)
