"""Find the shapes that have states in a sector, without listing the others."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._support import _memory
from ..._support._checks import brief
from ..._tables import binomial
from .._crowding import count_limits
from .._ordering import Ordering
from ._shapes import Shape, partitions
from ._stack import Stack

_EACH_SHAPE = 400  # bytes
_EACH_STATE = 8  # bytes: the least that anything on a stack needs
_MOST_COUNTED = 1e12
_FEW = 16  # subsystems, whose shapes are quicker to list than to estimate


def _require_all(n: int, d: int) -> None:
    """The shapes of at most d rows are as many as those whose rows are at most d long."""
    count: float = n // 2 + 1 if d > 1 else 1
    if d > 2 and count < 1e7:
        ways = np.ones(n + 1)
        for k in range(2, min(d, n) + 1):
            ways = np.append(ways, np.zeros(-(n + 1) % k)).reshape(-1, k).cumsum(axis=0).ravel()
            ways, count = ways[: n + 1], ways[n]
            if count > _MOST_COUNTED:
                break
    elif d > 2:
        count = n * n // 12
    _memory.require(_EACH_SHAPE * count, f"a list of at least {brief(int(count))} shapes")


def _matrices(n: int, d: int) -> int:
    """The states of all shapes together: as many as symmetric matrices of counts that add up to n.

    Each matrix has k odd entries on its diagonal, and the rest of n in pairs. The sum over k is
    cut short once it is beyond any memory.
    """
    places, count = d * (d + 1) // 2, 0
    for k in range(n % 2, min(n, d) + 1, 2):
        pairs = (n - k) // 2
        if count > 1 << 64 or min(pairs, places - 1) > 64:
            return 1 << 64
        count += binomial(d, k) * binomial(pairs + places - 1, pairs)
    return count


def _with_counts(counts: list[int]) -> int:
    """At least so many states have those counts, which are the row sums of those matrices."""
    counts = sorted(filter(None, counts), reverse=True)[:16]
    return math.prod((f // max(len(counts) - 1, 1) + 1) ** i for i, f in enumerate(counts))


def fewest_states(ordering: Ordering) -> int:
    """A quick lower estimate of `every_shape(ordering).dim`. It is exact with no conditions."""
    if not ordering.conditions:
        return math.prod(_matrices(n, m + 1) for n, m in ordering.factors)
    plain = Ordering(ordering.factors, ordering.conditions)
    with suppress(OverflowError):
        levels, counts = plain.occupied(plain.sample(size=33))
        factor = np.searchsorted(plain.starts, levels, "right") - 1
        found = sorted(
            math.prod(_with_counts(own[of == on].tolist()) for on in range(len(plain.factors)))
            for own, of in zip(counts, factor, strict=True)
        )
        return plain.dim // 4 * found[len(found) // 2] if found else 0
    return 0


def _require_states(count: int) -> None:
    _memory.require(_EACH_STATE * count, f"a list of at least {brief(count)} states")


def _layers(n: int, d: int, tails: list[int], depths: range) -> Iterator[Shape]:
    """The shapes with so many boxes below their first row."""
    for depth in depths:
        if n > depth:
            yield from ((n - depth, *rest) for rest in partitions(depth, d - 1, n - depth, tails))


def _with_own(plain: Stack, on: int, shapes: tuple[Shape, ...]) -> Stack:
    every = (*plain.shapes[:on], shapes, *plain.shapes[on + 1 :])
    return Stack(plain.factors, plain.conditions, every)


def _require_two_rows(plain: Stack, on: int, depth: int) -> None:
    """If (n - depth, depth) has states, so has each shape of two rows above it."""
    if depth > 1 << 20:
        probe = _with_own(plain, on, ((plain.factors[on][0] - depth, depth),))
        if probe.counted_quickly() and probe.dim:
            _memory.require(2 * _EACH_SHAPE * depth, f"a list of at least {brief(depth)} shapes")


def _in_sector(plain: Stack, on: int, limits: list[int]) -> tuple[Shape, ...]:
    """A state's sorted counts never have fewer boxes below a row than its shape has.

    And a shape has every list of counts that a shape with lower boxes has. So shapes are tried by
    their number of boxes below the first row, until there are none with states.
    """
    n, m = plain.factors[on]
    tails = list(itertools.accumulate(sorted(limits)))[-2::-1]
    found: list[Shape] = []
    depths, states = range(min(4, tails[0] + 1)), 0
    _require_two_rows(plain, on, min(tails[0], n // 2) // 2)
    while depths:
        tried: list[Shape] = []
        layers = _layers(n, m + 1, tails[1 : depths.stop + 1], depths)
        while some := list(itertools.islice(layers, 1 << 16)):
            tried += some
            count = len(found) + len(tried)
            _memory.require(2 * _EACH_SHAPE * count, f"a list of at least {count} shapes")
        stack = _with_own(plain, on, tuple(tried))
        found += [tried[i] for i in stack.blocks[:, on].tolist()]
        states += stack.dim
        _require_states(states)
        if not found or n - found[-1][0] < depths[-1]:
            break
        growth = depths.stop // min(m, 8) ** 2
        depths = range(depths.stop, min(depths.stop + growth + 1, tails[0] + 1))
    return tuple(found)


def every_shape(ordering: Ordering) -> Stack:
    """The stack of all the shapes that have states with the ordering's conditions.

    The ordering's own shapes play no part.
    """
    plain = Stack.of(Ordering(ordering.factors, ordering.conditions))
    limits = count_limits(plain.levels, plain._packed.digits) if plain.conditions else []
    shapes = list(plain.shapes)
    if any(n > _FEW and m for n, m in plain.factors) and plain.conditions:
        _require_states(fewest_states(plain))
    for on, (n, m) in enumerate(plain.factors):
        if n > 1 and m and plain.conditions:
            shapes[on] = _in_sector(plain, on, limits[plain.starts[on] : plain.starts[on + 1]])
        elif n > 1:
            _require_all(n, m + 1)
            shapes[on] = tuple(partitions(n, m + 1, n))
    return Stack(plain.factors, plain.conditions, tuple(shapes))
