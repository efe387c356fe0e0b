"""A generator on the tiles of some charge differences, each in its own rotating frame."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..._engine import narrowed
from ..._spaces import Space
from ..._support import _memory
from ..._support._checks import brief
from ..._support._inputs import Array
from ..._support._lazy import lazy
from .._density import Basis, DensityMatrix, Tiled
from .._density._basis import ends_of, runs
from .._density._tiling import require_entries
from ._differences import distinct as distinct
from ._differences import tiling_of
from ._generator import Generator
from ._products import Product, StoredProduct, TileProduct

_NARROW = 6  # columns in an average row: below this, a stored matrix is quicker than tiles
_FEW = 256  # entries, likewise
_CHUNK = 1 << 16  # rows of the matrix that are made at a time


class Part:
    """The tiles of each difference follow each other, and ascend in their blocks.

    Attributes:
        differences: The distinct rows of charges that have tiles.
        firsts: The first tile of each difference, then the number of tiles.
    """

    def __init__(
        self,
        space: Space,
        basis: Basis,
        generator: Callable[[], Generator],
        differences: Array,
        arrays: Callable[[int], int] = lambda dim: 1,
    ) -> None:
        """The generator is made only if there is room for `arrays(dim)` flat arrays."""
        self.space, self.basis = space, basis
        self.tiling = tiling = tiling_of(basis, differences)
        require_entries(float(tiling.heights.astype(float) @ tiling.widths), 8)
        self.dim = tiling.size
        self.require_arrays(arrays(self.dim), float if self.is_narrow else complex)
        self.generator = generator()
        own = basis.charges.reduced(basis.values[tiling.kets] - basis.values[tiling.bras])
        changes = np.r_[True, (own[1:] != own[:-1]).any(axis=1)][: len(own)]
        self.firsts, self.differences = np.r_[np.flatnonzero(changes), len(own)], own[changes]

    def require_arrays(self, count: int, dtype: Any) -> None:
        what = f"work on a density matrix of {brief(self.dim)} entries"
        _memory.require(count * self.dim * np.dtype(dtype).itemsize, what)

    def of(self, generator: Generator) -> Part:
        """The same tiles under another generator."""
        other = copy.copy(self)
        kept = ("space", "basis", "tiling", "dim", "firsts", "differences")
        other.__dict__ = {name: getattr(self, name) for name in kept} | {"generator": generator}
        return other

    @property
    def slices(self) -> list[slice]:
        """Where each difference lies in a flat array."""
        ends = self.tiling.offsets[self.firsts].tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    def each(self) -> Iterator[tuple[Part, slice]]:
        for difference, own in zip(self.differences, self.slices, strict=True):
            if len(self.differences) == 1:
                yield self, own
            else:
                yield Part(self.space, self.basis, lambda: self.generator, difference[None]), own

    # Frames and bounds

    @lazy
    def _frames(self) -> tuple[Array, Array, Array]:
        """Each difference's frequency, what is left of it in each tile, and each tile's spread."""
        own, kets, bras = self.generator, self.tiling.kets, self.tiling.bras
        gaps, firsts = own.centres[kets] - own.centres[bras], self.firsts[:-1]
        low, high = own.low[kets] - own.high[bras], own.high[kets] - own.low[bras]
        least = np.minimum.reduceat(gaps + low, firsts)
        frames = least / 2 + np.maximum.reduceat(gaps + high, firsts) / 2
        frames[~self.basis.charges.reduced(2 * self.differences).any(axis=1)] = 0
        rest = gaps - frames.repeat(np.diff(self.firsts))
        return frames, rest, np.maximum(np.abs(rest + low), np.abs(rest + high))

    @property
    def frequencies(self) -> Array:
        """Of each difference's frame."""
        return self._frames[0]

    @property
    def frequency(self) -> float:
        """Of the frame, if there is one difference."""
        (frequency,) = self.frequencies
        return float(frequency)

    @property
    def detunings(self) -> Array:
        """Tile t moves by `generator.centred` on both sides, and by -i detunings[t]."""
        return self._frames[1]

    @property
    def spreads(self) -> Array:
        """For each tile, a bound on its frequencies in the frame."""
        return self._frames[2]

    @lazy
    def decays(self) -> Array:
        """For each tile, a bound on the rate at which it is lost, and on that at which it feeds."""
        decay = self.generator.decay
        mean: Array = (decay[self.tiling.kets] + decay[self.tiling.bras]) / 2
        return mean

    def norm(self) -> float:
        """A bound on the map in the trace norm, and so on its eigenvalues."""
        return self._norm

    @lazy
    def _norm(self) -> float:
        return float((self.spreads + 2 * self.decays).max(initial=0))

    @lazy
    def weight(self) -> float:
        """The trace norm of a flat array is at most this times its Euclidean norm."""
        return float(np.sqrt(np.minimum(self.tiling.heights, self.tiling.widths).sum()))

    # The map

    @lazy
    def is_real(self) -> bool:
        """Whether its matrix is."""
        matrices = self.generator.centred, *self.generator.jumps
        return not self.detunings.any() and all(x.dtype.kind == "f" for x in matrices)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(float if self.is_real else complex)

    @lazy
    def tile_entries(self) -> Array:
        """For each tile, at most how many entries its rows of the matrix have."""
        tiling, starts = self.tiling, self.basis.starts
        counts = np.diff(self.generator.centred.indptr[starts]).astype(float)
        total: Array = counts[tiling.kets] * tiling.widths + counts[tiling.bras] * tiling.heights
        for K in self.generator.jumps:
            counts = np.diff(K.indptr[starts]).astype(float)
            total += counts[tiling.kets] * counts[tiling.bras]
        total += tiling.heights * tiling.widths * (self.detunings != 0)
        return total

    def entries(self) -> int:
        """At most how many entries `matrix` has."""
        return int(self.tile_entries.sum())

    def _own(self, start: int, stop: int) -> tuple[Array, Array, Array, Array]:
        """For those entries: row, column, tile, and the diagonal without the jumps."""
        rows, columns = self.tiling.entries(start, stop)
        tiles = self.tiling.offsets.searchsorted(np.arange(start, stop), "right") - 1
        own = self._diagonal_of_G
        values = own[rows] + own[columns].conj()
        return rows, columns, tiles, values if self.is_real else values - 1j * self.detunings[tiles]

    @lazy
    def _diagonal_of_G(self) -> Array:
        return np.asarray(self.generator.centred.diagonal())

    def diagonal(self) -> Array:
        rows, columns, _, values = self._own(0, self.dim)
        for K in self.generator.jumps:
            own = K.diagonal()
            values += own[rows] * own[columns].conj()
        return values

    @lazy
    def sources(self) -> Array:
        """For each tile: itself, and then the tile that each jump takes to it, or -1."""
        tiling = self.tiling
        found = [np.arange(len(tiling.kets))]
        for groups in self.generator.sources:
            kets, bras = groups[tiling.kets], groups[tiling.bras]
            found.append(np.where((kets | bras) >= 0, tiling.tile_of(kets, bras), -1))
        return np.column_stack(found)

    def _rows(self, start: int, stop: int) -> Any:
        tiling, places, G = self.tiling, self.basis.places, self.generator.centred
        rows, columns, tiles, values = self._own(start, stop)
        every = np.arange(stop - start)
        found = [(every, every + start, values)]

        def spread(matrix: Any, positions: Array) -> tuple[Array, Array]:
            """For each stored entry of those rows: which of them it is in, and where it lies."""
            counts = matrix.indptr[positions + 1] - matrix.indptr[positions]
            return np.arange(len(counts)).repeat(counts), runs(matrix.indptr[positions], counts)

        if G.nnz > np.count_nonzero(self._diagonal_of_G):
            for own, stride in ((rows, tiling.widths[tiles]), (columns, np.ones_like(tiles))):
                i, k = spread(G, own)
                moved = G.indices[k] - own[i]
                data = (G.data[k] if own is rows else G.data[k].conj()) * (moved != 0)
                found.append((i, start + i + moved * stride[i], data))
        for K, sources in zip(self.generator.jumps, self.sources.T[1:], strict=True):
            i, left = spread(K, rows)
            j, right = spread(K, columns[i])
            i, left = i[j], left[j]
            source = sources[tiles[i]]
            at = places[K.indices[left]] * tiling.widths[source] + places[K.indices[right]]
            found.append((i, tiling.offsets[source] + at, K.data[left] * K.data[right].conj()))
        i, at, data = map(np.concatenate, zip(*found, strict=True))
        matrix = scipy.sparse.csr_array((data, (i, at)), shape=(stop - start, self.dim))
        matrix.eliminate_zeros()
        return matrix

    def matrix(self) -> Any:
        """As a `csr_array`, which is kept and must not be changed."""
        return self._matrix

    @lazy
    def _matrix(self) -> Any:
        entries = self.entries()
        _memory.require(
            entries * (16 + 2 * self.dtype.itemsize), f"a Liouvillian of {brief(entries)} entries"
        )
        chunk = max(1, min(_CHUNK, (1 << 21) * self.dim // (entries + 1)))
        parts = [self._rows(a, min(a + chunk, self.dim)) for a in range(0, self.dim, chunk)]
        ends = ends_of(np.concatenate([np.diff(part.indptr) for part in parts]))
        arrays = (np.concatenate([getattr(x, name) for x in parts]) for name in ("data", "indices"))
        return narrowed(scipy.sparse.csr_array((*arrays, ends), shape=(self.dim,) * 2))

    @property
    def is_narrow(self) -> bool:
        """Whether its products go through the stored matrix."""
        narrow = self.dim < max(_NARROW * int(self.tiling.heights.sum()), _FEW)
        return narrow and self.dim < 2**31

    @lazy
    def _products(self) -> dict[tuple[bool, bool], Product]:
        return {}

    def product(self, real: bool = False, hermitian: bool = False) -> Product:
        """For arrays that are real, or whose tiles on the diagonal are Hermitian.

        Its `dtype` says whether it does take real arrays.
        """
        key = (real and self.is_real, False) if self.is_narrow else (False, hermitian)
        if key not in self._products:
            if self.is_narrow:
                self._products[key] = StoredProduct(self.tiling, self.matrix(), key[0])
            else:
                tables = self.generator, self.sources, self.detunings
                self._products[key] = TileProduct(self.tiling, *tables, hermitian)
        return self._products[key]

    def multiply(self, x: Array, out: Array, hermitian: bool = False) -> None:
        """out = matrix @ x, for distinct contiguous arrays. `out` is complex if either factor is.

        `hermitian` promises that the tiles of x on the diagonal are, which saves half their cost.
        """
        product = self.product(out.dtype.kind == "f", hermitian)
        image = out if out.dtype == product.dtype else np.empty(self.dim, product.dtype)
        product.multiply(x.astype(product.dtype, copy=False), image)
        if image is not out:
            out[:] = image.real

    # States

    @property
    def populations(self) -> Array:
        """Where the diagonal entries of the density matrix lie."""
        return self.tiling.populations[1]

    def trace(self, x: Array) -> complex:
        total: complex = x[self.populations].sum().item()
        return total

    def vector(self, rho: DensityMatrix, dtype: Any = float) -> Array:
        """A new flat array, without what has no place in it. It is complex if it must be."""
        if not self.differences.any():
            rho = rho._dephased(self.basis.charges)
        return rho._tiled.into(self.tiling, np.result_type(dtype, self.dtype))

    def state(self, x: Array) -> DensityMatrix:
        """For a Hermitian x with trace 1, which is not copied and must not change afterwards."""
        return DensityMatrix._of(self.space, Tiled(self.tiling, x))
