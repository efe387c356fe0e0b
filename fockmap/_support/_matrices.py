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
    """The annihilation operator b of an oscillator with at most m quanta.

        b |l> = sqrt(l) |l - 1>

    Args:
        m: The highest level. The levels are 0..m.

    Returns:
        A real array of shape (m + 1, m + 1).

    Raises:
        TypeError: If m is not an integer.
        ValueError: If m is negative.
        MemoryError: If the matrix would not fit in memory.
    """
    return np.diag(np.sqrt(_levels(m)[1:]), 1)


@public("fockmap.local")
def create(m: int) -> NDArray[np.float64]:
    """The creation operator of an oscillator with at most m quanta: the adjoint of `destroy`.

        b^H |l> = sqrt(l + 1) |l + 1>  for l < m,    b^H |m> = 0

    Args:
        m: The highest level. The levels are 0..m.

    Returns:
        A real array of shape (m + 1, m + 1).

    Raises:
        TypeError: If m is not an integer.
        ValueError: If m is negative.
        MemoryError: If the matrix would not fit in memory.
    """
    return np.diag(np.sqrt(_levels(m)[1:]), -1)


@public("fockmap.local")
def number(m: int) -> NDArray[np.float64]:
    """The number operator of an oscillator with at most m quanta.

        b^H b = diag(0, 1, ..., m)

    Args:
        m: The highest level. The levels are 0..m.

    Returns:
        A real array of shape (m + 1, m + 1).

    Raises:
        TypeError: If m is not an integer.
        ValueError: If m is negative.
        MemoryError: If the matrix would not fit in memory.
    """
    return np.diag(_levels(m))


@public("fockmap.local")
def transition(m: int, to: int, source: int) -> NDArray[np.float64]:
    """The matrix |to><source|, which takes a subsystem from one level to another.

    If the two levels are the same, it is the projector on that level.

    Args:
        m: The highest level. The levels are 0..m.
        to: The level afterwards.
        source: The level before.

    Returns:
        A real array of shape (m + 1, m + 1), with a single 1 at `[to, source]`.

    Raises:
        TypeError: If an argument is not an integer.
        ValueError: If m is negative, or a level lies outside 0..m.
        MemoryError: If the matrix would not fit in memory.
    """
    d = len(_levels(m))
    matrix = np.zeros((d, d))
    matrix[_checks.integer("to", to, 0, d - 1), _checks.integer("source", source, 0, d - 1)] = 1
    return matrix


@public("fockmap.local")
def spin(m: int, axis: str) -> NDArray[Any]:
    """A component of a spin of size S = m/2. So m = 1 is spin 1/2, and m = 2 is spin 1.

        S_z |l> = (l - m/2) |l>,    S_+ |l> = sqrt((l + 1)(m - l)) |l + 1>,    S_+ = S_x + i S_y

    Level 0 is the lowest, so `spin(1, "z")` is diag(-1/2, 1/2). QuTiP orders the levels the other
    way round. The Pauli matrices, in this order of levels, are `2 * spin(1, axis)`.

    Args:
        m: The highest level, which is twice the spin.
        axis: "x", "y" or "z"; or "+" or "-" for the raising or lowering operator.

    Returns:
        An array of shape (m + 1, m + 1), which is complex for "y" and otherwise real.

    Raises:
        TypeError: If m is not an integer.
        ValueError: If m is negative, or the axis is none of these five.
        MemoryError: If the matrix would not fit in memory.
    """
    try:
        levels = _levels(m)
    except TypeError as error:
        hint = "spin(m, axis) is spin m/2, so spin 1/2 is m=1 and spin 1 is m=2"
        raise TypeError(f"{error}: {hint}") from None
    if not isinstance(axis, str) or axis not in ("x", "y", "z", "+", "-"):
        raise ValueError(f"axis must be 'x', 'y', 'z', '+' or '-', not {_checks.brief(axis)}")
    if axis == "z":
        return np.diag(levels - m / 2)
    steps = np.sqrt(levels[1:] * levels[:0:-1])
    if axis in "+-":
        return np.diag(steps, 1 if axis == "-" else -1)
    up = steps / 2 if axis == "x" else steps / 2j
    return np.diag(up, -1) + np.diag(up.conj(), 1)
