"""Exact numerics for n identical quantum subsystems with levels 0..m, in their symmetric space."""

from importlib.util import find_spec as _find_spec

if _find_spec("fockmap._counting") is None:
    raise ImportError(
        f"fockmap's compiled kernels are missing from {__path__[0]}. If that is a checkout, build "
        "them there with `pip install -e .`, or run Python from another directory to use an "
        "installed copy."
    )

from ._tables import basis, basisall, binomial, mapping, rank, ratios, ratiosall, sizes, unrank
from ._threads import set_workers

__version__ = "0.1.0"

__all__ = [
    "basis",
    "basisall",
    "binomial",
    "mapping",
    "rank",
    "ratios",
    "ratiosall",
    "set_workers",
    "sizes",
    "unrank",
]
