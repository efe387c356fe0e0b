"""Lindblad equations: speed against QuTiP's piqs, and accuracy at large n."""

import sys
import time
from unittest import mock

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from _timing import at_least, best_times, heading, row
from numpy.typing import NDArray

import fockmap
from fockmap import local
from fockmap._open import _rounding

SX, SZ, DOWN = (local.spin(1, axis) for axis in "xz-")
LOCAL_JUMPS = [0.05**0.5 * DOWN, 0.02**0.5 * SZ]


def driven_superradiance(n: int) -> float:
    space = fockmap.SymmetricSpace(n, 1)
    system = fockmap.Lindblad(space.collective(SX), [space.collective(DOWN) / n**0.5], LOCAL_JUMPS)
    result = fockmap.evolve(system, system.product_state([0, 1]), [0, 6], {0: space.collective(SZ)})
    return result.expect[0][-1]


def with_piqs(n: int, **options: float) -> float:
    import qutip
    from qutip import piqs

    jx, _, jz = piqs.jspin(n)
    system = piqs.Dicke(n, hamiltonian=jx, emission=0.05, dephasing=0.02, collective_emission=1 / n)
    options = {"nsteps": 10**6, **options}
    result = qutip.mesolve(
        system.liouvillian(), piqs.excited(n), [0, 6], e_ops=[jz], options=options
    )
    return result.expect[0][-1].real


def lambda_system(n: int) -> float:
    p, space = np.eye(9).reshape(3, 3, 3, 3), fockmap.SymmetricSpace(n, 2)
    h = space.collective(0.7 * (p[0, 2] + p[2, 0]) + 0.4 * (p[1, 2] + p[2, 1]) + 0.3 * p[1, 1])
    jumps = [0.3 * space.collective(p[1, 2])]
    system = fockmap.Lindblad(h, jumps, [0.5 * p[0, 2], 0.2 * (p[0, 1] + p[1, 0])])
    start = system.product_state([1, 0, 0])
    return fockmap.evolve(system, start, [0, 4], {0: space.collective(p[1, 1])}).expect[0][-1]


def speed() -> None:
    with_piqs(2), driven_superradiance(2)  # so that neither is timed importing
    values = {}
    ours, theirs = best_times(
        lambda: values.update(ours=driven_superradiance(50)),
        lambda: values.update(theirs=with_piqs(50)),
        repeats=1,
    )
    heading("job", "entries", "s", "value", "times faster than piqs")
    name = "driven superradiance, n = {}"
    row(name.format(50), 23426, f"{ours:.2f}", f"{values['ours']:.9f}", at_least(theirs / ours, 20))
    row("the same with piqs and mesolve", 456976, f"{theirs:.1f}", f"{values['theirs']:.9f}", "")
    for label, size, job in [
        (name.format(100), fockmap.binomial(103, 3), lambda: driven_superradiance(100)),
        ("three levels, n = 15", fockmap.binomial(23, 8), lambda: lambda_system(15)),
    ]:
        start, value = time.perf_counter(), job()
        row(label, size, f"{time.perf_counter() - start:.1f}", f"{value:.9f}", "")


def exact(h: NDArray, jumps: list[NDArray], psi: NDArray, z: NDArray, times: NDArray) -> NDArray:
    """<z> for one subsystem or one large spin, by SciPy."""

    def both(a: NDArray, b: NDArray) -> scipy.sparse.csr_matrix:
        return scipy.sparse.kron(scipy.sparse.csr_matrix(a), scipy.sparse.csr_matrix(b.T), "csr")

    one = np.eye(len(h))
    generator = -1j * (both(h, one) - both(one, h))
    for c in jumps:
        generator += both(c, c.T) - (both(c.T @ c, one) + both(one, c.T @ c)) / 2
    rho = np.outer(psi, psi.conj()).ravel().astype(complex)
    states = scipy.sparse.linalg.expm_multiply(generator, rho, 0, times[-1], len(times))
    return (states @ z.ravel()).real


def accuracy() -> None:
    heading("equation, from", "n", "error of Jz over n/2", "largest estimate", "outcome")
    times, tilted = np.linspace(0, 8, 9), np.array([1, 1j]) / 2**0.5
    for name, v, sizes in [
        ("local terms and a drive, a superposition", tilted, [100]),
        ("collective decay, a superposition", tilted, [100, 120]),
        ("collective decay with charges, all excited", np.array([0, 1]), [100, 150, 175, 200, 250]),
    ]:
        for n in sizes:
            space = fockmap.SymmetricSpace(n, 1)
            jz, jump = space.collective(SZ), space.collective(DOWN) / n**0.5
            if name.startswith("local"):
                system = fockmap.Lindblad(space.collective(SX), local_jumps=LOCAL_JUMPS)
                expected = n * exact(SX, LOCAL_JUMPS, v, SZ, times)
            else:
                system = fockmap.Lindblad(0 * jz, [jump], charges=None if v.all() else [0, 1])
                z = jz.toarray()
                expected = exact(0 * z, [jump.toarray()], space.product_state(v), z, times)
            with mock.patch.object(_rounding, "check") as check:  # record, in place of raising
                found = fockmap.evolve(system, system.product_state(v), times, {0: jz}).expect[0]
            estimate = max(call.args[1] / (*call.args, 1)[2] for call in check.call_args_list)
            outcome = "returned" if estimate <= _rounding.LIMIT else "`ConvergenceError`"
            row(name, n, f"{abs(found - expected).max() / (n / 2):.0e}", f"{estimate:.0e}", outcome)


if __name__ == "__main__":
    with fockmap.set_workers(2):
        for job in [speed, accuracy]:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job()
