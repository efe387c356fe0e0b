"""Exact numerics for n identical quantum subsystems with levels 0..m.

- The tables: `mapping`, `basis`, `basisall`, `ratios`, `ratiosall`, `sizes` and `binomial`.
- Spaces, which make operators and states: `SymmetricSpace`, `Irrep` and `ProductSpace`. `local` has
  the matrices of one subsystem, and `models` has ready-made Hamiltonians.
- Closed systems: `eigenstates`, `evolve` and `spectrum`.
- Open systems: `DensityMatrix` and `Lindblad`, for `evolve`, `steady_state`, `correlation`,
  `emission_spectrum`, `liouvillian_eigenvalues` and `trajectories`.
- Figures of merit are in `measures`, and pictures in `plot`.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _find_spec("fockmap._kernels.tables.binomial") is None:
    raise ImportError(
        f"fockmap's compiled kernels are missing from {__path__[0]}. If that is a checkout, build "
        "them there with `pip install -e .`, or run Python from another directory to use an "
        "installed copy."
    )

from . import _legacy, local
from ._support._errors import ConvergenceError, CutoffWarning
from ._support._forks import importing as _importing
from ._support._threads import set_workers
from ._tables import (
    Basis,
    Sizes,
    basis,
    basisall,
    binomial,
    mapping,
    rank,
    ratios,
    ratiosall,
    sizes,
    unrank,
)

__version__ = "0.1.0"

_legacy.register()

# Imported at first use, as most of them load SciPy.
_LATER = {
    "DensityMatrix": "._open",
    "Lindblad": "._open",
    "correlation": "._open",
    "emission_spectrum": "._open",
    "liouvillian_eigenvalues": "._open",
    "steady_state": "._open",
    "Trajectories": "._open",
    "trajectories": "._open",
    "Evolution": "._solvers",
    "eigenstates": "._solvers",
    "evolve": "._solvers",
    "fortran": ".fortran",
    "measures": ".measures",
    "models": ".models",
    "plot": ".plot",
    "spectrum": "._solvers",
    "Irrep": "._spaces",
    "shapes": "._spaces",
    "Operator": "._spaces",
    "ProductSpace": "._spaces",
    "Sector": "._spaces",
    "SymmetricSpace": "._spaces",
}

if _TYPE_CHECKING:
    from . import fortran, measures, models, plot
    from ._open import (
        DensityMatrix,
        Lindblad,
        Trajectories,
        correlation,
        emission_spectrum,
        liouvillian_eigenvalues,
        steady_state,
        trajectories,
    )
    from ._solvers import Evolution, eigenstates, evolve, spectrum
    from ._spaces import Irrep, Operator, ProductSpace, Sector, SymmetricSpace, shapes
else:

    def __getattr__(name: str) -> object:
        if name not in _LATER:
            raise AttributeError(f"module 'fockmap' has no attribute {name!r}")
        with _importing():
            module = _import_module(_LATER[name], __name__)
        globals()[name] = found = module if _LATER[name] == f".{name}" else getattr(module, name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATER})


__all__ = [
    "Basis",
    "ConvergenceError",
    "CutoffWarning",
    "DensityMatrix",
    "Evolution",
    "Irrep",
    "Lindblad",
    "Operator",
    "ProductSpace",
    "Sector",
    "Sizes",
    "SymmetricSpace",
    "Trajectories",
    "basis",
    "basisall",
    "binomial",
    "correlation",
    "eigenstates",
    "emission_spectrum",
    "evolve",
    "fortran",
    "liouvillian_eigenvalues",
    "local",
    "mapping",
    "measures",
    "models",
    "plot",
    "rank",
    "ratios",
    "ratiosall",
    "set_workers",
    "shapes",
    "sizes",
    "spectrum",
    "steady_state",
    "trajectories",
    "unrank",
]
