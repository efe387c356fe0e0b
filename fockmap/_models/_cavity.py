"""Emitters and molecules in a cavity. The cavity is factor 0, and the n emitters are factor 1."""

from typing import Any

import numpy as np

from .._spaces import Operator, ProductSpace, SymmetricSpace
from .._support._checks import flag, integer
from .._support._inputs import real
from .._support._matrices import transition
from .._support._names import public
from ._cap import capped, with_cap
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
    """The Dicke model: n two-level emitters in a cavity.

        H = cavity a^H a + sum_i [emitter s+ s- + g (s+ + s-)(a + a^H)]

    Here a removes a photon, and s+ takes emitter i from level 0 (ground) to level 1 (excited).

    Args:
        n: The number of emitters, at least 1.
        photons: The cutoff: the most photons that the cavity can hold.
        cavity: The frequency of the cavity.
        emitter: The energy of the excited level. That of the ground level is 0.
        coupling: The collective coupling. Each emitter couples with g = coupling / sqrt(n).
        rotating_wave: Couple by g (s+ a + s- a^H) only, which is the Tavis-Cummings model.

    Returns:
        A `Model` of (photons + 1)(n + 1) states. Its observables are "photons", and "excitons",
        the number of excited emitters.

    Raises:
        TypeError: If a count is not an integer, an energy is not a real number, or
            `rotating_wave` is not a bool.
        ValueError: If a count is too small, or an energy is not finite.
        MemoryError: If the matrices of the cavity would not fit in memory.
    """
    cavity, emitter = real("cavity", cavity), real("emitter", emitter)
    space = _in_cavity(n, 2, Vibrations([], [], [], 1), photons)
    a, number, g = _field(space, coupling)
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
    *,
    max_vibrations: int | None = None,
) -> Model:
    """The Holstein-Tavis-Cummings model: n vibrating two-level molecules in a cavity.

        H = cavity a^H a + sum_i [exciton s+ s- + g (s+ a + s- a^H)
                                  + vibration (b^H b - displacement s+ s- (b + b^H))]

    Here a removes a photon, s+ excites molecule i, and b removes a quantum of its vibration. H
    conserves the number of photons plus excited molecules, so the photons need no cutoff.

    For several vibrational modes in each molecule, give lists for `m`, `vibration` and
    `displacement`. A molecule's levels are ordered as in `kron(electronic state, mode 0, ...)`.

    Args:
        n: The number of molecules, at least 1.
        m: The cutoff: the most quanta in the vibration of one molecule.
        cavity: The frequency of the cavity.
        exciton: The energy of the vertical electronic transition.
        vibration: The frequency of the vibration.
        displacement: How far the excitation shifts b. Its square is the Huang-Rhys factor.
        coupling: The collective coupling. Each molecule couples with g = coupling / sqrt(n).
        excitations: The number of photons plus excited molecules.
        max_vibrations: A second cutoff: the most quanta in all modes of all molecules together.
            With it, the number of states stops growing with n.

    Returns:
        A `Model` in the sector with that many excitations. Its observables are "photons",
        "excitons" (excited molecules) and "vibrations" (the quanta in all modes).

    Raises:
        TypeError: If a count is not an integer, or another parameter is not a real number.
        ValueError: If a count is too small, a number is not finite, or the lists for the modes
            do not match.
        MemoryError: If the matrices of the cavity or of one molecule would not fit in memory.
    """
    cavity, exciton = real("cavity", cavity), real("exciton", exciton)
    excitations = integer("excitations", excitations)
    modes = Vibrations(m, vibration, displacement, 1)
    space = _in_cavity(n, 2, modes, excitations, truncated=False)
    space, cap = with_cap(space, modes, max_vibrations, excitable=excitations > 0)
    a, number, g = _field(space, coupling)
    either, excited = np.eye(2), transition(1, 1, 1)

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    exchange = summed(transition(1, 1, 0)) @ a
    H = cavity * number + exciton * summed(excited) + g * (exchange + exchange.H)
    H += summed(either, modes.energy) - summed(excited, modes.force[0])

    charges = [range(excitations + 1), np.repeat([0, 1], modes.size).tolist()]
    sector = capped(space.sector(charges, excitations), cap)
    observables = {
        "photons": number.restrict(sector),
        "excitons": summed(excited).restrict(sector),
        "vibrations": summed(either, modes.number).restrict(sector),
    }
    added = "photon_added", H, observables["photons"], charges, excitations, *cap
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
    max_vibrations: int | None = None,
) -> Model:
    """A cavity with n molecules that have a ground state G, a singlet S and a triplet T.

        H = cavity a^H a + sum_i [singlet |S><S| + triplet |T><T| + spin_orbit (|S><T| + |T><S|)
                                  + g (|S><G| + |G><S|)(a + a^H)]

    Here a removes a photon, and G, S and T are the levels 0, 1 and 2 of molecule i. Giving all of
    `m`, `vibration` and `displacement` adds a vibration b to each molecule, with the term

        vibration [b^H b - (displacement_S |S><S| + displacement_T |T><T|)(b + b^H)]

    For several modes, make each of the three a list with an entry for each mode. A molecule's
    levels are then ordered as in `kron(electronic state, mode 0, ...)`.

    Args:
        n: The number of molecules, at least 1.
        photons: The cutoff: the most photons that the cavity can hold.
        cavity: The frequency of the cavity.
        singlet: The energy of S. That of G is 0.
        triplet: The energy of T.
        spin_orbit: The coupling between S and T.
        coupling: The collective coupling. Each molecule couples with g = coupling / sqrt(n).
        m: The cutoff: the most quanta in the vibration of one molecule.
        vibration: The frequency of the vibration.
        displacement: The pair (displacement_S, displacement_T), or one number for both.
        max_vibrations: A second cutoff: the most quanta in all modes of all molecules together.
            The model's space is then a sector. Its electronic states still grow as n^2.

    Returns:
        A `Model`. Its observables are "photons", "singlets" and "triplets", and with modes also
        "vibrations" (the quanta in all of them).

    Raises:
        TypeError: If a count is not an integer, or another parameter is not a real number.
        ValueError: If a count is too small, a number is not finite, `m`, `vibration` and
            `displacement` do not match, or `max_vibrations` is given without them.
        MemoryError: If the matrices of the cavity or of one molecule would not fit in memory.
    """
    cavity, spin_orbit = real("cavity", cavity), real("spin_orbit", spin_orbit)
    singlet, triplet = real("singlet", singlet), real("triplet", triplet)
    given = [value is not None for value in (m, vibration, displacement)]
    if any(given) and not all(given):
        raise ValueError("give all of m, vibration and displacement, or none of them")
    if max_vibrations is not None and not all(given):
        raise ValueError("max_vibrations needs a vibration: give m, vibration and displacement")
    modes = Vibrations(m, vibration, displacement, 2) if all(given) else Vibrations([], [], [], 2)
    space, cap = with_cap(_in_cavity(n, 3, modes, photons), modes, max_vibrations)
    a, number, g = _field(space, coupling)
    SG, SS, ST, TT = (transition(2, *levels) for levels in [(1, 0), (1, 1), (1, 2), (2, 2)])

    def summed(electronic: Any, vibrational: Any = modes.one) -> Operator:
        return space.collective(kron(electronic, vibrational), on=1)

    H = cavity * number + summed(singlet * SS + triplet * TT + spin_orbit * (ST + ST.T))
    H += g * summed(SG + SG.T) @ (a + a.H)

    observables = {"photons": number, "singlets": summed(SS), "triplets": summed(TT)}
    if all(given):
        forces = summed(SS, modes.force[0]) + summed(TT, modes.force[1])
        H += summed(np.eye(3), modes.energy) - forces
        observables["vibrations"] = summed(np.eye(3), modes.number)
    kept = capped(space, cap)
    H, observables = H.restrict(kept), {name: x.restrict(kept) for name, x in observables.items()}
    return Model(H, observables, ("kicked", H, a.restrict(kept)))


def _in_cavity(
    n: int, states: int, modes: Vibrations, photons: int, truncated: bool = True
) -> ProductSpace:
    """The space of a cavity, and of molecules with so many electronic states.

    The cavity is `truncated` unless a conservation law keeps it within `photons`.
    """
    photons, n = integer("photons", photons), integer("n", n, 1)
    cutoffs: list[tuple[str, tuple[int, ...]]] = [("photons", (photons,))] if truncated else []
    for name, top in modes.tops.items():
        levels = photons + 1 + np.flatnonzero(np.tile(top, states))
        cutoffs.append((name, tuple(levels.tolist())))
    factors = SymmetricSpace(1, photons), SymmetricSpace(n, states * modes.size - 1)
    return ProductSpace(*factors)._with_cutoffs(tuple(cutoffs))


def _field(space: ProductSpace, coupling: float) -> tuple[Operator, Operator, float]:
    """a, a^H a, and the coupling g of one emitter."""
    cavity, emitters = space.factors
    a, number = (space.collective(matrix, on=0) for matrix in ladder(cavity.m))
    return a, number, real("coupling", coupling) / emitters.n**0.5
