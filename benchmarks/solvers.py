"""The models, solved, against SciPy and QuSpin. Needs the `benchmark` extra."""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from _timing import at_least, at_most, best_times, heading, peak_memory, row

import fockmap
from fockmap import models

RESIDUAL = 1e-9
MOLECULES = {"cavity": 2.0, "singlet": 2.0, "triplet": 1.5, "spin_orbit": 0.3, "coupling": 0.6}


def htc(n: int, m: int) -> fockmap.Operator:
    parameters = {"cavity": 2, "exciton": 2, "vibration": 0.2, "displacement": 1, "coupling": 0.5}
    return models.holstein_tavis_cummings(n, m, **parameters).hamiltonian


def versus_lobpcg(n: int, m: int, target: float) -> None:
    matrix = htc(n, m).tocsr()
    start = np.random.default_rng(0).normal(size=(matrix.shape[0], 1))
    options = {"largest": False, "tol": RESIDUAL, "maxiter": 2000}
    options["M"] = scipy.sparse.diags(1 / matrix.diagonal())
    compare(
        f"ground state of {n, m}",
        "lobpcg, preconditioned",
        lambda: fockmap.eigenstates(htc(n, m), tol=RESIDUAL),
        lambda: scipy.sparse.linalg.lobpcg(matrix, start.copy(), **options),
        target,
    )


def compare(
    job: str, route: str, ours: Callable, theirs: Callable, target: float, repeats: int = 2
) -> None:
    """Both give energies first, which must agree. Only our time includes building the model."""
    found = []
    jobs = (lambda solve=solve: found.append(np.sort(solve()[0])) for solve in (ours, theirs))
    mine, other = best_times(*jobs, repeats=repeats)
    assert np.abs(found[0] - found[1]).max() < 1e-9 * max(np.abs(found[0]).max(), 1)
    row(job, route, f"{mine:.3f}", f"{other:.3f}", at_most(mine / other, target))


def ground_state() -> None:
    for n, m, target in [(20, 5, 0.33), (14, 5, 1), (50, 3, 1)]:
        versus_lobpcg(n, m, target)


def spinor(n: int) -> fockmap.Operator:
    """Spin-1 bosons at zero magnetisation: H = -S^2 / (2 n) - 2 N0."""
    space = fockmap.SymmetricSpace(n, 2)
    x, y, z = (space.collective(fockmap.local.spin(2, axis)) for axis in "xyz")
    H = -(x @ x + y @ y + z @ z) / (2 * n) - 2 * space.collective(np.diag([0, 1, 0]))
    return H.restrict(space.sector([0, 1, 2], n))


def tridiagonal() -> None:
    for n in (30_000, 100_000, 300_000):
        matrix = spinor(n).tocsr().real
        d, e = matrix.diagonal(), matrix.diagonal(1)
        compare(
            f"2 states of {n} spin-1 bosons",
            "eigh_tridiagonal",
            lambda n=n: fockmap.eigenstates(spinor(n), 2),
            lambda d=d, e=e: scipy.linalg.eigh_tridiagonal(d, e, select="i", select_range=(0, 1)),
            2,
            repeats=7,
        )


def dicke(n: int, photons: int) -> fockmap.Operator:
    return models.dicke(n, photons, 1, 1, 0.7).hamiltonian


def tilted_spin(n: int) -> fockmap.Operator:
    space = fockmap.SymmetricSpace(n, 1)
    x, z = (space.collective(fockmap.local.spin(1, axis)) for axis in "xz")
    return -(x @ x) / n + 0.5 * z + 0.01 * x


def banded() -> None:
    """SciPy is told an energy just below the lowest, which we have to find."""
    for name, build in [
        ("a spin with 100001 states, band 2", lambda: tilted_spin(100_000)),
        ("Dicke (5000, 10)", lambda: dicke(5000, 10)),
    ]:
        matrix, below = build().tocsr().tocsc(), fockmap.eigenstates(build())[0][0] - 1
        compare(
            f"2 states of {name}",
            "eigsh(sigma=)",
            lambda build=build: fockmap.eigenstates(build(), 2),
            lambda a=matrix, below=below: scipy.sparse.linalg.eigsh(a, 2, sigma=below),
            2,
        )


def many_states(shapes: tuple = ((40, 50, 150), (12, 316, 300), (316, 12, 300))) -> None:
    for n, photons, k in shapes:
        matrix = dicke(n, photons).toarray()
        compare(
            f"{k} states of Dicke {n, photons}",
            "dense eigh, for those states",
            lambda n=n, photons=photons, k=k: fockmap.eigenstates(dicke(n, photons), k),
            lambda a=matrix, k=k: scipy.linalg.eigh(a, subset_by_index=(0, k - 1)),
            1,
            repeats=1,
        )


def interior(shapes: tuple = ((99, 99), (315, 315), (999, 99), (2499, 39))) -> None:
    for n, photons in shapes:
        matrix, middle = dicke(n, photons).tocsr().tocsc(), (n + photons) / 2 + 0.123
        compare(
            f"20 states in the middle of Dicke {n, photons}",
            "eigsh(sigma=)",
            lambda n=n, p=photons, E=middle: fockmap.eigenstates(dicke(n, p), 20, near=E),
            lambda a=matrix, E=middle: scipy.sparse.linalg.eigsh(a, 20, sigma=E),
            1,
            repeats=1,
        )


def grid(sizes: tuple = (20, 30), every: int = 19) -> None:
    """Four states on an 11 x 21 grid. Each `every`-th point is timed, from its neighbour."""
    heading("grid, n = photons", "s a point", "without start", "with eigsh", "its time / ours")
    points = [(a, b) for a in np.linspace(0, 1, 11) for b in np.linspace(0, 2, 21)]
    for n in sizes:

        def build(point: tuple, n: int = n) -> fockmap.Operator:
            return models.singlet_triplet(n, n, 2, 2, 1.5, *point).hamiltonian

        def solve(point: tuple, start: np.ndarray | None = None) -> tuple:
            return fockmap.eigenstates(build(point), 4, start=start)

        times = []
        for i in range(every // 2, len(points), every):
            at, start = points[i], solve(points[i - 1 if i % 21 else max(i - 21, 0)])[1]
            jobs = [
                lambda at=at, start=start: solve(at, start),
                lambda at=at: solve(at),
                lambda at=at: scipy.sparse.linalg.eigsh(build(at).tocsr(), 4, which="SA"),
            ]
            times.append(best_times(*jobs, repeats=1))
        warm, cold, theirs = np.mean(times, axis=0)
        row(n, f"{warm:.3f}", f"{cold:.3f}", f"{theirs:.3f}", at_least(theirs / warm, 5))


def eigenstates() -> None:
    heading("job", "SciPy's route", "fockmap, s", "SciPy, s", "fockmap's time / SciPy's")
    for job in [ground_state, tridiagonal, banded, many_states, interior, grid]:
        job()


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
        for job in [large, products, eigenstates, singlet_triplet, evolution]:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job()
