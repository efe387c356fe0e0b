"""The check that a user's matrix is a density matrix."""

import numpy as np

from .._support._inputs import Array

SLACK = 1e-8  # of its trace, symmetry and positivity


def _require(name: str, skew: float, trace: complex, lowest: float) -> None:
    if skew > SLACK:
        raise ValueError(f"{name} is not a density matrix: it is not Hermitian")
    if abs(trace - 1) > SLACK:
        raise ValueError(f"{name} is not a density matrix: its trace is {trace.real:.9g}")
    if lowest < -SLACK:
        raise ValueError(f"{name} is not a density matrix: it has a probability of {lowest:.2g}")


def require_density_matrix(name: str, matrix: Array) -> None:
    skew = np.abs(matrix - matrix.conj().T).max()
    _require(name, skew, matrix.trace(), np.linalg.eigvalsh(matrix)[0])


def require_probabilities(name: str, diagonal: Array) -> None:
    """The same for a diagonal matrix."""
    _require(name, 2 * np.abs(diagonal.imag).max(), diagonal.sum(), diagonal.real.min())
