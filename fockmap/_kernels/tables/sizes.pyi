from typing import Any

from numpy.typing import NDArray

def sizes(m: int, start: int, pntr: NDArray[Any], dims: NDArray[Any]) -> None: ...
