"""States as a power of two times numbers near 1, so that no scale overflows or underflows."""

import numpy as np

from .._support._inputs import Array


def times_power(values: Array, exponents: Array | int, what: str) -> Array:
    """Multiply each row by 2^exponent, exactly and in place."""
    if np.any(exponents):
        flat = values.view(float)
        with np.errstate(over="ignore", under="ignore"):
            np.ldexp(flat, np.clip(exponents, -4000, 4000).astype(np.intc)[..., None], out=flat)
        if not np.isfinite(flat).all():
            raise OverflowError(f"{what} is too large for float64")
    return values


def exponents_of(values: Array) -> Array:
    """The power of two of each row's largest entry, or 0 where that is of ordinary size."""
    flat = values.view(float)
    exponents = np.frexp(np.maximum(flat.max(axis=-1), -flat.min(axis=-1)))[1]
    return np.where(np.abs(exponents) > 20, exponents, 0).astype(np.int64)


def normalise(values: Array) -> Array:
    """Bring each row near 1 in place, and return the exponents that restore it."""
    exponents = exponents_of(values)
    times_power(values, -exponents, "the state")
    return exponents
