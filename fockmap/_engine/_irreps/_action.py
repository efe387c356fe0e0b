"""A polynomial acting on the patterns of a stack."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..._kernels.irreps import rows as _rows
from ..._kernels.irreps import walking as _walking
from ..._kernels.irreps.branching import Moves
from ..._kernels.irreps.tails import Reader
from ..._support._checks import INT32_MAX
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._threads import run_chunks
from ..._support._vectors import doubles
from .._action import Action
from .._ordering import indices
from .._polynomial import Polynomial
from ._stack import Stack
from ._trie import plant

_FROM_TAIL, _FROM_SEARCH = 3.0, 25.0  # nanoseconds for an entry, in a product
_MOST_TAIL_ENTRIES = 1 << 21
_MAKING = 4  # what a state of a tail costs, over a row that is searched
_FEWEST_ROWS = 300  # for tails: more than any sample has


class _Cut(NamedTuple):
    stage: int
    searched: float  # the share of the rows that still need a search


def _best_cut(stack: Stack, density: float) -> _Cut:
    """An early cut has few beginnings to search, and a late one has few tails to make."""
    table, sample = stack.layout, stack.sample()
    none = _Cut(len(table.stages) - 1, 1.0)
    if table.dim < 8 * _FEWEST_ROWS:
        return none
    sizes = np.ones((len(sample), none.stage), np.int64)
    _walking.sharing(table, sample, sizes)
    searched = (1 / sizes).mean(axis=0)
    cost = searched + _MAKING * table.tail_states / table.dim
    cost[table.tail_states * max(density, 16) > _MOST_TAIL_ENTRIES] = np.inf
    best = int(cost.argmin())
    return _Cut(best, searched[best]) if cost[best] < 0.7 else none


class PatternAction(Action):
    """No term may move two subsystems of one factor: see `lowered`.

    If `signless`, elements between patterns lose their signs, which gives a bound on rounding.
    """

    ordering: Stack
    most_stored = INT32_MAX // 2  # a stored matrix is always quicker, where it fits
    _row_plan = _level_weights = None
    _longest_row = 0

    def __init__(self, terms: Polynomial, stack: Stack, signless: bool = False) -> None:
        super().__init__(terms, stack)
        self.terms, self._signless = terms, signless
        self._idle: list[Reader] = []  # each with the tails that it has made

    def of(self, terms: Polynomial) -> "PatternAction":
        return PatternAction(terms, self.ordering, self._signless)

    @lazy
    def density(self) -> float:
        sample = self.ordering.sample()
        lengths = np.zeros(len(sample), np.int64)
        _rows.count(Reader(self.ordering.layout, self._trie), sample, lengths)
        return max(int(lengths.sum()) / max(len(sample), 1), 1.0)

    @lazy
    def _cut(self) -> _Cut:
        return _best_cut(self.ordering, self.density)

    @lazy
    def _trie(self) -> Moves:
        return plant(self.terms, self.ordering, self._signless)

    @contextmanager
    def _reader(self, rows: Array) -> Iterator[Reader]:
        """It uses tails if the rows are many and close together. The bits are the same."""
        try:
            reader = self._idle.pop()
        except IndexError:
            reader = Reader(self.ordering.layout, self._trie)
        close = len(rows) >= _FEWEST_ROWS and rows[-1] - rows[0] < 64 * len(rows)
        reader.begin(self._cut.stage, close)
        yield reader
        self._idle.append(reader)

    @property
    def cost(self) -> float:
        return (_FROM_TAIL + _FROM_SEARCH * self._cut.searched) * self.density * self.ordering.dim

    def _chunk(self) -> int:
        return max(int((1 << 20) / self.density), 8 * _FEWEST_ROWS)

    def multiply(self, x: Array, y: Array) -> None:
        source, target = (doubles(v.reshape(len(v), -1)) for v in (x, y))

        def work(a: int, b: int) -> None:
            with self._reader(rows := indices(range(a, b))) as reader:
                _rows.multiply(reader, rows, source, target)

        run_chunks(work, len(x), self._chunk() // 4)

    def _lengths(self, rows: Array) -> Array:
        lengths = np.zeros(len(rows), np.int64)
        with self._reader(rows) as reader:
            _rows.count(reader, rows, lengths)
        return lengths

    def _fill(self, rows: Array, starts: Array, columns: Array, data: Array) -> None:
        with self._reader(rows) as reader:
            _rows.fill(reader, rows, indices(starts - starts[0]), columns, data)

    def _discs(self, rows: Array) -> tuple[Array, Array]:
        centres, radii = np.zeros(len(rows), complex), np.zeros(len(rows))
        with self._reader(rows) as reader:
            _rows.discs(reader, rows, doubles(centres), radii)
        return centres, radii
