from typing import Any

from numpy.typing import NDArray

from .layout import Layout
from .moves import Moves

class Tails:
    size: int
    most_rows: int
    def __init__(
        self,
        layout: Layout,
        cut: int,
        moves: Moves,
        nodes: NDArray[Any],
        shifts: NDArray[Any],
        room: int,
        by_rows: bool,
    ) -> None: ...
