from typing import Any

from numpy.typing import NDArray

from .table import Patterns

def occupied(
    patterns: Patterns, rows: NDArray[Any], levels: NDArray[Any], counts: NDArray[Any]
) -> None: ...
def sharing(patterns: Patterns, rows: NDArray[Any], sizes: NDArray[Any]) -> None: ...
def entries(patterns: Patterns, rows: NDArray[Any], found: NDArray[Any]) -> None: ...
def locate(
    patterns: Patterns, blocks: NDArray[Any], given: NDArray[Any], rows: NDArray[Any]
) -> None: ...
