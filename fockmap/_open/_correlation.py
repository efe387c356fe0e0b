"""The public correlation between two times."""

from typing import Any

import numpy as np

from .._solvers import Run, checked_breaks
from .._spaces import Operator, as_operator
from .._support import _inputs
from .._support._checks import brief, flag
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from ._blocks import checked, correlate
from ._density import DensityMatrix, require_state
from ._lindblad import Lindblad


@public()
def correlation(
    system: Lindblad,
    rho: DensityMatrix,
    delays: Any,
    A: Operator,
    B: Operator,
    C: Operator | None = None,
    *,
    tol: float | None = None,
    breaks: Any = (),
    progress: bool = False,
) -> Array:
    r"""The correlation $\langle C(0) A(\tau) B(0) \rangle$ between two times.

    $$
    \mathrm{Tr} \left[ A \, e^{L \tau} (B \rho C) \right]
    $$

    With `A = a.H` and `B = a`, this is the first-order coherence of the mode `a`. With
    `A = a.H @ a`, `B = a` and `C = a.H`, it is $g^{(2)}(\tau)$ times the square of the intensity.

    Args:
        system: The equation. If it depends on time, `rho` is its state at t = 0. Samples are
            at the delays, which must then ascend from 0.
        rho: The state at the delay 0, such as the steady state.
        delays: The delays $\tau$, in any order. None may be negative, but in a steady state
            $\langle B^\dagger(-\tau) B(0) \rangle$ is the conjugate of the value at $\tau$.
        A: The `Operator` that is measured after the delay.
        B: The `Operator` that acts on the state from the left.
        C: The `Operator` that acts on it from the right. By default there is none.
        tol: The error allowed in the trace norm, relative to that of $B \rho C$, however small
            that is. The default is 1e-9. A correlation that has decayed below this may have no
            digits left.
        breaks: The times at which the equation's functions jump or have a kink, as for `evolve`.
            They reveal a pulse that is shorter than 1/5000 of the longest delay.
        progress: Whether to show a bar on standard error.

    Returns:
        A complex array, with a value for each delay.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: A delay is negative, H is not Hermitian, the state or an operator belongs to
            another space, or B or C leads out of the sector in which H acts. A cap may remove up
            to 1e-4 of the weight.
        ConvergenceError: The accuracy cannot be reached.
        MemoryError: The blocks would not fit in memory.

    Warns:
        CutoffWarning: `rho`, or $B \rho C$ at a delay, reaches the top level of a model's
            truncated mode.
        RuntimeWarning: The job may take hours.
    """
    if not isinstance(system, Lindblad):
        raise TypeError(f"system must be a fockmap Lindblad, not {brief(system)}")
    equation = system._equation
    rho, delays = require_state("rho", rho, equation.space), _inputs.reals("delays", delays)
    if delays.min() < 0:
        raise ValueError(f"delays must not be negative, but one is {delays.min():g}")
    given = [*equation.H.functions, *(channel.amplitude for channel in equation.varying)]
    if not all(map(callable, given)) and (delays[0] or (delays[1:] < delays[:-1]).any()):
        raise ValueError(
            "the equation has samples, so delays must be their times, ascending from 0; "
            "for other delays, give an interpolant such as scipy.interpolate.CubicSpline"
        )
    breaks = checked_breaks(breaks)
    A, B = (checked(name, as_operator(name, x), equation) for name, x in (("A", A), ("B", B)))
    C = None if C is None else checked("C", as_operator("C", C), equation)
    tol = None if tol is None else _inputs.real("tol", tol, positive=True)
    if tol is not None and tol >= 1:
        raise ValueError(f"tol is relative to the norm of B rho C, so must be below 1, not {tol:g}")
    order = np.argsort(delays, kind="stable")
    times = np.r_[0.0, delays[order]] if delays.min() else delays[order]
    with progress_bar(100, "correlation", "%", flag("progress", progress)) as bar:

        def advance(elapsed: float) -> None:
            if progress:
                bar.update(max(int(100 * (elapsed / (times[-1] or 1.0))) - bar.n, 0))

        values = correlate(equation, rho, Run(times, tol, breaks=breaks, advance=advance), A, B, C)
    return values[-len(delays) :][np.argsort(order)]
