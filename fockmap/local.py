"""The usual matrices of one subsystem with levels 0..m. Level 0 is always the lowest."""

from typing import Any as _Any

import numpy as _np
from numpy.typing import NDArray as _NDArray

from . import _checks, _memory

__all__ = ["create", "destroy", "number", "spin", "transition"]


def _levels(m: int) -> _NDArray[_np.float64]:
    d = _checks.integer("m", m) + 1
    _memory.require(8 * d * d, f"a dense matrix for m={m}", "operators take sparse matrices too")
    return _np.arange(d, dtype=float)


def destroy(m: int) -> _NDArray[_np.float64]:
    """b, with b |l> = sqrt(l) |l - 1>."""
    return _np.diag(_np.sqrt(_levels(m)[1:]), 1)


def create(m: int) -> _NDArray[_np.float64]:
    """The adjoint of `destroy(m)`."""
    return _np.diag(_np.sqrt(_levels(m)[1:]), -1)


def number(m: int) -> _NDArray[_np.float64]:
    """diag(0, 1, ..., m)."""
    return _np.diag(_levels(m))


def transition(m: int, to: int, source: int) -> _NDArray[_np.float64]:
    """|to><source|."""
    d = len(_levels(m))
    matrix = _np.zeros((d, d))
    matrix[_checks.integer("to", to, 0, d - 1), _checks.integer("source", source, 0, d - 1)] = 1
    return matrix


def spin(m: int, axis: str) -> _NDArray[_Any]:
    """The component "x", "y", "z", "+" or "-" of a spin m / 2, whose level l has S_z = l - m / 2.

    So spin(1, "z") is diag(-1/2, 1/2). QuTiP orders the levels the other way round.
    """
    levels = _levels(m)
    if not isinstance(axis, str) or axis not in ("x", "y", "z", "+", "-"):
        raise ValueError(f"axis must be 'x', 'y', 'z', '+' or '-', not {_checks.brief(axis)}")
    if axis == "z":
        return _np.diag(levels - m / 2)
    steps = _np.sqrt(levels[1:] * levels[:0:-1])
    if axis in "+-":
        return _np.diag(steps, 1 if axis == "-" else -1)
    up = steps / 2 if axis == "x" else steps / 2j
    return _np.diag(up, -1) + _np.diag(up.conj(), 1)
