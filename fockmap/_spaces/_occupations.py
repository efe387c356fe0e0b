"""Between users' counts of subsystems on levels and the indices of a space."""

from typing import Any

import numpy as np

from .._engine import Ordering, Stack
from .._support import _memory
from .._support._checks import integer_array
from .._support._inputs import Array
from .._support._threads import run_chunks
from . import _patterns


def _checked(name: str, given: Any, n: int, m: int) -> Array:
    own = integer_array(name, given).astype(np.int64, copy=False)
    if own.ndim == 0 and n == 1:
        if not 0 <= own <= m:
            raise ValueError(f"{name} must be a level from 0 to {m}, not {own}")
        return np.eye(1, m + 1, int(own), np.int64).reshape(-1)
    if own.shape[-1:] != (m + 1,):
        raise ValueError(f"{name} must have one count for each of {m + 1} levels, not {own.shape}")
    if own.size and own.min() < 0:
        raise ValueError(f"{name} must not be negative")
    if (own.sum(axis=-1, dtype=float) > 2.0 * n).any() or (own.sum(axis=-1) != n).any():
        raise ValueError(f"{name} must add up to n={n}")
    return own


def index(ordering: Ordering, occupations: list[tuple[str, Any]]) -> Any:
    end = ordering.layout.end
    parts = [_checked(*named, *nm) for named, nm in zip(occupations, ordering.factors, strict=True)]
    try:
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    except ValueError:
        raise ValueError("the leading axes of the occupations do not match") from None
    _memory.require(np.prod(shape, dtype=float) * 8 * (end + 1), "the occupations")
    table = np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], axis=-1)
    table = table.reshape(-1, end)
    found = np.empty(len(table), np.int64)

    def fill(a: int, b: int) -> None:
        if isinstance(ordering, Stack):
            found[a:b] = _patterns.located(ordering, table[a:b])
        else:
            levels = np.tile(np.arange(end, dtype=np.int64), (b - a, 1))
            found[a:b] = ordering.rank(levels, table[a:b])

    run_chunks(fill, len(table), (1 << 17) // end + 1)
    if (found < 0).any():
        state = table[found.argmin()]
        totals = [state @ condition.level_charges[:-1] for condition in ordering.conditions]
        charge = " and ".join(map(str, totals))
        raise ValueError(f"the occupations have charge {charge}, which is outside the sector")
    return found.reshape(shape) if shape else int(found[0])


def checked_index(ordering: Ordering, index: Any) -> tuple[Array, tuple[int, ...]]:
    """A user's indices in one row, and their shape."""
    dim, given = ordering.layout.dim, integer_array("index", index)
    _memory.require(8 * given.size * (ordering.layout.end + 2), "the counts")
    flat = np.array(given, np.int64).reshape(-1)
    if (outside := flat[(flat < 0) | (flat >= dim)]).size:
        raise ValueError(f"index must lie in 0..{dim - 1}, not {outside[0]}")
    return flat, given.shape


def counts(ordering: Ordering, index: Any) -> tuple[Array, ...]:
    (flat, shape), end = checked_index(ordering, index), ordering.layout.end
    table = np.zeros((len(flat), end + 1), np.int64)

    def fill(a: int, b: int) -> None:
        np.put_along_axis(table[a:b], *ordering.occupied(flat[a:b]), axis=1)

    run_chunks(fill, len(flat), ordering.chunk)
    return tuple(np.split(table.reshape(*shape, end + 1), ordering.starts[1:], axis=-1)[:-1])
