"""Spectral functions, as a Lanczos continued fraction with a bound on its error."""

from typing import Any

import numpy as np

from .._spaces import Operator, as_operator
from .._support import _inputs, _vectors
from .._support._checks import flag, integer
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from ._lanczos import Recurrence
from ._requirements import require_hermitian, require_vectors


@public()
def spectrum(
    H: Operator,
    state: Any,
    frequencies: Any,
    broadening: float,
    *,
    max_products: int = 1_000_000,
    progress: bool = False,
) -> Array:
    r"""The spectrum of a state: a Lorentzian at each energy, times the state's weight there.

    $$
    S(\omega) = -\frac{1}{\pi} \mathrm{Im}
    \langle \psi \vert \frac{1}{\omega + i\eta - H} \vert \psi \rangle
    $$

    The error is below 1e-14 of the height that a single line with all the weight would have.

    Args:
        H: A Hermitian operator.
        state: The vector $\psi$. It is not normalised.
        frequencies: The values of $\omega$.
        broadening: The half width $\eta$ of each line.
        max_products: The most products of H with a vector that may be used.
        progress: Whether to show a bar on standard error.

    Returns:
        $S$ at each frequency.

    Raises:
        ValueError: H is not Hermitian, or `broadening` is not positive.
        ConvergenceError: `max_products` were not enough. A larger broadening needs fewer.
        MemoryError: The work vectors would not fit in memory.
    """
    dim = as_operator("H", H).space.dim
    omega = _inputs.reals("frequencies", frequencies)
    broadening = _inputs.real("broadening", broadening, positive=True)
    max_products, progress = integer("max_products", max_products, 1), flag("progress", progress)
    start = _inputs.vector("state", state, dim)
    kind = np.result_type(start.dtype, H.dtype)
    require_vectors("a spectrum", H._map, 4, kind)
    require_hermitian(H)
    if not start.any():
        return np.zeros(len(omega))

    # After each step the resolvent's error is at most |residual|^2 / broadening.
    recurrence = Recurrence(H._map.multiplier(), start.astype(kind, copy=False))
    z = omega + 1j * broadening
    total, residual, correction = np.zeros_like(z), np.ones_like(z), np.zeros_like(z)
    with progress_bar(None, "spectrum", "products", progress) as bar:
        for count, (alpha, beta) in enumerate(recurrence.steps(), 1):
            pivot = z - alpha - correction
            with np.errstate(under="ignore"):
                total += residual**2 / pivot
                residual *= beta / pivot
            correction = beta * (beta / pivot)
            bar.update()
            if np.abs(residual).max() <= 1e-7:
                break
            if count == max_products:
                raise ConvergenceError(
                    f"the spectrum did not converge within max_products={max_products} products; "
                    "a larger broadening needs fewer"
                )
    result: Array = -total.imag * _vectors.dot(start, start).real / np.pi
    return result
