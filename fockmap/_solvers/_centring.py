"""Take a large constant and an extreme unit out of H, so that its eigenstates keep their digits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._engine import LinearMap, Multiply, diagonal_matrix
from .._spaces import Operator
from .._support import _vectors
from .._support._errors import ConvergenceError

_EPS = float(np.finfo(float).eps)
_FAR = 100  # a mean energy of this many spreads is worth taking out
_FEWEST_DIGITS = 1e-8  # the rounding of the mean, over the spread, that a default tol accepts
Product = TypeVar("Product", bound=Multiply)


@dataclass(frozen=True)
class Centred(Generic[Product]):
    """H = shift + unit * map, and the product with that map."""

    map: LinearMap
    multiply: Product
    shift: float
    unit: float
    size: float  # of a typical eigenvalue of the map


def _moments(H: LinearMap, multiply: Multiply) -> tuple[float, float]:
    """The mean energy of a random state, and its spread."""
    x = _vectors.random(H.dim, H.dtype, 0)
    x /= _vectors.norm(x)
    multiply(x, y := np.empty_like(x))
    mean = _vectors.dot(x, y).real
    spread = _vectors.combine(y, 1.0, -mean, x, 0.0, x)
    if not math.isfinite(spread):
        raise OverflowError("H is too large for float64; choose other units")
    return mean, spread


def _without_constant(H: Operator) -> Iterator[tuple[Operator, float]]:
    """H less its first diagonal entry, taken from its constant term or from one factor's levels.

    The subtraction is made in the coefficients, where it is exact if they are close.
    """
    first = float(H._map.matrix(range(1))[0, 0].real)
    yield H - first, first
    whole: Any = getattr(H.space, "parent", H.space)
    for on, (n, m) in enumerate(H.space._ordering.factors):
        if n:
            each = first / n
            levels = whole.collective(diagonal_matrix(np.full(m + 1, each)), on=on)
            yield H - levels.restrict(H.space), each * n


def centred(
    H: Operator,
    prepare: Callable[[LinearMap], Product],
    tol: float | None,
    moments: Callable[[LinearMap, Product], tuple[float, float]] = _moments,
) -> Centred[Product]:
    """`prepare` makes the product with a map. An ordinary H stays as it is, for one product."""
    shift = 0.0
    while True:
        multiply = prepare(H._map)
        mean, spread = moments(H._map, multiply)
        rounding = _EPS * abs(mean)
        if abs(mean) <= _FAR * spread:
            break
        # Unless the large coefficients are gone, they would only cancel in every product.
        small = min(1e4 * max(spread, rounding), H._map.scale / _FAR)
        better = next((x for x in _without_constant(H) if x[0]._map.scale < small), None)
        if better is None:
            # A spread that is itself rounding means one level, as for the total spin squared.
            if tol is None and 16 * rounding < spread < rounding / _FEWEST_DIGITS:
                raise ConvergenceError(
                    f"H's energies lie within about {spread:.2g} of {mean:.3g}, so rounding spoils "
                    "its states; write H without that constant, or give tol to accept the error"
                )
            break
        H, shift = better[0], shift + better[1]
        del multiply
    size, unit = max(abs(mean), spread), 1.0
    if size and not 1e-50 < size < 1e50:  # the Lanczos recurrence forms its cube
        unit = math.ldexp(1.0, min(max(math.frexp(size)[1], -1000), 1000))
        del multiply
        H = H / unit
        multiply = prepare(H._map)
    return Centred(H._map, multiply, shift, unit, size / unit)
