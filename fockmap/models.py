"""Ready-made Hamiltonians of n identical emitters or molecules in one mode of a cavity.

Each function returns a `Model`. In its space, factor 0 is the cavity and factor 1 is the
emitters, of which only the permutation-symmetric states are kept. Energies are in any one unit,
with hbar = 1. In the equations, a removes a photon and a^H is its adjoint.
"""

from ._models import Model, dicke, holstein_tavis_cummings, singlet_triplet
from ._models._absorption import _kicked, _photon_added  # noqa: F401  (version 1 pickles)

__all__ = ["Model", "dicke", "holstein_tavis_cummings", "singlet_triplet"]
