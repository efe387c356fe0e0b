"""Products with a part, through its tiles or a stored matrix, on some of its tiles at a time."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..._kernels.open import liouvillian as _kernel
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._threads import run_chunks
from .._density import Tiling
from .._density._basis import runs
from ._factors import Factors
from ._generator import Generator

# Costs are in about nanoseconds of one core.
_CHUNK, _SERIAL = 1e5, 3e5
_PANEL = 8  # rows


class Plan:
    """A kernel, with its items in chunks for the threads.

    Attributes:
        cost: Of one product.
        spans: The slices of a flat array that it writes.
    """

    def __init__(self, kernel: _kernel.Product, items: Array, costs: Array, spans: Array) -> None:
        self.kernel, self.cost = kernel, float(costs.sum())
        self.spans = [slice(a, b) for a, b in spans.tolist()]
        # A long product has some dozens of chunks, but none so long that Ctrl-C would wait.
        size = min(max(_CHUNK, self.cost / 32), 2e7) if self.cost > _SERIAL else _SERIAL
        marks = (np.cumsum(costs) - costs / 2) // (self.cost / max(self.cost // size, 1) or 1)
        self.chunks = np.split(items, np.flatnonzero(np.diff(marks)) + 1)

    def step(self, x: Array, out: Array, *numbers: Any) -> float:
        """As the kernel's, for arrays of doubles."""
        if len(self.chunks) == 1:
            return self.kernel.step(self.chunks[0], x, out, *numbers)
        squares = [0.0] * len(self.chunks)

        def work(i: int, _: int) -> None:
            squares[i] = self.kernel.step(self.chunks[i], x, out, *numbers)

        run_chunks(work, len(squares), 1)
        return sum(squares)


def _pieces(sizes: Array, most: Array | int) -> tuple[Array, Array, Array]:
    """Cut ranges from 0 to each size. For each piece: whose it is, its start and its stop."""
    counts: Any = -(-sizes // most)
    owners = np.arange(len(sizes)).repeat(counts)
    steps = np.broadcast_to(most, sizes.shape)[owners]
    starts = runs(np.zeros_like(counts), counts) * steps
    return owners, starts, np.minimum(starts + steps, sizes[owners])


class Product(ABC):
    dtype: np.dtype[Any]
    tiling: Tiling

    @abstractmethod
    def plan(self, live: Array) -> Plan:
        """For the tiles that are marked. The others must be 0 in x, and are left alone in `out`."""

    @abstractmethod
    def complete(self, plan: Plan, x: Array) -> None:
        """Fill in what the kernel leaves out of Hermitian tiles."""

    def _spans(self, live: Array) -> Array:
        edges = np.flatnonzero(np.diff(live, prepend=False, append=False))
        return self.tiling.offsets[edges].reshape(-1, 2)

    @lazy
    def whole(self) -> Plan:
        return self.plan(np.ones(len(self.tiling.kets), bool))

    def multiply(self, x: Array, out: Array) -> None:
        self.whole.step(x.view(float), out.view(float), 1.0, 0.0, 0.0, 0.0)
        self.complete(self.whole, out)


class StoredProduct(Product):
    def __init__(self, tiling: Tiling, matrix: Any, real: bool) -> None:
        self.tiling, self.dtype = tiling, np.dtype(float if real else complex)
        self._ends, self._each = matrix.indptr.astype(np.int64), 1.2 if real else 2.0
        columns = np.append(matrix.indices, 0).astype(np.int32)
        values = np.append(matrix.data, 0).astype(self.dtype).view(float)
        self._kernel = _kernel.Stored(self._ends, columns, values, not real)

    def plan(self, live: Array) -> Plan:
        spans = self._spans(live)
        owners, starts, stops = _pieces(spans[:, 1] - spans[:, 0], 2048)
        starts, stops = starts + spans[owners, 0], stops + spans[owners, 0]
        costs = self._each * (self._ends[stops] - self._ends[starts] + 2 * (stops - starts))
        return Plan(self._kernel, np.column_stack([owners, starts, stops]), costs, spans)

    def complete(self, plan: Plan, x: Array) -> None:
        """It leaves nothing out."""


class TileProduct(Product):
    def __init__(
        self,
        tiling: Tiling,
        generator: Generator,
        sources: Array,
        detunings: Array,
        hermitian: bool,
    ) -> None:
        self.tiling, self.dtype, self._hermitian = tiling, np.dtype(complex), hermitian
        self._sources, self._detunings = sources, detunings
        factors = Factors(generator)
        kets, bras, starts = tiling.kets, tiling.bras, tiling.basis.starts
        self._lower = (kets == bras) & hermitian
        shape = tiling.offsets[:-1], tiling.heights, tiling.widths, starts[kets], starts[bras]
        chosen, self._each = factors.choice(kets, bras)
        groups = np.where(chosen, [kets, bras], -1)
        self._tiles = np.column_stack(
            [*shape, np.where(kets == bras, factors.bands[kets], -1), *groups]
        )
        self._factors = *factors.rows, *factors.strands(groups[groups >= 0])

    def plan(self, live: Array) -> Plan:
        sources = np.where(live[self._sources], self._sources, -1)
        widths, tiles = self.tiling.widths, np.flatnonzero(live)
        tables = self._tiles, sources, self._detunings, int(widths.max()), self._hermitian
        panels = np.maximum(_CHUNK / 2 // (_PANEL * self._each * widths)[tiles], 1)
        owners, starts, stops = _pieces(self.tiling.heights[tiles], _PANEL * panels.astype(int))
        tiles = tiles[owners]
        lengths = np.where(self._lower[tiles], (starts + stops) / 2, widths[tiles]) + _PANEL
        costs = (stops - starts) * lengths * self._each[tiles]
        items = np.column_stack([tiles, starts, stops])
        arguments: Any = *self._factors, *tables
        return Plan(_kernel.Tiles(*arguments), items, costs, self._spans(live))

    def complete(self, plan: Plan, x: Array) -> None:
        if self._hermitian and isinstance(kernel := plan.kernel, _kernel.Tiles):
            flat = x.view(float)
            run_chunks(lambda i, _: kernel.mirror(plan.chunks[i], flat), len(plan.chunks), 1)
