"""Pictures on Matplotlib's axes: one file for each. Arguments are checked before any is drawn."""

from ._curves import expectations
from ._populations import populations
from ._sphere import sphere

__all__ = ["expectations", "populations", "sphere"]
