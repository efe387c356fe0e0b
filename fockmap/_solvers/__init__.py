"""Eigenstates, evolution and spectra.

The public functions take `Operator`s and check them. The algorithms behind them are written once,
against the engine's `LinearMap`. `evolve` serves any `System`, which is how open systems plug in.
"""

from ._driven import Driven
from ._eigenstates import eigenstates, require_memory
from ._evolve import Evolution, Meter, System, evolve
from ._requirements import limited, require_vectors
from ._spectrum import spectrum
from ._unitary import Steps, check_duration

__all__ = [
    "Driven",
    "Evolution",
    "Meter",
    "Steps",
    "System",
    "check_duration",
    "eigenstates",
    "evolve",
    "limited",
    "require_memory",
    "require_vectors",
    "spectrum",
]
