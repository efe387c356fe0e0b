"""The state exp(-H / T) / Z over all shapes, tile by tile in the charges that H conserves.

Gershgorin's discs bound the weight of each block. Energies are found for the most promising blocks
first, until none that is left can count. Only those that do count then get their eigenvectors.
"""

import math

import numpy as np

from ..._engine import Evaluation, Stack, conserved_charges
from ..._spaces import Operator
from ..._support._inputs import Array
from ._basis import Basis, ends_of, listed_shapes, log_multiplicities, runs, with_blocks
from ._measuring import expression_on, is_hermitian
from ._rounding import DEPTH, least_square, least_weight, significant
from ._spectra import diagonalised, in_batches
from ._tiled import Tiled
from ._tiling import Tiling, require_entries

_DEGENERATE = 2e-14  # of the norm of H: energies so near the lowest differ from it only by rounding
_FAINT = 1e-60  # of a tile's largest weight
_MANY_STATES, _STRIDE = 1 << 21, 64  # beyond so many, every 64th shape foretells the memory


class _Ensemble:
    def __init__(self, H: Operator, stack: Stack, temperature: float) -> None:
        expression = expression_on(H, stack)
        self.basis = basis = Basis.of(stack, conserved_charges(stack, [expression]))
        if not is_hermitian(expression, basis):
            raise ValueError("H must be Hermitian")
        self._matrix = matrix = Evaluation(expression, stack).matrix()
        self._log_copies = log_multiplicities(stack)
        centres, sums = matrix.diagonal().real, abs(matrix) @ np.ones(stack.dim)
        # H - diag(floors) is positive. States ascend here, so those of a block are together.
        self._floors = centres - (sums - np.abs(centres))
        self._energies = np.full(stack.dim, np.inf)
        self._lowest, self._blur = centres.min(), _DEGENERATE * sums.max()
        self._temperature = max(temperature, 1e-12 * self._blur, math.ulp(0.0))

    def _dense(self, groups: Array, size: int) -> tuple[Array, Array]:
        """The states of those groups, and H in each."""
        basis, matrix = self.basis, self._matrix
        states = basis.states[basis.members(groups)]
        lengths = matrix.indptr[states + 1] - matrix.indptr[states]
        entries, rows = runs(matrix.indptr[states], lengths), np.arange(len(states)).repeat(lengths)
        columns = basis.positions[matrix.indices[entries]]
        inside = basis.group[columns] == groups[rows // size]
        dense = np.zeros((len(states), size), matrix.dtype)
        dense[rows[inside], basis.places[columns[inside]]] = matrix.data[entries[inside]]
        return states.reshape(-1, size), dense.reshape(-1, size, size)

    def _exponents(self, energies: Array) -> Array:
        gaps = energies - self._lowest
        return np.where((gaps >= 0) & (gaps <= self._blur), 0, -gaps / self._temperature)

    def _weights(self, energies: Array, blocks: Array) -> tuple[Array, Array]:
        """The logs of those blocks' shares of Z, and of Z^2 times the purity."""
        offsets = self.basis.stack.offsets
        sizes = np.diff(offsets)[blocks]
        firsts = ends_of(sizes)[:-1]
        exponents = self._exponents(energies[runs(offsets[blocks], sizes)])
        tops, copies = np.maximum.reduceat(exponents, firsts), self._log_copies[blocks]
        terms = np.exp(exponents - tops.repeat(sizes))
        once, twice = (np.log(np.add.reduceat(x, firsts)) for x in (terms, terms * terms))
        return copies + tops + once, copies + 2 * tops + twice

    def _groups(self, blocks: Array) -> Array:
        """Those of the blocks, whose tiles must fit in memory."""
        groups = np.flatnonzero(np.isin(self.basis.blocks, blocks))
        entries = (self.basis.sizes[groups].astype(float) ** 2).sum()
        require_entries(entries, self._matrix.dtype.itemsize)
        return groups

    def _find_energies(self, groups: Array, size: int) -> None:
        states, dense = self._dense(groups, size)
        self._energies[states] = diagonalised(dense, False)[0]

    def likely_entries(self) -> float:
        """Of the blocks that promise weight, without the largest of them."""
        hopes, _ = self._weights(self._floors, np.arange(len(self._log_copies)))
        entries = np.bincount(self.basis.blocks, self.basis.sizes.astype(float) ** 2)
        return float(np.sort(entries[hopes >= hopes.max() - DEPTH])[:-1].sum())

    def blocks(self) -> Array:
        """Those that count."""
        left, done = np.arange(len(self._log_copies)), np.zeros(0, np.int64)
        hopes, _ = self._weights(self._floors, left)
        self._groups(left[hopes >= least_weight(hopes)])
        while len(left):
            some = left[np.argsort(-hopes, kind="stable")[: max(8, len(done) // 2)]]
            in_batches(self.basis.sizes, self._groups(some), self._find_energies)
            done, left = np.union1d(done, some), np.setdiff1d(left, some)
            self._lowest = self._energies.min()
            logs, squares = self._weights(self._energies, done)
            if len(left):
                hopes, bounds = self._weights(self._floors, left)
                alive = (hopes >= least_weight(logs)) | (bounds >= least_square(logs, squares))
                left, hopes = left[alive], hopes[alive]
        return done[significant(logs, squares)]

    def state(self, blocks: Array) -> Tiled:
        basis, groups = self.basis, self._groups(blocks)
        top = self._weights(self._energies, blocks)[0].max()
        scales = self._log_copies[basis.blocks] - top
        ground = self._exponents(self._energies[basis.states[basis.starts[groups]]])
        groups = groups[ground + scales[groups] > -720]
        narrow, held = with_blocks(basis.stack, blocks), basis.members(groups)
        order = np.argsort(basis.states[held], kind="stable")
        states = basis.states[held[order]]
        if narrow is not basis.stack:
            states = basis.stack.positions(narrow, states)
        values = basis.values[basis.group[held[order]]]
        tiling = Tiling.diagonal(Basis(narrow, basis.charges, states, values))
        data = tiling.zeros(self._matrix.dtype)

        def fill(tiles: Array, size: int) -> None:
            own, dense = self._dense(groups[tiles], size)
            weights = np.exp(self._exponents(self._energies[own]) + scales[groups[tiles], None])
            used = np.count_nonzero((weights > _FAINT * weights[:, :1]).any(axis=0))
            roots = diagonalised(dense, True)[1][:, :, :used] * np.sqrt(weights[:, None, :used])
            roots[np.abs(roots) < 1e-162] = 0  # their squares underflow, and slowly
            places = tiling.offsets[tiles, None] + np.arange(size * size)
            data[places] = (roots @ roots.conj().swapaxes(1, 2)).reshape(len(tiles), -1)

        in_batches(tiling.heights, np.arange(len(groups)), fill)
        data /= data[tiling.populations[1]].real.sum()
        return Tiled(tiling, data)


def thermal(H: Operator, temperature: float) -> Tiled:
    stack = listed_shapes(H.space._ordering)
    most = max(stack.shapes, key=len)
    if len(most) > 8 * _STRIDE and stack.dim > _MANY_STATES:
        on = stack.shapes.index(most)
        shapes = tuple(own[::_STRIDE] if i == on else own for i, own in enumerate(stack.shapes))
        sample = _Ensemble(H, Stack(stack.factors, stack.conditions, shapes), temperature)
        require_entries(_STRIDE * sample.likely_entries(), 8)
    ensemble = _Ensemble(H, stack, temperature)
    return ensemble.state(ensemble.blocks())
