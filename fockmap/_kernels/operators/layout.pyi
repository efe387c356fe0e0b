from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

class Layout:
    dim: int
    end: int
    most_groups: int
    def __init__(
        self,
        levels: NDArray[Any],
        reach: NDArray[Any],
        lowest: int,
        highest: int,
        modulus: int,
        accept: Callable[[NDArray[Any]], NDArray[Any]] | None,
        most_groups: int,
    ) -> None: ...
    def nodes(self, cut: int, most_ways: int, limit: int) -> NDArray[Any] | None: ...
