"""Find the shapes and states in which a product has weight, without listing the others."""

import math

import numpy as np
import scipy.special

from ..._engine import (
    Condition,
    Ordering,
    Shape,
    Stack,
    every_shape,
    fewest_states,
    indices,
    irrep_dim,
    log_multiplicities,
)
from ..._support import _memory
from ..._support._checks import brief
from ..._support._inputs import Array
from ._basis import all_states, require_states, runs
from ._rounding import DEPTH, least_weight, significant
from ._single import Single
from ._tiling import require_entries

_FEW_STATES = 64  # of a symmetric space that is kept whole
_LEAST_PURITY = -800.0  # as a log


def on_support(single: Single) -> tuple[Condition, ...]:
    """That no subsystem is on an empty level."""
    return () if single.support.all() else (Condition(tuple(map(int, ~single.support))),)


def _likely_counts(n: int, p: Array, level: int, depth: float) -> range:
    """How many of n subsystems may be off that level, if p is in proportion to their chances."""
    chance = np.delete(p, level).sum() / p.sum()
    if not chance:
        return range(1)
    reach = math.sqrt(4 * depth * n * chance) + 2 * depth
    require_states(min(2 * reach, n))
    counts = np.arange(max(int(n * chance - reach), 0), min(int(n * chance + reach), n) + 1)
    logs = counts * math.log(chance) + scipy.special.xlog1py(n - counts, -chance)
    logs -= scipy.special.gammaln(counts + 1) + scipy.special.gammaln(n - counts + 1)
    kept = counts[logs >= least_weight(logs, depth)]
    return range(kept[0], kept[-1] + 1)


def _window(n: int, p: Array, squares: Array | None, depth: float) -> tuple[int, range]:
    """The fullest level, and the counts off it that matter to the state or to its purity."""
    level = int(p.argmax())
    if np.count_nonzero(p) > 1 and irrep_dim((n,), len(p)) <= _FEW_STATES:
        return level, range(n + 1)
    counts = _likely_counts(n, p, level, depth)
    if squares is not None and n * math.log(squares.sum()) > _LEAST_PURITY:
        more = _likely_counts(n, squares, level, depth)
        counts = range(min(counts.start, more.start), max(counts.stop, more.stop))
    return level, counts


def _shapes(single: Single, n: int) -> tuple[Shape, ...]:
    """A shape L has the weight of its copies, times prod(weights^L), times 1 to `dim`."""
    weights = single.weights
    rank, deepest = len(weights), _window(n, weights, weights**2, DEPTH)[1].stop
    if rank == 2:
        _memory.require(
            200 * min(deepest, n // 2), f"a list of {brief(min(deepest, n // 2))} shapes"
        )
        lower = np.arange(min(deepest, n // 2 + 1), dtype=np.int64)
        shapes = np.column_stack([n - lower, lower])
    else:
        cap = (Condition((0, *[1] * (rank - 1)), range(deepest)),) if deepest <= n else ()
        # These lower estimates count the states of all shapes, and those with an empty first row.
        count = fewest_states(Ordering(((deepest - 1, rank - 2) if cap else (n, rank - 1),)))
        _memory.require(8 * count, f"a list of at least {brief(count)} states")
        every = every_shape(Stack(((n, rank - 1),), cap))
        shapes = np.array([(*shape, *[0] * rank)[: min(rank, n)] for shape in every.shapes[0]])
    copies, powers = log_multiplicities(shapes), shapes @ np.log(weights[: shapes.shape[1]])
    spare = min(n * math.log(rank), rank * (rank - 1) / 2 * math.log(n + 1))
    kept = shapes[significant(copies + powers, copies + 2 * powers, min(spare, 2 * DEPTH))]
    return tuple(tuple(filter(None, shape)) for shape in kept.tolist())


def held_states(single: Single, factor: Stack, coherent: bool) -> tuple[Stack, Array]:
    """A stack, and its ascending states that count. `factor` is the factor as the space has it.

    If it stays `coherent`, blocks that would not fit are refused before their states are listed.
    """
    ((n, m),) = factor.factors
    if not n or not m:
        return factor, np.zeros(1, np.int64)
    if n == 1 or single.kind == "whole":
        return factor, indices(np.flatnonzero(single.support))
    p, squares = single.populations, None
    if not single.is_pure:
        squares = p * p if single.kind == "diagonal" else (np.abs(single.values) ** 2).sum(axis=1)
    # Coherence with a state is the root of its probability.
    level, counts = _window(n, p, squares, DEPTH * (1 if single.kind == "diagonal" else 2))
    shapes = ((n,),) if single.is_pure else _shapes(single, n)
    if m > 1:
        off = Condition(tuple(int(i != level) for i in range(m + 1)), counts)
        conditions = on_support(single) + ((off,) if len(counts) <= n else ())
        if not conditions or single.kind == "matrix":
            require_states(sum(irrep_dim(shape, len(single.weights)) for shape in shapes))
        stack = Stack(factor.factors, conditions, (shapes,))
        return stack, all_states(stack, m)
    stack = Stack(factor.factors, (), (shapes,))
    pairs, dims = stack.block_shapes(0, 2)[:, 1], np.diff(stack.offsets)
    low, high = np.maximum(counts.start - pairs, 0), np.minimum(counts.stop - pairs, dims)
    if single.kind == "diagonal" and len(counts) <= n and p.min() < p.max():
        high = np.minimum(high, 6 + int(DEPTH / max(math.log(p.max() / p.min()), 1e-15)))
    sizes = np.maximum(high - low, 0)
    require_states(sizes.sum(dtype=float))
    if coherent and single.kind == "matrix":
        require_entries((sizes.astype(float) ** 2).sum(), 32)
    return stack, runs(stack.offsets[:-1] + (dims - high if level else low), sizes)
