"""Assembly and ground state on one MPI rank and on two. Needs the `petsc` extra, and Linux."""

import json
import subprocess
import sys
import time

from _timing import _status, at_least, at_most, heading, row

HTC = {"cavity": 2, "exciton": 2, "vibration": 0.2, "displacement": 1, "coupling": 0.5}
JOBS = {  # the function, the model, and how many pairs of runs
    "to_petsc": ("to_petsc", "Holstein-Tavis-Cummings", 5),
    "dicke": ("to_petsc", "Dicke", 3),
    "eigenstates": ("eigenstates", "Holstein-Tavis-Cummings", 3),
}


def measure(job: str) -> None:
    """On each rank: the time of the slowest, and the most that any rises above its start-up."""
    from mpi4py import MPI

    import fockmap.petsc
    from fockmap import models

    function, model, _ = JOBS[job]
    if model == "Dicke":  # its ranks exchange few amplitudes
        H = models.dicke(4000, 499, 1, 1, 0.5).hamiltonian
    else:
        H = models.holstein_tavis_cummings(30, 5, **HTC).hamiltonian
    before = _status("VmRSS")
    MPI.COMM_WORLD.Barrier()
    start = time.perf_counter()
    getattr(fockmap.petsc, function)(H)
    found = MPI.COMM_WORLD.gather((time.perf_counter() - start, _status("VmHWM") - before))
    if found:
        print(json.dumps([max(column) for column in zip(*found, strict=True)]))


def launch(job: str, ranks: int) -> list[float]:
    command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, "--rank", job]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main(jobs: list[str]) -> None:
    heading("job", "1 rank", "2 ranks", "speed-up", "memory, 1 rank", "each of 2", "ratio")
    for job in jobs:
        function, model, repeats = JOBS[job]
        runs = [launch(job, 1) + launch(job, 2) for _ in range(repeats)]
        t1, t2 = (min(run[i] for run in runs) for i in (0, 2))
        m1, m2 = (max(run[i] for run in runs) for i in (1, 3))
        pairs = [run[0] / run[2] for run in runs]
        speed = at_least(t1 / t2, 1.4) if function == "to_petsc" else f"{t1 / t2:.3g}"
        speed += f"; {min(pairs):.1f} to {max(pairs):.1f} within pairs"
        sizes = (f"{size / 1e6:.0f} MB" for size in (m1, m2))
        times = f"{t1:.2f} s", f"{t2:.2f} s"
        row(f"`{function}`, {model}", *times, speed, *sizes, at_most(m2 / m1, 0.7))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        measure(sys.argv[2])
    else:
        main(sys.argv[1:] or list(JOBS))
