"""Differences between the charges of ket and bra: those that a state has, and their tiles."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._engine import Charges, group_rows
from ..._support import _memory
from ..._support._checks import brief
from ..._support._inputs import Array
from .._density import Basis, Tiled, Tiling
from .._density._basis import ends_of, runs
from .._grading import row_of_each

_FEW = 1 << 16  # entries, among which no difference is worth dropping
_STRONGEST = 8  # differences are kept however weak, for what is measured later or by a function


def _labelled(rows: Array) -> tuple[Array, Array]:
    """The distinct rows, and which of them each row is."""
    picks, labels = group_rows(np.zeros(len(rows), np.int64), rows)
    return rows[picks], labels


def distinct(rows: Array) -> Array:
    return _labelled(rows)[0] if len(rows) else rows


def of_matrix(basis: Basis, matrix: Any) -> Array:
    """Those between the rows and columns of a CSR matrix over the positions."""
    count = len(basis.sizes)
    pairs = basis.group[row_of_each(matrix)] * count + basis.group[matrix.indices]
    kets, bras = np.divmod(np.unique(pairs), count)
    return distinct(basis.charges.reduced(basis.values[kets] - basis.values[bras]))


def _labels_in(known: Array, rows: Array) -> Array:
    """For each row, the first of `known` that equals it, or -1."""
    kinds, labels = _labelled(np.vstack([known, rows]))
    firsts = np.full(len(kinds), -1)
    own, places = np.unique(labels[: len(known)], return_index=True)
    firsts[own] = places
    return firsts[labels[len(known) :]]


def tiling_of(basis: Basis, differences: Array) -> Tiling:
    """As `Tiling.by_differences`. For very many, it is quicker to sift all pairs of groups."""
    counts = np.bincount(basis.blocks)
    pairs, tried = float(counts @ counts), len(differences) * (len(basis.sizes) + 1000.0)
    tiles = min(pairs, len(differences) * len(basis.sizes))
    _memory.require(tiles * (100 + 32 * len(basis.charges)), f"a list of {brief(int(tiles))} tiles")
    if len(differences) < 8 or tried < pairs:
        return Tiling.by_differences(basis, differences)
    kets = np.arange(len(basis.sizes)).repeat(counts[basis.blocks])
    bras = runs(ends_of(counts)[basis.blocks], counts[basis.blocks])
    reduced = basis.charges.reduced
    labels = _labels_in(reduced(differences), reduced(basis.values[kets] - basis.values[bras]))
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    return Tiling(basis, kets[order], bras[order])


def _sizes(state: Tiled, charges: Charges, differences: Array) -> Array:
    """For each difference, the sum of its entries' sizes, which bounds its trace norm."""
    basis = Basis.of(state.basis.stack, charges, state.basis.ascending)
    tiling = tiling_of(basis, differences)
    own = charges.reduced(basis.values[tiling.kets] - basis.values[tiling.bras])
    sums = np.add.reduceat(np.abs(state.into(tiling)), tiling.offsets[:-1])
    return np.bincount(_labels_in(differences, own), sums, len(differences))


def held(state: Tiled, basis: Basis, error: float, measured: Iterable[Any]) -> Array:
    """Those that a Hermitian state has, with 0 first and only one of q and -q.

    Where they are many, the weakest are left out, up to `error` in the trace norm. Those
    that the `measured` matrices see are kept, so that a tiny value does not come out as 0.
    """
    charges = basis.charges
    zero = np.zeros((1, len(charges)), np.int64)
    if not len(charges):
        return zero
    found = state.differences(charges)
    excess = found - charges.reduced(-found)
    leading = excess[np.arange(len(found)), (excess != 0).argmax(axis=1)]
    found = found[(leading >= 0) & found.any(axis=1)]
    if len(found) > _STRONGEST and len(found) * len(basis) > _FEW:
        order = np.argsort(sizes := _sizes(state, charges, found), kind="stable")
        seen = np.vstack([zero, *(of_matrix(basis, matrix) for matrix in measured)])
        kept = _labels_in(np.vstack([seen, charges.reduced(-seen)]), found) >= 0
        kept[order[2 * np.cumsum(sizes[order]) > error]] = True
        kept[order[-_STRONGEST:]] = True
        found = found[kept]
    return np.vstack([zero, found])
