"""One step of a Taylor or Chebyshev series: compiled whole, or product by product if it is large.

A `Series` has the methods of the kernel's `Matrices`, which documents them. Vectors are changed in
place, and complex arrays are passed as views of doubles.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .._engine import LinearMap
from .._kernels.vectors import series as _kernel
from .._kernels.vectors.series import Remainder
from .._support import _vectors
from .._support._inputs import Array
from .._support._threads import run_chunks

_CHUNK = 1 << 17  # doubles
_NARROW = 8  # a band within which a state's window of non-zero amplitudes can stay small


class Series(Protocol):
    def taylor(
        self,
        x: Array,
        powers: Array,
        shifts: Array,
        follow: bool,
        remainder: Remainder,
        most_growth: float,
        floor: float,
        trim: float,
    ) -> int: ...

    def chebyshev(
        self, x: Array, weights: Array, centre: float, half: float, floor: float
    ) -> None: ...


def worth_storing(maps: Sequence[LinearMap]) -> bool:
    """Whether the calls would outweigh the products, or the matrices are narrow bands."""
    dim = maps[0].dim
    if dim <= 256:
        return True
    if dim > 200_000:
        return False
    if all((width := G.band()) is not None and width <= _NARROW for G in maps):
        return True
    return dim * sum(G.row_length() for G in maps) <= (1e6 if dim <= 2048 else 1e5 * len(maps))


def rows_of(matrix: Any) -> Array:
    """The row of each entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def stored(matrices: Sequence[Any], depth: int) -> Series:
    """The compiled steps on CSR matrices, for coefficients of up to `depth` powers."""
    dim, width = matrices[0].shape[0], 0
    first, kinds, strands, ends, entries = [0], [], [], [], []
    columns: list[Array] = []
    for matrix in matrices:
        rows = rows_of(matrix)
        offsets = matrix.indices - rows
        width = max(width, int(np.abs(offsets).max(initial=0)))
        # A pass along a diagonal costs about a quarter of what its entries would one by one.
        dense = np.bincount(offsets + dim, minlength=2 * dim) * 4 >= dim
        dense[dim] = True
        inside = dense[offsets + dim]
        found = np.flatnonzero(dense) - dim
        values = np.zeros((len(found), dim), matrix.dtype)
        values[np.searchsorted(found, offsets[inside]), rows[inside]] = matrix.data[inside]
        for imaginary, part in enumerate([values.real, values.imag]):
            used = part.any(axis=1)
            kinds += [(offset, imaginary) for offset in found[used]]
            strands.append(part[used])
        first.append(len(kinds))
        lengths = np.bincount(rows[~inside], minlength=dim)
        ends.append(np.append(0, lengths).cumsum() + sum(len(part) for part in columns))
        columns.append(matrix.indices[~inside])
        entries.append(matrix.data[~inside])
    rest = np.concatenate(entries)
    return _kernel.Matrices(
        np.array(first, np.int64),
        np.array(kinds, np.int64).reshape(-1, 2),
        np.concatenate(strands),
        np.array(ends, np.int32),
        np.concatenate(columns).astype(np.int32),
        _vectors.doubles(rest if rest.imag.any() else rest.real.copy()),
        width,
        np.zeros((depth + 3, 2 * dim)),
    )


def disc(matrix: Any) -> tuple[complex, float]:
    """A centre c, and a bound on the norm of matrix - c, from Gershgorin's discs."""
    rows, diagonal, dim = rows_of(matrix), matrix.diagonal(), matrix.shape[0]
    sizes = np.where(rows == matrix.indices, 0, np.abs(matrix.data))
    across, down = (np.bincount(index, sizes, dim) for index in (rows, matrix.indices))
    real = ((diagonal.real - across).min() + (diagonal.real + across).max()) / 2
    centre = complex(real, (diagonal.imag.min() + diagonal.imag.max()) / 2)
    rest = np.abs(diagonal - centre)
    return centre, math.sqrt((rest + across).max()) * math.sqrt((rest + down).max())


class Streamed:
    """The same steps through the maps' own products, on threads. It keeps no window."""

    def __init__(self, maps: Sequence[LinearMap]) -> None:
        self._multipliers = [G.multiplier() for G in maps]
        self._spare = np.empty((0, 2 * maps[0].dim))

    def _work(self, count: int) -> Array:
        if len(self._spare) < count:
            self._spare = np.empty((0, self._spare.shape[1]))
            self._spare = np.empty((count, self._spare.shape[1]))
        return self._spare[:count]

    def taylor(
        self,
        x: Array,
        powers: Array,
        shifts: Array,
        follow: bool,
        remainder: Remainder,
        most_growth: float,
        floor: float,
        trim: float,
    ) -> int:
        depth = remainder.depth
        numbers, means = powers.view(complex)[:depth], shifts.view(complex)
        work = self._work(depth + 4)
        total, (mixed, image), ring = work[0], work[1:3].view(complex), work[3:]
        terms = ring.view(complex)
        total.fill(0)
        ring[0] = x
        _accumulate(total, ring[0], floor)
        for j, multiply in enumerate(self._multipliers if follow else []):
            multiply(terms[0], image)
            means[j] = _vectors.dot(terms[0], image) / _vectors.norm(terms[0]) ** 2
        shifted = -(numbers * means).sum(axis=1)
        for k in range(1, _kernel.MOST_TERMS + 1):
            term = terms[k % len(ring)]
            _mix(term, shifted[:k] / k, ring, k - 1)
            for multiply, own in zip(self._multipliers, numbers[:k].T, strict=True):
                if own[1:].any():
                    _mix(mixed, own / k, ring, k - 1)
                    multiply(mixed, image)
                    _vectors.add(term, 1.0, image)
                elif own[0]:
                    multiply(terms[(k - 1) % len(ring)], image)
                    _vectors.add(term, own[0] / k, image)
            if remainder.is_last(_accumulate(total, term.view(float), floor)):
                x[:] = total
                return k
            if remainder.growth > most_growth:
                break
        return 0

    def chebyshev(self, x: Array, weights: Array, centre: float, half: float, floor: float) -> None:
        current, other, image = self._work(3)
        current[:], other[:] = x, 0
        x.fill(0)
        _recur(x, weights[0], current, 0.0, other, 0.0, other, floor)
        for k in range(1, len(weights)):
            self._multipliers[0](current.view(complex), image.view(complex))
            _recur(x, weights[k], other, min(k, 2) / half, image, centre, current, floor)
            current, other = other, current


def _recur(
    x: Array, weight: float, y: Array, gain: float, image: Array, c: float, v: Array, floor: float
) -> None:
    run_chunks(
        lambda a, b: _kernel.recur(x[a:b], weight, y[a:b], gain, image[a:b], c, v[a:b], floor),
        len(x),
        _CHUNK,
    )


def _mix(y: Array, weights: Array, ring: Array, newest: int) -> None:
    flat, pairs = y.view(float), weights.view(float)
    run_chunks(lambda a, b: _kernel.mixture(flat, pairs, ring, newest, a, b), len(flat), _CHUNK)


def _accumulate(total: Array, term: Array, floor: float) -> float:
    parts = [0.0] * -(-len(total) // _CHUNK)

    def work(a: int, b: int) -> None:
        parts[a // _CHUNK] = _kernel.accumulate(total[a:b], term[a:b], floor)

    run_chunks(work, len(total), _CHUNK)
    return sum(parts)


def series(maps: Sequence[LinearMap], depth: int) -> Series:
    """The quicker of the two for these maps."""
    return stored([G.matrix() for G in maps], depth) if worth_storing(maps) else Streamed(maps)
