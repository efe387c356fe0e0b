"""The public eigenvalues: over all charge differences, and over the diagonal blocks of each.

Entries that do not lead back to each other make the matrix block triangular. Taking those blocks
one by one is quicker, and exact where the whole is far from normal, as under pure decay.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import narrowed
from ..._spaces import warn_of_cutoffs
from ..._support import _memory
from ..._support._checks import integer
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._names import public
from .._blocks import Liouvillian
from .._blocks._part import distinct
from .._density import Tiling
from .._equation import Equation
from .._grading import row_of_each, with_entries
from .._lindblad import Lindblad
from ._eigen import Rightmost
from ._piece import Piece
from ._steady import only_state
from ._structure import constant_equation, on_all_shapes, piece_of, solving

_RELATIVE, _ABSOLUTE = 1e-7, 1e-13  # errors allowed: of an eigenvalue, and of its matrix's norm


class _Mode(NamedTuple):
    value: complex
    own: complex  # as an eigenvalue of its block, in the rotating frame
    block: Rightmost | None  # None where there is nothing to verify
    norm: float


def _differences(L: Liouvillian) -> Iterator[tuple[Array, bool]]:
    """One of each difference and its negative, and whether they differ. Small ones come first."""
    values, reduced = distinct(L.basis.values), L.charges.reduced
    _memory.require(40 * values.size * len(values), "a list of the differences of charges")
    rows = distinct(reduced((values[:, None] - values).reshape(len(values) ** 2, -1)))
    for row in rows[np.argsort(np.abs(rows).sum(axis=1), kind="stable")]:
        own, opposite = tuple(row), tuple(reduced(-row))
        if own >= opposite and Tiling.by_differences(L.basis, row[None]).size:
            yield row, own != opposite


def _real_form(piece: Piece) -> Any:
    """If it keeps matrices Hermitian: its action on Re X + Im X, which is real."""
    L = piece.matrix
    if L.dtype.kind == "f" or (mirror := piece.mirror) is None:
        return L
    real = scipy.sparse.csr_array(L.real - L.imag[:, mirror])
    real.eliminate_zeros()
    return real


def _in_order(modes: list[_Mode]) -> list[_Mode]:
    """By real part. Among those that agree in it, the slowest turn first, and upwards first."""
    ranks, rank, top = [], 0, math.inf
    modes = sorted(modes, key=lambda mode: -mode.value.real)
    for mode in modes:
        if top - mode.value.real > 1e-11 * abs(mode.value.real) + 0.1 * _ABSOLUTE * mode.norm:
            rank, top = rank + 1, mode.value.real
        ranks.append((rank, float(f"{abs(mode.value.imag):.9g}"), -mode.value.imag))
    return [modes[i] for i in sorted(range(len(modes)), key=ranks.__getitem__)]


class _Search:
    """Keeps the best k modes so far."""

    def __init__(self, k: int, tick: Callable[[], object]) -> None:
        self.k, self._tick = k, tick
        self.modes: list[_Mode] = []

    @property
    def floor(self) -> float:
        """The real part that a further mode must reach."""
        if len(self.modes) < self.k:
            return -math.inf
        last = self.modes[-1]
        return last.value.real * (1 + 1e-9) - _ABSOLUTE * last.norm

    @property
    def is_done(self) -> bool:
        last = self.modes[-1:] if len(self.modes) == self.k else []
        return any(mode.value.real >= -0.1 * _ABSOLUTE * mode.norm for mode in last)

    def add(self, piece: Piece, paired: bool) -> None:
        def take(values: Array, block: Rightmost | None) -> None:
            values = values[values.real >= self.floor]
            turns = np.abs(values.imag - piece.offset)
            for own in values[np.lexsort((turns, -values.real))[: 2 * self.k + 16]].tolist():
                value, norm = own - 1j * piece.offset, block.norm if block else abs(own)
                if paired:  # the upper of the two comes first, and is verified for both
                    value = complex(value.real, abs(value.imag))
                self.modes.append(_Mode(value, own, block, norm))
                self.modes += [_Mode(value.conjugate(), own, None, norm)] * paired
            self.modes = _in_order(self.modes)[: self.k]

        L = narrowed(_real_form(piece))
        pattern = with_entries(L, np.abs(L.data))
        count, labels = scipy.sparse.csgraph.connected_components(pattern, True, "strong")
        diagonal, sizes = L.diagonal().astype(complex), np.bincount(labels)
        take(diagonal[sizes[labels] == 1], None)
        rows = row_of_each(L)
        inner = (labels[rows] == labels[L.indices]) & (rows != L.indices)
        edges = diagonal.real + np.bincount(L.indices, pattern.data * inner, piece.dim)
        order, ends = np.argsort(labels, kind="stable"), np.r_[0, np.cumsum(sizes)]
        bounds = np.maximum.reduceat(edges[order], ends[:-1])  # of Gershgorin's discs
        for label in np.argsort(-bounds, kind="stable"):
            if bounds[label] < self.floor or self.is_done:
                break
            if sizes[label] > 1:
                own = order[ends[label] : ends[label + 1]]
                block = Rightmost(L if count == 1 else L[own][:, own], self._tick)
                if not block.lies_below(self.floor):
                    take(block.values(self.k, self.floor), block)

    def verify(self) -> None:
        blocks: dict[Rightmost, list[complex]] = {}
        for mode in self.modes:
            if mode.block:
                blocks.setdefault(mode.block, []).append(mode.own)
        for block, own in blocks.items():
            values = np.array(own)
            if not block.confirms(values, _RELATIVE * np.abs(values) + _ABSOLUTE * block.norm):
                raise ConvergenceError(
                    "these eigenvalues are so sensitive that rounding moves some of them by more "
                    f"than {_RELATIVE:g} of their size; ask for fewer, or use fewer subsystems"
                )


def _top_weights(equation: Equation, tick: Callable[[], object]) -> dict[str, float]:
    """Those of the steady state, if the space has cutoffs and that one state can be found."""
    if not equation.space._cutoffs:
        return {}
    try:
        _, part, x = only_state(equation, 1e-6, tick, "start")
    except (ValueError, ConvergenceError):
        return {}
    return part.state(x)._top_weights()


@public()
def liouvillian_eigenvalues(system: Lindblad, k: int, *, progress: bool = False) -> Array:
    r"""The k eigenvalues of largest real part of $L$, where $d\rho/dt = L\rho$.

    A mode changes as $e^{\lambda t}$. The first eigenvalue is 0, and minus the real part of the
    second is the rate at which the steady state is approached. $L$ acts on all matrices that treat
    the subsystems of an ensemble alike, so an ensemble without local jumps has a 0 for each total
    spin (with more than two levels, for each shape).

    Args:
        system: A `Lindblad` equation that does not depend on time.
        k: How many, with each counted as often as it occurs.
        progress: Whether to show a count of the solver's steps.

    Returns:
        A complex array, descending in the real part. The error of each value is estimated to be
        below 1e-7 of its size plus 1e-13 of the equation's fastest rate.

    Raises:
        TypeError: `system` is no `Lindblad`, or `k` is no integer.
        ValueError: The equation depends on time, or k is below 1 or above the number of entries.
        ConvergenceError: The eigenvalues are too sensitive to rounding, or do not converge.
        MemoryError: The solver would not fit in memory.

    Warns:
        CutoffWarning: There is one steady state, and it reaches the top level of a model's
            truncated mode. Faster modes may need a higher cutoff even where it does not.
        RuntimeWarning: The job may take hours.
    """
    equation, k = constant_equation(system, "eigenvalues"), integer("k", k, 1)
    with solving("eigenvalues", progress) as tick:
        L, search = on_all_shapes(equation), _Search(k, tick)
        states = np.bincount(L.basis.blocks, L.basis.sizes)
        integer("k", k, 1, int(states @ states))
        for difference, paired in _differences(L):
            if search.is_done:
                break
            search.add(piece_of(L.part(difference), tick), paired)
        search.verify()
        weights = _top_weights(equation, tick)
    warn_of_cutoffs(weights)
    values = np.array([mode.value for mode in search.modes])
    values[0] = 0  # the trace is conserved
    values.real = np.minimum.accumulate(values.real)
    return values
