"""Argument checks that name the argument and its limit."""

import operator
from typing import Any

import numpy as np

INT32_MAX = 2**31 - 1
INT64_MAX = 2**63 - 1


def brief(value: object) -> str:
    """A value for an error message, short even where it is a huge integer or a long list."""
    if isinstance(value, int) and value.bit_length() > 200:
        return f"about {'-' * (value < 0)}2^{value.bit_length()}"
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def integer(name: str, value: Any, least: int | None = 0, most: int | None = None) -> int:
    """`value` as an int within the limits. NumPy integers pass; bools, floats and text do not."""
    if type(value) is not int:
        try:
            if isinstance(value, bool | np.bool_):
                raise TypeError
            value = operator.index(value)
        except TypeError:
            kind = type(value).__name__
            raise TypeError(f"{name} must be an integer, not {kind} {brief(value)}") from None
    number: int = value
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {least}, not {brief(number)}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most}, not {brief(number)}")
    return number


def integer_array(name: str, value: Any) -> np.ndarray[Any, Any]:
    """`value` as an integer array whose entries fit int64, copied only if it is no array yet."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of integers") from None
    if array.size == 0:
        return array.astype(np.int64)
    if array.dtype.kind in "Of" and not isinstance(value, np.ndarray):
        # NumPy turns Python integers beyond int64, and mixed types, into objects or floats.
        entries = np.asarray(value, dtype=object).ravel()
        if all(type(entry) is int or isinstance(entry, np.integer) for entry in entries):
            if not all(-INT64_MAX <= int(entry) <= INT64_MAX for entry in entries):
                raise OverflowError(f"{name} has an entry beyond int64 ({INT64_MAX})")
            return np.array([int(entry) for entry in entries], np.int64).reshape(array.shape)
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype.name}")
    if array.dtype == np.uint64 and int(array.max()) > INT64_MAX:
        raise OverflowError(f"{name} has an entry beyond int64 ({INT64_MAX})")
    return array


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def window(rows: object, total: int) -> tuple[int, int]:
    """The first row and the number of rows that `rows` takes of `total`, as in `table[rows]`."""
    if rows is None:
        return 0, total
    if not isinstance(rows, slice):
        raise TypeError(f"rows must be a slice such as slice(0, 1000), not {brief(rows)}")
    for name, end in (("rows.start", rows.start), ("rows.stop", rows.stop)):
        if end is not None:
            integer(name, end, None)
    if rows.step is not None and integer("rows.step", rows.step, None) != 1:
        raise ValueError(f"rows must have step 1, not {brief(rows.step)}")
    start, stop, _ = rows.indices(total)
    return start, max(stop - start, 0)
