from typing import Any

from numpy.typing import NDArray

def paths(
    pattern: NDArray[Any], sign: int, first: int, last: int, room: NDArray[Any]
) -> list[tuple[list[int], float]]: ...
def box_weights(shapes: NDArray[Any], i: int, weights: NDArray[Any]) -> None: ...
