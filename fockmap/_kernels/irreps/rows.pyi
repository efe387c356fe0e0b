from typing import Any

from numpy.typing import NDArray

from .tails import Reader

def count(reader: Reader, rows: NDArray[Any], lengths: NDArray[Any]) -> None: ...
def fill(
    reader: Reader,
    rows: NDArray[Any],
    places: NDArray[Any],
    indices: NDArray[Any],
    data: NDArray[Any],
    nodes: NDArray[Any] | None = None,
) -> None: ...
def discs(
    reader: Reader, rows: NDArray[Any], centres: NDArray[Any], radii: NDArray[Any]
) -> None: ...
def multiply(reader: Reader, rows: NDArray[Any], x: NDArray[Any], y: NDArray[Any]) -> None: ...
