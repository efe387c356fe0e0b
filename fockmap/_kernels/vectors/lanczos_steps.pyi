from typing import Any

from numpy.typing import NDArray

def advance(
    ends: NDArray[Any],
    columns: NDArray[Any],
    data: NDArray[Any],
    known: NDArray[Any],
    previous: NDArray[Any],
    current: NDArray[Any],
    beta: float,
    least: float,
    following: NDArray[Any],
    coefficients: NDArray[Any],
) -> int: ...
