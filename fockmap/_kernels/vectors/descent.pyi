from typing import Any

from numpy.typing import NDArray

def overlaps(
    x: NDArray[Any],
    r: NDArray[Any],
    w: NDArray[Any],
    p: NDArray[Any],
    Hw: NDArray[Any],
    Hp: NDArray[Any],
    energy: float,
) -> tuple[float, ...]: ...
def step(
    x: NDArray[Any],
    r: NDArray[Any],
    w: NDArray[Any],
    p: NDArray[Any],
    Hw: NDArray[Any],
    Hp: NDArray[Any],
    heights: NDArray[Any],
    offset: float,
    a: float,
    b: float,
    c: float,
    energy: float,
    change: float,
) -> float: ...
