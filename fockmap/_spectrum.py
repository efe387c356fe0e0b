"""Spectral functions, as a Lanczos continued fraction with a bound on its error."""

from typing import Any

import numpy as np

from . import _inputs, _repeated, _vectors
from ._checks import flag, integer
from ._errors import ConvergenceError
from ._inputs import Array
from ._lanczos import Recurrence
from ._operator import Operator
from ._progress import progress as progress_bar


def spectrum(
    H: Operator,
    state: Any,
    frequencies: Any,
    broadening: float,
    *,
    max_products: int = 1_000_000,
    progress: bool = False,
) -> Array:
    """-Im <state| 1 / (w + i broadening - H) |state> / pi, for each frequency w.

    The series is cut off below 1e-14 of the height that a single line of that weight would have.
    """
    dim = _repeated.operator("H", H).space.dim
    omega = _inputs.reals("frequencies", frequencies)
    broadening = _inputs.real("broadening", broadening, positive=True)
    max_products, progress = integer("max_products", max_products, 1), flag("progress", progress)
    start = _inputs.vector("state", state, dim)
    kind = np.result_type(start.dtype, H.dtype)
    _repeated.require_vectors("a spectrum", H, 4, kind)
    _repeated.require_hermitian(H)
    if not start.any():
        return np.zeros(len(omega))

    # After each step the resolvent's error is at most |residual|^2 / broadening.
    recurrence = Recurrence(_repeated.multiplier(H), start.astype(kind, copy=False))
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
