"""The seven routines, with `rank` and `unrank`.

Each checks its arguments, allocates the table and shares its rows among threads. `_fortran` holds
the same routines in the conventions of the original library. Nothing here loads SciPy.
"""

from ._routines import (
    Basis,
    Sizes,
    basis,
    basisall,
    binomial,
    dimension,
    mapping,
    rank,
    ratios,
    ratiosall,
    sizes,
    unrank,
)

__all__ = [
    "Basis",
    "Sizes",
    "basis",
    "basisall",
    "binomial",
    "dimension",
    "mapping",
    "rank",
    "ratios",
    "ratiosall",
    "sizes",
    "unrank",
]
