"""The seven routines against numpy.empty plus fill of the same output, on one thread."""

import math
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from _timing import at_most, best_times, heading, peak_memory, row

import fockmap

BASIS = [(20, 8), (60, 5), (300, 3), (6, 30)]
STACKED = [(16, 8), (30, 5), (100, 3), (6, 30)]
TARGETS = [  # routine, shapes, other shapes that have no target, two threads, one thread
    (
        fockmap.mapping,
        [(20, 8), (60, 5), (500, 3), (8000, 2), (6, 40), (3, 400)],
        [(12, 12), (8, 20), (130, 4)],
        0.8,
        1.4,
    ),
    (fockmap.basis, BASIS, [(12, 12), (3000, 2)], 1.2, 2.2),
    (fockmap.basisall, STACKED, [(11, 11), (5000, 1)], 1.2, 2.2),
    (fockmap.ratios, BASIS, [(12, 12), (3000, 2)], 0.9, 1.6),
    (fockmap.ratiosall, STACKED, [(11, 11), (5000, 1)], 0.9, 1.6),
]
Layout = list[tuple[tuple[int, ...], Any]]


def layout(result: Any) -> Layout:
    return [(a.shape, a.dtype) for a in (result if isinstance(result, tuple) else [result])]


def fill(arrays: Layout) -> list[Any]:
    result = [np.empty(shape, dtype) for shape, dtype in arrays]
    for array in result:
        array.fill(1)
    return result


def on(workers: int, job: Callable[[], object]) -> object:
    with fockmap.set_workers(workers):
        return job()


def against_fill() -> None:
    heading(
        "routine", "(n, m)", "MB", "fill, ms", "2 threads / fill", "1 thread / fill", "extra MB"
    )
    for routine, shapes, others, two, one in TARGETS:
        for shape in shapes + others:
            job = partial(routine, *shape)
            arrays = layout(job())
            size = sum(math.prod(s) * dtype.itemsize for s, dtype in arrays)
            base, t2, t1 = best_times(
                partial(fill, arrays), partial(on, 2, job), partial(on, 1, job)
            )
            extra = max(peak_memory(partial(on, 2, job)) - size, 0)
            slack = 1 if shape in shapes else math.inf
            row(
                routine.__name__,
                shape if shape in shapes else f"{shape} *",
                round(size / 1e6),
                f"{1e3 * base:.1f}",
                at_most(t2 / base, two * slack),
                at_most(t1 / base, one * slack),
                at_most(round(extra / 1e6, 1), max(16, 0.05 * size / 1e6)),
            )
    print("\n* has no target")


def streaming(n: int = 1816, m: int = 3, step: int = 4_000_000) -> None:
    total = math.comb(n - 1 + m, m)

    def stream() -> None:
        for start in range(0, total, step):
            fockmap.mapping(n, m, rows=slice(start, start + step))

    def plain() -> None:
        for start in range(0, total, step):
            fill([((min(step, total - start), m + 1), np.int32)])

    base, t2, t1 = best_times(plain, partial(on, 2, stream), partial(on, 1, stream), repeats=2)
    heading("streamed map", "2 threads, s", "2 threads / fill", "1 thread / fill", "peak MB")
    peak = at_most(peak_memory(stream) / 1e6, 200)
    row((n, m), f"{t2:.2f}", at_most(t2 / base, 0.8), at_most(t1 / base, 1.4), peak)


def small_calls() -> None:
    starts = np.random.default_rng(0).integers(0, math.comb(49, 10) - 1000, 200).tolist()
    heading("routine", "1,000 rows of (40, 10), worst of 200, µs", "(3, 2), µs")
    for routine, *_ in TARGETS:
        windows = [partial(routine, 40, 10, rows=slice(s, s + 1000)) for s in starts]
        tiny = min(timeit.repeat(partial(routine, 3, 2), number=1000, repeat=5))
        worst = at_most(1e6 * max(best_times(*windows, repeats=3)), 1000)
        row(routine.__name__, worst, f"{1e3 * tiny:.1f}")


def flatness() -> None:
    routines = [fockmap.mapping, fockmap.basis, fockmap.ratios]
    heading("(n, m)", *(f"{routine.__name__}, ns per entry" for routine in routines))
    for n, m in [(30, 5), (50, 5), (80, 5), (10**7, 1), (2, 5000), (1, 10**6)]:
        cells = []
        for routine in routines:
            job = partial(on, 1, partial(routine, n, m, rows=slice(0, 2 * 10**8 // (m + 1))))
            entries = sum(math.prod(shape) for shape, _ in layout(job()))
            cells.append(f"{1e9 * best_times(job, repeats=3)[0] / entries:.2f}")
        row((n, m), *cells)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*log=True")
    against_fill()
    streaming()
    small_calls()
    flatness()
