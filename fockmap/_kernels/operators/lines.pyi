from typing import Any

from numpy.typing import NDArray

class Finder:
    keys: NDArray[Any]
    lines: NDArray[Any]
    size: int
    def __init__(
        self,
        levels: NDArray[Any],
        bounds: NDArray[Any],
        radices: NDArray[Any],
        base: int,
        modulus: int,
        windows: NDArray[Any] | None,
        allowance: int,
        refusal: str,
    ) -> None: ...
