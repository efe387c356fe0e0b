from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

MOST_TERMS: int

def local_powers(
    piece: _Array,
    offset: float,
    fraction: float,
    step: float,
    norms: _Array,
    powers: _Array,
    sizes: _Array,
) -> float: ...

class Remainder:
    weight: float
    growth: float
    depth: int
    def __init__(self, weight: float, least: int) -> None: ...
    def start(self, sizes: _Array, error: float) -> None: ...
    def is_last(self, squares: float) -> bool: ...

class Matrices:
    def __init__(
        self,
        first: _Array,
        kinds: _Array,
        strands: _Array,
        ends: _Array,
        columns: _Array,
        entries: _Array,
        band: int,
        work: _Array,
    ) -> None: ...
    def taylor(
        self,
        x: _Array,
        powers: _Array,
        shifts: _Array,
        follow: bool,
        remainder: Remainder,
        most_growth: float,
        floor: float,
        trim: float,
    ) -> int: ...
    def chebyshev(
        self, x: _Array, weights: _Array, centre: float, half: float, floor: float
    ) -> None: ...

def recur(
    total: _Array,
    weight: float,
    other: _Array,
    gain: float,
    image: _Array,
    centre: float,
    current: _Array,
    floor: float,
) -> None: ...
def accumulate(total: _Array, term: _Array, floor: float) -> float: ...
def mixture(
    y: _Array, weights: _Array, ring: _Array, newest: int, start: int, stop: int
) -> None: ...
