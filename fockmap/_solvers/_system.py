"""What `evolve` needs of an equation of motion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .._spaces import Operator, Space, top_operators, warn_of_cutoffs
from ._run import Run

Meter = Callable[[Any], Any]


class Solvable(ABC):
    """What `evolve` takes in place of a Hamiltonian."""

    @abstractmethod
    def _for(self, state: Any) -> "System":
        """The system that evolves this kind of state."""


class System(ABC):
    """An equation of motion. Its states are arrays, or objects that users cannot change."""

    _space: Space

    @abstractmethod
    def _total(self, state: Any) -> float:
        """The state's whole probability, by which a weight is divided."""

    @abstractmethod
    def _meter(self, name: str, observable: Operator) -> Meter:
        """The function that gives the observable's value in a state."""

    @abstractmethod
    def _steps(self, state: Any, run: Run) -> Iterator[Any]:
        """Check the state, and yield it at each of the run's times, as a new object each time."""

    def _bytes(self, state: Any) -> int:
        """The memory that it takes to keep the state."""
        return int(state.nbytes)

    def _watch(self, states: Iterable[Any]) -> None:
        """Go through the states, and then warn if any reached the top of a truncated mode."""
        meters = {name: self._meter(name, top) for name, top in top_operators(self._space).items()}
        worst = dict.fromkeys(meters, 0.0)
        for state in states:
            for part in self._watched(state) if meters else ():
                total = self._total(part) or 1.0
                for name, meter in meters.items():
                    worst[name] = max(worst[name], meter(part).real / total)
        warn_of_cutoffs(worst)

    def _watched(self, state: Any) -> Iterable[Any]:
        """The single states that it stands for, at any scale."""
        return [state]
