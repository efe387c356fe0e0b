"""Print a table: whole into a pipe or file, and cut to fit on a terminal."""

import shutil
import sys

from .._support._progress import progress
from ._stream import stream
from ._table import Table
from ._text import aligned

_MOST_ROWS = 100
_EDGE_ROWS = 10
_GAP = "  ..."


def _print_all(table: Table) -> None:
    print("".join(heading.rjust(width) for heading, width in table.headings()))
    # Whatever reads a pipe may be writing to the terminal too, so only a file gets a bar.
    with progress(len(table.rows), "printing", "rows", sys.stdout.seekable() and None) as bar:
        stream(
            lambda rows: aligned(table.cells(rows)),
            sys.stdout.write,
            table.rows,
            table.text_bytes,
            bar.update,
        )


def _levels_that_fit(table: Table) -> list[range]:
    """All levels, or the first and the last few."""
    d = table.m + 1
    width = next(group.width for group in table.columns if group.several)
    room = shutil.get_terminal_size().columns
    room -= sum(group.width for group in table.columns if not group.several)
    half = max((room - len(_GAP)) // width // 2, 1)
    return [range(d)] if d * width <= room or d <= 2 * half else [range(half), range(d - half, d)]


def _print_summary(table: Table) -> None:
    levels = _levels_that_fit(table)
    shown = [levels if group.several else [range(1)] for group in table.columns]
    for group, parts in zip(table.columns, shown, strict=True):
        headings = ("".join(group.heading(i).rjust(group.width) for i in part) for part in parts)
        print(_GAP.join(headings), end="")
    print()

    def print_rows(rows: range) -> None:
        for row in rows:
            line = table.values(slice(row, row + 1))
            for group, parts, values in zip(table.columns, shown, line, strict=True):
                cells = (group.cells(values.reshape(1, -1)[:, part]) for part in parts)
                print(_GAP.join(part.tobytes().decode() for part in cells), end="")
            print()

    if len(table.rows) > _MOST_ROWS:
        print_rows(table.rows[:_EDGE_ROWS])
        print(_GAP)
        print_rows(table.rows[-_EDGE_ROWS:])
    else:
        print_rows(table.rows)
    if len(table.rows) > _MOST_ROWS or len(levels) > 1:
        size = f"{len(table.rows):,} x {table.m + 1:,}"
        print(f"The table is {size}. For all of it, use --output FILE or a pipe.")


def print_table(table: Table) -> None:
    if sys.stdout.isatty():
        _print_summary(table)
    else:
        _print_all(table)
