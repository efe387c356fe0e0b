"""All that a solver may know of an operator."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._support._inputs import Array

Multiply = Callable[[Array, Array], None]  # (x, y): y = A x, for distinct C-ordered arrays


class LinearMap(Protocol):
    """A square matrix that need not be stored. Whatever offers this can be given to any solver."""

    @property
    def dim(self) -> int:
        """The number of rows."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""

    @property
    def spare_vectors(self) -> int:
        """How many vectors a product allocates for intermediate results."""

    @property
    def scale(self) -> float:
        """The size of the largest coefficient that it was written with."""

    @property
    def quick_diagonal(self) -> bool:
        """Whether `diagonal` costs no more than some dozens of products."""

    def entries(self) -> float | None:
        """About how many entries the matrix has; None if they are many, or costly to make."""

    def multiplier(self) -> Multiply:
        """The quickest way to make many products with vectors. It may store a matrix."""

    def bounds(self) -> tuple[float, float]:
        """An interval that holds the spectrum, if the map is Hermitian."""

    def norm(self) -> float:
        """An upper bound on the spectral norm."""

    def diagonal(self) -> Array:
        """The diagonal of the matrix."""

    def row_length(self, rows: range | None = None) -> float:
        """About how many entries one of these rows of the stored matrix has."""

    def matrix(self, rows: range | None = None) -> Any:
        """These rows, by default all, as a sorted `scipy.sparse.csr_array`."""

    def band(self) -> int | None:
        """The largest |row - column| of any entry; None if that is large, or costly to find."""
