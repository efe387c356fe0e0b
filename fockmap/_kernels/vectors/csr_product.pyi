from typing import Any

from numpy.typing import NDArray

def multiply(
    ends: NDArray[Any], columns: NDArray[Any], data: NDArray[Any], x: NDArray[Any], y: NDArray[Any]
) -> None: ...
