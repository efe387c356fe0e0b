"""What a function of `fockmap.models` returns."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _inputs
from ._errors import CutoffWarning
from ._evolve import evolve
from ._inputs import Array
from ._operator import Operator
from ._spaces import Sector, Space
from ._spectrum import spectrum
from ._vectors import norm

TOP_WEIGHT_LIMIT = 1e-4


@dataclass(frozen=True)
class Cutoffs:
    """For each keyword that truncates a mode, the operator that counts its top level."""

    tops: dict[str, Operator]

    def restrict(self, sector: Sector) -> "Cutoffs":
        return Cutoffs({name: top.restrict(sector) for name, top in self.tops.items()})

    def weights(self, psi: Array) -> dict[str, float]:
        return {name: top.expect(psi).real for name, top in self.tops.items()}

    def __call__(self, states: Iterable[Array], meter: Any = None) -> None:
        """Warn if any state is too high. `meter(name, operator)` is for density matrices."""
        worst = dict.fromkeys(self.tops, 0.0)
        meters = {
            name: meter(name, top) if meter else top.expect for name, top in self.tops.items()
        }
        for state in states:
            total = 1.0 if meter else norm(np.ascontiguousarray(state)) ** 2 or 1.0
            worst = {name: max(w, meters[name](state).real / total) for name, w in worst.items()}
        for name, weight in worst.items():
            if weight > TOP_WEIGHT_LIMIT:
                message = (
                    f"the cutoff {name} is too low: its top level holds a weight of {weight:.2g}, "
                    f"above {TOP_WEIGHT_LIMIT:g}"
                )
                warnings.warn(message, CutoffWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Model:
    """A Hamiltonian, with the operators that are usually measured in it."""

    hamiltonian: Operator
    observables: dict[str, Operator]
    _cutoffs: Cutoffs = field(repr=False)
    _excited: Callable[[], tuple[float, Array]] = field(repr=False)

    def __post_init__(self) -> None:
        self.space._watch = self._cutoffs

    @property
    def space(self) -> Space:
        """The Hamiltonian's space or sector."""
        return self.hamiltonian.space

    def top_weights(self, psi: Any) -> dict[str, float]:
        """The weight of psi on the top level of each truncated mode, under its cutoff's keyword.

        For a vibration that is summed over the molecules. Solvers warn where it exceeds 1e-4.
        """
        return self._cutoffs.weights(_inputs.vector("psi", psi, self.space.dim))

    def absorption(self, frequencies: Any, broadening: float, *, progress: bool = False) -> Array:
        """The spectrum of (a + a^H) |ground state>, at frequencies counted from its energy.

        Where the model has a fixed number of excitations, the ground state has one fewer.
        """
        omega = _inputs.reals("frequencies", frequencies)
        broadening = _inputs.real("broadening", broadening, positive=True)
        energy, state = self._excited()
        if self._cutoffs.tops:  # the lines probe the motion up to about this time: watch it
            evolve(self.hamiltonian, state, np.linspace(0, 1 / broadening, 12))
        return spectrum(self.hamiltonian, state, omega + energy, broadening, progress=progress)
