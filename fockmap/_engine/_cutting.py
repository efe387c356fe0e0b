"""Write a polynomial as a sum of moves below a cut times operators beyond it, for the kernels."""

import numpy as np

from .._kernels.operators.block_matrices import Tails
from .._kernels.operators.moves import Moves
from .._kernels.operators.product import Stage
from .._support._inputs import Array
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial, group_rows
from ._tries import plant

_MOST_RAMP = 16384
_MOST_FACTORS = 8  # as in block_product.pxd


def run_cut(terms: Polynomial, ordering: Ordering) -> int:
    """Before the last three or two levels, if they share a factor and a charge; else the end."""
    end, (n, m), charges = ordering.starts[-1], ordering.factors[-1], ordering.level_charges
    for levels in (3, 2) if n <= _MOST_RAMP else (2,):
        if n and m >= levels - 1 and len(set(charges[end - levels : end])) == 1:
            beyond = [(x >= end - levels) & (x != NONE) for x in (terms.to, terms.source)]
            if np.hstack(beyond).sum(axis=1).max(initial=0) <= _MOST_FACTORS:
                return end - levels
    return end


def _run(taken: list[int], added: list[int]) -> list[int]:
    """The struct Run of a monomial on the last three levels."""
    diagonal, factors = taken == added, []
    for level in range(3):
        offsets = [-j for j in range(taken[level])]
        offsets += [] if diagonal else [1 + j - taken[level] for j in range(added[level])]
        factors.append([(2 * diagonal + (level == 2), offset) for offset in offsets])
    flat = [number for own in factors for factor in own for number in factor]
    rise = added[2] - taken[2]
    header = [*taken[1:], added[1] - taken[1] + rise, rise, len(factors[0]), len(flat) // 2]
    return header + flat + [0] * (2 * _MOST_FACTORS - len(flat))


class Cut:
    """The terms on either side of `level`. With `apart`, term i keeps a slot i of its own."""

    def __init__(self, terms: Polynomial, ordering: Ordering, level: int, apart: bool) -> None:
        self.ordering, self.level, self.apart = ordering, level, apart
        self.values = terms.values
        sides = terms.to, terms.source
        self.head = [np.where(side < level, side, NONE) for side in sides]
        self.tail = [np.sort(np.where(side < level, NONE, side), axis=1) for side in sides]
        to, source = self.head
        # How the node at the cut differs between a row and its column.
        self.shifts = np.column_stack(
            [
                (to != NONE).sum(axis=1) - (source != NONE).sum(axis=1),
                ordering.reduced(ordering.charge_of(source) - ordering.charge_of(to)),
            ]
        ).astype(np.int64)
        plain = (self.tail[0][:, 0] == NONE) & (self.tail[1][:, 0] == NONE)
        plain &= (self.shifts[:, 1] == 0) | (level == ordering.starts[-1])
        self.plain, self.crossing = np.flatnonzero(plain), np.flatnonzero(~plain)

    def _heads(self, terms: Array, tags: Array, values: Array) -> Moves:
        which = np.concatenate([self.plain, terms])
        heads = Polynomial(
            self.head[0][which],
            self.head[1][which],
            np.concatenate([self.values[self.plain], values]),
        )
        tags = np.concatenate([np.full(len(self.plain), -1), tags])
        return plant(heads, self.ordering, tags=tags, slots=which if self.apart else None)

    def with_runs(self) -> Stage:
        """For a cut at `run_cut`."""
        terms, end, n = self.crossing, self.ordering.starts[-1], self.ordering.factors[-1][0]
        levels = range(end - 3, end)
        counts = np.array([[(side[terms] == x).sum(axis=1) for x in levels] for side in self.tail])
        picks, tags = group_rows(*counts.reshape(6, -1))
        runs = np.array([_run(*counts[:, :, i].tolist()) for i in picks] or [[0]], np.int64)
        moves, ramp = self._heads(terms, tags, self.values[terms]), n if n <= _MOST_RAMP else 0
        return Stage(self.level, moves, None, runs, ramp, triangles=self.level == end - 3)

    def with_tables(self, nodes: Array, room: int, by_rows: bool = False) -> Stage:
        """For the blocks at as many of the nodes as `room` has bytes for."""
        terms = self.crossing
        if len(terms) == 0:
            return Stage(self.level, self._heads(terms, terms, self.values[terms]))
        _, tail = group_rows(self.tail[0][terms], self.tail[1][terms], self.shifts[terms, 1])
        head = np.arange(len(terms))
        if not self.apart:
            _, head = group_rows(self.head[0][terms], self.head[1][terms])
        tags, leader, scale, ratio = _share(head, tail, self.values[terms])
        headed = np.minimum(self.head[0][terms, 0], self.head[1][terms, 0]) != NONE
        if (alone := _overused(tags, tail) & headed).any():
            head = group_rows(head, np.where(alone, tail, -1))[1]
            tags, leader, scale, ratio = _share(head, tail, self.values[terms])
        parts = group_rows(tags, tail)[0]  # the terms of one head for each tag
        beyond = Polynomial(self.tail[0][terms[parts]], self.tail[1][terms[parts]], ratio[parts])
        shifts = self.shifts[terms[np.unique(tags, return_index=True)[1]]]
        moves = plant(beyond, self.ordering, roots=tags[parts])
        layout = self.ordering.layout
        tails = Tails(layout, self.level, moves, nodes, shifts, room, by_rows)
        return Stage(self.level, self._heads(terms[leader], tags[leader], scale), tails)


def _share(head: Array, tail: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """Give one tag to the heads whose operators beyond the cut are proportional, to rounding.

    Returns each term's tag, each head's largest term and its value, and each term's ratio to that.
    """
    order = np.lexsort((tail, head))
    starts = np.flatnonzero(np.diff(head[order], prepend=-1))
    sizes = np.diff(starts, append=len(order))
    leader = np.lexsort((tail, -np.log(np.abs(values)).round(6), head))[starts]
    scale = values[leader]
    ratio = values / scale[head]
    ratio[leader] = 1
    # A sum with arbitrary weights proposes the groups; comparing term by term confirms them.
    weights = 1 + np.random.default_rng(0).random(int(tail.max()) + 1)
    digest = np.add.reduceat((weights[tail] * (3 + ratio.real + ratio.imag / 2))[order], starts)
    picks, kinds = group_rows(sizes, tail[leader], digest.astype(np.float32))
    twin = order[np.arange(len(order)) + np.repeat(starts[picks[kinds]] - starts, sizes)]
    differs = (tail[order] != tail[twin]) | (
        abs(ratio[order] - ratio[twin]) > 5e-16 * abs(ratio[twin])
    )
    strays = np.logical_or.reduceat(differs, starts)
    kinds[strays] = len(picks) + np.arange(strays.sum())
    return kinds[head], leader, scale, ratio


def _overused(tags: Array, tail: Array) -> Array:
    """For each term: are its tag's monomials in so many tables that they had better go alone?"""
    parts = group_rows(tags, tail)[0]
    uses = np.bincount(tail[parts])[tail[parts]]
    overused: Array = (np.bincount(tags[parts], uses) > 3 * np.bincount(tags[parts]))[tags]
    return overused
