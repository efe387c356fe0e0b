"""A table too large to hold, as the printer and the file writers see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support import _memory
from .._support._checks import INT32_MAX
from ._text import Cells, float_cells, integer_cells


class Columns(NamedTuple):
    """Adjacent columns of one kind, headed `name`, or name0, name1... if there are `several`."""

    name: str
    digits: int  # the most characters that a value takes
    several: int = 0
    spell: Callable[[float], str] | None = None  # for floats

    def heading(self, column: int) -> str:
        return f"{self.name}{column}" if self.several else self.name

    @property
    def size(self) -> int:
        return self.several or 1

    @property
    def width(self) -> int:
        return 2 + max(self.digits, len(self.heading(self.size - 1)))

    def cells(self, values: NDArray[Any]) -> Cells:
        if self.spell:
            return float_cells(values, self.width, self.spell)
        return integer_cells(values.reshape(len(values), -1), self.width)


@dataclass(frozen=True)
class Table:
    """Rows of stored arrays. As text, each row starts with labels that say which state it is."""

    n: int
    m: int
    rows: range
    record: np.dtype[Any]  # one row, with a field for each array
    arrays: Callable[[slice], list[NDArray[Any]]]
    labels: Callable[[slice], list[NDArray[Any]]]
    columns: list[Columns]  # for each label, then for each array

    @property
    def names(self) -> tuple[str, ...]:
        return self.record.names or ()

    @property
    def text_bytes(self) -> int:
        """The memory that turning one row into text takes."""
        return sum(group.size * (4 * group.width + 24) for group in self.columns)

    def values(self, rows: slice) -> list[NDArray[Any]]:
        return self.labels(rows) + self.arrays(rows)

    def cells(self, rows: slice) -> list[Cells]:
        return [g.cells(v) for g, v in zip(self.columns, self.values(rows), strict=True)]

    def headings(self) -> list[tuple[str, int]]:
        """The heading and width of every column."""
        _memory.require(160 * (self.m + 1), "a line of this table")
        groups = [(group, group.width) for group in self.columns]
        return [(group.heading(i), width) for group, width in groups for i in range(group.size)]


def record_type(m: int, levels: tuple[str, type], *others: tuple[str, type]) -> np.dtype[Any]:
    """The type of a row: a field with an entry for each level, then fields with one entry."""
    room = INT32_MAX - sum(np.dtype(kind).itemsize for _, kind in others)  # NumPy's limit
    if m >= (most := room // np.dtype(levels[1]).itemsize):
        raise ValueError(f"argument M: must be below {most}, as a row must fit in 2 GB, not {m}")
    return np.dtype([(*levels, (m + 1,)), *others])
