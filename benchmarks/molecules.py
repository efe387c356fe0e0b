"""Vibrating molecules with a cap on their quanta, whose cost must not depend on their number."""

import math
import warnings
from functools import partial

import numpy as np
from _timing import at_most, best_times, heading, row

import fockmap
from fockmap import models

PARAMETERS = {"cavity": 2, "exciton": 2, "vibration": 0.2, "displacement": 1, "coupling": 0.5}
OMEGA, BROADENING = np.linspace(1, 3.2, 500), 0.05


def htc(n: int, m: int, cap: int | None) -> models.Model:
    return models.holstein_tavis_cummings(n, m, **PARAMETERS, max_vibrations=cap)


def ground_energy(n: int, m: int, cap: int | None) -> float:
    return fockmap.eigenstates(htc(n, m, cap).hamiltonian)[0][0]


def whole_job(n: int, cap: int) -> np.ndarray:
    """The model, its ground state, the state of one molecule, and the absorption."""
    model = htc(n, cap, cap)
    _, states = fockmap.eigenstates(model.hamiltonian)
    model.space.reduced_density_matrix(states[:, 0], on=1)
    return model.absorption(OMEGA, BROADENING)


def infinitely_many() -> np.ndarray:
    z = OMEGA + 1j * BROADENING
    molecule = sum(math.exp(-1) / math.factorial(k) / (z - 1.8 - 0.2 * k) for k in range(30))
    return -(1 / (z - 2 - 0.5**2 * molecule)).imag / np.pi


def with_and_without() -> None:
    caps = None, 10
    times = best_times(*(partial(ground_energy, 20, 5, cap) for cap in caps), repeats=2)
    heading("max_vibrations at (20, 5)", "states", "ground energy", "s")
    for cap, seconds in zip(caps, times, strict=True):
        row(cap, htc(20, 5, cap).space.dim, f"{ground_energy(20, 5, cap):.12f}", f"{seconds:.2g}")


def any_number() -> None:
    cases = [(100, 12), (10**6, 12), (10**12, 12), (100, 20), (10**4, 20), (10**6, 20)]
    times = best_times(*(partial(whole_job, *case) for case in cases), repeats=2)
    heading("n", "m = max_vibrations", "states", "s", "distance from infinite n / highest peak")
    limit = infinitely_many()
    for (n, cap), seconds in zip(cases, times, strict=True):
        distance = np.abs(whole_job(n, cap) - limit).max() / limit.max()
        row(f"{n:.0e}", cap, htc(n, cap, cap).space.dim, at_most(seconds, 1), f"{distance:.0e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fockmap.CutoffWarning)  # the last column shows its effect
    with_and_without()
    any_number()
