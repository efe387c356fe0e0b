"""Write a polynomial as a sum of moves below a cut times operators beyond it, for `_product`."""

import numpy as np

from ._forest import plant
from ._inputs import Array
from ._ordering import Ordering
from ._polynomial import NONE, Polynomial, group_rows
from ._product import Stage
from ._tails import Tails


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

    def _stage(
        self, terms: Array, tags: Array, values: Array, tails: Tails | None, runs: Array | None
    ) -> Stage:
        which = np.concatenate([self.plain, terms])
        heads = Polynomial(
            self.head[0][which],
            self.head[1][which],
            np.concatenate([self.values[self.plain], values]),
        )
        tags = np.concatenate([np.full(len(self.plain), -1), tags])
        moves = plant(heads, self.ordering, tags=tags, slots=which if self.apart else None)
        return Stage(self.level, moves, tails, runs, self.ordering.factors[-1][0])

    def with_runs(self) -> Stage:
        """For a cut before the last two levels, of one factor and one charge."""
        terms = self.crossing
        counts = [(side[terms] == self.level + i).sum(axis=1) for side in self.tail for i in (0, 1)]
        picks, tags = group_rows(*counts)
        runs = np.vstack([np.column_stack(counts)[picks], np.zeros(4)]).astype(np.int64)
        return self._stage(terms, tags, self.values[terms], None, runs)

    def with_tables(self, nodes: Array, room: int) -> Stage:
        """For the blocks at as many of the nodes as `room` has bytes for."""
        terms = self.crossing
        if len(terms) == 0:
            return self._stage(terms, terms, self.values[terms], None, None)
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
        tails = Tails(layout, self.level, moves, nodes, shifts, room)
        return self._stage(terms[leader], tags[leader], scale, tails, None)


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
