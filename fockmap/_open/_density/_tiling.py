"""Where each entry of a density matrix lies in one flat array."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._engine import group_rows, indices
from ..._spaces import Operator
from ..._support import _memory
from ..._support._checks import brief
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._threads import run_chunks
from ._basis import Basis, ends_of, runs, search
from ._measuring import Functional

_CHUNK = 1 << 16  # entries


def require_entries(count: float, each: int = 16) -> None:
    _memory.require(each * count, f"a density matrix of {brief(int(count))} entries")


class Tiling:
    """Tile t is the dense, row-major matrix between the groups `kets[t]` and `bras[t]` of a block.

    It lies at `offsets[t] : offsets[t + 1]`. Tiles may come in any order, but each only once. If
    `halved`, a tile between two different groups stands for its adjoint too, which is not listed.

    Attributes:
        heights, widths: The numbers of rows and columns of each tile.
        size: The number of entries.
    """

    def __init__(self, basis: Basis, kets: Array, bras: Array, halved: bool = False) -> None:
        self.basis, self.kets, self.bras = basis, indices(kets), indices(bras)
        self.is_diagonal = np.array_equal(kets, bras)
        self.halved = halved and not self.is_diagonal
        self.heights, self.widths = basis.sizes[self.kets], basis.sizes[self.bras]
        self.offsets = ends_of(self.heights * self.widths)
        self.size = int(self.offsets[-1])
        self._functionals: weakref.WeakKeyDictionary[Operator, Functional]
        self._functionals = weakref.WeakKeyDictionary()

    @staticmethod
    def diagonal(basis: Basis) -> Tiling:
        """Each group with itself."""
        groups = np.arange(len(basis.sizes))
        return Tiling(basis, groups, groups)

    @staticmethod
    def by_differences(basis: Basis, differences: Array, halved: bool = False) -> Tiling:
        """The tiles whose ket's charges less their bra's are one of those rows, row after row.

        If `halved`, a row stands for its negative too, and the first of the two is listed.
        """
        reduced, count = basis.charges.reduced, len(basis.sizes)
        kets, bras, seen = [], [], set()
        for difference in reduced(indices(differences)):
            own, opposite = difference.tobytes(), reduced(-difference).tobytes()
            if own in seen:
                continue
            seen |= {own, opposite} if halved else {own}
            values = np.vstack([basis.values, reduced(basis.values - difference)])
            _, kinds = group_rows(np.tile(basis.blocks, 2), values)
            bra = search(kinds[:count], kinds[count:])
            kept = (bra >= 0) & ((bra <= np.arange(count)) | (not halved or own != opposite))
            kets.append(np.flatnonzero(kept))
            bras.append(bra[kept])
        return Tiling(basis, np.concatenate(kets), np.concatenate(bras), halved)

    def same_as(self, other: Tiling) -> bool:
        return self is other or (
            (self.size, self.halved) == (other.size, other.halved)
            and self.basis.same_as(other.basis)
            and np.array_equal(self.kets, other.kets)
            and np.array_equal(self.bras, other.bras)
        )

    def zeros(self, dtype: Any) -> Array:
        require_entries(self.size, np.dtype(dtype).itemsize)
        return np.zeros(self.size, dtype)

    def pairs(self) -> tuple[Array, Array]:
        """The kets and bras of all tiles, with those that a halved tiling does not list."""
        more = (self.kets != self.bras) & self.halved
        return np.r_[self.kets, self.bras[more]], np.r_[self.bras, self.kets[more]]

    @lazy
    def _index(self) -> tuple[Array, Array, Array]:
        """The tiles in ascending order, their keys, and the first of those for each ket."""
        count = len(self.basis.sizes)
        order = np.argsort(keys := self.kets * count + self.bras, kind="stable")
        return order, keys[order], ends_of(np.bincount(self.kets, minlength=count))

    def tile_of(self, kets: Array, bras: Array) -> Array:
        """The listed tile between each two groups, or -1."""
        order, keys, firsts = self._index
        wanted = kets * len(self.basis.sizes) + bras
        if self.is_diagonal:
            found = np.minimum(firsts[kets], len(keys) - 1)
            return np.where(keys[found] == wanted, order[found], -1)
        found = search(keys, wanted)
        return np.where(found >= 0, order[found], -1)

    def locate(self, rows: Array, columns: Array) -> Array:
        """Where the entries between those positions are listed, or -1. A position may be -1."""
        group, places = self.basis.group, self.basis.places
        tile = self.tile_of(group[rows], group[columns])
        found = self.offsets[tile] + places[rows] * self.widths[tile] + places[columns]
        found[(tile | rows | columns) < 0] = -1
        return indices(found)

    def entries(self, start: int, stop: int) -> tuple[Array, Array]:
        """The positions of the row and the column of each entry in that part of the flat array."""
        first, last = self.offsets.searchsorted([start, stop - 1], "right") - 1
        tiles = slice(first, last + 1)
        offsets, widths, starts = self.offsets[tiles], self.widths[tiles], self.basis.starts
        low = np.maximum(start - offsets, 0) // widths
        counts = np.minimum((stop - 1 - offsets) // widths + 1, self.heights[tiles]) - low
        rows = runs(starts[self.kets[tiles]] + low, counts)
        firsts, lengths = starts[self.bras[tiles]].repeat(counts), widths.repeat(counts)
        skipped = start - offsets[0] - low[0] * widths[0]
        firsts[0] += skipped
        lengths[0] -= skipped
        lengths[-1] -= lengths.sum() - (stop - start)
        return rows.repeat(lengths), runs(firsts, lengths)

    def scan(self, work: Callable[[slice, Array, Array], object]) -> None:
        """Call `work(part, rows, columns)` for each part of the flat array, on several threads."""
        run_chunks(lambda a, b: work(slice(a, b), *self.entries(a, b)), self.size, _CHUNK)

    @lazy
    def populations(self) -> tuple[Array, Array]:
        """The positions that have a diagonal entry, and where in the flat array that lies."""
        tiles = np.flatnonzero(self.kets == self.bras)
        rows, tile = self.basis.members(self.kets[tiles]), tiles.repeat(self.heights[tiles])
        return rows, self.offsets[tile] + self.basis.places[rows] * (self.widths[tile] + 1)

    def functional(self, operator: Operator) -> Functional:
        """The function that takes a flat array to Tr(operator rho). It is made once."""
        if (found := self._functionals.get(operator)) is None:
            found = Functional(operator, self.basis, self.locate, self.halved)
            self._functionals[operator] = found
        return found

    def matched(self, finer: Basis, labels: Array) -> Tiling:
        """The parts of the tiles that lie between equal labels.

        `finer` has the same states, in groups that are split by label. It has a label for each.
        """
        parents = self.basis.group[self.basis.find(finer.states[finer.starts[:-1]])]
        span = int(labels.max()) + 1
        order = np.argsort(keys := parents * span + labels, kind="stable")
        counts = np.bincount(parents)
        kets = order[runs(ends_of(counts)[self.kets], counts[self.kets])]
        found = search(keys[order], self.bras.repeat(counts[self.kets]) * span + labels[kets])
        return Tiling(finer, kets[found >= 0], order[found[found >= 0]], self.halved)
