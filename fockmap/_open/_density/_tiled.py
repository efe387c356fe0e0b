"""A density matrix as a tiling and its flat array, and its moves between tilings."""

from __future__ import annotations

import functools
import operator as operators
from typing import Any

import numpy as np

from ..._engine import Charges, Stack, group_rows
from ..._spaces import Operator
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ._basis import Basis, united
from ._tiling import Tiling

_TILE = 4  # entries that cost as much as a tile's own numbers


class Tiled:
    """The entries are float64 or complex128. A block's trace is the probability of its shapes.

    The array is not copied, and must not change afterwards.
    """

    def __init__(self, tiling: Tiling, data: Array) -> None:
        self.tiling, self.data, self.basis = tiling, data, tiling.basis

    @staticmethod
    def of_entries(
        stack: Stack, charges: Charges, rows: Array, columns: Array, values: Array
    ) -> Tiled:
        """From entries between states of the stack, on both sides of the diagonal. Repeats add."""
        rows, columns, values = (x[values != 0] for x in (rows, columns, values))
        basis = Basis.of(stack, charges, np.unique(np.r_[rows, columns]))
        rows, columns, count = basis.find(rows), basis.find(columns), len(basis.sizes)
        keys = np.unique(basis.group[rows] * count + basis.group[columns])
        tiling = Tiling(basis, keys // count, keys % count)
        data = tiling.zeros(values.dtype)
        np.add.at(data, tiling.locate(rows, columns), values)
        return Tiled(tiling, data)

    @property
    def tiled(self) -> Tiled:
        return self

    def __str__(self) -> str:
        blocks, size = len(self.probabilities()[1]), self.tiling.size
        return (
            f"{size:,} entr{'y' if size == 1 else 'ies'} in {blocks:,} block{'s' * (blocks != 1)}"
        )

    def expect(self, operator: Operator) -> complex:
        functional = self.tiling.functional(operator)
        value = functional(self.data)
        return value.real if isinstance(value, float) or functional.hermitian else value

    def probabilities(self) -> tuple[Stack, Array, Array]:
        """The stack, its blocks that hold weight, and their traces."""
        (rows, places), basis = self.tiling.populations, self.basis
        traces = np.bincount(basis.blocks[basis.group[rows]], self.data[places].real)
        return basis.stack, np.flatnonzero(traces > 0), traces[traces > 0]

    def pick(self, rows: Array, columns: Array) -> Array:
        """The entries between those positions, which are 0 where there is no tile or a -1."""
        places = self.tiling.locate(rows, columns)
        values = np.where(places >= 0, self.data[places], 0)
        if self.tiling.halved:
            others = np.flatnonzero(places < 0)
            places = self.tiling.locate(columns[others], rows[others])
            values[others] = np.where(places >= 0, self.data[places].conj(), 0)
        return values

    def entries(self) -> tuple[Array, Array, Array]:
        """The positions of rows and columns, and the values, on both sides of the diagonal."""
        rows, columns = self.tiling.entries(0, self.tiling.size)
        if not self.tiling.halved:
            return rows, columns, self.data
        more = self.basis.group[rows] != self.basis.group[columns]
        values = np.r_[self.data, self.data[more].conj()]
        return np.r_[rows, columns[more]], np.r_[columns, rows[more]], values

    def into(self, target: Tiling, dtype: Any = float) -> Array:
        """A new flat array for any tiling of the same factors, without what has no place there.

        It is complex if this one is, or if `dtype` is.
        """
        data = target.zeros(np.result_type(dtype, self.data))
        if target.same_as(self.tiling):
            data[:] = self.data
        elif target.size <= self.tiling.size:
            here = target.basis.positions_in(self.basis)

            def gather(part: slice, rows: Array, columns: Array) -> None:
                data[part] = self.pick(here[rows], here[columns])

            target.scan(gather)
        else:
            there, group = self.basis.positions_in(target.basis), self.basis.group

            def scatter(part: slice, rows: Array, columns: Array) -> None:
                places = target.locate(there[rows], there[columns])
                data[places[places >= 0]] = self.data[part][places >= 0]
                if self.tiling.halved:
                    places = target.locate(there[columns], there[rows])
                    kept = (places >= 0) & (group[rows] != group[columns])
                    data[places[kept]] = self.data[part][kept].conj()

            self.tiling.scan(scatter)
        return data

    @lazy
    def _held(self) -> Array:
        """For each tile, whether it has an entry other than 0."""
        held: Array = np.logical_or.reduceat(self.data != 0, self.tiling.offsets[:-1])
        return held

    def linked(self, labels: Array) -> tuple[Array, Array]:
        """For a label at each position: the distinct pairs of them that an entry joins."""
        basis, tiling, span = self.basis, self.tiling, int(labels.max()) + 1
        own = labels[basis.starts[:-1]]
        if np.array_equal(own[basis.group], labels):
            found = [(own[tiling.kets] * span + own[tiling.bras])[self._held]]
        else:
            found = []

            def look(part: slice, rows: Array, columns: Array) -> None:
                found.append(
                    _distinct((labels[rows] * span + labels[columns])[self.data[part] != 0])
                )

            tiling.scan(look)
        keys = np.concatenate(found)
        if tiling.halved:
            keys = np.r_[keys, keys % span * span + keys // span]
        return np.divmod(_distinct(keys), span)

    def differences(self, charges: Charges) -> Array:
        """The distinct rows of a ket's charges less its bra's, among the entries other than 0."""
        totals = charges.totals(self.basis.stack, self.basis.states)
        picks, labels = group_rows(np.zeros(len(totals), np.int64), totals)
        kets, bras = self.linked(labels)
        found = charges.reduced(totals[picks[kets]] - totals[picks[bras]])
        return found[group_rows(np.zeros(len(found), np.int64), found)[0]]

    def dephased(self, charges: Charges) -> Tiled:
        basis = self.basis
        known = basis.values[basis.group[basis.positions]]
        values = np.hstack([known, charges.totals(basis.stack, basis.ascending)])
        finer = Basis(basis.stack, basis.charges | charges, basis.ascending, values)
        labels = group_rows(finer.blocks, finer.values[:, known.shape[1] :])[1]
        tiling = self.tiling.matched(finer, labels)
        return self if tiling.same_as(self.tiling) else Tiled(tiling, self.into(tiling))


def _distinct(keys: Array) -> Array:
    keys = np.sort(keys)
    distinct: Array = keys[np.diff(keys, prepend=-1) != 0]
    return distinct


def _holding(basis: Basis, parts: list[Tiled], most: float) -> Tiling | None:
    """The tiles of that basis which the parts need, unless finding them costs more than `most`."""
    count, found = len(basis.sizes), []
    labels = [basis.group[part.basis.positions_in(basis)] for part in parts]
    for part, own in zip(parts, labels, strict=True):
        pieces = np.bincount(_distinct(part.basis.group * count + own) // count).astype(float)
        if _TILE * (pieces[part.tiling.kets] * pieces[part.tiling.bras]).sum() > most:
            return None
    for part, own in zip(parts, labels, strict=True):
        kets, bras = part.linked(own)
        found.append(kets * count + bras)
    return Tiling(basis, *np.divmod(_distinct(np.concatenate(found)), count))


def common_tiling(parts: list[Tiled]) -> Tiling:
    """One that holds them all: by the charges of one of them, of all or of none, as is smallest."""
    first = parts[0].tiling
    if all(first.same_as(part.tiling) for part in parts):
        return first
    stack, states = united([part.basis for part in parts])
    choices: list[Charges] = []
    for part in parts:
        if part.basis.charges not in choices and len(choices) < 3:
            choices.append(part.basis.charges)
    if len(choices) > 1:
        choices.append(functools.reduce(operators.or_, choices))
    best = Tiling.diagonal(Basis.of(stack, Charges.none(stack), states))
    for charges in filter(len, choices):
        cost = best.size + _TILE * len(best.kets)
        other = _holding(Basis.of(stack, charges, states), parts, cost)
        if other and other.size + _TILE * len(other.kets) < cost:
            best = other
    return best


def summed(parts: list[tuple[float, Tiled]]) -> Tiled:
    """The sum of each weight times its matrix."""
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    tiling = common_tiling([part for _, part in parts])
    total = tiling.zeros(np.result_type(*{part.data.dtype for _, part in parts}))
    for weight, part in parts:
        data = part.into(tiling)
        data *= weight
        total += data
    return Tiled(tiling, total)
