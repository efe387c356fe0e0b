"""The state that a photon excites in a model, and the energy from which its lines are counted."""

from typing import Any

import numpy as np

from .._solvers import eigenstates
from .._spaces import Operator
from .._support._inputs import Array
from ._cap import capped


def _kicked(H: Operator, a: Operator) -> tuple[float, Array]:
    values, vectors = eigenstates(H)
    return values[0], (a + a.H) @ vectors[:, 0]


def _photon_added(
    H: Any, photons: Operator, charges: Any, total: int, *cap: Any
) -> tuple[float, Array]:
    """a^H on the lowest state of the sector below. Its states become the last ones here."""
    if total == 0:
        raise ValueError("absorption needs excitations of at least 1")
    below = capped(H.space._with_cutoffs(()).sector(charges, total - 1), cap)
    values, vectors = eigenstates(H.restrict(below))
    state = np.sqrt(photons.diagonal())
    state[-len(vectors) :] *= vectors[:, 0]
    return values[0], state


# Pickles of models hold these names.
EXCITED: dict[str, Any] = {"kicked": _kicked, "photon_added": _photon_added}
