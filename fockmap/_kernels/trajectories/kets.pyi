from typing import Any

from numpy.typing import NDArray

from .strands import Columns

class Ket(Columns):
    def size(self) -> int: ...
    def read(self, keys: NDArray[Any], amplitudes: NDArray[Any]) -> None: ...
