"""The state of a two-level ensemble as entries between the states |j, m> of each total spin."""

from typing import NamedTuple

import numpy as np

from .._open._density import Basis, DensityMatrix, Ket, Tiled
from .._open._density._tiling import require_entries
from .._support._inputs import Array
from ._states import one_factor

NEGLIGIBLE = 1e-24  # an entry of a state with trace 1


class Entries(NamedTuple):
    """Each value is <m + q|rho|m> in the spin j, where q >= 0. Entries may repeat, and then add."""

    q: Array
    twice_j: Array
    low: Array  # j + m
    values: Array

    def select(self, which: Array | slice) -> "Entries":
        return Entries(*(column[which] for column in self))


def spins_of(basis: Basis) -> tuple[Array, Array]:
    """For each position, 2j and j + m."""
    shapes = basis.stack.block_shapes(0, 2)[basis.blocks[basis.group]]
    excited = basis.stack.charges(basis.states, np.arange(2, dtype=np.int64))
    return shapes[:, 0] - shapes[:, 1], excited - shapes[:, 1]


def spin_populations(rho: DensityMatrix, on: int) -> tuple[Array, Array, Array]:
    """2j, j + m and the probability, for the states of one factor. States may repeat."""
    factors, found = rho.space._states.factors, []
    charges = [[0, 1] if i == on else [0] * (m + 1) for i, (_, m) in enumerate(factors)]
    for weight, form in rho.dephased(charges if rho.space._is_product else charges[0])._parts:
        tiled = one_factor(form, on, factors[on][0]).tiled
        (twice_j, level), (held, places) = spins_of(tiled.basis), tiled.tiling.populations
        found.append((twice_j[held], level[held], weight * tiled.data[places].real))
    twice_j, level, weights = map(np.concatenate, zip(*found, strict=True))
    return twice_j, level, weights


def _without_tails(ket: Ket) -> Ket:
    psi = np.where(np.abs(ket.psi) > NEGLIGIBLE, ket.psi, 0)
    shorter = Ket(ket.ordering, psi, ket.dephasing, ket.states)
    require_entries((shorter.basis.sizes**2.0).sum(), 116)
    return shorter


def entries_of(parts: list[tuple[float, Ket | Tiled]]) -> Entries:
    """Of a weighted sum of states, in ascending order of q and then of j."""
    found: dict[tuple[int, int], Entries] = {}

    def collect(index: int, weight: float, rho: Tiled) -> None:
        (twice_j, level), group = spins_of(rho.basis), rho.basis.group

        def work(part: slice, i: Array, j: Array) -> None:
            q, values = level[i] - level[j], weight * rho.data[part]
            mirrored = (q < 0) & rho.tiling.halved & (group[i] != group[j])
            values = np.where(mirrored, values.conj(), values)
            every = Entries(np.abs(q), twice_j[i], np.minimum(level[i], level[j]), values)
            kept = ((q >= 0) | mirrored) & (np.abs(values) > NEGLIGIBLE)
            found[index, part.start] = every.select(kept)

        require_entries(rho.tiling.size, 100)
        rho.tiling.scan(work)

    for index, (weight, form) in enumerate(parts):
        collect(index, weight, _without_tails(form).tiled if isinstance(form, Ket) else form)
    joined = Entries(*map(np.concatenate, zip(*map(found.pop, sorted(found)), strict=True)))
    return joined.select(np.lexsort((joined.twice_j, joined.q)))
