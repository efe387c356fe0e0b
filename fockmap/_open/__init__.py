"""Open systems: permutation-invariant Lindblad equations, their evolution and steady states.

A density matrix is held as a vector of the symmetric space with d^2 levels, the vector form.
"""

from ._density import DensityMatrix
from ._lindblad import Lindblad

__all__ = ["DensityMatrix", "Lindblad"]
