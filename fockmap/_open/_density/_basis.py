"""States of a stack, sorted into groups that share their shapes and their charges."""

from __future__ import annotations

import numpy as np

from ..._engine import (
    Charges,
    Ordering,
    Stack,
    every_shape,
    fewest_states,
    group_rows,
    indices,
    removed,
)
from ..._support import _memory
from ..._support._checks import brief
from ..._support._inputs import Array
from ..._support._lazy import lazy


def ends_of(sizes: Array) -> Array:
    """Where each of some consecutive runs starts, and then where the last one ends."""
    ends = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=ends[1:])
    return ends


def runs(firsts: Array, sizes: Array) -> Array:
    """The ranges of those sizes from those first numbers, one after another."""
    ends = ends_of(sizes)
    joined: Array = np.arange(ends[-1]) + (firsts - ends[:-1]).repeat(sizes)
    return joined


def search(keys: Array, wanted: Array) -> Array:
    """Where each stands among the ascending keys, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1, np.int64)
    found = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def require_states(count: float, charges: int = 1) -> None:
    _memory.require(count * (100 + 24 * charges), f"a list of {brief(int(count))} states")


def listed_shapes(ordering: Ordering) -> Stack:
    """`every_shape`, for a caller that goes on to list the states. Too many are refused at once."""
    count = fewest_states(ordering)
    _memory.require(124 * count, f"a list of at least {brief(count)} states")
    return every_shape(ordering)


def all_states(stack: Stack, charges: int = 1) -> Array:
    require_states(stack.dim, charges)
    return indices(range(stack.dim))


def in_factor(stack: Stack, on: int, states: Array) -> tuple[Stack, Array]:
    """A stack of one factor, small if the sector is, and where those states' parts stand in it."""
    if len(stack.factors) == 1:
        return stack, states
    conditions = removed(stack, on, stack.factors[on][0]).conditions
    factor = stack.factor(on).where(conditions if stack.widths[on] else ())
    return factor, stack.positions_in_factor(on, factor, states)


class Basis:
    """Some or all states of a stack, by groups. A *position* counts states in this order.

    Groups ascend in their block of the stack and then in their `values`. States ascend in a group.

    Attributes:
        states: For each position, the state's index in the stack.
        group: For each position, its group.
        starts: The first position of each group, then the number of positions.
        sizes: The number of states in each group.
        blocks: The block of each group.
        values: For each group, a row with the totals of `charges`.
    """

    def __init__(
        self,
        stack: Stack,
        charges: Charges,
        states: Array,
        values: Array,
        labels: Array | None = None,
    ) -> None:
        """For ascending states, with their totals. States of different labels stay apart too."""
        self.stack, self.charges, self.ascending = stack, charges, states
        blocks = stack.block_of(states)
        picks, group = group_rows(blocks, values, *([] if labels is None else [labels]))
        self.order = np.argsort(group, kind="stable")
        self.states, self.group = states[self.order], group[self.order]
        self.blocks, self.values = blocks[picks], values[picks]
        self.sizes = indices(np.bincount(group))
        self.starts = ends_of(self.sizes)

    @staticmethod
    def of(stack: Stack, charges: Charges, states: Array | None = None) -> Basis:
        """For those ascending states, and by default for all."""
        states = all_states(stack, len(charges)) if states is None else indices(states)
        return Basis(stack, charges, states, charges.totals(stack, states))

    def __len__(self) -> int:
        return len(self.states)

    def same_as(self, other: Basis) -> bool:
        return self is other or (
            self.stack == other.stack
            and np.array_equal(self.starts, other.starts)
            and np.array_equal(self.states, other.states)
        )

    @lazy
    def positions(self) -> Array:
        """The position of each of the `ascending` states."""
        positions = np.empty(len(self), np.int64)
        positions[self.order] = np.arange(len(self))
        return positions

    @lazy
    def places(self) -> Array:
        """For each position, how many states of its group come before it."""
        places: Array = np.arange(len(self)) - self.starts[self.group]
        return places

    def find(self, states: Array) -> Array:
        """The positions of states of the stack. A state that is -1 or not listed gives -1."""
        found = states if len(self) == self.stack.dim else search(self.ascending, states)
        return np.where(found >= 0, self.positions[found], -1)

    def positions_in(self, target: Basis) -> Array:
        """For each position, that of the same state in a basis of the same factors, or -1."""
        if self.stack == target.stack:
            return target.find(self.states)
        return target.find(self.stack.positions(target.stack, self.states))

    def members(self, groups: Array) -> Array:
        """The positions in those groups."""
        return runs(self.starts[groups], self.sizes[groups])


def log_multiplicities(stack: Stack) -> Array:
    """For each block, ln of its number of copies in the full space."""
    logs: Array = np.sum([stack.log_multiplicities(on) for on in range(len(stack.factors))], axis=0)
    return logs


def with_blocks(stack: Stack, blocks: Array) -> Stack:
    """With only the shapes that those blocks have."""
    used = (np.unique(column).tolist() for column in stack.blocks[blocks].T)
    shapes = tuple(
        tuple(own[i] for i in kept) for own, kept in zip(stack.shapes, used, strict=True)
    )
    return stack if shapes == stack.shapes else Stack(stack.factors, stack.conditions, shapes)


def united(bases: list[Basis]) -> tuple[Stack, Array]:
    """A stack that holds the states of all, and their ascending indices in it."""
    stacks = [basis.stack for basis in bases]
    stack = stacks[0]
    if any(other != stack for other in stacks):
        lists = zip(*(other.shapes for other in stacks), strict=True)
        shapes = tuple(tuple(sorted(set().union(*own), reverse=True)) for own in lists)
        shared = (c for c in stack.conditions if all(c in other.conditions for other in stacks))
        stack = Stack(stack.factors, tuple(shared), shapes)
    states = [
        x.ascending if x.stack == stack else x.stack.positions(stack, x.ascending) for x in bases
    ]
    merged = np.sort(np.concatenate(states), kind="stable")
    return stack, merged[np.r_[True, merged[1:] != merged[:-1]]]
