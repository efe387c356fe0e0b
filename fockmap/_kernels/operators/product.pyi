from typing import Any

from numpy.typing import NDArray

from .block_matrices import Tails
from .layout import Layout
from .moves import Moves

class Stage:
    cut: int
    size: int
    def __init__(
        self,
        cut: int,
        moves: Moves,
        tails: Tails | None = None,
        runs: NDArray[Any] | None = None,
        ramp: int = 0,
        triangles: bool = False,
    ) -> None: ...

class Strips(Stage):
    def __init__(
        self, end: int, moves: Moves, diagonals: NDArray[Any], weights: NDArray[Any]
    ) -> None: ...

class Plan:
    stages: list[Stage]
    def __init__(self, layout: Layout, stages: list[Stage], room: int = 0) -> None: ...
    def multiply(self, x: NDArray[Any], y: NDArray[Any], start: int, stop: int) -> None: ...
    def overlaps(self, x: NDArray[Any], sums: NDArray[Any], start: int, stop: int) -> None: ...
    def count(self, terms: int, start: int, lengths: NDArray[Any]) -> None: ...
    def fill(
        self, terms: int, start: int, stop: int, indices: NDArray[Any], data: NDArray[Any]
    ) -> None: ...
