from typing import Any

from numpy.typing import NDArray

def ratios(first: int, start: int, out: NDArray[Any]) -> None: ...
