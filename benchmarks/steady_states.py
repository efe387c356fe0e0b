"""Steady states, spectra and eigenvalues on blocks, beside SciPy on the ready matrix.

Name some of the functions in the last lines to run only those.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from _timing import at_least, at_most, heading, row

import fockmap
from fockmap import local
from fockmap._open._blocks import Liouvillian

SZ, UP, DOWN = (local.spin(1, axis) for axis in "z+-")


def timed(job: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start, value = time.perf_counter(), job(*arguments)
    return time.perf_counter() - start, value


def mean(system: fockmap.Lindblad, B: fockmap.Operator) -> float:
    return fockmap.steady_state(system).expect(B.H @ B)


def laser_of(n: int) -> tuple[fockmap.Lindblad, fockmap.Operator]:
    atoms = fockmap.SymmetricSpace(n, 1)
    J = atoms.collective(DOWN)
    return fockmap.Lindblad(atoms.collective(SZ), [J], [(n / 2) ** 0.5 * UP]), J


def dicke_of(n: int, photons: int) -> tuple[fockmap.Lindblad, fockmap.Operator]:
    model = fockmap.models.dicke(n, photons, 1, 1, 0.9)
    a = model.space.collective(local.destroy(photons), on=0)
    return fockmap.Lindblad(model.hamiltonian, [a], [(0.2**0.5 * DOWN, 1), (0.4**0.5 * SZ, 1)]), a


def laser_beside_splu(n: int) -> None:
    """One probability is fixed, which is far quicker than a dense row for the trace."""
    ours, value = timed(lambda: mean(*laser_of(n)))
    system, J = laser_of(n)
    part = Liouvillian(system._equation).part()
    j, m = part.basis.blocks, part.basis.values[:, 0]
    fixed = np.argmin(np.abs(j - 0.146 * n) + np.abs(m - 0.75 * n))  # a likely state
    b = np.eye(1, part.dim, fixed)[0]
    matrix = scipy.sparse.csc_array(part.matrix() - scipy.sparse.diags(n * b))
    theirs, x = timed(lambda: scipy.sparse.linalg.splu(matrix).solve(b))
    other = part.tiling.functional(J.H @ J)(x / x.sum())
    cells = f"{ours:.2f}", f"{value:.6f}", f"{theirs:.2f}", f"{other:.6f}"
    row(f"laser, n = {n}", part.dim, *cells, at_least(theirs / ours, 1))


def laser() -> None:
    laser_beside_splu(1000)


def large_laser() -> None:
    laser_beside_splu(2000)


def linewidth() -> None:
    system, J = laser_of(500)
    offsets = np.linspace(0, 4, 201)
    seconds, (values, _) = timed(fockmap.emission_spectrum, system, J, 1 + offsets)
    width = 2 * np.interp(0.5, values[::-1] / values[0], offsets[::-1])
    row("laser, n = 500: full width from 201 frequencies", "", f"{seconds:.2f}", f"{width:.4f}")


def dicke() -> None:
    ours, value = timed(lambda: mean(*dicke_of(10, 14)))
    system, a = dicke_of(10, 14)
    part = Liouvillian(system._equation).part()
    L, trace = part.matrix(), np.zeros(part.dim, complex)
    trace[part.populations] = 1
    b = trace / trace.sum()
    bordered = scipy.sparse.linalg.LinearOperator(
        L.shape, lambda x: b * part.trace(x) - L @ x, dtype=complex
    )
    theirs, (x, failed) = timed(lambda: scipy.sparse.linalg.gcrotmk(bordered, b, rtol=1e-11))
    other = np.nan if failed else part.tiling.functional(a.H @ a)(x).real
    cells = f"{ours:.2f}", f"{value:.9f}", f"{theirs:.2f}", f"{other:.9f}"
    row("open Dicke, n = 10, 14 photons", part.dim, *cells, at_least(theirs / ours, 5))


def large_dicke() -> None:
    seconds, value = timed(lambda: mean(*dicke_of(30, 24)))
    row("open Dicke, n = 30, 24 photons", "", f"{seconds:.0f}", f"{value:.9f}")


def g2(n: int, drive: float) -> float:
    space = fockmap.ProductSpace(fockmap.SymmetricSpace(1, 3), fockmap.SymmetricSpace(n, 1))
    a, J = space.collective(local.destroy(3), on=0), space.collective(DOWN, on=1)
    H = 0.7 * (a.H @ a + space.collective(SZ, on=1)) + 0.8 / n**0.5 * (a.H @ J + J.H @ a)
    H = (H + drive * (a + a.H)).restrict(space.sector([range(4), [0, 1]], range(4)))
    rho = fockmap.steady_state(fockmap.Lindblad(H, [a], [(0.2**0.5 * DOWN, 1)]))
    return rho.expect(a.H @ a.H @ a @ a) / rho.expect(a.H @ a) ** 2


def pairs() -> None:
    for drive in (1e-3, 1e-5, 1e-7):
        seconds, value = timed(g2, 1000, drive)
        row(f"g2(0), n = 1000, drive {drive:g}", "", at_most(seconds, 1), f"{value:.10f}")


def crystal() -> None:
    n, spin = 60, fockmap.SymmetricSpace(1, 60)
    x, down = (spin.collective(local.spin(n, axis)) for axis in "x-")
    system = fockmap.Lindblad(1.5 * x, [(2 / n) ** 0.5 * down])
    seconds, values = timed(fockmap.liouvillian_eigenvalues, system, 4)
    row("time crystal, n = 60: 4 eigenvalues", (n + 1) ** 2, f"{seconds:.1f}", values.round(6))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fockmap.CutoffWarning)
    mean(*dicke_of(2, 2))  # so that nothing is timed importing
    heading("job", "entries", "s", "value", "SciPy's s", "its value", "SciPy's time / ours")
    with fockmap.set_workers(2):
        for job in [laser, large_laser, linewidth, dicke, large_dicke, pairs, crystal]:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job()
