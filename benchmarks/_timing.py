"""Side-by-side timing, and the report of each figure beside its target."""

import time
import tracemalloc
from collections.abc import Callable


def best_times(*jobs: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each job in seconds. The jobs take turns, so drift hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            result = job()
            best[i] = min(best[i], time.perf_counter() - start)
            del result
    return best


def at_most(value: float, target: float) -> str:
    return f"{value:.3g}" + ("" if value <= target else f" (misses {target:g})")


def at_least(value: float, target: float) -> str:
    return f"{value:.3g}" + ("" if value >= target else f" (misses {target:g})")


def heading(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _status(key: str) -> int:
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith(key))


def peak_memory(job: Callable[[], object]) -> int:
    """By how many bytes `job` raises resident memory at its peak (Linux).

    Memory that the allocator has kept from earlier jobs hides growth, so what Python and NumPy
    allocate is traced as well, and the larger figure counts.
    """
    with open("/proc/self/clear_refs", "w") as marks:
        marks.write("5")
    before = _status("VmRSS")
    tracemalloc.start()
    job()
    traced = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return max(_status("VmHWM") - before, traced)
