"""Numbers as text, in NumPy operations that are fast and release the GIL.

Cells are uint8 arrays (rows, columns, width) of right-aligned ASCII. The first character of every
cell is a blank, which keeps it apart from the one before.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.uint8]
_BLANK = ord(" ")


def integer_cells(values: NDArray[Any], width: int) -> Cells:
    """Cells for a 2-D array of non-negative integers of fewer than `width` digits."""
    cells = np.full((*values.shape, width), _BLANK, np.uint8)
    rest = values
    for place in range(len(str(values.max()))):
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8) + np.uint8(ord("0"))
        if place:
            digit -= (rest == 0) * np.uint8(ord("0") - _BLANK)
        cells[..., -1 - place] = digit
        rest = higher
    return cells


def float_cells(values: NDArray[Any], width: int, spell: Callable[[float], str]) -> Cells:
    """Cells for one column. Values repeat a lot, so each distinct one is spelt once."""
    distinct, which = np.unique(values, return_inverse=True)
    text = "".join(spell(value).rjust(width) for value in distinct.tolist())
    cells = np.frombuffer(text.encode(), np.uint8).reshape(len(distinct), 1, width)
    return cells.take(which.ravel(), axis=0)


def _lines(groups: Sequence[Cells]) -> NDArray[np.uint8]:
    rows = len(groups[0])
    ends = np.full((rows, 1), ord("\n"), np.uint8)
    return np.concatenate([*(cells.reshape(rows, -1) for cells in groups), ends], axis=1)


def aligned(groups: Sequence[Cells]) -> str:
    return _lines(groups).tobytes().decode()


def comma_separated(groups: Sequence[Cells]) -> NDArray[np.uint8]:
    """The bytes of CSV lines. This overwrites the leading blanks of `groups`."""
    for cells in groups:
        cells[..., 0] = ord(",")
    lines = _lines(groups)
    lines[:, 0] = _BLANK
    flat = lines.reshape(-1)
    text: NDArray[np.uint8] = flat.compress(flat != _BLANK)
    return text
