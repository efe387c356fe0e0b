"""Operators against SciPy's CSR product and QuSpin's assembly. Needs the `benchmark` extra."""

import itertools
import time

import numpy as np
import scipy.sparse
from _timing import at_least, at_most, best_times, heading, peak_memory, row
from numpy.typing import NDArray
from solvers import chain

import fockmap

SHAPES = [(20, 8), (60, 5), (300, 3)]
EXTREMES = [(6, 30), (10**6, 1)]
OTHERS = [(12, 11), (30, 6), (120, 4), (3000, 2)]
FEW_SUBSYSTEMS = [(2, 500), (2, 2000), (3, 300), (4, 80)]
CAPPED = [(8, 14), (12, 8), (24, 6), (40, 4), (60, 4)]  # modes, most quanta


def oscillator(m: int) -> NDArray[np.float64]:
    b = fockmap.local.destroy(m)
    return b.T @ b + b + b.T


def random_complex(*shape: int) -> NDArray[np.complex128]:
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def product(n: int, m: int, dense: bool, target: float) -> float:
    space = fockmap.SymmetricSpace(n, m)
    operator = space.collective(random_complex(m + 1, m + 1) if dense else oscillator(m))
    x = random_complex(space.dim) if dense else random_complex(space.dim).real.copy()
    matrix = operator.tocsr()
    assert np.allclose(operator @ x, matrix @ x, rtol=1e-9, atol=1e-6)
    ours, theirs = best_times(lambda: operator @ x, lambda: matrix @ x, repeats=3 if dense else 9)
    name = "dense complex" if dense else "H"
    row((n, m), name, space.dim, f"{ours * 1e3:.1f}", at_least(theirs / ours, target))
    return theirs / ours


def products() -> None:
    heading("(n, m)", "operator", "states", "ms", "times faster than CSR")
    mean = float(np.exp(np.mean(np.log([product(n, m, False, 2) for n, m in SHAPES]))))
    row("those three", "H", "", "", at_least(mean, 3))
    for n, m in EXTREMES:
        product(n, m, False, 1.5)
    for n, m in SHAPES + EXTREMES:
        product(n, m, True, 1.5)
    for n, m in OTHERS:
        product(n, m, False, 0)


def modes(count: int, cutoff: int) -> list[fockmap.Operator]:
    space = fockmap.ProductSpace(*[fockmap.SymmetricSpace(1, cutoff)] * count)
    b = scipy.sparse.diags(np.sqrt(np.arange(1, cutoff + 1)), 1)
    return [space.collective(b, on=i) for i in range(count)]


def long_modes(count: int, quanta: int) -> fockmap.Operator:
    b = modes(count, quanta)
    half = sum(x.H @ y for x, y in itertools.pairwise(b))
    return (half + half.H).restrict(b[0].space.sector([range(quanta + 1)] * count, quanta))


def few_subsystems(n: int, m: int) -> fockmap.Operator:
    return fockmap.SymmetricSpace(n, m).collective(oscillator(m))


def short_blocks() -> None:
    heading("operator", "states", "first product, ms", "later ones, ms", "times faster than CSR")
    for name, make, sizes, target in [
        ("H of ({}, {})", few_subsystems, FEW_SUBSYSTEMS, 1),
        ("{} six-level modes, at most {} quanta", chain, CAPPED, 1),
        ("{} long modes, {} quanta", long_modes, [(3, 500), (4, 100)], 1),
        ("{} long modes, {} quanta", long_modes, [(2, 1000)], 0),
        ("H of ({}, {})", few_subsystems, [(5, 3)], 0),
    ]:
        for size in sizes:
            operator = make(*size)
            x = np.random.default_rng(0).normal(size=operator.shape[0])
            (first,) = best_times(lambda a=operator, x=x: a @ x, repeats=1)
            matrix = operator.tocsr()
            assert np.allclose(operator @ x, matrix @ x, rtol=1e-9, atol=1e-6)
            ours, theirs = best_times(
                lambda a=operator, x=x: a @ x, lambda a=matrix, x=x: a @ x, repeats=9
            )
            times = f"{first * 1e3:.0f}", f"{ours * 1e3:.3g}"
            row(name.format(*size), len(x), *times, at_least(theirs / ours, target))


def quspin_matrix(n: int, m: int) -> object:
    from quspin.basis import boson_basis_general
    from quspin.operators import hamiltonian

    hops = [[np.sqrt(k + 1), k, k + 1] for k in range(m)]
    terms = [["n", [[k, k] for k in range(m + 1)]], ["+-", hops], ["-+", hops]]
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    basis = boson_basis_general(m + 1, Nb=n)
    return hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks).static


def assembly() -> None:
    heading("(n, m)", "tocsr, ms", "QuSpin, s", "times faster")
    for n, m in [(16, 8), *SHAPES]:
        ours, theirs = best_times(
            lambda n=n, m=m: fockmap.SymmetricSpace(n, m).collective(oscillator(m)).tocsr(),
            lambda n=n, m=m: quspin_matrix(n, m),
            repeats=5 if n == 16 else 1,
        )
        row((n, m), f"{ours * 1e3:.0f}", f"{theirs:.2f}", at_least(theirs / ours, 15))
    a = random_complex(64, 64)
    (ours,) = best_times(lambda: fockmap.SymmetricSpace(2, 63).collective(a).tocsr())
    row("(2, 63), dense", f"{ours * 1e3:.0f}", "", "")


def density_matrices() -> None:
    heading("(n, m)", "density matrix, ms", "over a dense product: complex", "real")
    for n, m in SHAPES + EXTREMES:
        space, cells = fockmap.SymmetricSpace(n, m), []
        a, x = random_complex(m + 1, m + 1), random_complex(space.dim)
        for matrix, psi in ((a, x), (a.real, x.real.copy())):
            operator = space.collective(matrix)
            cells.append(
                best_times(
                    lambda s=space, psi=psi: s.reduced_density_matrix(psi),
                    lambda operator=operator, psi=psi: operator @ psi,
                    repeats=4,
                )
            )
        row((n, m), f"{cells[0][0] * 1e3:.0f}", *(at_most(a / b, 1) for a, b in cells))


def several_modes() -> None:
    def hopping(quanta: int) -> object:
        return long_modes(2, quanta).tocsr()

    def mixing(quanta: int) -> object:
        (a, b, c), levels = modes(3, quanta), np.arange(quanta + 1)
        down = a @ b.H @ c.H
        sector = a.space.sector([2 * levels, levels, levels], quanta)
        return (down + down.H).restrict(sector).tocsr()

    def leaking(photons: int) -> object:
        a, b = modes(2, photons)
        return fockmap.Lindblad(a.H @ b + b.H @ a, [a, b]).liouvillian

    heading("job", "quanta", "seconds to build")
    for job, sizes in [(hopping, (60, 1000, 2100)), (mixing, (15, 140, 200)), (leaking, (20, 40))]:
        for size in sizes:
            (seconds,) = best_times(lambda job=job, size=size: job(size), repeats=2)
            row(job.__name__, size, at_most(seconds, 0.5))


def memory() -> None:
    heading("(n, m)", "states", "product, s", "extra MB", "density matrix, s", "extra MB")
    for n, m in [(12, 11), (101, 5), (10**8, 1)]:
        space = fockmap.SymmetricSpace(n, m)
        psi, operator = np.full(space.dim, space.dim**-0.5), space.collective(oscillator(m))
        cells = []
        for job, output in (
            (lambda operator=operator, psi=psi: operator @ psi, psi.nbytes),
            (lambda space=space, psi=psi: space.reduced_density_matrix(psi), 0),
        ):
            extra = max(peak_memory(job) - output, 0) / 1e6
            start = time.perf_counter()
            job()
            cells += [
                f"{time.perf_counter() - start:.2f}",
                at_most(extra, max(psi.nbytes / 2e7, 16)),
            ]
        row((n, m), space.dim, *cells)


if __name__ == "__main__":
    import sys

    jobs = [memory, products, short_blocks, assembly, density_matrices, several_modes]
    with fockmap.set_workers(2):
        for job in jobs:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job()
