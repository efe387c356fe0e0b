"""Spaces, sectors, their states, and the `Operator`s that act in them.

This layer checks what users give and turns it into the engine's orderings and expressions.
"""

from ._amplitudes import factor_state, product_amplitudes, product_logs, unit
from ._charges import condition as charge_condition
from ._charges import per_level
from ._cutoffs import TOP_WEIGHT_LIMIT, top_operators, warn_of_cutoffs
from ._factors import Irrep, ProductSpace, SymmetricSpace
from ._full_space import size as full_size
from ._operator import Operator, as_operator
from ._patterns import checked as checked_shape
from ._patterns import in_full as shape_in_full
from ._patterns import shapes
from ._reduced import Split
from ._reduced import density_matrix as reduced_ket
from ._space import Cutoffs, Space, common_space
from ._spaces import Sector, WholeSpace

__all__ = [
    "TOP_WEIGHT_LIMIT",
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
    "charge_condition",
    "checked_shape",
    "common_space",
    "factor_state",
    "full_size",
    "per_level",
    "product_amplitudes",
    "product_logs",
    "reduced_ket",
    "shape_in_full",
    "shapes",
    "top_operators",
    "unit",
    "warn_of_cutoffs",
]
