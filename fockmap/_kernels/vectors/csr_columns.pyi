from typing import Any

from numpy.typing import NDArray

def take(
    ends: NDArray[Any],
    columns: NDArray[Any],
    data: NDArray[Any],
    start: int,
    stop: int,
    inside: bool,
    new_ends: NDArray[Any],
    new_columns: NDArray[Any],
    new_data: NDArray[Any],
) -> None: ...
