"""Users' numbers, vectors and matrices, checked and turned into float64 or complex128."""

import cmath
import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _memory
from ._checks import brief

Array = NDArray[Any]


def is_scalar(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biufc"
    return isinstance(value, numbers.Number | np.bool_)


def scalar(name: str, value: Any) -> complex:
    """A finite number: a float where it has no imaginary part."""
    if not is_scalar(value):
        raise TypeError(f"{name} must be a number, not {type(value).__name__} {brief(value)}")
    try:
        number = complex(value)
    except OverflowError:
        number = complex("inf")
    if not cmath.isfinite(number):
        raise ValueError(f"{name} must be finite, not {brief(value)}")
    return number if number.imag else number.real


def real(name: str, value: Any, *, positive: bool = False) -> float:
    number = scalar(name, value)
    if number.imag or isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be a real number, not {brief(value)}")
    if positive and number.real <= 0:
        raise ValueError(f"{name} must be positive, not {brief(value)}")
    return number.real


def _is_qobj(value: object) -> bool:
    return hasattr(value, "isket") and hasattr(value, "full")


def array(name: str, value: Any) -> Array:
    """`value` as a dense array of numbers, of any type and order; it may share memory."""
    if _is_qobj(value):
        value = value.full()
    elif scipy.sparse.issparse(value):
        value = value.toarray()
    elif hasattr(value, "matvec"):  # NumPy would turn an Operator into its whole matrix
        raise TypeError(f"{name} must hold numbers, not {brief(value)}")
    try:
        result = np.asarray(value)
        if result.dtype.kind == "O" and all(map(is_scalar, result.flat)):
            result = without_zero_imag(result.astype(complex))
    except (ValueError, OverflowError):
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if result.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {brief(value)}")
    return result


def floating(values: Array) -> Array:
    """As aligned float64 or complex128 in C order, copied only if need be."""
    kind = np.dtype(complex if values.dtype.kind == "c" else float)
    if values.dtype == kind and values.flags.c_contiguous and values.flags.aligned:
        return values
    _memory.require(values.size * kind.itemsize, "a contiguous copy in double precision")
    return np.array(values, kind, order="C")


def without_zero_imag(values: Array) -> Array:
    return values.real.copy() if values.dtype.kind == "c" and not values.imag.any() else values


def check_finite(name: str, values: Array) -> None:
    flat = values.reshape(-1)
    for start in range(0, flat.size, 1 << 20):
        if not np.isfinite(flat[start : start + (1 << 20)]).all():
            raise ValueError(f"{name} must be finite, but it holds NaN or infinity")


def vector(name: str, value: Any, size: int, *, finite: bool = True) -> Array:
    """`size` numbers, from a list, a vector, a column or a ket. It may share memory."""
    result = array(name, value)
    if result.shape not in ((size,), (size, 1)):
        raise ValueError(f"{name} must have shape ({brief(size)},), not {result.shape}")
    result = floating(result.reshape(-1))
    if finite:
        check_finite(name, result)
    return result


def reals(name: str, value: Any) -> Array:
    """A copy of a non-empty list of finite real numbers."""
    result = array(name, value)
    if result.dtype.kind in "bc":
        raise TypeError(f"{name} must hold real numbers, not {result.dtype.name}")
    if result.ndim != 1 or result.size == 0:
        raise ValueError(f"{name} must be a list of at least one number, not shape {result.shape}")
    check_finite(name, result)
    return result.astype(float)


def matrix(name: str, value: Any, size: int) -> Any:
    """A sparse copy, in COO form, of a finite `size` x `size` array, sparse matrix or Qobj."""
    if _is_qobj(value):
        # QuTiP's conversions between its formats drop the entries below 1e-14.
        value = value.data.as_scipy() if hasattr(value.data, "as_scipy") else value.full()
    if not scipy.sparse.issparse(value):
        value = array(name, value)
    if value.shape != (size, size):
        raise ValueError(f"{name} must have shape ({size}, {size}), not {value.shape}")
    result = scipy.sparse.coo_array(value.astype(complex if value.dtype.kind == "c" else float))
    check_finite(name, result.data)
    result.sum_duplicates()
    return result
