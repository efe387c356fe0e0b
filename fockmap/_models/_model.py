"""What a function of `fockmap.models` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._solvers import evolve, spectrum
from .._spaces import Operator, Space, top_operators
from .._support import _inputs
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from ._absorption import EXCITED


@public("fockmap.models")
@dataclass(frozen=True, eq=False)
class Model:
    """A Hamiltonian, with the operators that are usually measured in it."""

    hamiltonian: Operator
    observables: dict[str, Operator]
    _excited: tuple[Any, ...] = field(repr=False)  # a key of EXCITED, then its arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.hamiltonian, self.observables, self._excited)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only version 1 has a state, in which `_excited` is a partial function."""
        call = state["_excited"]
        excited = call.func.__name__.removeprefix("_"), *call.args
        Model.__init__(self, state["hamiltonian"], state["observables"], excited)

    @lazy
    def _tops(self) -> dict[str, Operator]:
        return top_operators(self.space)

    @property
    def space(self) -> Space:
        """The Hamiltonian's space or sector."""
        return self.hamiltonian.space

    def top_weights(self, psi: Any) -> dict[str, float]:
        """The weight of psi on the top level of each truncated mode, under its cutoff's keyword.

        For a vibration that is summed over the molecules. Solvers warn where it exceeds 1e-4.
        """
        psi = _inputs.vector("psi", psi, self.space.dim)
        return {name: top.expect(psi).real for name, top in self._tops.items()}

    def absorption(self, frequencies: Any, broadening: float, *, progress: bool = False) -> Array:
        """The spectrum of (a + a^H) |ground state>, at frequencies counted from its energy.

        Where the model has a fixed number of excitations, the ground state has one fewer.
        """
        omega = _inputs.reals("frequencies", frequencies)
        broadening = _inputs.real("broadening", broadening, positive=True)
        energy, state = EXCITED[self._excited[0]](*self._excited[1:])
        if self._tops:  # the lines probe the motion up to about this time: watch it
            evolve(self.hamiltonian, state, np.linspace(0, 1 / broadening, 12))
        return spectrum(self.hamiltonian, state, omega + energy, broadening, progress=progress)
