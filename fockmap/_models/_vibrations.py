"""The vibrational modes of one molecule, as sparse matrices."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._engine import diagonal_matrix
from .._support import _inputs, _memory
from .._support._checks import brief, integer


def kron(*factors: Any) -> Any:
    total = diagonal_matrix(np.ones(1))
    for factor in factors:
        total = scipy.sparse.kron(total, scipy.sparse.coo_array(factor), "csr")
    return total


def ladder(m: int) -> tuple[Any, Any, Any]:
    """b, b^H b and the projector on the top level, as in `fockmap.local` but sparse."""
    _memory.require(1000 * m, f"a mode with {brief(m)} levels")
    levels, shape = np.arange(m + 1), (m + 1, m + 1)
    return (
        scipy.sparse.csr_array((np.sqrt(levels[1:]), (levels[:-1], levels[1:])), shape),
        scipy.sparse.csr_array((levels * 1.0, (levels, levels)), shape),
        scipy.sparse.csr_array(([1.0], ([m], [m])), shape),
    )


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _shifts(name: str, value: Any, states: int) -> list[float]:
    if states > 1 and _is_list(value):
        if len(value) != states:
            raise ValueError(f"{name} must be a number, or a pair for S and T, not {brief(value)}")
        return [_inputs.real(name, x) for x in value]
    return [_inputs.real(name, value)] * states


class Vibrations:
    """Modes in the order of `numpy.kron`, which `states` excited electronic states displace.

    `energy` is the sum of vibration b^H b, and `force[s]` that of vibration displacement (b + b^H).
    `quanta` is the diagonal of `number`, and `moving` says whether any force can change it.
    """

    def __init__(self, m: Any, vibration: Any, displacement: Any, states: int) -> None:
        several = _is_list(m)
        for name, given in (("vibration", vibration), ("displacement", displacement)):
            if several and not (_is_list(given) and len(given) == len(m)):
                raise ValueError(
                    f"{name} must have one entry for each of the {len(m)} modes in m, "
                    f"not {brief(given)}"
                )
        modes = (
            zip(m, vibration, displacement, strict=True)
            if several
            else [(m, vibration, displacement)]
        )
        labels = [f"[{i}]" for i in range(len(m))] if several else [""]
        checked = [
            (
                integer(f"m{label}", cutoff),
                _inputs.real(f"vibration{label}", frequency),
                _shifts(f"displacement{label}", shifts, states),
            )
            for label, (cutoff, frequency, shifts) in zip(labels, modes, strict=True)
        ]
        sizes = [cutoff + 1 for cutoff, _, _ in checked]
        self.size = math.prod(sizes)
        _memory.require(2000 * self.size * len(sizes), f"a molecule with m={brief(m)}")
        self.one = diagonal_matrix(np.ones(self.size))
        self.energy = self.number = 0 * self.one
        self.force = [0 * self.one] * states
        self.tops = {}
        for i, (cutoff, frequency, shifts) in enumerate(checked):
            before, after = (
                diagonal_matrix(np.ones(math.prod(s))) for s in (sizes[:i], sizes[i + 1 :])
            )
            b, number, top = (kron(before, matrix, after) for matrix in ladder(cutoff))
            self.number = self.number + number
            self.energy = self.energy + frequency * number
            self.force = [
                f + frequency * x * (b + b.T) for f, x in zip(self.force, shifts, strict=True)
            ]
            if frequency and any(shifts):  # otherwise nothing moves it, and no cutoff is too low
                self.tops[f"m{labels[i]}"] = top
        self.quanta: list[int] = self.number.diagonal().astype(int).tolist()
        self.moving = any(force.count_nonzero() for force in self.force)
