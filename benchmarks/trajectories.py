"""Time `trajectories` against its targets. Name some jobs to run only those.

python benchmarks/trajectories.py [cavity] [burst] [qutip] [three] [threads] [huge]
"""

import math
import sys
import time

import numpy as np
import scipy.sparse
from _timing import at_least, at_most, best_times, heading, peak_memory, row

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, local
from fockmap._support._blas import serial_blas

Job = tuple[Lindblad, DensityMatrix, np.ndarray, list[fockmap.Operator]]
LOWER, SZ = local.destroy(1), local.spin(1, "z")
TILTED = [math.sin(math.pi / 20), math.cos(math.pi / 20)]  # pi / 10 from the excited pole
TIMES = np.linspace(0, 256, 300)
PIMCS = 15.0  # seconds for one run of the cavity job at n = 200, on this kind of machine


def with_cavity(n: int, m: int, photons: int) -> tuple[ProductSpace, fockmap.Operator, np.ndarray]:
    space = ProductSpace(SymmetricSpace(1, photons), SymmetricSpace(n, m))
    a = space.collective(scipy.sparse.diags(np.sqrt(np.arange(1, photons + 1)), 1), on=0)
    return space, a, np.eye(1, photons + 1)[0]


def cavity(n: int, photons: int = 0, jump: np.ndarray = 0.2 * SZ) -> Job:
    space, a, vacuum = with_cavity(n, 1, photons or 2 * n)
    Jz, down = space.collective(SZ, on=1), space.collective(LOWER, on=1)
    H = 0.1 * Jz + 0.1 / math.sqrt(n) * (a.H @ down + a @ down.H)
    system = Lindblad(H, [0.1 * a], [(jump, 1)])
    return system, DensityMatrix.product(space, vacuum, TILTED), TIMES, [a.H @ a, Jz]


def burst(n: int) -> Job:
    space = SymmetricSpace(n, 1)
    Jz = space.collective(SZ)
    system = Lindblad(Jz, [space.collective(LOWER)], [LOWER, 2 * SZ])
    times = np.linspace(0, 3 * math.log(n) / n, 300)
    return system, DensityMatrix.product(space, [0, 1]), times, [Jz]


def three_levels(n: int, drive: bool = False) -> Job:
    """A laser: level 0 is pumped to 2, which emits into the cavity and leaves 1, which decays."""
    space, a, vacuum = with_cavity(n, 2, 2 * n)
    down = space.collective(local.transition(2, 1, 2), on=1)
    H = (a.H @ down + a @ down.H) / math.sqrt(n)
    jumps = [(0.5 * local.transition(2, 2, 0), 1), (local.transition(2, 0, 1), 1)]
    rho = DensityMatrix.product(space, vacuum, [1, 0, 0])
    if drive:  # in place of the pump. The ket then spreads in three directions
        up = space.collective(local.transition(2, 2, 0), on=1)
        system = Lindblad(H + (up + up.H) / 2, [0.5 * a], [(0.3 * local.transition(2, 0, 1), 1)])
        return system, rho, np.linspace(0, 10, 300), [a.H @ a]
    return Lindblad(H, [0.5 * a], jumps), rho, np.linspace(0, 50, 300), [a.H @ a]


def seconds(job: Job, count: int, threads: int = 1, repeats: int = 1) -> float:
    """For each run, with the preparation shared among them."""
    with fockmap.set_workers(threads):
        return (
            best_times(lambda: fockmap.trajectories(*job, count=count, seed=0), repeats=repeats)[0]
            / count
        )


def time_cavity() -> None:
    each = seconds(cavity(200), 50)
    row("the cavity job, n = 200", f"{each:.3g}", f"pimcs / ours: {at_least(PIMCS / each, 100)}")
    found = []
    memory = peak_memory(lambda: found.append(seconds(cavity(10**4), 1)))
    row("the cavity job, n = 10^4", at_most(found[0], 60), f"{at_most(memory / 1e6, 200)} MB more")


def time_huge() -> None:
    found = []
    memory = peak_memory(lambda: found.append(seconds(cavity(10**5), 1)))
    row("the cavity job, n = 10^5", f"{found[0]:.3g}", f"{memory / 1e6:.3g} MB more")


def time_burst() -> None:
    row("burst, n = 10^6", at_most(seconds(burst(10**6), 4), 1), "")


def time_qutip(n: int = 10, count: int = 3) -> None:
    import qutip

    def placed(matrix: np.ndarray, site: int) -> qutip.Qobj:
        sizes = [n + 1] + [2] * n
        return qutip.tensor(
            [
                qutip.Qobj(matrix).to("csr") if i == site else qutip.qeye(d).to("csr")
                for i, d in enumerate(sizes)
            ]
        )

    a, each = placed(local.destroy(n), 0), [placed(LOWER, i + 1) for i in range(n)]
    Jz, down = sum(placed(SZ, i + 1) for i in range(n)), sum(each)
    H = 0.1 * Jz + 0.1 / math.sqrt(n) * (a.dag() * down + a * down.dag())
    psi = qutip.tensor(qutip.basis(n + 1, 0), *[qutip.Qobj(np.array(TILTED))] * n)
    jumps, options = [0.1 * a, *(0.1 * x for x in each)], {"progress_bar": False, "map": "serial"}
    start = time.perf_counter()
    qutip.mcsolve(
        H, psi, TIMES, jumps, e_ops=[a.dag() * a, Jz], ntraj=count, seeds=0, options=options
    )
    theirs, ours = (time.perf_counter() - start) / count, seconds(cavity(n, n, 0.1 * LOWER), 1000)
    row(
        "a cavity and local decay, n = 10",
        f"{ours:.3g}",
        f"mcsolve ({theirs:.3g} s) / ours: {at_least(theirs / ours, 100)}",
    )


def time_three() -> None:
    each = seconds(three_levels(100, drive=True), 3)
    row("three levels, a cavity and a coherent drive, n = 100", f"{each:.3g}", "")
    row(
        "three levels, a cavity and a local pump, n = 100",
        f"{seconds(three_levels(100), 5):.3g}",
        "",
    )


def time_threads() -> None:
    job = cavity(200)
    pairs = [(seconds(job, 100, 1), seconds(job, 100, 2)) for _ in range(4)]
    one, two = np.min(pairs, axis=0)
    row(
        "the cavity job, n = 200, on two threads",
        f"{two:.3g}",
        f"one thread / two: {at_least(one / two, 1.8)}",
    )


JOBS = {
    "cavity": time_cavity,
    "burst": time_burst,
    "qutip": time_qutip,
    "three": time_three,
    "threads": time_threads,
}

if __name__ == "__main__":
    seconds(cavity(2), 1)  # loads the modules
    heading("job", "seconds for each run", "")
    for name in sys.argv[1:] or JOBS:
        with serial_blas():
            (JOBS | {"huge": time_huge})[name]()
