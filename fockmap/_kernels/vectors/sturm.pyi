from typing import Any

from numpy.typing import NDArray

def counts(
    diagonal: NDArray[Any], squares: NDArray[Any], energies: NDArray[Any]
) -> list[float]: ...
