"""What a function of `fockmap.models` returns."""

from dataclasses import dataclass, field
from typing import Any

from .._solvers import watched_spectrum
from .._spaces import Operator, Space, top_operators
from .._support import _inputs
from .._support._checks import flag
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._pickling import Rebuilt
from ._absorption import EXCITED


@public("fockmap.models")
@dataclass(frozen=True, eq=False)
class Model(Rebuilt):
    """A Hamiltonian, with the operators that are usually measured in it.

    The functions of `fockmap.models` make one.

    Attributes:
        hamiltonian: The `Operator` to give to a solver, such as `fockmap.eigenstates`.
        observables: Operators by name, such as "photons". Those of the emitters are summed over
            all of them.
    """

    hamiltonian: Operator
    observables: dict[str, Operator]
    _excited: tuple[Any, ...] = field(repr=False)  # a key of EXCITED, then its arguments

    def _arguments(self) -> dict[str, Any]:
        return {"H": self.hamiltonian, "observables": self.observables, "excited": self._excited}

    def _rebuild(self, **given: Any) -> None:
        Model.__init__(self, given["H"], given["observables"], given["excited"])

    def _from_version_1(self, state: dict[str, Any]) -> None:
        """`_excited` was a partial function."""
        call = state["_excited"]
        excited = call.func.__name__.removeprefix("_"), *call.args
        Model.__init__(self, state["hamiltonian"], state["observables"], excited)

    @lazy
    def _tops(self) -> dict[str, Operator]:
        return top_operators(self.space)

    @property
    def space(self) -> Space:
        """The space or sector of the Hamiltonian. Factor 0 is the cavity, and 1 the emitters."""
        return self.hamiltonian.space

    def top_weights(self, psi: Any) -> dict[str, float]:
        """How much of a state lies on the highest level that each cutoff keeps.

            weight = <psi| P |psi>,  where P projects on that level

        For a vibration, P is summed over the molecules. For `max_vibrations`, it projects on the
        states with exactly that many quanta. Above 1e-4, solvers give a `CutoffWarning`.

        Args:
            psi: A vector in the model's space. It is used as it is, so normalise it first.

        Returns:
            The weights, under the names of their cutoffs: "photons", "max_vibrations", "m", or
            "m[0]", "m[1]" and so on. A vibration that nothing displaces is left out, and so is a
            `max_vibrations` that keeps no state from being reached.

        Raises:
            TypeError: If psi does not hold numbers.
            ValueError: If psi has the wrong length, or is not finite.
        """
        psi = _inputs.vector("psi", psi, self.space.dim)
        return {name: top.expect(psi).real for name, top in self._tops.items()}

    def absorption(self, frequencies: Any, broadening: float, *, progress: bool = False) -> Array:
        """The absorption spectrum of the cavity, with Lorentzian lines.

            A(w) = sum_f |<f| a + a^H |0>|^2 (eta / pi) / ((w - E_f + E_0)^2 + eta^2)

        The sum is over the eigenstates f, which are never computed, and 0 is the ground state. In
        a model with a fixed number of excitations, 0 is the lowest state with one fewer.

        Args:
            frequencies: The values of w.
            broadening: eta, the half width of each line at half its height.
            progress: Show a progress bar on standard error.

        Returns:
            A(w) at each frequency.

        Raises:
            TypeError: If the frequencies or the broadening are not real numbers.
            ValueError: If they are not finite, the broadening is not positive or is too small to
                resolve, or the model has `excitations=0`.
            ConvergenceError: If the ground state or the spectrum does not converge.
            MemoryError: If the vectors would not fit in memory.

        Warns:
            CutoffWarning: If the ground state reaches a cutoff, or the excited state does so
                within the time 1 / eta. In a large space, that weight is estimated to about 3%.
        """
        omega = _inputs.reals("frequencies", frequencies)
        broadening = _inputs.real("broadening", broadening, positive=True)
        progress = flag("progress", progress)
        energy, state = EXCITED[self._excited[0]](*self._excited[1:])
        return watched_spectrum(self.hamiltonian, state, omega + energy, broadening, progress)
