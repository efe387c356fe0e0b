"""Draw the map as the paper's figures do."""

from typing import TYPE_CHECKING

import numpy as np

from .._tables import dimension, mapping, unrank

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_LEVELS = 2000, 200
_NUMBERED_ROWS, _NUMBERED_ENTRIES = 130, 1500
_KINDS = [  # colour and legend
    ("#dfe7f2", "column: counts on downwards"),
    ("#ffffff", "mirror image of a triangle"),
    ("#f4a6a0", "triangle of the first block"),
    ("#a9dba4", "triangle of a later block"),
]


def draw_map(figure: "Figure", n: int, m: int, rows: range) -> None:
    """Shade the entries where the added mode is the highest, which count up one by one.

    Rows whose states differ only in their highest mode form a symmetric square, from the level of
    the mode below it to m. The shaded entries are the upper triangles of these squares.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch, Rectangle
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    if len(rows) > _MOST_ROWS or m >= _MOST_LEVELS:
        raise ValueError(
            f"--plot draws at most {_MOST_ROWS} rows of {_MOST_LEVELS} levels, not {len(rows):,} "
            f"of {m + 1:,}; choose a smaller map, or a part with --rows"
        )
    table = mapping(n, m, rows=slice(rows.start, rows.stop))
    index = np.arange(rows.start, rows.stop, dtype=np.int64)
    freq = unrank(index, n - 1, m).astype(np.int64)
    tails = freq[:, :0:-1].cumsum(axis=1)  # modes at or above each level from m down to 1
    highest, second = ((tails >= count).sum(axis=1)[:, None] for count in (1, 2))
    level = np.arange(m + 1)
    kind = np.where(level >= highest, 2 + (index > m)[:, None], level >= second)

    numbered = len(rows) <= _NUMBERED_ROWS and table.size <= _NUMBERED_ENTRIES
    if numbered:
        cell = max(0.42, 0.16 + 0.08 * len(str(table.max())))
        figure.set_size_inches(max(cell * (m + 1), 1.8), max(0.24 * len(rows), 1.4))
    else:
        figure.set_size_inches(6, 10)
    axes = figure.add_axes((0, 0, 1, 1))
    colours = ListedColormap([colour for colour, _ in _KINDS])
    axes.imshow(kind, cmap=colours, vmin=0, vmax=3, aspect="auto", interpolation="nearest")
    if numbered:
        for (y, x), value in np.ndenumerate(table):
            axes.text(x, y, str(value), ha="center", va="center_baseline", size=9)

    if n > 1:
        corners = zip(np.arange(len(rows)) - (highest - second)[:, 0], second[:, 0], strict=True)
        for y, x in sorted(set(corners)):
            side, line = m + 1 - x, 0.7 if numbered else 0.2
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), side, side, fill=False, linewidth=line))

    # The block that mode p adds holds the states with p - 1 modes above level 0.
    blocks = np.maximum(n - freq[:, 0], min(n, 2) if m else n)
    for p in np.unique(blocks).tolist():
        top = max(dimension(p - 2, m) - rows.start, 0) if p > 2 else 0
        height = int((blocks == p).sum())
        if top and (numbered or height > len(rows) / 60):
            axes.axhline(top - 0.5, color="black", linewidth=2)
        if numbered or height > len(rows) / 60:
            middle = (m + 0.5, top + (height - 1) / 2)
            axes.annotate(f"N = {p}", middle, (6, 0), textcoords="offset points", va="center")

    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    if numbered:
        axes.set(xticks=level, yticks=range(len(rows)))
    else:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: str(rows.start + round(y))))
    axes.tick_params(length=0, labelsize=9, labelcolor="0.35")
    axes.set(xlabel="level of the added mode", ylabel="state of N - 1 modes")
    axes.set_title(f"Map for N = {n}, M = {m}")
    axes.legend(
        handles=[
            Patch(facecolor=colour, edgecolor="0.4", label=label)
            for i, (colour, label) in reversed(list(enumerate(_KINDS)))
            if (kind == i).any()
        ],
        loc="upper left",
        bbox_to_anchor=(1 + 0.75 / figure.get_figwidth(), 1),
        frameon=False,
        fontsize=9,
    )
