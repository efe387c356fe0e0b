"""The cap `max_vibrations` on the vibrational quanta of all molecules together."""

from typing import Any

from .._spaces import ProductSpace, Space
from .._support._checks import integer
from ._vibrations import Vibrations

Cap = tuple[Any, ...]  # the arguments of `sector`, or none. Pickles of models hold them.


def with_cap(
    space: ProductSpace, modes: Vibrations, max_vibrations: int | None, excitable: bool = True
) -> tuple[ProductSpace, Cap]:
    """The space of a cavity and molecules, which watches the cap if it can bind; and the cap.

    It binds only if it leaves out states, and a displaced mode can lead to them. That takes
    molecules which are `excitable`.
    """
    if max_vibrations is None:
        return space, ()
    most = integer("max_vibrations", max_vibrations)
    cavity, molecules = space.factors
    none, quanta = [0] * (cavity.m + 1), modes.quanta * ((molecules.m + 1) // modes.size)
    if excitable and modes.moving and most < molecules.n * max(quanta):
        space = space._with_cutoffs((*space._cutoffs, ("max_vibrations", (*none, *quanta), most)))
    return space, ([none, quanta], range(most + 1))


def capped(space: Any, cap: Cap) -> Space:
    """The states of a space or sector that are within the cap."""
    result: Space = space.sector(*cap) if cap else space
    return result
