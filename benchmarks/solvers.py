"""The models, solved, against SciPy and QuSpin. Needs the `benchmark` extra."""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse.linalg
from _timing import at_least, at_most, best_times, heading, peak_memory, row

import fockmap
from fockmap import models

RESIDUAL = 1e-9
MOLECULES = {"cavity": 2.0, "singlet": 2.0, "triplet": 1.5, "spin_orbit": 0.3, "coupling": 0.6}


def htc(n: int, m: int) -> fockmap.Operator:
    parameters = {"cavity": 2, "exciton": 2, "vibration": 0.2, "displacement": 1, "coupling": 0.5}
    return models.holstein_tavis_cummings(n, m, **parameters).hamiltonian


def ground_state() -> None:
    matrix = htc(20, 5).tocsr()
    start = np.random.default_rng(0).normal(size=(matrix.shape[0], 1))
    preconditioner = scipy.sparse.diags(1 / matrix.diagonal())
    solvers = scipy.sparse.linalg
    options = {"largest": False, "tol": RESIDUAL, "maxiter": 2000}
    jobs: dict[str, tuple[Callable[[], tuple], float]] = {
        "fockmap, from the model call": (lambda: fockmap.eigenstates(htc(20, 5), tol=RESIDUAL), 1),
        "the same at the default tolerance": (lambda: fockmap.eigenstates(htc(20, 5)), np.inf),
        "eigsh on the ready matrix": (
            lambda: solvers.eigsh(matrix, 1, which="SA", v0=start[:, 0], tol=RESIDUAL / 1.5),
            1 / 3,
        ),
        "lobpcg on the ready matrix": (
            lambda: solvers.lobpcg(matrix, start.copy(), **options),
            0.5,
        ),
        "lobpcg, preconditioned by the diagonal": (
            lambda: solvers.lobpcg(matrix, start.copy(), M=preconditioner, **options),
            0.5,
        ),
    }
    times = best_times(*(job for job, _ in jobs.values()), repeats=3)
    heading("ground state of (20, 5)", "s", "residual", "the first over this")
    for (name, (job, target)), seconds in zip(jobs.items(), times, strict=True):
        value, vector = job()
        residual = np.linalg.norm(matrix @ vector - value * vector)
        row(name, f"{seconds:.2f}", f"{residual:.1g}", at_most(times[0] / seconds, target))


def products() -> None:
    heading("operator", "states", "ms", "times faster than CSR")
    for name, operator, target in [
        ("Holstein-Tavis-Cummings (20, 5)", htc(20, 5), 1.5),
        ("Holstein-Tavis-Cummings (100, 3)", htc(100, 3), 0),
        ("Holstein-Tavis-Cummings (8, 10)", htc(8, 10), 0),
        ("singlet-triplet (100, 60)", models.singlet_triplet(100, 60, **MOLECULES).hamiltonian, 0),
        ("Dicke (2000, 300)", models.dicke(2000, 300, 1, 1, 0.5).hamiltonian, 0),
        ("24 six-level modes, at most 6 quanta", chain(24, 6), 0),
    ]:
        matrix, x = operator.tocsr(), np.ones(operator.shape[0])
        ours, theirs = best_times(
            lambda a=operator, x=x: a @ x, lambda a=matrix, x=x: a @ x, repeats=40
        )
        row(name, len(x), f"{ours * 1e3:.2f}", at_least(theirs / ours, target))


def capped(modes: int, quanta: int) -> fockmap.Sector:
    space = fockmap.ProductSpace(*[fockmap.SymmetricSpace(1, 5)] * modes)
    return space.sector([range(6)] * modes, range(quanta + 1))


def chain(modes: int, quanta: int) -> fockmap.Operator:
    sector = capped(modes, quanta)
    b = [sector.parent.collective(fockmap.local.destroy(5), on=i) for i in range(modes)]
    half = sum(x.H @ x + x.H @ y + x for x, y in zip(b, b[1:] + b[:1], strict=True))
    return (half + half.H).restrict(sector)


def large() -> None:
    heading("job", "states", "s", "GB")
    row(
        "20 six-level modes, at most 5 quanta",
        capped(20, 5).dim,
        f"{best_times(lambda: capped(20, 5))[0]:.4f}",
        "",
    )
    for n, m in [(100, 3), (40, 5)]:
        start = time.perf_counter()
        peak = peak_memory(lambda n=n, m=m: fockmap.eigenstates(htc(n, m)))
        seconds = time.perf_counter() - start
        row(
            f"ground state of {n, m}",
            htc(n, m).shape[0],
            f"{seconds:.1f}",
            at_most(peak / 1e9, 2.5),
        )


def quspin_energy(n: int, photons: int) -> float:
    from quspin.basis import boson_basis_1d, boson_basis_general, tensor_basis
    from quspin.operators import hamiltonian

    basis = tensor_basis(boson_basis_1d(1, sps=photons + 1), boson_basis_general(3, Nb=n))
    g, mixing = MOLECULES["coupling"] / n**0.5, MOLECULES["spin_orbit"]
    terms = [
        ["n|", [[MOLECULES["cavity"], 0]]],
        ["|n", [[MOLECULES["singlet"], 1], [MOLECULES["triplet"], 2]]],
        ["|+-", [[mixing, 1, 2], [mixing, 2, 1]]],
        *([f"{a}|+-", [[g, 0, 0, 1], [g, 0, 1, 0]]] for a in "+-"),
    ]
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks)
    return float(matrix.eigsh(k=1, which="SA")[0][0])


def singlet_triplet() -> None:
    energies = []
    ours, theirs = best_times(
        lambda: energies.append(
            fockmap.eigenstates(models.singlet_triplet(100, 60, **MOLECULES).hamiltonian)[0][0]
        ),
        lambda: energies.append(quspin_energy(100, 60)),
        repeats=2,
    )
    assert np.ptp(energies) < 1e-9
    heading("singlet-triplet (100, 60), s", "QuSpin with eigsh, s", "times faster")
    row(f"{ours:.2f}", f"{theirs:.2f}", at_least(theirs / ours, 5))


def evolution() -> None:
    h = htc(14, 5)
    matrix, psi = h.tocsr(), h.space.basis_state(1, [14] + [0] * 11)
    jobs = [
        lambda: fockmap.evolve(h, psi, [0, 40]).state,
        lambda: scipy.sparse.linalg.expm_multiply(-40j * matrix, psi),
    ]
    ours, theirs = best_times(*jobs, repeats=2)
    heading("evolve (14, 5) to t = 40, s", "expm_multiply on the ready matrix, s", "difference")
    row(f"{ours:.2f}", f"{theirs:.2f}", f"{np.linalg.norm(jobs[0]() - jobs[1]()):.1g}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fockmap.CutoffWarning)
    with fockmap.set_workers(2):
        for job in [large, products, ground_state, singlet_triplet, evolution]:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job()
