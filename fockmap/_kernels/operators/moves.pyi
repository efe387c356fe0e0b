from typing import Any

from numpy.typing import NDArray

class Moves:
    def __init__(
        self,
        nodes: NDArray[Any],
        keys: NDArray[Any],
        values: NDArray[Any],
        moves: NDArray[Any],
        steps: NDArray[Any],
    ) -> None: ...
