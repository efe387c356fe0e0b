from typing import Any

from numpy.typing import NDArray

from .table import Patterns

class Moves:
    def __init__(
        self,
        nodes: NDArray[Any],
        edges: NDArray[Any],
        values: NDArray[Any],
        linear: NDArray[Any],
        signless: bool,
        source: Patterns,
        target: Patterns,
        blocks: NDArray[Any],
        box_stage: int,
        box: int,
    ) -> None: ...
