"""Figures of merit of a ket or a density matrix, and its functions on the sphere.

`_states.py` turns either into a weighted list of the forms of `_open/_density`, so that a ket stays
a vector and a product stays its single states.
"""

from ._fisher import fisher_information
from ._levels import level_entropy
from ._sphere import husimi, wigner
from ._spins import spin_populations
from ._squeezing import spin_squeezing

__all__ = [
    "fisher_information",
    "husimi",
    "level_entropy",
    "spin_populations",
    "spin_squeezing",
    "wigner",
]
