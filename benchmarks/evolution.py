"""Evolution beside the obvious routes in NumPy, SciPy and QuTiP, which get the finished matrices.

Name some of the sections (ramp, twisting, samples, others, absorption) to run only those.
"""

import functools
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
import scipy.interpolate
import scipy.linalg
import scipy.sparse.linalg
from _timing import at_least, at_most, best_times, heading, row

import fockmap
from fockmap import Lindblad, SymmetricSpace, evolve, local
from fockmap._models._absorption import EXCITED


def once(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def spins(n: int) -> tuple[Any, ...]:
    space = SymmetricSpace(n, 1)
    return space, *(space.collective(local.spin(1, axis)) for axis in "xyz")


def spinor(n: int, constant: float) -> tuple[Any, ...]:
    space = SymmetricSpace(n, 2)
    sector, up = space.sector([0, 1, 2], n), space.collective(local.spin(2, "+"))
    middle = space.collective(np.diag([0, 1, 0])).restrict(sector) - constant
    return (up.H @ up).restrict(sector) / (-2 * n), middle, sector.basis_state([0, n, 0])


def ramp_row(n: int, constant: float, compared: bool) -> None:
    H0, H1, psi = spinor(n, constant)
    run = functools.partial(evolve, [H0, (H1, lambda t: 6 * t / 40 - 3)], psi, [0, 40])
    ours, result = once(lambda: run(tol=1e-8))
    if not compared:
        return row(n, constant, f"{ours:.3g}", "", "", "", "")
    exact = run(tol=1e-10).state
    cells = [n, constant, f"{ours:.3g}", f"{np.linalg.norm(result.state - exact):.0e}"]
    line = qutip.coefficient(np.array([-3.0, 3.0]), tlist=np.array([0.0, 40.0]), order=1)
    H = [H0.to_qutip(), [H1.to_qutip(), line]]
    options = {"method": "vern9", "atol": 1e-11, "rtol": 1e-11, "nsteps": 10**8}
    theirs, found = once(lambda: qutip.sesolve(H, qutip.Qobj(psi), [0, 40], options=options))
    error = np.linalg.norm(found.states[-1].full().ravel() - exact)
    row(*cells, f"{theirs:.3g}", f"{error:.0e}", at_least(theirs / ours, 20))


def ramp() -> None:
    heading(
        "spinor ramp, n", "taken off N0", "s", "error", "sesolve, s", "error", "its time / ours"
    )
    for n, constant in [(300, 0), (1000, 0), (1000, 1000)]:
        ramp_row(n, constant, True)
    for n in (3000, 10_000):
        ramp_row(n, 0, False)


def twisting_row(n: int) -> None:
    space, _, _, z = spins(n)
    psi, times, diagonal = space.product_state([1, 1]), np.linspace(0, 0.1, 51), z.diagonal() ** 2
    ours, theirs = best_times(
        lambda: evolve(z @ z, psi, times, keep_states=True),
        lambda: [np.exp(-1j * diagonal * t) * psi for t in times],
        repeats=3,
    )
    row(n, at_most(1e3 * ours, 1e3 * theirs + 20), f"{1e3 * theirs:.3g}")


def twisting() -> None:
    heading("one-axis twisting, n", "ms", "NumPy, ms")
    for n in (1000, 10_000, 100_000):
        twisting_row(n)


def samples_row(n: int, order: int, decay: bool) -> None:
    space, x, _, z = spins(n)
    times, psi = np.linspace(0, 20, 201), space.basis_state([n, 0])
    values = np.random.default_rng(0).normal(size=201)
    kind = {0: "previous", 1: "linear"}.get(order)
    H = [z, (x, scipy.interpolate.interp1d(times, values, kind) if kind else values)]
    jumps = [0.1 * space.collective(local.spin(1, "-"))] * decay
    system = Lindblad(H, jumps) if decay else H
    state = system.pure_state(psi) if decay else psi
    exact = evolve(system, state, times, [z]).expect[0]
    Z, X, *C = (operator.to_qutip() for operator in (z, x, *jumps))

    def ours() -> Any:
        return evolve(system, state, times, [z], tol=1e-8).expect[0]

    def theirs() -> Any:
        drive = [Z, [X, qutip.coefficient(values, tlist=times, order=order)]]
        options = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**6}
        return qutip.mesolve(drive, qutip.Qobj(psi), times, C, e_ops=[Z], options=options).expect[0]

    one, other = best_times(ours, theirs, repeats=2)
    errors = (f"{np.abs(job() - exact).max():.0e}" for job in (ours, theirs))
    name = f"{kind or 'spline'}{', open' * decay}"
    row(name, n, f"{1e3 * one:.3g}", f"{1e3 * other:.3g}", *errors, at_most(one / other, 1))


def samples() -> None:
    heading("201 samples", "n", "ms", "QuTiP, ms", "our error", "its error", "our time / its")
    for order in (3, 1, 0):
        for n, decay in [(6, False), (60, False), (6, True)]:
            samples_row(n, order, decay)


def others_row(name: str, ours: Callable[[], Any], theirs: Callable[[], Any]) -> None:
    one, other = best_times(ours, theirs, repeats=2)
    difference = np.linalg.norm(ours() - (exact := theirs())) / np.linalg.norm(exact)
    row(
        name, f"{1e3 * one:.3g}", f"{1e3 * other:.3g}", f"{difference:.0e}", at_most(one / other, 1)
    )


def others_rows(n: int) -> None:
    space, x, y, z = spins(n)
    H, one, psi = y + z @ z / n, np.eye(n + 1), space.product_state([1, 1])
    dense = H.toarray()
    others_row(
        f"propagator, n = {n}: `expm`",
        lambda: evolve(H, one, [0, 2]).state,
        lambda: scipy.linalg.expm(-2j * dense),
    )
    lossy = x + z @ z / n - 0.01j * (z + n / 2)
    sparse = lossy.tocsr()
    for name, route in [
        ("expm_multiply", lambda: scipy.sparse.linalg.expm_multiply(-5j * sparse, psi)),
        ("expm", lambda: scipy.linalg.expm(-5j * sparse.toarray()) @ psi),
    ]:
        others_row(
            f"decay, n = {n}: `{name}`",
            lambda: evolve(lossy, psi, [0, 5], hermitian=False).state,
            route,
        )


def others() -> None:
    heading("job and other route", "ms", "its ms", "difference", "our time / its")
    for n in (100, 300):
        others_rows(n)


def absorption_row(n: int, m: int) -> None:
    model = fockmap.models.holstein_tavis_cummings(n, m, 2, 2, 0.2, 1, 0.3)
    omega, H = np.linspace(1, 3, 201), model.hamiltonian

    def unwatched() -> Any:
        energy, state = EXCITED[model._excited[0]](*model._excited[1:])
        return fockmap.spectrum(H, state, omega + energy, 0.02)

    with warnings.catch_warnings(action="ignore", category=fockmap.CutoffWarning):
        whole, plain = best_times(
            lambda: model.absorption(omega, 0.02),
            unwatched,
            repeats=2,
        )
    row((n, m), model.space.dim, f"{whole:.3g}", f"{plain:.3g}")


def absorption() -> None:
    heading("absorption of (n, m)", "states", "s", "without the cutoff warning, s")
    for n, m in [(6, 4), (14, 5)]:
        absorption_row(n, m)


if __name__ == "__main__":
    sections = {job.__name__: job for job in (ramp, twisting, samples, others, absorption)}
    for name in sys.argv[1:] or sections:
        sections[name]()
