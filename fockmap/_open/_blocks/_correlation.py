"""Correlations between two times, by the quantum regression theorem."""

import numpy as np

from ..._solvers import Run
from ..._spaces import Operator, top_operators, warn_of_cutoffs
from ..._support import _vectors
from ..._support._inputs import Array
from .._density import DensityMatrix, Tiled
from .._equation import Equation
from ._course import Course
from ._evolving import TOL, require_inside, watched
from ._liouvillian import Liouvillian, advising
from ._part import Part
from ._propagating import arrays, propagated

_BEYOND = 1e-4  # of what an operator makes of the state: the most that a cap may remove


def require_room(L: Liouvillian, rho: DensityMatrix, name: str, operator: Operator) -> None:
    """An operator of the capped sector itself is projected because the user asks for that."""
    if set(L.space._states.conditions) <= set(operator.space._states.conditions):
        return
    matrix, still = L.matrix_of(operator), rho._tiled
    square = (matrix.conj().T @ matrix).tocoo()
    there = L.basis.positions_in(still.basis)
    terms = square.data * still.pick(there[square.col], there[square.row])
    whole, inside = rho.expect(operator.H @ operator).real, terms.sum().real
    if whole - inside - 1e-12 * np.abs(terms).sum() > _BEYOND * whole > 0:
        raise ValueError(
            f"{name} takes {1 - inside / whole:.2g} of the state's weight beyond the "
            f"cap of {L.space!r}; raise the cap, or restrict {name} to that sector"
        )


class _Tops:
    """The most weight that B rho C has had on the top of each truncated mode.

    For |ket><bra| of norm 1, the ket's weight there is the sum of squares in those rows.
    """

    def __init__(self, L: Liouvillian, part: Part, rho: DensityMatrix) -> None:
        self.worst = rho._top_weights()
        self._sums: list[tuple[str, Array, Array, int]] = []
        tops = top_operators(L.space)
        sides = part.tiling.entries(0, part.dim) if tops else ()
        for name, top in tops.items():
            counts = L.matrix_of(top).diagonal().real
            for side in sides:
                places = np.flatnonzero((counts > 0)[side])
                self._sums.append((name, places, counts[side[places]], 2))
            rows, places = part.tiling.populations
            self._sums.append((name, places, counts[rows], 1))

    def see(self, y: Array) -> Array:
        for name, places, counts, power in self._sums:
            weight = float((counts * np.abs(y[places]) ** power).sum())
            self.worst[name] = max(self.worst[name], weight)
        return y


def correlate(
    equation: Equation, rho: DensityMatrix, run: Run, A: Operator, B: Operator, C: Operator | None
) -> Array:
    """Tr[A exp(L t)(B rho C)] at the run's times, of which the first is 0."""
    tol = run.tol or TOL
    with advising():
        L = Liouvillian(equation, rho, [B] if C is None else [B, C.H])
        if equation.space._states.conditions:
            still = L.part()
            require_inside("rho", rho, still, still.vector(rho), tol)
        part, x = L.sandwich(B, rho._tiled, C)
        require_room(L, rho, "B", B)
        if C is not None:
            require_room(L, rho, "C", C.H)
        # Each difference evolves by itself, and A sees only some.
        ends = part.tiling.offsets[part.firsts]
        seen = np.unique(ends.searchsorted(part.tiling.functional(A).places, "right") - 1)
        if 0 < len(seen) < len(part.differences):
            whole, part = Tiled(part.tiling, x), L.part(part.differences[seen])
            x = whole.into(part.tiling)
        if not (size := max(_vectors.norm(x), abs(part.trace(x)))):
            size = 1.0
        part.require_arrays(arrays(part.dim), complex)
        x = x / size
        course = Course(run.times, tol, False, run.advance, lambda: watched(part.tiling, [A]))
        measure, tops = part.tiling.functional(A), _Tops(L, part, rho)
        values = [size * measure(tops.see(y)) for y in propagated(L, part, x, course, run)]
    warn_of_cutoffs(tops.worst)
    return np.array(values, complex)
