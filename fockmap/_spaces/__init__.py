"""Spaces, sectors, their states, and the `Operator`s that act in them.

This layer checks what users give and turns it into the engine's orderings and expressions.
"""

from ._amplitudes import product_amplitudes, unit
from ._charges import per_level
from ._cutoffs import top_operators, warn_of_cutoffs
from ._factors import Irrep, ProductSpace, SymmetricSpace
from ._operator import Operator, as_operator
from ._patterns import shapes
from ._reduced import Split
from ._space import Cutoffs, Space, common_space
from ._spaces import Sector, WholeSpace

__all__ = [
    "Cutoffs",
    "Irrep",
    "Operator",
    "ProductSpace",
    "Sector",
    "Space",
    "Split",
    "SymmetricSpace",
    "WholeSpace",
    "as_operator",
    "common_space",
    "per_level",
    "product_amplitudes",
    "shapes",
    "top_operators",
    "unit",
    "warn_of_cutoffs",
]
