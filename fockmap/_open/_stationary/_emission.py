"""The public emission spectrum."""

from typing import Any

import numpy as np

from ..._spaces import Operator, as_operator, warn_of_cutoffs
from ..._support import _inputs
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._names import public
from .._blocks import Liouvillian, require_room
from .._density import DensityMatrix, require_state
from .._lindblad import Lindblad
from ._limit import Limit
from ._response import response
from ._steady import TOL, Tick, inside, only_state
from ._structure import constant_equation, piece_of, solving

_DIGITS = 1e-6  # the most that subtracting the coherent light may cost the rest


def _require_finite(values: Array | float) -> None:
    if not np.isfinite(values).all():
        raise OverflowError("the spectrum is beyond the range of float64; choose other units")


def _spectrum(
    limit: Limit, rho: DensityMatrix, B: Operator, frequencies: Array, tick: Tick, known: bool
) -> tuple[Array, float]:
    """`known` says that rho is the only steady state, and that `limit` remembers it."""
    L, adjoint, values = limit.L, B.H, np.zeros(len(frequencies))
    whole, y = L.sandwich(B, rho._tiled, None)
    require_room(L, rho, "B", B)
    mean = complex(whole.trace(y))
    coherent, lasting, total = abs(mean) * abs(mean), 0j, 0.0
    _require_finite(coherent)
    for part, own in whole.each():
        functional, x = part.tiling.functional(adjoint), y[own].astype(complex)
        f = np.zeros(part.dim, complex)
        np.add.at(f, functional.places, functional.weights)
        if not x.any() or not f.any():
            continue
        piece, neutral, total = piece_of(part, tick), not part.differences.any(), total + abs(f @ x)
        if neutral:
            before = x.copy()
            if not known:
                seeds = np.unique(np.r_[piece.kets[x != 0], piece.bras[x != 0]])
                x -= limit.of(piece, x, limit.flow.components(seeds))
            steady = before - limit.deflate(x)
            lasting = f @ steady
            moving = np.linalg.norm(steady - mean * part.vector(rho)) / np.linalg.norm(before)
            rest = abs(f @ x) + abs(lasting) * moving * (moving > 1e-6)
            if len(whole.differences) == 1 and _DIGITS * rest < limit.accuracy * abs(lasting):
                raise ConvergenceError(
                    f"the light is so nearly coherent, with |<B>|^2 = {coherent:.9g}, that "
                    "rounding leaves too few digits of the rest of its spectrum"
                )
        deflate = limit.deflate if neutral else None
        values += 2 * response(piece, f, x, frequencies + part.frequency, deflate).real
    if abs(excess := lasting - coherent) > 100 * TOL * total:
        if not frequencies.all():
            raise ValueError(
                "the spectrum is infinite at the frequency 0, because the correlation tends to "
                f"{lasting:.6g} and not to |<B>|^2 = {coherent:.6g}; leave that frequency out"
            )
        values += 2 * excess.imag / frequencies
    return values, coherent


@public()
def emission_spectrum(
    system: Lindblad, B: Operator, frequencies: Any, rho: Any = None, *, progress: bool = False
) -> tuple[Array, float]:
    r"""The spectrum of the light that an operator $B$, such as $J_-$ or $a$, emits.

    $$
    S(\omega) = 2\, \mathrm{Re} \int_0^\infty \left( \langle B^\dagger(\tau) B(0) \rangle
    - |\langle B \rangle|^2 \right) e^{-i \omega \tau} d\tau
    $$

    In a steady state, $\int S\, d\omega / 2\pi + |\langle B \rangle|^2$ is
    $\langle B^\dagger B \rangle$. A level at the energy $E$ above the ground emits at $\omega = E$.

    Args:
        system: A `Lindblad` equation that does not depend on time.
        B: An `Operator` of the same subsystems.
        frequencies: The real numbers $\omega$, in any order.
        rho: The `DensityMatrix` at the time 0. By default it is the steady state.
        progress: Whether to show a count of the solver's steps.

    Returns:
        `(values, coherent)`: $S$ at each frequency, and $|\langle B \rangle|^2$, which is the
        weight of the line of no width at the frequency 0. Far from all lines, a value below about
        1e-15 of $\langle B^\dagger B \rangle$ over that distance is rounding noise.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: The equation depends on time; there are several steady states and no `rho`; `B`
            or `rho` belongs to another space; or the spectrum is infinite at the frequency 0.
        ConvergenceError: The accuracy cannot be reached, as for a line of no width at one of the
            frequencies, or for light that is coherent to within rounding.
        MemoryError: The solver would not fit in memory.

    Warns:
        CutoffWarning: The state reaches the top level of a model's truncated mode.
        RuntimeWarning: The job may take hours.
    """
    equation = constant_equation(system, "emission spectrum")
    if as_operator("B", B).space._states.factors != equation.space._states.factors:
        raise ValueError(f"B acts in {B.space!r}, but H in {equation.space!r}")
    distinct, places = np.unique(_inputs.reals("frequencies", frequencies), return_inverse=True)
    rho = None if rho is None else require_state("rho", rho, equation.space)
    with solving("emission spectrum", progress) as tick:
        if known := rho is None:
            limit, part, x = only_state(equation, TOL, tick, "rho, from steady_state with start")
            rho = part.state(x)
        else:
            limit = Limit(Liouvillian(equation, rho, [B]), TOL)
            inside("rho", limit.L.part(), rho)
        values, coherent = _spectrum(limit, rho, B, distinct, tick, known)
    _require_finite(values)
    warn_of_cutoffs(rho._top_weights())
    return values[places], coherent
