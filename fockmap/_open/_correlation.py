"""The public correlation between two times."""

from typing import Any

import numpy as np

from .._solvers import Run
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
    progress: bool = False,
) -> Array:
    r"""The correlation $\langle C(0) A(\tau) B(0) \rangle$ between two times.

    $$
    \mathrm{Tr} \left[ A \, e^{L \tau} (B \rho C) \right]
    $$

    With `A = a.H` and `B = a`, this is the first-order coherence of the mode `a`. With
    `A = a.H @ a`, `B = a` and `C = a.H`, it is $g^{(2)}(\tau)$ times the square of the intensity.

    Args:
        system: The equation. If it depends on time, `rho` is its state at t = 0.
        rho: The state at the delay 0, such as the steady state.
        delays: The delays $\tau$, in ascending order. None may be negative.
        A: The `Operator` that is measured after the delay.
        B: The `Operator` that acts on the state from the left.
        C: The `Operator` that acts on it from the right. By default there is none.
        tol: The error allowed in the trace norm, relative to that of $B \rho C$, however small
            that is. The default is 1e-9.
        progress: Whether to show a bar on standard error.

    Returns:
        A complex array, with a value for each delay.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: The delays are negative or out of order, H is not Hermitian, or the state or an
            operator belongs to another space.
        ConvergenceError: The accuracy cannot be reached.
        MemoryError: The blocks would not fit in memory.

    Warns:
        CutoffWarning: `rho` reaches the top level of a model's truncated mode.
        RuntimeWarning: The job may take hours.
    """
    if not isinstance(system, Lindblad):
        raise TypeError(f"system must be a fockmap Lindblad, not {brief(system)}")
    equation = system._equation
    rho, delays = require_state("rho", rho, equation.space), _inputs.reals("delays", delays)
    if delays.min() < 0:
        raise ValueError(f"delays must not be negative, but one is {delays.min():g}")
    if (delays[1:] < delays[:-1]).any():
        raise ValueError("delays must be in ascending order")
    A, B = (checked(name, as_operator(name, x), equation) for name, x in (("A", A), ("B", B)))
    C = None if C is None else checked("C", as_operator("C", C), equation)
    tol = None if tol is None else _inputs.real("tol", tol, positive=True)
    if tol is not None and tol >= 1:
        raise ValueError(f"tol is relative to the norm of B rho C, so must be below 1, not {tol:g}")
    times = np.r_[0.0, delays] if delays[0] else delays
    with progress_bar(100, "correlation", "%", flag("progress", progress)) as bar:

        def advance(elapsed: float) -> None:
            if progress:
                bar.update(max(int(100 * (elapsed / times[-1])) - bar.n, 0))

        return correlate(equation, rho, Run(times, tol, advance=advance), A, B, C)[-len(delays) :]
