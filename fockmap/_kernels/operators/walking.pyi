from typing import Any

from numpy.typing import NDArray

from .layout import Layout

def occupied(
    layout: Layout, index: NDArray[Any], levels: NDArray[Any], counts: NDArray[Any]
) -> None: ...
def rank(
    layout: Layout, levels: NDArray[Any], counts: NDArray[Any], index: NDArray[Any]
) -> None: ...
def block_sizes(layout: Layout, cut: int, index: NDArray[Any], rows: NDArray[Any]) -> None: ...
