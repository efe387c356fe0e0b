"""Shapes and Gelfand-Tsetlin patterns as users give and see them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._engine import Shape, Stack, partitions
from .._support import _memory
from .._support._checks import brief, integer
from .._support._inputs import Array
from .._support._names import public


@public()
def shapes(n: int, m: int) -> Iterator[tuple[int, ...]]:
    """The exchange symmetries that n subsystems with levels 0..m can have.

    Each is named by a shape: m + 1 integers that never increase, and add up to n. The shape
    (n, 0, ...) is that of the symmetric states. For m = 1, (n/2 + j, n/2 - j) is total spin j.

    Args:
        n: The number of subsystems.
        m: The highest level.

    Returns:
        An iterator over tuples of m + 1 integers, in descending lexicographic order.

    Raises:
        TypeError: `n` or `m` is not an integer.
        ValueError: One of them is negative.
    """
    n, d = integer("n", n), integer("m", m) + 1
    return (in_full(shape, d) for shape in partitions(n, d, n))


def in_full(shape: Shape, d: int) -> tuple[int, ...]:
    _memory.require(8 * d, f"a shape of {brief(d)} rows")
    return shape + (0,) * (d - len(shape))


def checked(shape: Any, d: int, n: int | None = None) -> Shape:
    """A user's shape, without its zeros."""
    if not isinstance(shape, list | tuple | range) and getattr(shape, "ndim", 0) != 1:
        raise TypeError(f"shape must be a tuple of integers, such as (5, 1), not {brief(shape)}")
    rows = tuple(integer(f"shape[{i}]", size) for i, size in enumerate(shape))
    if any(a < b for a, b in itertools.pairwise(rows)):
        raise ValueError(f"shape must never increase, but it is {brief(rows)}")
    rows = tuple(size for size in rows if size)
    if len(rows) > d:
        raise ValueError(f"shape may have at most m + 1 = {d} rows, but {brief(rows)} has more")
    if n is not None and sum(rows) != n:
        raise ValueError(f"shape must add up to n={n}, but {brief(rows)} gives {brief(sum(rows))}")
    return rows


def patterns(stack: Stack, index: Array) -> Array:
    """For a stack of one irrep: row l of each pattern, padded with zeros."""
    (n, m), (shape,), width = stack.factors[0], stack.shapes[0], stack.widths[0]
    _memory.require(16 * len(index) * (m + 1) ** 2, "the patterns")
    found, entries = np.zeros((len(index), m + 1, m + 1), np.int64), stack.entries(index)
    found[:, 0, : len(shape)] = shape
    if width:
        row, place = np.nonzero(np.add.outer(np.arange(1, m + 1), np.arange(width)) <= m)
        found[:, row + 1, place] = entries
    else:
        found[:, :, 0] = n * (np.arange(m + 1) <= entries)
    return found


def _dominates(row: Array, counts: Array) -> Array:
    """Whether some pattern below this row has these counts, given with the largest first."""
    enough = row.cumsum(axis=1) >= counts[:, : row.shape[1]].cumsum(axis=1)
    return np.asarray(enough.all(axis=1))


def _last_pattern(shape: Shape, counts: Array) -> tuple[list[Array], Array, Array]:
    """The rows of the last pattern with these counts; whether there is one; and whether others.

    It fills each row from the left. Any other pattern leaves it at some row, and then one exists
    that differs there by a single box.
    """
    d = counts.shape[1]
    above = np.tile(np.array([*shape, 0][:d], np.int64), (len(counts), 1))
    rows, several = [], np.zeros(len(counts), bool)
    exists = _dominates(above, -np.sort(-counts, axis=1))
    for level in range(1, d):
        low, high, later = above[:, 1:], above[:, :-1], -np.sort(-counts[:, level:], axis=1)
        spare = later.sum(axis=1) - low.sum(axis=1)
        room = high - low
        row = low + (spare[:, None] - (room.cumsum(axis=1) - room)).clip(0, room)
        for i, j in itertools.combinations(range(row.shape[1]), 2):
            other = row.copy()
            other[:, [i, j]] += [-1, 1]
            several |= (row[:, i] > low[:, i]) & (row[:, j] < high[:, j]) & _dominates(other, later)
        rows.append(row)
        above = np.pad(row, ((0, 0), (0, 1)))[:, : d - level]
    return rows, exists, several


def located(stack: Stack, counts: Array) -> Array:
    """For a product of irreps: the one state with each row of counts, or -1 outside the sector."""
    entries: list[Array] = []
    for on, ((shape,), width) in enumerate(zip(stack.shapes, stack.widths, strict=True)):
        own = counts[:, stack.starts[on] : stack.starts[on + 1]]
        if not width:
            entries.append(own.argmax(axis=1)[:, None])
            continue
        rows, exists, several = _last_pattern(shape, own)
        if not exists.all():
            given = brief(own[exists.argmin()].tolist())
            raise ValueError(f"no state of the shape {shape} has the counts {given}")
        if several.any():
            raise ValueError(
                f"several states of the shape {shape} share the counts "
                f"{brief(own[several.argmax()].tolist())}; Irrep.patterns tells them apart"
            )
        entries += rows
    return stack.locate(np.zeros(len(counts), np.int64), np.hstack(entries))
