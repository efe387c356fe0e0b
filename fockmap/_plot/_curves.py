"""The observables of an evolution, or of trajectories, against time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._support._checks import brief
from .._support._inputs import Array
from .._support._names import public
from ._axes import axes_or_new

_ROUNDING = 1e-9  # an imaginary part, over the largest value


def _named(values: Any) -> dict[Any, Any]:
    return dict(values) if isinstance(values, Mapping) else dict(enumerate(values))


def _is_real(values: Array) -> bool:
    return bool((np.abs(values.imag) <= _ROUNDING * np.abs(values).max(initial=0)).all())


def _curves(name: str, values: Array, error: Array | None) -> Iterator[tuple[str, Array, Any]]:
    """The label, the values and any error of each real curve."""
    if values.ndim == 2:
        for i, column in enumerate(values.T):
            yield from _curves(f"{name}[{i}]", column, None if error is None else error[:, i])
    elif _is_real(values[np.isfinite(values)]):
        yield name, values.real, error
    else:
        yield f"Re {name}", values.real, error  # that of the complex mean, which bounds both
        yield f"Im {name}", values.imag, error


@public("fockmap.plot")
def expectations(result: Any, ax: Any = None) -> Any:
    """Draw each observable of a result against time.

    A complex observable gives two curves, and one with a list of values at each time gives a curve
    for each. Larger arrays, such as a Wigner function, are left out. The mean of trajectories has
    a band of one standard error on either side.

    Args:
        result: What `fockmap.evolve` or `fockmap.trajectories` returned.
        ax: The Matplotlib axes to draw on, by default those of a new figure.

    Returns:
        The axes, with a legend.

    Raises:
        TypeError: `result` is no such result, or `ax` is no Matplotlib axes.
        ValueError: The result has no observable that can be drawn.
        ImportError: Matplotlib is not installed.
    """
    if not (hasattr(result, "times") and hasattr(result, "expect")):
        raise TypeError(f"result must come from evolve or trajectories, not {brief(result)}")
    errors = _named(getattr(result, "error", {}))
    curves: list[tuple[str, Array, Any]] = []
    for key, given in _named(result.expect).items():
        name = str(key) if isinstance(result.expect, Mapping) else f"observable {key}"
        if (values := np.asarray(given)).dtype.kind in "biufc" and values.ndim <= 2:
            curves += _curves(name, values.astype(np.result_type(values, float)), errors.get(key))
    if not curves:
        raise ValueError("result has no observable to draw; give the solver some observables")
    ax = axes_or_new(ax)
    for label, values, error in curves:
        shown = " " * label.startswith("_") + label  # which a legend would leave out
        (line,) = ax.plot(result.times, values, label=shown, marker="o" * (len(values) == 1))
        if error is not None:
            low, high = values - error, values + error
            ax.fill_between(result.times, low, high, color=line.get_color(), alpha=0.3, linewidth=0)
    ax.set_xlabel("time")
    ax.legend()
    return ax
