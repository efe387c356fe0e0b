"""G and the jumps in the kernel's tables, which `src/open/tile_loops.h` describes."""

import numpy as np
import scipy.sparse

from ..._support._inputs import Array
from .._density._basis import ends_of
from .._grading import row_of_each
from ._generator import Generator

_MOST_PASSES = 127  # the kernel has room for one more, which is the tile's own frequency


class Factors:
    """The real and the imaginary part of an entry count as two entries.

    Attributes:
        rows: The kernel's ends, columns, values and reaches.
        bands: For each group, how far above the diagonal its Hermitian tile is read.
    """

    def __init__(self, generator: Generator) -> None:
        self._basis = basis = generator.basis
        self._count = 1 + len(generator.jumps)
        tall = scipy.sparse.vstack([generator.centred, *generator.jumps], "csr")
        matrix = scipy.sparse.csr_array(tall)
        rows, columns = row_of_each(matrix).astype(np.int64), basis.places[matrix.indices]
        keys, values = np.r_[2 * rows, 2 * rows + 1], np.r_[matrix.data.real, matrix.data.imag]
        order = np.flatnonzero(values)
        order = order[np.argsort(keys[order], kind="stable")]
        self._keys, self._values, self._columns = (
            keys[order],
            values[order],
            np.tile(columns, 2)[order],
        )
        self._ends = ends_of(np.bincount(self._keys, minlength=2 * matrix.shape[0]))
        reaches, self.bands = self._reaches(matrix, columns)
        padded = np.append(self._columns, 0).astype(np.int32), np.append(self._values, 0.0)
        self.rows = self._ends, *padded, reaches.astype(np.int32)

        factors, positions = np.divmod(self._keys // 2, len(basis))
        self._places, self._widest = basis.places[positions], int(basis.sizes.max())
        owners = basis.group[positions] * self._count + factors
        offsets = self._columns - self._places + self._widest
        keys = (owners * 2 * self._widest + offsets) * 2 + self._keys % 2
        self._strands, self._strand_of = np.unique(keys, return_inverse=True)

    def _reaches(self, matrix: scipy.sparse.csr_array, columns: Array) -> tuple[Array, Array]:
        basis, used = self._basis, np.flatnonzero(np.diff(matrix.indptr))
        firsts, places = matrix.indptr[used], np.tile(basis.places, self._count)
        least, most = (f.reduceat(columns, firsts) for f in (np.minimum, np.maximum))
        reaches = np.zeros(matrix.shape[0], np.int64)
        reaches[used] = most + 1
        floors = np.cumsum(places == 0) * (int(basis.sizes.max()) + 1)
        reaches = np.maximum.accumulate(reaches + floors) - floors  # within each group
        # A row reads its source from the row `least` on, and up to the column of its reach.
        bands = np.maximum.reduceat((reaches - 1 - places)[: len(basis)], basis.starts[:-1])
        last = np.maximum(reaches[used] - 1, places[used] * (used < len(basis)))
        np.maximum.at(bands, basis.group[matrix.indices[firsts]], last - least)
        return reaches, np.maximum(bands, 0)

    def _owners(self) -> Array:
        """Of each strand: its group times the number of factors, plus its factor."""
        owners: Array = self._strands // (4 * self._widest)
        return owners

    def choice(self, kets: Array, bras: Array) -> tuple[Array, Array]:
        """For each tile: whether strands are quicker than panels, and the cost of an entry."""
        basis, count = self._basis, self._count
        lengths = np.diff(self._ends[::2]).reshape(count, -1)
        means = np.add.reduceat(lengths, basis.starts[:-1], axis=1) / basis.sizes
        strands = np.bincount(self._owners(), minlength=count * len(basis.sizes))
        strands = strands.reshape(-1, count)
        left, right = means[:, kets], means[:, bras]
        passes = strands[kets, 0] + strands[bras, 0]
        passes += (strands[kets, 1:] * strands[bras, 1:]).sum(axis=1)
        by_strands = 2 + 0.6 * passes
        by_panels = 4 + (0.5 * (left + right) + 2 * (left > 0)).sum(axis=0)
        chosen = (by_strands < by_panels) & (passes <= _MOST_PASSES)
        return chosen, np.where(chosen, by_strands, by_panels)

    def strands(self, groups: Array) -> tuple[Array, Array, Array]:
        """The kernel's firsts, strands and diagonals. Only those groups have any values."""
        sizes, owners = self._basis.sizes, self._owners()
        room = np.zeros_like(sizes)
        room[groups] = 4 * -(-sizes[groups] // 4)
        starts = ends_of(room[owners // self._count])
        diagonals = np.zeros(starts[-1] + 1)
        kept = np.diff(starts)[self._strand_of] > 0
        at = starts[self._strand_of[kept]] + self._places[kept]
        diagonals[at] = self._values[kept]
        offsets = self._strands // 2 % (2 * self._widest) - self._widest
        table = np.column_stack([offsets, self._strands % 2, starts[:-1]])
        firsts = ends_of(np.bincount(owners, minlength=self._count * len(sizes)))
        return firsts, np.vstack([table, np.zeros((1, 3), np.int64)]), diagonals
