"""The public steady state."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._solvers import checked_tol
from ..._spaces import warn_of_cutoffs
from ..._support import _inputs
from ..._support._inputs import Array
from ..._support._names import public
from .._blocks import Liouvillian, Part
from .._density import DensityMatrix, Tiled, Tiling, require_state
from .._equation import Equation
from .._lindblad import Lindblad
from .._null_vector import SeveralError
from .._positivity import SLACK
from ._limit import Limit
from ._structure import constant_equation, on_all_shapes, piece_of, solving, unmixed

Tick = Callable[[], object]
TOL = 1e-9


def _not_unique(reason: str, argument: str) -> ValueError:
    return ValueError(f"the steady state is not unique: {reason}. Give {argument}")


def only_state(
    equation: Equation, tol: float, tick: Tick, argument: str
) -> tuple[Limit, Part, Array]:
    """The steady state as a vector of the difference 0. `argument` would choose among several."""
    if unmixed(equation) and not equation.space._states.conditions:
        raise _not_unique("an ensemble with no local jump conserves its total spin", argument)
    L = on_all_shapes(equation)
    part = L.part()
    piece, limit = piece_of(part, tick), Limit(L, tol)
    try:
        x = limit.only(piece)
        # A second state with a continuous charge would show in the difference 0 too. One that
        # breaks a discrete symmetry need not.
        residues = itertools.product(*(range(max(modulus, 1)) for modulus in L.charges.moduli))
        for residue in () if limit.proven else residues:
            difference = np.array(residue, np.int64)
            wanted = any(residue) and residue <= tuple(L.charges.reduced(-difference))
            if wanted and Tiling.by_differences(L.basis, difference[None]).size:
                limit.require_decay(piece_of(L.part(difference), tick))
    except SeveralError as several:
        doubt = "" if several.certainly else ", or changes it too slowly for float64 to show"
        raise _not_unique(f"the equation conserves something{doubt}", argument) from None
    limit.remember(piece, x)
    return limit, part, x


def inside(name: str, part: Part, rho: DensityMatrix) -> Array:
    """The state's entries of the difference 0, which must hold all its probability."""
    x = part.vector(rho)
    if (outside := 1 - part.trace(x).real) > SLACK:
        raise ValueError(
            f"{name} has a probability of {outside:.2g} outside {part.space!r}, where H acts"
        )
    return x


def _reached(equation: Equation, start: DensityMatrix, tol: float, tick: Tick) -> DensityMatrix:
    L = Liouvillian(equation, start)
    part = L.part()
    piece, limit, x = piece_of(part, tick), Limit(L, tol), inside("start", part, start)
    if limit.proven:
        return part.state(limit.only(piece))
    labels = limit.flow.components(np.unique(piece.kets[x != 0]))
    x = limit.of(piece, x, labels)
    x = (x + x[piece.mirror].conj()) / (2 * part.trace(x).real)
    found, continuous = [(L.zero, x)], L.charges.moduli == 0
    differences = start._tiled.differences(L.charges) if len(L.charges) else ()
    for difference in differences:
        charged = bool(difference[continuous].any())
        if not difference.any() or tuple(difference) < tuple(L.charges.reduced(-difference)):
            continue
        if charged and limit.decays_within(labels):
            continue
        if Tiling.by_differences(L.basis, difference[None]).size:
            other = L.part(difference)
            y = limit.of(piece_of(other, tick), other.vector(start), labels, charged)
            found += [(difference, y)] * bool(y.any())
    if len(found) == 1:
        return part.state(_inputs.without_zero_imag(x))
    tiling = Tiling.by_differences(L.basis, np.array([row for row, _ in found]), halved=True)
    data = tiling.zeros(complex)
    for difference, y in found:
        own = Tiling.by_differences(L.basis, difference[None])
        places = tiling.locate(*own.entries(0, own.size))
        data[places[places >= 0]] = y[places >= 0]
    return DensityMatrix._of(equation.space, Tiled(tiling, data))


@public()
def steady_state(
    system: Lindblad, start: Any = None, *, tol: float | None = None, progress: bool = False
) -> DensityMatrix:
    r"""The state that a Lindblad equation does not change: $L \rho = 0$ with trace 1.

    Each entry is solved for at its own scale, so tiny values, such as photon correlations under a
    weak drive, have correct digits.

    Args:
        system: A `Lindblad` equation that does not depend on time.
        start: A `DensityMatrix`. Where there are several steady states, the result is the one
            reached from it. If the state keeps oscillating, that is its average over time.
        tol: The error allowed in the trace norm, by default 1e-9. It is estimated, not bounded.
        progress: Whether to show a count of the solver's steps.

    Returns:
        A `DensityMatrix` of the space in which H acts.

    Raises:
        TypeError: `system` is no `Lindblad`, or `start` is no `DensityMatrix`.
        ValueError: There are several steady states and no `start`; the equation depends on time; H
            is not Hermitian; `start` belongs to another space; or `tol` is not between 0 and 1.
        ConvergenceError: The accuracy cannot be reached, as when a mode decays 1e12 times more
            slowly than the rates that act on it.
        MemoryError: The solver would not fit in memory.

    Warns:
        CutoffWarning: The state reaches the top level of a model's truncated mode.
        RuntimeWarning: The job may take hours.
    """
    equation = constant_equation(system, "steady state")
    tol = TOL if tol is None else checked_tol(tol)
    start = None if start is None else require_state("start", start, equation.space)
    with solving("steady state", progress) as tick:
        if start is None:
            _, part, x = only_state(equation, tol, tick, "start, the initial state")
            rho = part.state(x)
        else:
            rho = _reached(equation, start, tol, tick)
    warn_of_cutoffs(rho._top_weights())
    return rho
