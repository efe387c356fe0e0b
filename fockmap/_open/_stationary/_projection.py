"""Where a vector ends up under an equation with several steady states: its average over time.

With M = (s - L)^-1, all vectors M L v have no part along any steady state. So GMRES on M L, which
adds only such vectors, removes what decays or turns and keeps each conserved quantity. Rounding
disturbs those more as s falls, while slow modes need a small s. So s falls until two results agree.
"""

import numpy as np

from ..._support import _vectors
from ..._support._inputs import Array
from .. import _rounding
from .._grading import Grading, with_entries
from ._krylov import gmres, length_for
from ._piece import Piece
from ._resolvent import Resolvent

_CYCLES, _GRADINGS = 4, 40
_NOISIEST = 1e-7  # what rounding may do to the entries, at their scales
_KNOWN = 1e-10  # of the scale at which an entry was found


class _Projector:
    def __init__(self, piece: Piece) -> None:
        self._piece, self._resolvent = piece, Resolvent(piece, 30)
        self._rounding = 3e-15 * _vectors.random(piece.dim, complex, 3)

    def relaxed(self, x: Array, shift: float, scales: Array) -> Array | None:
        piece = self._piece

        def apply(z: Array) -> Array:
            return -self._resolvent.solve(piece.image(z * scales), shift) / scales

        for _ in range(_CYCLES):
            flows = piece.magnitudes @ np.maximum(np.abs(x), 1e-3 * scales)
            noise = self._resolvent.solve(flows * self._rounding, shift) / scales
            goal = float(np.linalg.norm(noise) + 1e-15 * np.linalg.norm(x / scales))
            residual = -apply(x / scales)
            if (size := float(np.linalg.norm(residual))) <= goal:
                return x if goal <= _NOISIEST * (np.linalg.norm(x / scales) + 1) else None
            goal = max(goal / 2, size * max(1e-14 * piece.norm / shift, 1e-9))
            x = x + scales * gmres(apply, residual, min(goal, size / 2), min(length_for(x), 80))[0]
        return None

    def graded(self, x: Array, shift: float) -> Array | None:
        """The same steady state, with each entry corrected at its own scale."""
        piece, largest = self._piece, np.abs(x).max()
        grading = Grading(with_entries(piece.magnitudes, piece.magnitudes.data / piece.norm))
        x, scales = x / largest, np.ones(piece.dim)
        for _ in range(_GRADINGS):
            sizes, before = np.minimum(np.abs(x), 1.0), scales
            scales = grading.scales(sizes * (sizes > _KNOWN * before), before)
            if (before <= 256 * scales).all():
                result: Array = x * largest
                return result
            found = self.relaxed(np.where(sizes > 2 * scales, 0, x), shift, scales)
            if found is None:
                break
            x = found
        return None


def projected(piece: Piece, start: Array, tol: float) -> tuple[Array, Array]:
    """The average over all time, and a vector like its error, whose norm is below `tol` of
    `start`'s."""
    if not (size := float(np.abs(start).max())):
        return start, start
    projector, start, previous = _Projector(piece), start.astype(complex) / size, None
    allowed, even = tol * np.linalg.norm(start), np.ones(piece.dim)
    for power in range(2, 15):
        shift = piece.norm / 10.0**power
        x = projector.relaxed(start, shift, even)
        if x is not None and previous is not None and np.linalg.norm(x - previous) <= allowed:
            if np.abs(x).max() < _KNOWN and not len(piece.populations):
                return 0 * x, 0 * x
            fine = projector.graded(x, shift)
            if fine is not None and np.linalg.norm(fine - previous) <= allowed:
                relative = np.linalg.norm(x - previous) / np.linalg.norm(x)
                return size * fine, size * relative * fine
        previous = previous if x is None else x
    raise _rounding.lost(
        "the steady state", f"what the initial state conserves cannot be found to tol={tol:g}"
    )
