from typing import Any

from numpy.typing import NDArray

from .flow import Flow

class Trajectory(Flow):
    def start(self, keys: NDArray[Any], amplitudes: NDArray[Any], random: NDArray[Any]) -> None: ...
    def run(self, values: NDArray[Any], work: int) -> bool: ...

def insert(pattern: NDArray[Any], levels: NDArray[Any]) -> None: ...
