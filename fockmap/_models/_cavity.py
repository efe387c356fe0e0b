"""Emitters and molecules in a cavity. The cavity is factor 0, and the n emitters are factor 1."""

from typing import Any

import numpy as np

from .._spaces import Operator, ProductSpace, SymmetricSpace
from .._support._checks import flag, integer
from .._support._inputs import real
from .._support._matrices import transition
from .._support._names import public
from ._model import Model
from ._vibrations import Vibrations, kron, ladder


@public("fockmap.models")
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
    space, a, number, g = _in_cavity(n, 2, Vibrations([], [], [], 1), photons, coupling)
    up = space.collective(transition(1, 1, 0), on=1)
    excitons = space.collective(transition(1, 1, 1), on=1)

    exchange = up @ a if flag("rotating_wave", rotating_wave) else up @ (a + a.H)
    H = cavity * number + emitter * excitons + g * (exchange + exchange.H)

    observables = {"photons": number, "excitons": excitons}
    return Model(H, observables, ("kicked", H, a))


@public("fockmap.models")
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
    space, a, number, g = _in_cavity(n, 2, modes, excitations, coupling, truncated=False)
    either, excited = np.eye(2), transition(1, 1, 1)

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    exchange = summed(transition(1, 1, 0)) @ a
    H = cavity * number + exciton * summed(excited) + g * (exchange + exchange.H)
    H += summed(either, modes.energy) - summed(excited, modes.force[0])

    charges = [range(excitations + 1), np.repeat([0, 1], modes.size).tolist()]
    sector = space.sector(charges, excitations)
    observables = {
        "photons": number.restrict(sector),
        "excitons": summed(excited).restrict(sector),
        "vibrations": summed(either, modes.number).restrict(sector),
    }
    added = "photon_added", H, observables["photons"], charges, excitations
    return Model(H.restrict(sector), observables, added)


@public("fockmap.models")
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
    space, a, number, g = _in_cavity(n, 3, modes, photons, coupling)
    SG, SS, ST, TT = (transition(2, *levels) for levels in [(1, 0), (1, 1), (1, 2), (2, 2)])

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    H = cavity * number + summed(singlet * SS + triplet * TT + spin_orbit * (ST + ST.T))
    H += g * summed(SG + SG.T) @ (a + a.H)
    H += summed(np.eye(3), modes.energy) - summed(SS, modes.force[0]) - summed(TT, modes.force[1])

    observables = {"photons": number, "singlets": summed(SS), "triplets": summed(TT)}
    if all(given):
        observables["vibrations"] = summed(np.eye(3), modes.number)
    return Model(H, observables, ("kicked", H, a))


def _in_cavity(
    n: int, states: int, modes: Vibrations, photons: int, coupling: float, truncated: bool = True
) -> tuple[ProductSpace, Operator, Operator, float]:
    """The space of molecules with so many electronic states; a and a^H a; and g / sqrt(n).

    The cavity is `truncated` unless a conservation law keeps it within `photons`.
    """
    photons, n = integer("photons", photons), integer("n", n, 1)
    cutoffs: list[tuple[str, tuple[int, ...]]] = [("photons", (photons,))] if truncated else []
    for name, top in modes.tops.items():
        levels = photons + 1 + np.flatnonzero(np.tile(top.diagonal(), states))
        cutoffs.append((name, tuple(levels.tolist())))
    factors = SymmetricSpace(1, photons), SymmetricSpace(n, states * modes.size - 1)
    space = ProductSpace(*factors)._with_cutoffs(tuple(cutoffs))
    a, number = (space.collective(matrix, on=0) for matrix in ladder(photons)[:2])
    return space, a, number, real("coupling", coupling) / n**0.5
