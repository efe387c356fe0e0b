"""The vector form: a density matrix as a vector of the symmetric space with d^2 levels."""

from ._doubling import charges_of, within_reach
from ._form import VectorForm

__all__ = ["VectorForm", "charges_of", "within_reach"]
