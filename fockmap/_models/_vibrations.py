"""The vibrational modes of one molecule, as sparse matrices."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._support import _inputs, _memory
from .._support._checks import brief, integer
from .._support._inputs import Array


class Entries(NamedTuple):
    """A square sparse matrix. SciPy's take longer to make than a small model does to solve."""

    rows: Array
    columns: Array
    values: Array
    size: int


def _diagonal(values: Array) -> Entries:
    levels = np.flatnonzero(values)
    return Entries(levels, levels, values[levels], len(values))


def _lowering(quanta: Array, stride: int) -> Entries:
    """b, for a mode with those quanta in each level. One quantum fewer is `stride` levels lower."""
    levels = np.flatnonzero(quanta)
    return Entries(levels - stride, levels, np.sqrt(quanta[levels]), len(quanta))


def kron(electronic: Array, vibrational: Entries) -> Any:
    """Their Kronecker product, as a SciPy sparse array."""
    (i, j), size = electronic.nonzero(), vibrational.size
    rows = (size * i[:, None] + vibrational.rows).ravel()
    columns = (size * j[:, None] + vibrational.columns).ravel()
    values = np.outer(electronic[i, j], vibrational.values).ravel()
    return scipy.sparse.coo_array((values, (rows, columns)), (size * len(electronic),) * 2)


def ladder(m: int) -> tuple[Any, Any]:
    """b and b^H b, as in `fockmap.local` but sparse."""
    _memory.require(1000 * m, f"a mode with {brief(m)} levels")
    quanta = np.arange(m + 1.0)
    return kron(np.eye(1), _lowering(quanta, 1)), kron(np.eye(1), _diagonal(quanta))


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
    `tops` marks the levels in which a mode is at its cutoff.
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
        levels, stride = np.arange(self.size), self.size
        number, energy = np.zeros((2, self.size))
        lowering: list[Entries] = []
        self.tops: dict[str, Array] = {}
        for label, (cutoff, frequency, shifts) in zip(labels, checked, strict=True):
            stride //= cutoff + 1
            quanta = levels // stride % (cutoff + 1)
            number += quanta
            energy += frequency * quanta
            lowering.append(_lowering(quanta, stride))
            if frequency and any(shifts):  # otherwise nothing moves it, and no cutoff is too low
                self.tops[f"m{label}"] = quanta == cutoff
        self.one, self.number, self.energy = map(_diagonal, (np.ones(self.size), number, energy))
        self.force = [
            _force(lowering, [frequency * shifts[s] for _, frequency, shifts in checked], self.size)
            for s in range(states)
        ]
        self.quanta: list[int] = number.astype(int).tolist()
        self.moving = any(force.values.any() for force in self.force)


def _force(lowering: list[Entries], strengths: list[float], size: int) -> Entries:
    """The sum over the modes of strength (b + b^H)."""
    parts = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for b, strength in zip(lowering, strengths, strict=True):
        values = strength * b.values
        parts += [(b.rows, b.columns, values), (b.columns, b.rows, values)]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return Entries(rows, columns, values, size)
