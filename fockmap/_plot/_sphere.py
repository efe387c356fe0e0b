"""A function on the sphere as a map."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._support import _inputs
from .._support._inputs import Array
from .._support._names import public
from ._axes import axes_or_new

_ROUNDING = 1e-7  # of the largest value: solvers leave errors below that
_GLOBES = ("aitoff", "hammer", "lambert", "mollweide")


def _edges(centres: Array, low: float = -math.inf, high: float = math.inf) -> Array:
    """Of the cells around ascending points. The limits hold if the points keep to them."""
    halves = np.diff(centres) / 2
    first, last = halves[[0, -1]] if len(halves) else (0.05, 0.05)
    edges = np.r_[centres[0] - first, centres[1:] - halves, centres[-1] + last]
    return edges.clip(min(low, centres[0]), max(high, centres[-1]))  # type: ignore[no-any-return]


def _wrapped(edges: Array, table: Array) -> tuple[Array, Array]:
    """The same cells from -pi to pi. The edge of a globe may cut one, and gaps stay blank."""
    turn = 2 * math.pi
    inside = np.where(np.abs(edges) > math.pi, (edges + math.pi) % turn - math.pi, edges)
    cuts = np.unique(np.r_[-math.pi, inside, math.pi])
    middles = edges[0] + ((cuts[1:] + cuts[:-1]) / 2 - edges[0]) % turn
    padded = np.pad(table, ((0, 0), (0, 1)), constant_values=np.nan)
    return cuts, np.ma.masked_invalid(padded[:, edges[1:].searchsorted(middles)])


def _ticks_in_pi(axis: Any, edges: Array) -> None:
    """At multiples of pi/2, if the map has from three to nine of them."""
    first, last = math.ceil(edges[0] / (math.pi / 2)), math.floor(edges[-1] / (math.pi / 2))
    if not 2 <= last - first <= 8:
        return
    turns, labels = [Fraction(i, 2) for i in range(first, last + 1)], []
    for turn in turns:
        factor = {1: "", -1: "-"}.get(turn.numerator, turn.numerator)
        labels.append(f"${factor}\\pi{'/2' * (turn.denominator - 1)}$" if turn else "$0$")
    axis.set_ticks([math.pi * float(turn) for turn in turns], labels)


@public("fockmap.plot")
def sphere(values: Any, theta: Any, phi: Any, ax: Any = None) -> Any:
    """Draw a function on the sphere as a map, with the north pole (theta = 0) at the top.

    If some values are negative, beyond 1e-7 of the largest, the scale runs from blue through white
    at zero to red. Otherwise it runs from pale at zero to dark red.

    Args:
        values: A real array of shape `(len(theta), len(phi))`, as from `measures.wigner`.
        theta: The polar angles, in radians. They may cover just a part of the sphere.
        phi: The azimuths, in radians.
        ax: The Matplotlib axes to draw on, by default those of a new figure. Axes with a
            projection such as "mollweide" give a globe, with phi = 0 in the middle.

    Returns:
        The axes. A colour bar stands beside them.

    Raises:
        TypeError: An array is not real, or `ax` is no Matplotlib axes.
        ValueError: An array has the wrong shape or is not finite, or `theta` leaves 0..pi on a
            globe.
        ImportError: Matplotlib is not installed.
    """
    theta, phi = _inputs.reals("theta", theta), _inputs.reals("phi", phi)
    values, shape = _inputs.array("values", values), (len(theta), len(phi))
    if values.shape != shape:
        raise ValueError(
            f"values must have the shape (len(theta), len(phi)) = {shape}, not {values.shape}"
        )
    values = _inputs.reals("values", values.ravel()).reshape(shape)
    ax = axes_or_new(ax)

    globe = ax.name in _GLOBES
    if globe and not -1e-9 <= theta.min() <= theta.max() <= math.pi + 1e-6:
        raise ValueError("on a globe, theta must lie between 0 and pi")
    (theta, rows), (phi, columns) = (np.unique(x, return_index=True) for x in (theta, phi))
    largest = float(np.abs(values).max()) or 1.0
    signed = values.min() < -_ROUNDING * largest
    x, y, table = _edges(phi), _edges(theta, 0, math.pi), values[np.ix_(rows, columns)]
    if globe:
        x, table = _wrapped(x, table)
    mesh = ax.pcolormesh(
        x,
        math.pi / 2 - y if globe else y,
        table,
        cmap="RdBu_r" if signed else "Reds",
        vmin=-largest if signed else 0,
        vmax=largest,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, shrink=0.6 if globe else 1)
    if globe:
        ax.set(xticklabels=[], yticklabels=[])
    else:
        _ticks_in_pi(ax.xaxis, x)
        _ticks_in_pi(ax.yaxis, y)
        ax.set(xlabel=r"$\phi$", ylabel=r"$\theta$", xlim=(x[0], x[-1]), ylim=(y[-1], y[0]))
    return ax
