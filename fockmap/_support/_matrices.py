"""The matrices that `fockmap.local` offers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _checks, _memory
from ._names import public


def _levels(m: int) -> NDArray[np.float64]:
    d = _checks.integer("m", m) + 1
    _memory.require(8 * d * d, f"a dense matrix for m={m}", "operators take sparse matrices too")
    return np.arange(d, dtype=float)


@public("fockmap.local")
def destroy(m: int) -> NDArray[np.float64]:
    """b, with b |l> = sqrt(l) |l - 1>."""
    return np.diag(np.sqrt(_levels(m)[1:]), 1)


@public("fockmap.local")
def create(m: int) -> NDArray[np.float64]:
    """The adjoint of `destroy(m)`."""
    return np.diag(np.sqrt(_levels(m)[1:]), -1)


@public("fockmap.local")
def number(m: int) -> NDArray[np.float64]:
    """diag(0, 1, ..., m)."""
    return np.diag(_levels(m))


@public("fockmap.local")
def transition(m: int, to: int, source: int) -> NDArray[np.float64]:
    """|to><source|."""
    d = len(_levels(m))
    matrix = np.zeros((d, d))
    matrix[_checks.integer("to", to, 0, d - 1), _checks.integer("source", source, 0, d - 1)] = 1
    return matrix


@public("fockmap.local")
def spin(m: int, axis: str) -> NDArray[Any]:
    """The component "x", "y", "z", "+" or "-" of a spin m / 2, whose level l has S_z = l - m / 2.

    So spin(1, "z") is diag(-1/2, 1/2). QuTiP orders the levels the other way round.
    """
    levels = _levels(m)
    if not isinstance(axis, str) or axis not in ("x", "y", "z", "+", "-"):
        raise ValueError(f"axis must be 'x', 'y', 'z', '+' or '-', not {_checks.brief(axis)}")
    if axis == "z":
        return np.diag(levels - m / 2)
    steps = np.sqrt(levels[1:] * levels[:0:-1])
    if axis in "+-":
        return np.diag(steps, 1 if axis == "-" else -1)
    up = steps / 2 if axis == "x" else steps / 2j
    return np.diag(up, -1) + np.diag(up.conj(), 1)
