"""Time fockmap.measures: python benchmarks/measures.py [qutip] [large]."""

import sys

import numpy as np
from _timing import at_least, at_most, best_times, heading, peak_memory, row

from fockmap import DensityMatrix, SymmetricSpace, local, measures

THETA, PHI = np.linspace(0, np.pi, 200), np.linspace(0, 2 * np.pi, 400)


def random_state(size: int) -> np.ndarray:
    """It has every multipole, so nothing can be left out."""
    psi = np.random.default_rng(0).normal(size=(size, 2)) @ [1, 1j]
    return psi / np.linalg.norm(psi)


def against_qutip(n: int = 100, every: int = 20, smaller: int = 16) -> None:
    """QuTiP's Husimi function gets a part of the grid. Its Wigner function gets a smaller spin."""
    import qutip

    space, psi = SymmetricSpace(n, 1), random_state(n + 1)
    rho = (DensityMatrix.pure(space, psi) + DensityMatrix.pure(space, psi.conj())) / 2
    rho = DensityMatrix._of(space, rho._tiled)
    Q, W = best_times(
        lambda: qutip.spin_q_function(qutip.Qobj(psi), THETA, PHI[::every]),
        lambda: qutip.spin_wigner(qutip.Qobj(random_state(smaller + 1)), THETA, PHI),
        repeats=1,
    )
    heading("function", "a ket", "a density matrix", "QuTiP", "QuTiP's time / the slower")
    for function, theirs, note in ((measures.husimi, every * Q, ""), (measures.wigner, W, "over ")):
        jobs = (lambda f=function, x=x: f(space, x, THETA, PHI) for x in (psi, rho))
        times = best_times(*jobs)
        cells = (f"{1000 * time:.1f} ms" for time in times)
        row(
            function.__name__,
            *cells,
            f"{note}{theirs:.1f} s",
            note + at_least(theirs / max(times), 50),
        )


def large() -> None:
    spins, million, chain = (
        SymmetricSpace(2000, 1),
        SymmetricSpace(10**6, 1),
        SymmetricSpace(12, 11),
    )
    psi, long, bosons = (
        random_state(2001),
        random_state(10**6 + 1),
        random_state(chain.dim).real.copy(),
    )
    some = SymmetricSpace(200, 1)
    thermal = DensityMatrix.thermal(some.collective(local.spin(1, "x")), 0.5)
    coherent, Jz = spins.product_state([1, 1]), some.collective(local.spin(1, "z"))
    jobs = {
        "`husimi`, a random ket at n = 2000": lambda: measures.husimi(spins, psi, THETA, PHI),
        "`wigner`, a random ket at n = 2000": lambda: measures.wigner(spins, psi, THETA, PHI),
        "`wigner`, a coherent state at n = 2000": lambda: measures.wigner(
            spins, coherent, THETA, PHI
        ),
        "`wigner`, a thermal state at n = 200": lambda: measures.wigner(some, thermal, THETA, PHI),
        "`fisher_information`, the same state": lambda: measures.fisher_information(Jz, thermal),
        "`spin_squeezing`, a ket at n = 1,000,000": lambda: measures.spin_squeezing(million, long),
        "`level_entropy`, half of 12 sites with 12 bosons": lambda: measures.level_entropy(
            chain, bosons, range(6)
        ),
    }
    heading("job", "time")
    for name, time in zip(jobs, best_times(*jobs.values(), repeats=2), strict=True):
        row(name, f"{time:.2f} s")
    extra = peak_memory(lambda: measures.level_entropy(chain, bosons, range(6)))
    print("\nMemory of `level_entropy` / that of the state:", at_most(extra / bosons.nbytes, 1))


if __name__ == "__main__":
    for name, job in (("qutip", against_qutip), ("large", large)):
        if name in sys.argv[1:] or len(sys.argv) == 1:
            job()
