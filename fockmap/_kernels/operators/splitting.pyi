from typing import Any

from numpy.typing import NDArray

from .layout import Layout

def split(
    whole: Layout,
    rest: Layout,
    first: int,
    k: int,
    start: int,
    levels: NDArray[Any],
    counts: NDArray[Any],
    psi: NDArray[Any],
    out: NDArray[Any],
) -> None: ...
