"""The axes to draw on. Matplotlib is imported only here, and only when a picture is asked for."""

from typing import Any

from .._support import _forks
from .._support._checks import brief


def axes_or_new(ax: Any) -> Any:
    try:
        with _forks.importing():
            from matplotlib.axes import Axes

            if ax is None:  # a user's own figure needs no pyplot, and so no display
                from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("fockmap.plot needs Matplotlib: pip install matplotlib") from error
    if ax is None:
        return pyplot.subplots(figsize=(6, 3.6), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one of Matplotlib's Axes, or None, not {brief(ax)}")
    if ax.name == "3d":
        raise TypeError('ax must be flat axes, not "3d"; projection="mollweide" gives a globe')
    return ax
