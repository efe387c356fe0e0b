"""Evolution under Lindblad equations: speed against other solvers, and the vector form's accuracy.

Name some jobs to run only those. `record` takes many minutes, and runs only if it is named.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg
from _timing import at_least, at_most, heading, peak_memory, row
from numpy.typing import NDArray

import fockmap
from fockmap import DensityMatrix, Lindblad, ProductSpace, SymmetricSpace, local
from fockmap._open import _rounding
from fockmap._open._blocks import Liouvillian

SX, SZ, DOWN = (local.spin(1, axis) for axis in "xz-")
P = np.eye(9).reshape(3, 3, 3, 3)  # P[i, j] takes level j to level i
LOCAL_JUMPS = [0.05**0.5 * DOWN, 0.02**0.5 * SZ]
Job = tuple[
    Lindblad, list[Any], float, fockmap.Operator
]  # with the start, the time, the observable


def driven_superradiance(n: int) -> Job:
    space = SymmetricSpace(n, 1)
    system = Lindblad(space.collective(SX), [space.collective(DOWN) / n**0.5], LOCAL_JUMPS)
    return system, [[0, 1]], 6, space.collective(SZ)


def superradiant_burst(n: int) -> Job:
    space = SymmetricSpace(n, 1)
    system = Lindblad(space.collective(SZ), [space.collective(DOWN)], [DOWN, 2 * SZ])
    return system, [[0, 1]], 3 * math.log(n) / n, space.collective(SZ)


def time_crystal(n: int) -> Job:
    space = SymmetricSpace(n, 1)
    system = Lindblad(1.5 * space.collective(SX), [(2 / n) ** 0.5 * space.collective(DOWN)])
    return system, [[0, 1]], 10, space.collective(SZ)


def tavis_cummings(n: int, **charges: Any) -> Job:
    space = ProductSpace(SymmetricSpace(1, n), SymmetricSpace(n, 1))
    a = space.collective(np.diag(np.sqrt(np.arange(1, n + 1)), 1), on=0)
    down, jz = space.collective(DOWN, on=1), space.collective(SZ, on=1)
    H = 0.35 * jz + 0.4 / n**0.5 * (a.H @ down + a @ down.H)
    system = Lindblad(H, [0.1 * a], [(0.001**0.5 * DOWN, 1), (0.03**0.5 * SZ, 1)], **charges)
    return system, [np.eye(n + 1)[0], [0, 1]], 50, a.H @ a


def lambda_system(n: int) -> Job:
    space = SymmetricSpace(n, 2)
    H = space.collective(0.7 * (P[0, 2] + P[2, 0]) + 0.4 * (P[1, 2] + P[2, 1]) + 0.3 * P[1, 1])
    jumps = [0.3 * space.collective(P[1, 2])]
    system = Lindblad(H, jumps, [0.5 * P[0, 2], 0.2 * (P[0, 1] + P[1, 0])])
    return system, [[1, 0, 0]], 4, space.collective(P[1, 1])


def qubits(n: int) -> Job:
    space, lifetime = SymmetricSpace(n, 1), 50e-6
    system = Lindblad(2 * math.pi * 5e9 * space.collective(SZ), [], [DOWN / lifetime**0.5])
    return system, [[1, 1]], lifetime, space.collective(SX)


def stiff_emitters(n: int) -> Job:
    space, jumps = SymmetricSpace(n, 2), [2**0.5 * P[2, 0], 1e7**0.5 * P[1, 2], P[0, 1]]
    level = space.collective(P[1, 1])
    return Lindblad(0 * level, [], jumps), [[1, 0, 0]], 2, level


def on_blocks(job: Job) -> float:
    system, singles, t, A = job
    return fockmap.evolve(system, DensityMatrix.product(A.space, *singles), [0, t], [A]).expect[0][
        1
    ]


def in_vector_form(job: Job) -> float:
    system, singles, t, A = job
    return fockmap.evolve(system, system.product_state(*singles), [0, t], [A]).expect[0][1]


def with_piqs(n: int) -> float:
    import qutip
    from qutip import piqs

    jx, _, jz = piqs.jspin(n)
    system = piqs.Dicke(n, hamiltonian=jx, emission=0.05, dephasing=0.02, collective_emission=1 / n)
    L, options = system.liouvillian(), {"nsteps": 10**6}
    return qutip.mesolve(L, piqs.excited(n), [0, 6], e_ops=[jz], options=options).expect[0][-1].real


def with_pisolve(n: int) -> float:
    import qutip
    from qutip import piqs

    jz = piqs.jspin(n, "z")
    system = piqs.Dicke(n, hamiltonian=jz, emission=1, dephasing=4, collective_emission=1)
    result = system.pisolve(piqs.excited(n), np.linspace(0, 3 * math.log(n) / n, 11))
    return qutip.expect(jz, result.states[-1]).real


def with_mesolve(n: int) -> float:
    import qutip

    jx, jz, down = (qutip.jmat(n / 2, axis) for axis in "xz-")
    options = {"nsteps": 10**6, "rtol": 1e-10, "atol": 1e-12}
    start, jumps = qutip.fock_dm(n + 1, 0), [(2 / n) ** 0.5 * down]
    return qutip.mesolve(1.5 * jx, start, [0, 10], jumps, e_ops=[jz], options=options).expect[0][-1]


def timed(job: Callable[[], float]) -> tuple[float, float]:
    start, value = time.perf_counter(), job()
    return time.perf_counter() - start, value


def compare(
    name: str, ours: Callable[[], Job], other: str, theirs: Callable[[], float], target: float
) -> None:
    """Each time covers making the equation too."""
    own, value = min(timed(lambda: on_blocks(ours())) for _ in range(3))
    others, their_value = timed(theirs)
    times = f"{own:.3g}", f"{value:.9f}", other, f"{others:.3g}", f"{their_value:.9f}"
    row(name, *times, at_least(others / own, target))


def superradiance() -> None:
    with_piqs(2)  # so that it is not timed importing
    name = "driven superradiance, n = 50"
    compare(name, lambda: driven_superradiance(50), "`piqs`", lambda: with_piqs(50), 200)


def burst() -> None:
    with_pisolve(2)
    name = "burst, n = 100"
    compare(name, lambda: superradiant_burst(100), "`pisolve`", lambda: with_pisolve(100), 50)

    system, singles, t, jz = superradiant_burst(1000)
    part = Liouvillian(system._equation).part()
    rates, x = part.matrix(), part.vector(DensityMatrix.product(jz.space, *singles))

    def with_scipy() -> float:
        """On the ready matrix of the rate equations."""
        options = {"method": "DOP853", "t_eval": [t], "rtol": 1e-11, "atol": 1e-14}
        found = scipy.integrate.solve_ivp(lambda _, p: rates @ p, (0, t), x, **options)
        return part.tiling.functional(jz)(found.y[:, 0])

    compare("burst, n = 1000", lambda: superradiant_burst(1000), "DOP853", with_scipy, 20)


def crystal() -> None:
    with_mesolve(2)
    name = "time crystal, n = 100"
    compare(name, lambda: time_crystal(100), "`mesolve`", lambda: with_mesolve(100), 5)


def cavity() -> None:
    def vector() -> float:
        return in_vector_form(tavis_cummings(30, charges=[range(31), [0, 1]]))

    compare("Tavis-Cummings, n = 30", lambda: tavis_cummings(30), "the vector form", vector, 20)


def three_levels() -> None:
    def vector() -> float:
        return in_vector_form(lambda_system(15))

    compare("three levels, n = 15", lambda: lambda_system(15), "the vector form", vector, 5)


def scales() -> None:
    for name, job, n in [("4 fast qubits", qubits, 4), ("3 stiff emitters", stiff_emitters, 3)]:
        seconds, value = timed(lambda job=job, n=n: on_blocks(job(n)))
        row(name, at_most(seconds, 1), f"{value:.9f}", "", "", "", "")


def _alone(name: str, job: Job, gigabytes: float) -> None:
    found = []
    memory = peak_memory(lambda: found.extend(timed(lambda: on_blocks(job))))
    heading("job", "time, s", "result", "memory, GB")
    row(name, f"{found[0]:.3g}", f"{found[1]:.9f}", at_most(memory / 1e9, gigabytes))


def large() -> None:
    _alone("driven superradiance, n = 250", driven_superradiance(250), 3)


def record() -> None:
    _alone("Tavis-Cummings, n = 140", tavis_cummings(140), 8)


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
            space = SymmetricSpace(n, 1)
            jz, jump = space.collective(SZ), space.collective(DOWN) / n**0.5
            if name.startswith("local"):
                system = Lindblad(space.collective(SX), local_jumps=LOCAL_JUMPS)
                expected = n * exact(SX, LOCAL_JUMPS, v, SZ, times)
            else:
                system = Lindblad(0 * jz, [jump], charges=None if v.all() else [0, 1])
                z = jz.toarray()
                expected = exact(0 * z, [jump.toarray()], space.product_state(v), z, times)
            with mock.patch.object(_rounding, "check") as check:  # record, in place of raising
                found = fockmap.evolve(system, system.product_state(v), times, {0: jz}).expect[0]
            estimate = max(call.args[1] / (*call.args, 1)[2] for call in check.call_args_list)
            outcome = "returned" if estimate <= _rounding.LIMIT else "`ConvergenceError`"
            row(name, n, f"{abs(found - expected).max() / (n / 2):.0e}", f"{estimate:.0e}", outcome)


if __name__ == "__main__":
    compared = [superradiance, burst, crystal, cavity, three_levels, scales]
    known = {job.__name__: job for job in [*compared, large, accuracy, record]}
    jobs = [known[name] for name in sys.argv[1:] or list(known)[:-1]]
    with fockmap.set_workers(2):
        on_blocks(driven_superradiance(2))
        if jobs[0] in compared:
            others = "other solver", "its time, s", "its result", "its time / fockmap's"
            heading("job", "time, s", "result", *others)
        for job in jobs:
            job()
