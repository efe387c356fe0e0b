from typing import Any

from numpy.typing import NDArray

def basis(first: int, start: int, logs: bool, freq: NDArray[Any], perm: NDArray[Any]) -> bool: ...
