from typing import Any

from numpy.typing import NDArray

from .branching import Moves

def count(moves: Moves, rows: NDArray[Any], lengths: NDArray[Any]) -> None: ...
def fill(
    moves: Moves,
    rows: NDArray[Any],
    indices: NDArray[Any],
    data: NDArray[Any],
    nodes: NDArray[Any] | None = None,
) -> None: ...
def discs(moves: Moves, rows: NDArray[Any], centres: NDArray[Any], radii: NDArray[Any]) -> None: ...
def multiply(moves: Moves, x: NDArray[Any], y: NDArray[Any], start: int, stop: int) -> None: ...
