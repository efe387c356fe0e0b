"""Draw the results of `fockmap solve`: panels for the energies, observables and spectrum."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._spaces import TOP_WEIGHT_LIMIT
from .._support._inputs import Array
from ._results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELLED = 10  # states: matplotlib has ten colours
_MARK = {"linestyle": "none", "marker": "x", "markersize": 5, "color": "red", "zorder": 3}
_TOO_LOW = "cutoff too low"


def _too_low(record: dict[str, Any]) -> Array:
    """For each point and state, whether it has too much weight at the top of any cutoff."""
    low = np.zeros(np.shape(record["energies"]), bool)
    for weights in record["top_weights"].values():
        low |= np.array(weights) > TOP_WEIGHT_LIMIT
    return low


def _mark(axes: Any, x: Any, y: Any, low: Array, **style: Any) -> None:
    if low.any():
        x, y = (np.broadcast_to(values, low.shape)[low] for values in (x, y))
        axes.plot(x, y, label=_TOO_LOW, **_MARK | style)


def _whole_ticks(axis: Any, values: list[float]) -> None:
    from matplotlib.ticker import MaxNLocator

    if isinstance(values[0], int):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _mesh(axes: Any, x: Any, y: Any, table: Array, **style: Any) -> Any:
    """A cell around each point, which has a width even where a parameter takes only one value."""

    def edges(values: Any) -> Array:
        centres = np.asarray(values, float)
        if centres[0] == centres[-1]:
            half = abs(centres[0]) / 20 or 0.05
            return np.linspace(centres[0] - half, centres[0] + half, len(centres) + 1)
        middles = centres[:-1] + np.diff(centres) / 2
        return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])

    return axes.pcolormesh(edges(x), edges(y), table.T, rasterized=True, **style)


def _draw_absorption(axes: Any, record: dict[str, Any]) -> None:
    """A spectrum is marked along its upper edge if the ground state's cutoff is too low."""
    absorption, sweep, low = record["absorption"], record.get("sweep"), _too_low(record)[:, 0]
    omega, values = absorption["frequencies"], absorption["values"]
    if sweep and len(values) > 1:
        norm = "log" if values.min() > 0 else "linear"  # lines differ widely in height
        mesh = _mesh(axes, sweep["values"], omega, values, norm=norm)
        axes.figure.colorbar(mesh, ax=axes, label="absorption")
        axes.set(xlabel=sweep["name"], ylabel="frequency")
        _mark(axes, sweep["values"], 1, low, transform=axes.get_xaxis_transform(), clip_on=False)
    else:
        axes.plot(omega, values[0], marker="." if len(omega) < 50 else None)
        axes.set(xlabel="frequency", ylabel="absorption")
        _mark(axes, 0.5, 1, low, transform=axes.transAxes, clip_on=False)


def _panels(figure: "Figure", count: int) -> list[Any]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure.set_size_inches((3.6 * columns, 2.9 * rows + 0.3) if count > 1 else (6, 3.8))
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _draw_grid(figure: "Figure", record: dict[str, Any]) -> None:
    """A phase diagram of each property of the ground state. Unfinished points stay blank."""
    grid, energies = record["grid"], np.array(record["energies"])
    maps = {"energy": energies[:, 0]}
    if energies.shape[1] > 1:
        maps["gap"] = energies[:, 1] - energies[:, 0]
    maps |= {f"<{name}>": np.array(x)[:, 0] for name, x in record["observables"].items()}
    if absorption := record.get("absorption"):
        peaks = absorption["values"].argmax(axis=1)
        maps["frequency of most absorption"] = np.array(absorption["frequencies"])[peaks]
    low, size = _too_low(record), min(5, 90 / max(grid["shape"]))
    for axes, (name, values) in zip(_panels(figure, len(maps)), maps.items(), strict=True):
        table = np.full(grid["shape"], np.nan)
        table.flat[: len(values)] = values
        across, upward = grid["planned"].values()
        mesh = _mesh(axes, across, upward, table)
        figure.colorbar(mesh, ax=axes, label=name)
        axes.set(xlabel=grid["names"][0], ylabel=grid["names"][1])
        states = 2 if name == "gap" else 1
        x, y = grid["values"].values()
        _mark(axes, x, y, low[:, :states].sum(axis=1) > 0, markersize=size)
        for axis, planned in zip((axes.xaxis, axes.yaxis), grid["planned"].values(), strict=True):
            _whole_ticks(axis, planned)


def _draw_curves(figure: "Figure", record: dict[str, Any], states: int) -> None:
    sweep, absorption = record.get("sweep"), record.get("absorption")
    curves = {"energy": record["energies"]}
    curves |= {f"<{name}>": values for name, values in record["observables"].items()}
    if absorption and not sweep and states == 1:
        curves = {}  # each would be a single dot
    panels = _panels(figure, len(curves) + bool(absorption))

    x = sweep["values"] if sweep else list(range(states))
    for axes, (name, values) in zip(panels, curves.items(), strict=False):
        if sweep:
            axes.plot(x, np.array(values), marker="." if len(x) < 50 else None)
        else:
            axes.plot(x, values[0], "o")
        axes.set(xlabel=sweep["name"] if sweep else "state", ylabel=name)
        _mark(axes, np.array(x)[:, None] if sweep else x, values, _too_low(record))
        _whole_ticks(axes.xaxis, x)
    if sweep and 1 < states <= _MOST_LABELLED:
        labels = [f"state {i}" for i in range(states)]
        panels[0].legend(panels[0].lines[:states], labels, frameon=False, fontsize="small")
    if absorption:
        _draw_absorption(panels[-1], record)


def draw_results(figure: "Figure", results: Results) -> None:
    if len(results.sweeps) == 2:
        _draw_grid(figure, results.record())
    else:
        _draw_curves(figure, results.record(), results.job.states)
    title = results.job.function
    if all(sweep.name != "n" for sweep in results.sweeps):
        title += f", n = {results.parameters['n']}"
    if not results.complete:
        title += f" (incomplete: {len(results.points)} of {results.planned} points)"
    figure.suptitle(title)
    marks = [line for axes in figure.axes for line in axes.lines if line.get_label() == _TOO_LOW]
    if marks:  # below the panels, where the tight bounding box makes room for it
        figure.legend(handles=marks[:1], loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
