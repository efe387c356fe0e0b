"""`evolve` for a `DensityMatrix`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._solvers import Meter, Run, System
from ..._spaces import Operator
from ..._support._inputs import Array
from .._density import DensityMatrix, Tiled, Tiling, require_state
from .._density._basis import runs
from .._equation import Equation
from ._course import Course
from ._differences import held
from ._liouvillian import Liouvillian, advising
from ._part import Part
from ._propagating import arrays, propagated

TOL = 1e-9


def checked(name: str, operator: Operator, equation: Equation) -> Operator:
    """One of the equation's subsystems, in any sector."""
    if operator.space._states.factors != equation.space._states.factors:
        raise ValueError(f"{name} acts in {operator.space!r}, but H in {equation.space!r}")
    return operator


def require_inside(name: str, rho: DensityMatrix, part: Part, x: Array, tol: float) -> None:
    if (outside := rho._trace - part.trace(x).real) > max(tol / 10, 1e-12):
        raise ValueError(
            f"{name} has a weight of {outside:.2g} outside {part.space!r}, where H acts; "
            "make it as a state of that sector"
        )


def watched(tiling: Tiling, operators: list[Operator]) -> list[tuple[Array, Array]]:
    found = (tiling.functional(operator) for operator in operators)
    return [(one.places, np.abs(one.weights)) for one in found]


class _Halving:
    """The tiling of the results, in which a tile stands for its adjoint too.

    A difference that is its own negative, as for a parity, is stepped with both of them.
    """

    def __init__(self, part: Part) -> None:
        tiling, charges = part.tiling, part.basis.charges
        both = ~charges.reduced(2 * part.differences).any(axis=1)
        kept = ~both.repeat(np.diff(part.firsts)) | (tiling.kets >= tiling.bras)
        self.tiling, self._places = tiling, None
        if not tiling.is_diagonal:
            self.tiling = Tiling(part.basis, tiling.kets[kept], tiling.bras[kept], halved=True)
        if not kept.all():
            self._places = runs(tiling.offsets[:-1][kept], np.diff(tiling.offsets)[kept])

    def __call__(self, x: Array) -> Tiled:
        return Tiled(self.tiling, x if self._places is None else x[self._places])


class BlockForm(System):
    """It serves one call of `evolve`."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._space = equation, equation.space
        self._measured: list[Operator] = []

    def _total(self, state: Any) -> float:
        return 1.0

    def _bytes(self, state: DensityMatrix) -> int:
        return int(state._tiled.data.nbytes)

    def _meter(self, name: str, observable: Operator) -> Meter:
        self._measured.append(checked(name, observable, self._equation))
        return lambda rho: rho.expect(observable)

    def _steps(self, state: Any, run: Run) -> Iterator[DensityMatrix]:
        if not run.hermitian:
            raise ValueError("hermitian=False is for kets; in a Lindblad system, decay is a jump")
        rho, tol = require_state("state", state, self._space), run.tol or TOL
        with advising():
            L = Liouvillian(self._equation, rho)
            matrices = map(L.matrix_of, self._measured)
            part = L.part(held(rho._tiled, L.basis, tol / 10, matrices), arrays)
            x = part.vector(rho)
            require_inside("state", rho, part, x, tol)
            halving = _Halving(part)
            error = (0.9 if part.tiling.is_diagonal else 0.45) * tol  # the adjoints have as much
            times, measured = run.times - run.times[0], self._measured
            course = Course(times, error, True, run.advance, lambda: watched(part.tiling, measured))
            states = propagated(L, part, x, course, run)
            del x
            for y in states:
                yield DensityMatrix._of(self._space, halving(y))
