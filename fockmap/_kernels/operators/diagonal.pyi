from typing import Any

from numpy.typing import NDArray

from .layout import Layout

def weighted_counts(
    layout: Layout, rows: NDArray[Any], weights: NDArray[Any], values: NDArray[Any]
) -> None: ...
