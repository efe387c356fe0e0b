"""Find the shapes that have states in a sector, without listing the others."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._support import _memory
from ..._support._checks import brief
from .._crowding import count_limits
from .._ordering import Ordering
from ._shapes import Shape, partitions
from ._stack import Stack

_EACH_SHAPE = 400  # bytes
_MOST_COUNTED = 1e12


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


def _layers(n: int, d: int, tails: list[int], depths: range) -> Iterator[Shape]:
    """The shapes with so many boxes below their first row."""
    for depth in depths:
        if n > depth:
            yield from ((n - depth, *rest) for rest in partitions(depth, d - 1, n - depth, tails))


def _in_sector(plain: Stack, on: int, limits: list[int]) -> tuple[Shape, ...]:
    """A state's sorted counts never have fewer boxes below a row than its shape has.

    And a shape has every list of counts that a shape with lower boxes has. So shapes are tried by
    their number of boxes below the first row, until there are none with states.
    """
    n, m = plain.factors[on]
    tails = list(itertools.accumulate(sorted(limits)))[-2::-1]
    found: list[Shape] = []
    depths = range(min(4, tails[0] + 1))
    while depths:
        tried: list[Shape] = []
        layers = _layers(n, m + 1, tails[1 : depths.stop + 1], depths)
        while some := list(itertools.islice(layers, 1 << 16)):
            tried += some
            count = len(found) + len(tried)
            _memory.require(2 * _EACH_SHAPE * count, f"a list of at least {count} shapes")
        shapes = (*plain.shapes[:on], tuple(tried), *plain.shapes[on + 1 :])
        kept = Stack(plain.factors, plain.conditions, shapes).blocks[:, on]
        found += [tried[i] for i in kept.tolist()]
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
    for on, (n, m) in enumerate(plain.factors):
        if n > 1 and m and plain.conditions:
            shapes[on] = _in_sector(plain, on, limits[plain.starts[on] : plain.starts[on + 1]])
        elif n > 1:
            _require_all(n, m + 1)
            shapes[on] = tuple(partitions(n, m + 1, n))
    return Stack(plain.factors, plain.conditions, tuple(shapes))
