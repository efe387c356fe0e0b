"""Estimate what rounding does to the observables of an open system.

No norm of the vector bounds that: an observable can weigh an entry by up to d^(n/2). So solvers
add a small imaginary error to each entry, as large as their own. It makes the density matrix
slightly non-Hermitian, and that part evolves apart from the rest, just as the true errors do. How
far an observable sees it measures how far it can be trusted.
"""

import numpy as np

from .._support import _vectors
from .._support._errors import ConvergenceError
from .._support._inputs import Array

LIMIT = 1e-9  # on the estimate, relative to the observable's largest possible value
TINY_LIMIT = 1e-7  # in a steady state, relative to the terms that make up the value
ADVICE = "this is a limit of the vector form, so solve the equation with a fockmap.DensityMatrix"


def noise(size: int) -> Array:
    """Imaginary relative errors, the size of one rounding."""
    return 2j * np.finfo(float).eps * _vectors.random(size, float, 3)


def lost(what: str, sign: str) -> ConvergenceError:
    return ConvergenceError(f"rounding has cost {what} too many digits: {sign}; {ADVICE}")


def check(what: str, error: float, scale: float = 1.0, limit: float = LIMIT) -> None:
    if not error <= limit * scale:
        raise lost(what, f"its relative error is about {error / scale:.1g}, above {limit:g}")
