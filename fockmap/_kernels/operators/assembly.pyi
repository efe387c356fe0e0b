from typing import Any

from numpy.typing import NDArray

from .layout import Layout
from .moves import Moves

def count(layout: Layout, moves: Moves, rows: NDArray[Any], lengths: NDArray[Any]) -> None: ...
def fill(
    layout: Layout,
    moves: Moves,
    rows: NDArray[Any],
    indices: NDArray[Any],
    data: NDArray[Any],
    lengths: NDArray[Any],
) -> None: ...
def discs(
    layout: Layout, moves: Moves, rows: NDArray[Any], centres: NDArray[Any], radii: NDArray[Any]
) -> None: ...
