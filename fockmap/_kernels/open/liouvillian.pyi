from ..._support._inputs import Array

class Product:
    def step(
        self,
        items: Array,
        x: Array,
        out: Array,
        gain: float,
        own: float,
        older: float,
        floor: float,
        totals: Array | None = None,
        weights: Array | None = None,
        measured: bool = False,
    ) -> float: ...

class Tiles(Product):
    def __init__(
        self,
        ends: Array,
        columns: Array,
        values: Array,
        reaches: Array,
        firsts: Array,
        strands: Array,
        diagonals: Array,
        tiles: Array,
        sources: Array,
        frequencies: Array,
        widest: int,
        hermitian: bool,
    ) -> None: ...
    def mirror(self, items: Array, x: Array) -> None: ...

class Stored(Product):
    def __init__(self, ends: Array, columns: Array, values: Array, pairs: bool) -> None: ...

def faber_coefficients(p: float, q: float, c: Array) -> None: ...
