"""The limit of exp(L t) x for long times, averaged where it keeps turning."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy.sparse

from ..._support import _memory
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from .. import _rounding
from .._blocks import Liouvillian
from .._corrections import Factorised
from .._grading import Grading, row_of_each, with_entries
from .._null_vector import WIDEST, SeveralError, null_vector, persists
from ._iterated import require_decay, steady_iterated
from ._piece import Piece, members
from ._projection import projected
from ._rates import steady_rates
from ._resolvent import StalledError
from ._structure import Flow, has_one_state

_WHAT = "the steady state"
T = TypeVar("T")
_EPS = float(np.finfo(float).eps)


def _factorised(piece: Piece) -> tuple[Array, Array]:
    def loosen(scales: Array) -> Array:
        """Coherence that interference makes tiny is measured against its two populations."""
        roots = np.zeros(len(piece.group))
        roots[piece.kets[piece.populations]] = np.sqrt(scales[piece.populations])
        result: Array = np.maximum(scales, 1e-3 * roots[piece.kets] * roots[piece.bras])
        return result

    trace = (piece.kets == piece.bras).astype(float)
    _memory.require(28 * piece.lu_cost[1], "the factorisation for a steady state")
    x, _ = null_vector(piece.matrix, trace, piece.norm, 10**6, piece.tick, True, loosen)
    other = x[piece.mirror].conj()
    return (x + other) / 2, (x - other) / 2j


def _either(piece: Piece, direct: Callable[[], T], iterated: Callable[[], T]) -> T:
    if piece.prefers_lu(5):
        return direct()
    piece.warn_if_long(5)
    try:
        return iterated()
    except StalledError:
        if not piece.can_factorise:
            raise
    return direct()


def _resting(piece: Piece) -> Piece:
    """In the frame that does not rotate."""
    if not piece.offset:
        return piece
    matrix = scipy.sparse.csr_array(-piece.shifted(1j * piece.offset))
    return Piece(matrix, piece.kets, piece.bras, piece.group, piece.drift, piece.tick)


class Limit:
    """For one Liouvillian. It remembers the steady states that it has found.

    Attributes:
        proven: Whether the jumps show that there is only one.
        accuracy: The largest estimate of a relative error so far.
    """

    def __init__(self, L: Liouvillian, tol: float) -> None:
        self.L, self.tol, self.accuracy = L, tol, _EPS
        self.proven, self.flow = has_one_state(L.equation), Flow(L)
        self._only: list[tuple[Array, Array, Array]] = []  # entries, populations and their state
        self._settled = np.zeros(len(L.basis), bool)  # the states of those sets

    def _checked(self, piece: Piece, x: Array, errors: Array) -> Array:
        _rounding.check(_WHAT, piece.trace_norm(errors), limit=self.tol)
        self.accuracy = max(self.accuracy, float(np.linalg.norm(errors) / np.linalg.norm(x)))
        return x

    def _doubt(self) -> ConvergenceError | None:
        """The error for a mode that seems steady, unless it can be believed."""
        if self.proven:
            return _rounding.lost(_WHAT, "there is only one, but a mode decays too slowly")
        generator, constant = self.L.constant, self.L.equation.constant
        G = generator.centred
        drives = np.abs(G.data[row_of_each(G) != G.indices])
        rates = [float(np.maximum(generator.high, -generator.low).max()), drives.max(initial=0)]
        rates += [float(np.abs(C.data).max(initial=0)) ** 2 for C, _ in constant.local]
        rates += [abs(self.L.matrix_of(jump)).max() ** 2 for jump in constant.collective]
        if max(rates) > WIDEST * min(filter(None, rates), default=np.inf):
            return _rounding.lost(
                _WHAT, "the rates differ too widely to tell a slow mode from a second one"
            )
        return None

    def only(self, piece: Piece) -> Array:
        """The one state with trace 1 of a piece of the difference 0, or else `SeveralError`."""
        states = piece.kets[piece.populations]
        if len(np.unique(self.flow.classes[states[self.flow.closed[states]]])) > 1:
            raise SeveralError(certainly=True)
        kets, bras = self.flow.closed[piece.kets], self.flow.closed[piece.bras]
        kept, passing = np.flatnonzero(kets & bras), np.flatnonzero(~kets & ~bras)
        if len(passing) and not self.proven and len(states) < piece.dim:
            self.require_decay(piece.within(passing))  # a dark state may hide among those
        own = piece.within(kept)
        try:
            if own.dim == 1:
                found = np.ones(1), np.zeros(1)
            elif len(own.populations) == own.dim:
                found = steady_rates(own, self.tol)
            else:
                found = _either(
                    own,
                    lambda: _factorised(own),
                    lambda: steady_iterated(own, self.tol, self.proven),
                )
        except SeveralError as several:
            if several.certainly or (doubt := self._doubt()) is None:
                raise
            raise doubt from None
        x = np.zeros(piece.dim, found[0].dtype)
        x[kept] = self._checked(own, *found)
        result: Array = x / x[piece.populations].sum().real
        return result

    def require_decay(self, piece: Piece) -> None:
        """Raise `SeveralError` if a piece that keeps no trace has a mode that does not change."""
        piece = _resting(piece)

        def direct() -> None:
            L = scipy.sparse.csr_array(piece.matrix / piece.norm, dtype=complex)
            if persists(Factorised(L, Grading(with_entries(L, np.abs(L.data))).rates)):
                raise SeveralError(certainly=False)

        try:
            _either(piece, direct, lambda: require_decay(piece))
        except SeveralError:
            if (doubt := self._doubt()) is None:
                raise
            raise doubt from None

    def _projected(self, piece: Piece, x: Array) -> Array:
        found, errors = projected(piece, x, self.tol)
        if size := float(np.linalg.norm(found)):
            self.accuracy = max(self.accuracy, float(np.linalg.norm(errors)) / size)
        return found

    def of(self, piece: Piece, x: Array, labels: Array, charged: bool = False) -> Array:
        """For x on states whose `labels` come from `flow.components`. The difference 0 goes first.

        `charged` says that the difference has a charge with no modulus. Its coherence then decays
        within any set of states that has only one steady state.
        """
        result, kets, bras = np.zeros(piece.dim, complex), labels[piece.kets], labels[piece.bras]
        open_ = (kets >= 0) & (bras >= 0)
        if charged:
            open_ &= (kets != bras) | ~self._settled[piece.kets]
        pairs = kets * len(labels) + bras
        open_ &= np.isin(pairs, pairs[x != 0])
        if not open_.any():
            return result
        piece = _resting(piece)
        rows, columns = row_of_each(piece.matrix), piece.matrix.indices
        linked, moves = np.zeros(piece.dim, bool), (rows != columns) & open_[columns]
        linked[rows[moves]] = linked[columns[moves]] = True
        if len(alone := np.flatnonzero(open_ & ~linked)):
            own = np.abs(piece.drift().diagonal())
            rounding = 8 * _EPS * (own[piece.kets[alone]] + own[piece.bras[alone]])
            result[alone] = x[alone] * (np.abs(piece.matrix.diagonal()[alone]) <= rounding)
        sets = np.flatnonzero(open_ & (kets == bras) & bool(len(piece.populations)))
        for places in members(kets[sets]) if len(sets) else ():
            entries = sets[places]
            if len(entries) > 1 and not linked[entries].any():
                continue
            try:
                state = np.ones(1) if len(entries) == 1 else self.only(piece.within(entries))
            except SeveralError:
                continue
            populations = entries[piece.kets[entries] == piece.bras[entries]]
            self._only.append((entries, populations, state))
            self._settled[piece.kets[populations]] = True
            result[entries], open_[entries] = x[populations].sum() * state, False
        # A pair of sets that has some linked entry is taken whole, to keep its tiles.
        if len(rest := np.flatnonzero(open_ & np.isin(pairs, pairs[open_ & linked]))):
            result[rest] = self._projected(piece.within(rest), x[rest])
        return result

    def decays_within(self, labels: Array) -> bool:
        """Whether no block has two sets of states, and each set has only one steady state."""
        basis, held = self.L.basis, labels >= 0
        blocks = basis.blocks[basis.group[held]]
        apart = len(np.unique(blocks * len(labels) + labels[held])) == len(np.unique(blocks))
        return apart and bool(self._settled[held].all())

    def remember(self, piece: Piece, state: Array) -> None:
        """That this is the only steady state of the difference 0."""
        self._only = [(np.arange(piece.dim), piece.populations, state)]

    def deflate(self, x: Array) -> Array:
        """Take from a vector of the difference 0, in place, its parts along the known states."""
        for entries, populations, state in self._only:
            x[entries] -= x[populations].sum() * state
        return x
