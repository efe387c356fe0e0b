"""Spectral functions, as a Lanczos continued fraction with a bound on its error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._spaces import Operator, as_operator
from .._support import _inputs, _vectors
from .._support._checks import flag, integer
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from . import _scaling
from ._lanczos import Recurrence
from ._requirements import require_hermitian, require_vectors
from ._unitary import FLOOR

_NARROWEST = 1e-14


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
        ValueError: H is not Hermitian, or `broadening` is below 1e-14 of its energies.
        OverflowError: The spectrum is too large for float64.
        ConvergenceError: `max_products` were not enough. A larger broadening needs fewer.
        MemoryError: The work vectors would not fit in memory.
    """
    dim = as_operator("H", H).space.dim
    omega = _inputs.reals("frequencies", frequencies)
    broadening = _inputs.real("broadening", broadening, positive=True)
    max_products, progress = integer("max_products", max_products, 1), flag("progress", progress)
    start = _inputs.vector("state", state, dim)
    return continued_fraction(H, start, omega, broadening, max_products, progress)[0]


def continued_fraction(
    H: Operator,
    start: Array,
    omega: Array,
    broadening: float,
    max_products: int,
    progress: bool,
    watch: Callable[[Array, float], object] = lambda vector, length: None,
) -> tuple[Array, Recurrence | None]:
    """The spectrum and its recurrence, if any. `watch` sees each vector, with its length."""
    kind = np.result_type(start.dtype, H.dtype)
    require_vectors("a spectrum", H._map, 4, kind)
    require_hermitian(H)
    if not start.any():
        return np.zeros(len(omega)), None
    start = start.astype(kind)
    exponent = _scaling.normalise(start)
    start[np.abs(start) < FLOOR] = 0
    product = H._map.multiplier()

    def multiply(x: Array, y: Array) -> None:
        watch(x, recurrence.beta[-1])
        product(x, y)

    # After each step the resolvent's error is at most |residual|^2 / broadening.
    recurrence = Recurrence(multiply, start)
    z = omega + 1j * broadening
    total, residual, correction = np.zeros_like(z), np.ones_like(z), np.zeros_like(z)
    with progress_bar(None, "spectrum", "products", progress) as bar, np.errstate(under="ignore"):
        for count, (alpha, beta) in enumerate(recurrence.steps(), 1):
            if broadening < (least := _NARROWEST * (abs(alpha) + beta)):
                raise ValueError(
                    f"broadening must be at least 1e-14 of the energies of H, which here is "
                    f"{least:.2g} or more, not {broadening:g}: rounding moves the lines that far"
                )
            pivot = z - alpha - correction
            total += residual**2 / pivot
            residual *= beta / pivot
            correction = beta * (beta / pivot)
            bar.update()
            sizes = np.abs(residual)
            if sizes.max() <= 1e-7:
                break
            if count % 16 == 0:  # frequencies that converged long ago would turn subnormal
                residual[sizes < 1e-60] = 0
            if count == max_products:
                raise ConvergenceError(
                    f"the spectrum did not converge within max_products={max_products} products; "
                    "a larger broadening needs fewer"
                )
    values = -total.imag * _vectors.dot(start, start).real / np.pi
    return _scaling.times_power(values, 2 * exponent, "the spectrum of this state"), recurrence
