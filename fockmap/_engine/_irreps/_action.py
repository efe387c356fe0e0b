"""A polynomial acting on the patterns of a stack."""

import numpy as np

from ..._kernels.irreps import rows as _rows
from ..._kernels.irreps.branching import Moves
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._threads import run_chunks
from ..._support._vectors import doubles
from .._action import Action
from .._polynomial import Polynomial
from ._stack import Stack
from ._trie import plant

_ENTRY = 25.0  # nanoseconds, in a product


class PatternAction(Action):
    """No term may move two subsystems of one factor: see `lowered`.

    If `signless`, elements between patterns lose their signs, which gives a bound on rounding.
    """

    ordering: Stack
    _row_plan = _level_weights = None

    def __init__(self, terms: Polynomial, stack: Stack, signless: bool = False) -> None:
        super().__init__(terms, stack)
        self.terms, self._signless = terms, signless

    def of(self, terms: Polynomial) -> "PatternAction":
        return PatternAction(terms, self.ordering, self._signless)

    @lazy
    def _trie(self) -> Moves:
        return plant(self.terms, self.ordering, self._signless)

    @property
    def cost(self) -> float:
        return _ENTRY * self.density * self.ordering.dim

    def multiply(self, x: Array, y: Array) -> None:
        trie, source, target = self._trie, *(doubles(v.reshape(len(v), -1)) for v in (x, y))
        run_chunks(lambda a, b: _rows.multiply(trie, source, target, a, b), len(x), self._chunk())

    def _lengths(self, rows: Array) -> Array:
        lengths = np.empty(len(rows), np.int64)
        _rows.count(self._trie, rows, lengths)
        return lengths

    def _fill(self, rows: Array, columns: Array, data: Array) -> None:
        _rows.fill(self._trie, rows, columns, data)

    def _discs(self, rows: Array) -> tuple[Array, Array]:
        centres, radii = np.empty(len(rows), complex), np.empty(len(rows))
        _rows.discs(self._trie, rows, doubles(centres), radii)
        return centres, radii
