"""Emitters and molecules in a cavity. The cavity is factor 0, and the n emitters are factor 1."""

from ._models import Model, dicke, holstein_tavis_cummings, singlet_triplet
from ._models._absorption import _kicked, _photon_added  # noqa: F401  (version 1 pickles)

__all__ = ["Model", "dicke", "holstein_tavis_cummings", "singlet_triplet"]
