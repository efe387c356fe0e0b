"""Open systems: permutation-invariant Lindblad equations, their evolution and steady states.

`_density` holds a state as blocks, and `_blocks` has the equation on them. `_vector` is the vector
form, in which a state is a vector of the symmetric space with d^2 levels.
"""

from ._correlation import correlation
from ._density import DensityMatrix
from ._lindblad import Lindblad
from ._stationary import emission_spectrum, liouvillian_eigenvalues, steady_state
from ._trajectories import Trajectories, trajectories

__all__ = [
    "DensityMatrix",
    "Lindblad",
    "Trajectories",
    "correlation",
    "emission_spectrum",
    "liouvillian_eigenvalues",
    "steady_state",
    "trajectories",
]
