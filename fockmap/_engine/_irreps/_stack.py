"""The ordering of Gelfand-Tsetlin patterns, with a list of shapes for each factor."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._kernels.irreps import elements as _elements
from ..._kernels.irreps import walking as _walking
from ..._kernels.irreps.table import Patterns
from ..._support._checks import INT64_MAX, brief
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._threads import run_chunks
from .._conditions import Condition
from .._ordering import Factors, Ordering, indices
from .._polynomial import group_rows
from . import _table
from ._shapes import Shape, irrep_dim, log_multiplicities, padded

Shapes = tuple[tuple[Shape, ...], ...]  # for each factor, descending


@dataclass(frozen=True)
class Stack(Ordering):
    """The direct sum of the products of irreps with the factors' shapes, or a sector of that.

    A *block* is one shape for each factor. Blocks follow each other in the order of
    `itertools.product(*shapes)`, and those with no state in the sector are left out. A block's
    states are contiguous, and stand as they do in the product of its irreps.

    Counts do not determine a state here, so there is no `rank`. `entries` do.
    """

    shapes: Shapes = ()

    @staticmethod
    def of(ordering: Ordering) -> Stack:
        """The same states, in the same order."""
        if isinstance(ordering, Stack):
            return ordering
        return Stack(ordering.factors, ordering.conditions, _symmetric(ordering.factors))

    def where(self, conditions: tuple[Condition, ...]) -> Stack:
        return Stack(self.factors, conditions, self.shapes)

    @lazy
    def dim(self) -> int:
        if self.conditions:
            return self.layout.dim
        sized = zip(self.shapes, self.factors, strict=True)
        return math.prod(sum(irrep_dim(shape, m + 1) for shape in own) for own, (_, m) in sized)

    # The table

    @lazy
    def widths(self) -> tuple[int, ...]:
        """The most rows of each factor's shapes; 0 for a mode, whose state is just a level."""
        sized = zip(self.shapes, self.factors, strict=True)
        return tuple(max(map(len, own), default=1) if n > 1 and m else 0 for own, (n, m) in sized)

    @lazy
    def _tables(self) -> dict[tuple[int, ...], Patterns]:
        return {}

    def table(self, widths: tuple[int, ...], most_slots: int = _table.MOST_SLOTS) -> Patterns:
        """With at least its own widths. Two stacks are compared in tables of the same widths."""
        if widths not in self._tables:
            if not self.conditions and self.dim > INT64_MAX:
                raise OverflowError(
                    f"the space has {brief(self.dim)} states, more than int64 can index "
                    f"({INT64_MAX}); work in a sector of it"
                )
            shapes = [
                padded(own, max(k, 1) + 1) for own, k in zip(self.shapes, widths, strict=True)
            ]
            self._tables.setdefault(widths, _table.build(self, shapes, widths, most_slots))
        return self._tables[widths]

    @lazy
    def layout(self) -> Patterns:  # type: ignore[override]
        return self.table(self.widths)

    def counted_quickly(self) -> bool:
        with suppress(OverflowError):
            self.table(self.widths, 1 << 18)
        return self.widths in self._tables

    # Blocks

    @property
    def offsets(self) -> Array:
        """The first state of each block, then the number of states."""
        return self.layout.offsets

    @lazy
    def blocks(self) -> Array:
        """For each block and factor, the position of its shape in `shapes[factor]`."""
        sizes = [max(len(own), 1) for own in self.shapes]
        return np.column_stack(np.unravel_index(self.layout.roots, sizes))

    def block_of(self, index: Array) -> Array:
        return indices(np.searchsorted(self.offsets, index, "right") - 1)

    def block_shapes(self, on: int, width: int = 0) -> Array:
        """Each block's shape in one factor, padded with zeros to at least `width`."""
        width = max(width, self.widths[on], 1)
        return padded(self.shapes[on], width)[self.blocks[:, on]]

    def log_multiplicities(self, on: int) -> Array:
        """For each block, ln of the number of copies of its irrep of one factor."""
        return log_multiplicities(self.block_shapes(on))

    def weights(self, on: int, box: int) -> Array:
        """For each block, w(L, box) of its shape L in one factor: 0 if it cannot lose that box."""
        weights = np.empty(len(self.blocks))
        _elements.box_weights(self.block_shapes(on, box + 1), box, weights)
        return weights

    def blocks_in(self, target: Stack, on: int = 0, box: int | None = None) -> Array:
        """For each block, the one of `target` with the same shapes, or -1.

        With `box`, the target's shape in the factor `on` has one more there.
        """
        widths = [max(a, b, 1) for a, b in zip(self.widths, target.widths, strict=True)]
        widths[on] = max(widths[on], (box or 0) + 1)
        own, other = ([x.block_shapes(i, k) for i, k in enumerate(widths)] for x in (self, target))
        if box is not None:
            own[on][:, box] += 1
        picks, kinds = group_rows(np.vstack([np.hstack(own), np.hstack(other)]))
        found = np.full(len(picks), -1, np.int64)
        found[kinds[len(self.blocks) :]] = np.arange(len(target.blocks))
        return found[kinds[: len(self.blocks)]]

    # States

    def occupied(self, index: Array) -> tuple[Array, Array]:
        levels, counts = np.empty((2, len(index), self.layout.most_groups), np.int64)
        _walking.occupied(self.layout, indices(index), levels, counts)
        return levels, counts

    def charges(self, index: Array, charges: Array) -> Array:
        """The totals, in those states, of a charge (or a row of charges) for each level."""
        charges = np.concatenate([charges, np.zeros_like(charges[:1])])
        totals = np.empty((len(index), *charges.shape[1:]), np.result_type(charges, np.int64))

        def fill(a: int, b: int) -> None:
            levels, counts = self.occupied(index[a:b])
            totals[a:b] = np.einsum("ij,ij...->i...", counts, charges[levels])

        run_chunks(fill, len(index), self.chunk)
        return totals

    def rank(self, levels: Array, counts: Array) -> Array:
        raise TypeError("counts do not determine a state of an irrep")

    def entries(self, index: Array, widths: tuple[int, ...] | None = None) -> Array:
        """For each state: the first `width` entries of each lower row, and each mode's level."""
        table = self.table(widths or self.widths)
        found = np.zeros((len(index), table.entry_count), np.int64)
        _walking.entries(table, indices(index), found)
        return found

    def locate(self, blocks: Array, entries: Array, widths: tuple[int, ...] | None = None) -> Array:
        """The inverse of `entries`, with -1 for a state outside the sector or in the block -1."""
        index = np.empty(len(entries), np.int64)
        _walking.locate(self.table(widths or self.widths), indices(blocks), indices(entries), index)
        return index

    def positions(self, target: Ordering, index: Array) -> Array:
        other = Stack.of(target)
        widths, blocks = tuple(map(max, self.widths, other.widths)), self.blocks_in(other)
        found = np.empty(len(index), np.int64)

        def fill(a: int, b: int) -> None:
            entries = self.entries(index[a:b], widths)
            found[a:b] = other.locate(blocks[self.block_of(index[a:b])], entries, widths)

        run_chunks(fill, len(index), (1 << 17) // self.table(widths).entry_count + 1)
        return found

    def factor(self, on: int) -> Stack:
        """One factor alone, with all its states."""
        return Stack(self.factors[on : on + 1], (), self.shapes[on : on + 1])

    def positions_in_factor(self, on: int, factor: Stack, index: Array) -> Array:
        """Where the part of those states in one factor stands in `factor(on)`, or a sector."""
        stages = self.layout.stages
        first = stages[stages[:, 0] == self.starts[on], -1][0]
        entries = self.entries(index)[:, first : first + factor.layout.entry_count]
        blocks = factor.blocks[:, 0].searchsorted(self.blocks[self.block_of(index), on])
        return factor.locate(blocks, entries)


def _symmetric(factors: Factors) -> Shapes:
    return tuple(((n,) if n else (),) for n, _ in factors)


def with_shapes(factors: Factors, shapes: tuple[Shape, ...]) -> Ordering:
    """With one shape for each factor. If all are symmetric, it has the quicker plain ordering."""
    lists = tuple((shape,) for shape in shapes)
    return Ordering(factors) if lists == _symmetric(factors) else Stack(factors, (), lists)
