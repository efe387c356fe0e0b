"""Where in the triangle of exchange symmetries a state has its weight."""

from typing import Any

import numpy as np

from .._measures import spin_populations
from .._open import DensityMatrix
from .._support._checks import brief
from .._support._inputs import Array
from .._support._names import public
from ._axes import axes_or_new

_MOST_CELLS = 401  # along a side


def _cells(ax: Any, x: Array, y: Array, table: Array, label: str) -> None:
    """A mesh with those edges, which is blank wherever the table is NaN."""
    from matplotlib.ticker import MaxNLocator

    mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(table), vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _binned(rows: Array, columns: Array, weights: Array, allowed: Array) -> Array:
    table = np.where(allowed, 0.0, np.nan)
    np.add.at(table, (rows, columns), weights)
    return table


def _label(step: int) -> str:
    return "probability" + f" in {step} x {step} cells" * (step > 1)


def _two_levels(rho: DensityMatrix, on: int, n: int, ax: Any) -> Any:
    twice_j, level, weights = spin_populations(rho, on)
    ax, step = axes_or_new(ax), n // _MOST_CELLS + 1
    pairs = (n - twice_j) // 2  # j = n/2 - pairs, and Jz = excited - n/2
    x, y = np.arange(0, n // 2 + step + 1, step), np.arange(0, n + step + 1, step)
    allowed = (x[:-1] < y[1:, None]) & (x[:-1] <= n - y[:-1, None])
    table = _binned((pairs + level) // step, pairs // step, weights, allowed)
    _cells(ax, n / 2 + 0.5 - x[::-1], y - n / 2 - 0.5, table[:, ::-1], _label(step))
    ax.set(xlabel="total spin $j$", ylabel="$J_z$")
    return ax


def _three_levels(rho: DensityMatrix, on: int, n: int, ax: Any) -> Any:
    found = rho.probabilities()
    shapes, weights = np.array([key[on] for key in found]), np.array(list(found.values()))
    ax, step = axes_or_new(ax), n // 2 // _MOST_CELLS + 1
    x, y = np.arange(0, n // 2 + step + 1, step), np.arange(0, n // 3 + step + 1, step)
    least = y[:-1, None]
    allowed = (least < x[1:]) & (2 * np.maximum(x[:-1], least) + least <= n)
    table = _binned(shapes[:, 2] // step, shapes[:, 1] // step, weights, allowed)
    _cells(ax, x - 0.5, y - 0.5, table, _label(step))
    ax.set(xlabel="second row of the shape", ylabel="third row of the shape")
    return ax


@public("fockmap.plot")
def populations(rho: DensityMatrix, ax: Any = None, *, on: int | None = None) -> Any:
    """Draw how a state is spread over the exchange symmetries of one ensemble.

    For two levels, this is the probability of each total spin j and each Jz, in the triangle
    |Jz| <= j. For three, it is the probability of each shape, against its second and third rows.
    If a side has more than about 400 cells, neighbouring ones are added up.

    Args:
        rho: A `DensityMatrix`.
        ax: The Matplotlib axes to draw on, by default those of a new figure.
        on: The factor of a product that is meant, counting from 0.

    Returns:
        The axes. A colour bar stands beside them.

    Raises:
        TypeError: `rho` is no `DensityMatrix`, `ax` is no Matplotlib axes, or `on` is missing on
            a product of several factors.
        ValueError: The factor does not have two or three levels, or `on` is out of range.
        ImportError: Matplotlib is not installed.
    """
    if not isinstance(rho, DensityMatrix):
        raise TypeError(
            f"rho must be a fockmap DensityMatrix, not {brief(rho)}; "
            "DensityMatrix.pure makes one from a vector"
        )
    n, m = rho.space._states.factors[on := rho.space._on(on)]
    if m not in (1, 2):
        raise ValueError(
            f"populations draws two or three levels, but factor {on} of {rho.space!r} has {m + 1}; "
            "rho.probabilities() lists its shapes"
        )
    return (_two_levels if m == 1 else _three_levels)(rho, on, n, ax)
