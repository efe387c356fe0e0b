"""The steady state by GMRES, preconditioned with the equation that has no jumps.

An entry of a positive matrix is at most the root of two populations. So each state gets a scale,
near the root of its population, and the unknowns are the entries over the scales of their two
states. A residual that is small in those unknowns gives tiny entries their digits too.
"""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import narrowed
from ..._support import _vectors
from ..._support._inputs import Array
from .. import _rounding
from .._grading import row_of_each, with_entries
from .._null_vector import SeveralError
from ._krylov import gmres, length_for
from ._piece import Piece
from ._resolvent import stalled
from ._sylvester import Sylvester

_WHAT = "the steady state"
_CYCLES, _GRADINGS = 40, 60
_FEW = 25  # steps: a solve that takes no more goes on to rounding
_SMALLEST = 1e-140  # scale of a state
_LEEWAY = 10  # by which a scale may differ from the one that it should be
_ROUNDED = 1e-10  # a residual that stops falling below this has met the rounding
_DESCENT = 0.1  # the least scale of a state, beside the noise in which it was lost
_ROUGH = 1e-7  # a residual that is enough to find scales
_AGREED = 1e-5  # how near to the first result the state must return, after a disturbance
_FLOOR = 1e-14  # of a residual, beside the unknowns


class _Scaled:
    """M L, where M inverts -L without its jumps, on entries over the scales of their states.

    A Hermitian matrix is packed into the real matrix Re X + Im X, which has the same norm.
    """

    def __init__(self, piece: Piece, scales: Array | None = None) -> None:
        self.piece, self._sylvester = piece, Sylvester(piece, scales)
        self.weights = self._sylvester.weights
        self.trace = np.broadcast_to(self.weights, piece.dim)[piece.populations]
        self.steps = 0
        self.amplification = 1.0  # the most by which an error was seen to exceed its residual

    def unpacked(self, z: Array) -> Array:
        if (mirror := self.piece.mirror) is None:
            return z
        x, other = np.empty(len(z), complex), z[mirror]
        np.add(z, other, out=x.real)
        np.subtract(z, other, out=x.imag)
        x *= 0.5
        return x

    def change(self, z: Array) -> Array:
        self.piece.tick()
        self.steps += 1
        hermitian = len(self.trace) > 0
        x = self._sylvester.solve(self._sylvester.image(self.unpacked(z), hermitian), 0, hermitian)
        return x if self.piece.mirror is None else x.real + x.imag

    def total(self, z: Array) -> float:
        return float(self.trace @ z[self.piece.populations].real)

    def correction(self, residual: Array, state: Array, goal: float) -> Array:
        """The traceless vector whose `change` cancels the residual. `state` has trace 1."""

        def apply(z: Array) -> Array:
            return self.total(z) * state - self.change(z)

        step, seen = gmres(apply, residual, goal, length_for(residual))
        self.amplification = max(self.amplification, seen)
        return step

    def relaxed(self, z: Array, accuracy: float) -> tuple[Array, float]:
        """z with trace 1 and a residual below `accuracy` times its size, and that ratio."""
        before = np.inf
        for _ in range(_CYCLES):
            z = z / self.total(z)
            residual, size = self.change(z), float(np.linalg.norm(z))
            if (left := float(np.linalg.norm(residual)) / size) <= accuracy:
                return z, left
            if not left < 0.8 * before:
                if left < _ROUNDED:
                    return z, left
                break
            z = z + self.correction(residual, z, max(accuracy / 2, left * 1e-11) * size)
            before = left
        raise stalled(_WHAT)

    def require_unique(self, state: Array) -> None:
        """A random vector must relax to a multiple of the state."""
        z = _vectors.random(self.piece.dim, complex if self.piece.mirror is None else float, 4)
        before = np.inf
        for _ in range(_CYCLES):
            z -= self.total(z) * state
            residual = self.change(z)
            left, size = float(np.linalg.norm(residual)), float(np.linalg.norm(z))
            if size < 1e-3:  # a mode that stayed would keep a part near 1
                return
            if left <= 100 * _FLOOR * size:
                raise SeveralError(certainly=False)
            if not left < 0.8 * before:
                break
            z += self.correction(residual, state, max(1e-5 * min(left, 10), 10 * _FLOOR * size))
            before = left
        raise stalled("the search for a second steady state")


def require_decay(piece: Piece) -> None:
    """For a piece that keeps no trace: raise `SeveralError` if some mode does not change."""
    _Scaled(piece).require_unique(np.zeros(piece.dim))


def _shares(piece: Piece, populations: Array) -> Any:
    """At (b, a): about how large state b's amplitude is beside a's, if a alone feeds it.

    The states are those of `piece.populations`, and the rough `populations` say which energy
    prevails in each group.
    """
    at = piece.populations
    states = piece.kets[at]
    G = scipy.sparse.csr_array(piece.drift()[states][:, states])
    own, rows, columns, groups = G.diagonal(), row_of_each(G), G.indices, piece.group[states]
    fullest = np.zeros(groups.max() + 1, np.int64)
    order = np.argsort(populations, kind="stable")
    fullest[groups[order]] = order
    g, losses, energies = np.abs(G.data) * (rows != columns), -own.real, own.imag
    gaps = np.abs(energies[rows] - energies[columns])
    detunings = np.maximum(gaps, np.abs(energies - energies[fullest[groups]])[rows])
    tiny = _SMALLEST * piece.norm
    coherent = with_entries(G, g / (np.maximum(g, detunings + losses[rows]) + tiny))
    passed_on = g * (g / (np.maximum(g, gaps + losses[columns]) + tiny))
    leaving = 2 * losses + np.bincount(rows, passed_on, len(at)) + tiny
    jumps = abs(scipy.sparse.csr_array(piece.matrix[at][:, at]))
    jumps = with_entries(jumps, np.minimum(jumps.data / leaving[row_of_each(jumps)], 1.0))
    shares = scipy.sparse.csr_array(coherent.maximum(jumps.sqrt()))
    shares.eliminate_zeros()
    return shares


def _scales(shares: Any, known: Array) -> Array:
    """The largest amplitude that reaches each state from the known ones, which may be 0."""
    count, seeds = len(known), np.flatnonzero(known)
    sizes = np.minimum(known[seeds], 1.0)
    source = scipy.sparse.csr_array((sizes, seeds, [0, len(seeds)]), shape=(1, count))
    graph = narrowed(scipy.sparse.vstack([shares.T.tocsr(), source], "csr"))
    graph.resize(count + 1, count + 1)
    graph.data = 1e-9 - np.log(graph.data)
    reached = np.exp(-scipy.sparse.csgraph.dijkstra(graph, indices=count)[:count])
    result: Array = np.maximum(reached, _SMALLEST)
    return result


def steady_iterated(piece: Piece, tol: float, proven: bool) -> tuple[Array, Array]:
    """The steady state, and a vector like its error. Each entry is right to `tol` of its scale.

    `proven` says that there is only one, so that only a very slow mode is to be feared.
    """
    at, scales = piece.populations, np.ones(len(piece.group))
    states, plain, z = piece.kets[at], _Scaled(piece), np.zeros(piece.dim)
    z[at] = 1
    z, left = plain.relaxed(z, _ROUGH)
    z, left = plain.relaxed(z, min(max(_AGREED / 4 / plain.amplification, _FLOOR), _ROUGH))
    system, first, shares = plain, z, _shares(piece, z[at])
    known = np.zeros(len(scales))  # the root of each population that has been resolved
    for count in range(_GRADINGS):
        noise = system.amplification * max(left, _FLOOR) * np.linalg.norm(z)
        before, resolved = scales.copy(), z[at] > min(noise, 0.1 * z[at].max())
        known[states[resolved]] = np.sqrt(z[at][resolved]) * before[states[resolved]]
        # A scale that is too small does more harm than one too large, so they fall step by step.
        least = _DESCENT * min(noise, 1.0) ** 0.5 * before * (known == 0)
        scales[states] = np.maximum(_scales(shares, known[states]), least[states])
        if count and np.abs(np.log(scales / before)).max() <= np.log(_LEEWAY):
            break
        x, system = z * system.weights, _Scaled(piece, scales)
        z = x / system.weights
        z[(known[piece.kets] == 0) | (known[piece.bras] == 0)] = 0  # these held only errors
        if not count:  # a mode that is too slow to be seen would keep its share of this
            z *= np.linspace(0.7, 1.3, piece.dim) + _vectors.random(piece.dim, float, 4) / 2
        z, left = system.relaxed(z, min(max(tol / 4 / plain.amplification, _FLOOR), _ROUGH))
    else:
        raise _rounding.lost(_WHAT, "the sizes of its smallest entries do not settle")
    if not proven or np.linalg.norm(z * system.weights - first) > _AGREED * np.linalg.norm(first):
        plain.require_unique(first)
    if 1e-16 * plain.amplification > tol:
        raise stalled(_WHAT)
    return _finished(system, z, tol, tol / plain.amplification * (system.steps > _FEW))


def _finished(system: _Scaled, z: Array, tol: float, goal: float) -> tuple[Array, Array]:
    """Lower the residual's `goal` until the error is below tol, at its scales and in trace norm."""
    for _ in range(_CYCLES):
        z, left = system.relaxed(z, max(goal, _FLOOR))
        size, error = float(np.linalg.norm(z)), system.change(z)
        if left * system.amplification <= tol:
            error *= system.amplification
        else:  # that bound is crude where the equation is far from normal
            error = system.correction(error, z, left * size / 30)
            z = z + error
        errors = system.unpacked(error) * system.weights
        excess = max(float(np.linalg.norm(error)) / size, system.piece.trace_norm(errors)) / tol
        if excess <= 1:
            return system.unpacked(z) * system.weights, errors
        if goal <= _FLOOR:
            break
        goal = left / excess / 3
    raise stalled(_WHAT)
