"""Emitters and molecules in a cavity. The cavity is factor 0, and the n emitters are factor 1."""

from functools import partial
from typing import Any

import numpy as np

from ._checks import flag, integer
from ._eigenstates import eigenstates
from ._inputs import Array, real
from ._model import Cutoffs, Model
from ._operator import Operator
from ._spaces import ProductSpace, SymmetricSpace
from ._vibrations import Vibrations, kron, ladder
from .local import transition

__all__ = ["Model", "dicke", "holstein_tavis_cummings", "singlet_triplet"]


def dicke(
    n: int,
    photons: int,
    cavity: float,
    emitter: float,
    coupling: float,
    rotating_wave: bool = False,
) -> Model:
    """H = cavity a^H a + sum_i [emitter s+ s- + g/sqrt(n) (s+ + s-)(a + a^H)], with g = coupling.

    With `rotating_wave` only s+ a + s- a^H couples, which is the Tavis-Cummings model.
    """
    cavity, emitter = real("cavity", cavity), real("emitter", emitter)
    space, a, number, top, g = _in_cavity(n, 2, integer("photons", photons), coupling)
    up = space.collective(transition(1, 1, 0), on=1)
    excitons = space.collective(transition(1, 1, 1), on=1)

    exchange = up @ a if flag("rotating_wave", rotating_wave) else up @ (a + a.H)
    H = cavity * number + emitter * excitons + g * (exchange + exchange.H)

    observables = {"photons": number, "excitons": excitons}
    return Model(H, observables, Cutoffs({"photons": top}), partial(_kicked, H, a))


def holstein_tavis_cummings(
    n: int,
    m: Any,
    cavity: float,
    exciton: float,
    vibration: Any,
    displacement: Any,
    coupling: float,
    excitations: int = 1,
) -> Model:
    """H = cavity a^H a + sum_i [exciton s+ s- + g/sqrt(n) (s+ a + s- a^H)
    + vibration (b^H b - displacement s+ s- (b + b^H))], where a^H a + sum s+ s- = excitations.

    m is the vibrational cutoff. With lists for m, vibration and displacement, each molecule has
    several modes. Its levels are those of kron(electronic state, mode 0, mode 1, ...).
    """
    cavity, exciton = real("cavity", cavity), real("exciton", exciton)
    excitations = integer("excitations", excitations)
    modes = Vibrations(m, vibration, displacement, 1)
    space, a, number, _, g = _in_cavity(n, 2 * modes.size, excitations, coupling)
    either, excited = np.eye(2), transition(1, 1, 1)

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    exchange = summed(transition(1, 1, 0)) @ a
    H = cavity * number + exciton * summed(excited) + g * (exchange + exchange.H)
    H += summed(either, modes.energy) - summed(excited, modes.force[0])

    charges = [range(excitations + 1), np.repeat([0, 1], modes.size)]
    sector = space.sector(charges, excitations)
    observables = {
        "photons": number.restrict(sector),
        "excitons": summed(excited).restrict(sector),
        "vibrations": summed(either, modes.number).restrict(sector),
    }
    tops = {name: summed(either, top).restrict(sector) for name, top in modes.tops.items()}
    added = partial(_photon_added, H, observables["photons"], charges, excitations)
    return Model(H.restrict(sector), observables, Cutoffs(tops), added)


def singlet_triplet(
    n: int,
    photons: int,
    cavity: float,
    singlet: float,
    triplet: float,
    spin_orbit: float,
    coupling: float,
    *,
    m: Any = None,
    vibration: Any = None,
    displacement: Any = None,
) -> Model:
    """H = cavity a^H a + sum_i [singlet SS + triplet TT + spin_orbit (ST + TS)
    + g/sqrt(n) (SG + GS)(a + a^H)], on the levels G, S, T; XY is the matrix from Y to X.

    m, vibration and displacement add modes as in `holstein_tavis_cummings`. A mode's displacement
    is one number for both S and T, or a pair.
    """
    cavity, spin_orbit = real("cavity", cavity), real("spin_orbit", spin_orbit)
    singlet, triplet = real("singlet", singlet), real("triplet", triplet)
    given = [value is not None for value in (m, vibration, displacement)]
    if any(given) and not all(given):
        raise ValueError("give all of m, vibration and displacement, or none of them")
    modes = Vibrations(m, vibration, displacement, 2) if all(given) else Vibrations([], [], [], 2)
    space, a, number, top, g = _in_cavity(n, 3 * modes.size, integer("photons", photons), coupling)
    SG, SS, ST, TT = (transition(2, *levels) for levels in [(1, 0), (1, 1), (1, 2), (2, 2)])

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    H = cavity * number + summed(singlet * SS + triplet * TT + spin_orbit * (ST + ST.T))
    H += g * summed(SG + SG.T) @ (a + a.H)
    H += summed(np.eye(3), modes.energy) - summed(SS, modes.force[0]) - summed(TT, modes.force[1])

    observables = {"photons": number, "singlets": summed(SS), "triplets": summed(TT)}
    if all(given):
        observables["vibrations"] = summed(np.eye(3), modes.number)
    tops = {"photons": top} | {name: summed(np.eye(3), x) for name, x in modes.tops.items()}
    return Model(H, observables, Cutoffs(tops), partial(_kicked, H, a))


def _in_cavity(
    n: int, levels: int, photons: int, coupling: float
) -> tuple[ProductSpace, Operator, Operator, Operator, float]:
    """The space; the cavity's a, a^H a and top level; and each emitter's coupling."""
    n = integer("n", n, 1)
    space = ProductSpace(SymmetricSpace(1, photons), SymmetricSpace(n, levels - 1))
    a, number, top = (space.collective(matrix, on=0) for matrix in ladder(photons))
    return space, a, number, top, real("coupling", coupling) / n**0.5


def _kicked(H: Operator, a: Operator) -> tuple[float, Array]:
    values, vectors = eigenstates(H)
    return values[0], (a + a.H) @ vectors[:, 0]


def _photon_added(H: Any, photons: Operator, charges: Any, total: int) -> tuple[float, Array]:
    """a^H on the lowest state of the sector below. Its states become the last ones here."""
    if total == 0:
        raise ValueError("absorption needs excitations of at least 1")
    values, vectors = eigenstates(H.restrict(H.space.sector(charges, total - 1)))
    state = np.sqrt(photons.diagonal())
    state[-len(vectors) :] *= vectors[:, 0]
    return values[0], state
