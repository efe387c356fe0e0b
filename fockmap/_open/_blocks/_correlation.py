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
from ._propagating import arrays, propagated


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
        measure = part.tiling.functional(A)
        values = [size * measure(y) for y in propagated(L, part, x, course, run)]
    warn_of_cutoffs({name: rho.expect(x).real for name, x in top_operators(equation.space).items()})
    return np.array(values, complex)
