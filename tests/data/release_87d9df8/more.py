"""The objects of more.pickle, which commit 87d9df8 wrote, beyond those of objects.pickle."""

import math
import warnings

import numpy as np

import fockmap
from fockmap import local, models


def objects():
    model = models.dicke(2, 2, 1, 1, 0.9)
    space = model.space
    a, x = space.collective(local.destroy(2), on=0), space.collective(local.spin(1, "x"), on=1)
    parity = [range(3), [0, 1]]
    spins = fockmap.SymmetricSpace(6, 1)
    X, Z = (spins.collective(local.spin(1, axis)) for axis in "xz")
    window = spins.sector([0, 1], range(1, 5))
    H = [model.hamiltonian, (a.H @ a, math.cos)]
    return {
        "model": model,
        "driven": fockmap.Lindblad(H, [a], [(local.destroy(1), 1)], charges=parity, modulus=2),
        "even": (model.hamiltonian + x**6).restrict(space.sector(parity, 0, 2)),
        "projected": X.restrict(window) @ X.restrict(window) + (X**5 @ Z).restrict(window),
        "error": fockmap.ConvergenceError("stored"),
        "functions": [fockmap.eigenstates, fockmap.evolve, fockmap.spectrum, fockmap.mapping],
    }


def numbers(o):
    model, system = o["model"], o["driven"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rho = system.product_state([1, 0, 0], [0, 1])
        found = {
            "driven": fockmap.evolve(system, rho, [0, 1]).state,
            "even": fockmap.eigenstates(o["even"], 2)[0],
            "absorption": model.absorption([0.5, 1], 0.1),
            "projected": o["projected"].toarray(),
        }
    return found | {"warnings": np.array([w.category is fockmap.CutoffWarning for w in caught])}
