from typing import Any

from numpy.typing import NDArray

class Layout:
    dim: int
    end: int
    most_groups: int
    def __init__(
        self,
        levels: NDArray[Any],
        keys: NDArray[Any],
        lines: NDArray[Any],
        passes: NDArray[Any],
        size: int,
        accepted: NDArray[Any],
        modulus: int,
        charged: bool,
        most_groups: int,
    ) -> None: ...
    def nodes(self, cut: int, most_ways: int, limit: int) -> NDArray[Any] | None: ...
