from typing import Any

from numpy.typing import NDArray

class Patterns:
    stages: NDArray[Any]
    lines: NDArray[Any]
    slots: NDArray[Any]
    tops: NDArray[Any]
    roots: NDArray[Any]
    offsets: NDArray[Any]
    tail_states: NDArray[Any]
    dim: int
    end: int
    most_groups: int
    entry_count: int
    def __init__(
        self,
        stages: NDArray[Any],
        lines: NDArray[Any],
        slots: NDArray[Any],
        tops: NDArray[Any],
        roots: NDArray[Any],
        offsets: NDArray[Any],
        tail_states: NDArray[Any],
        most_groups: int,
    ) -> None: ...

def link(
    keys: NDArray[Any],
    lines: NDArray[Any],
    slots: NDArray[Any],
    entry: int,
    bound: int,
    kept: int,
    charges: NDArray[Any],
    moduli: NDArray[Any],
    first_child: int,
) -> tuple[NDArray[Any], NDArray[Any]]: ...
def count(line_rows: NDArray[Any], slot_rows: NDArray[Any], sizes: NDArray[Any]) -> bool: ...
