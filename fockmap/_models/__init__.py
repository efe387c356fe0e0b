"""Ready-made models of emitters and molecules in a cavity, with their vibrations and absorption."""

from ._cavity import dicke, holstein_tavis_cummings, singlet_triplet
from ._model import Model

__all__ = ["Model", "dicke", "holstein_tavis_cummings", "singlet_triplet"]
