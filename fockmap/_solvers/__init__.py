"""Eigenstates, evolution and spectra.

The public functions take `Operator`s and check them. The algorithms behind them are written once,
against the engine's `LinearMap`. `evolve` serves any `System`, which is how open systems plug in.
"""

from ._arguments import by_key, checked_breaks, checked_times, checked_tol
from ._centring import centred
from ._coefficients import Coefficient, checked, coefficient, is_coefficient
from ._driven import Driven
from ._eigenstates import eigenstates, require_memory
from ._evolve import Evolution, evolve
from ._pieces import DEGREE, Pieces, Scan
from ._requirements import limited, require_vectors
from ._run import Run
from ._series import series
from ._spectrum import spectrum
from ._stepping import Stepper
from ._system import Meter, Solvable, System
from ._watched_spectrum import watched_spectrum

__all__ = [
    "DEGREE",
    "Coefficient",
    "Driven",
    "Evolution",
    "Meter",
    "Pieces",
    "Run",
    "Scan",
    "Solvable",
    "Stepper",
    "System",
    "by_key",
    "centred",
    "checked",
    "checked_breaks",
    "checked_times",
    "checked_tol",
    "coefficient",
    "eigenstates",
    "evolve",
    "is_coefficient",
    "limited",
    "require_memory",
    "require_vectors",
    "series",
    "spectrum",
    "watched_spectrum",
]
