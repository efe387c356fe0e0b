"""Time evolution: its arguments, observables and result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spaces import Operator, Space, top_operators, warn_of_cutoffs
from .._support import _inputs, _vectors
from .._support._checks import brief, flag
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from . import _unitary
from ._driven import Driven
from ._requirements import require_hermitian, require_vectors

Meter = Callable[[Array], Any]


@public()
@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`.

    Attributes:
        times: The times that were asked for.
        expect: `expect[name][i]` is the value of that observable at `times[i]`.
        state: The state at the last time.
    """

    times: Array
    expect: dict[Any, Array]
    state: Array

    def __reduce__(self) -> tuple[Any, ...]:
        return Evolution, (self.times, self.expect, self.state)


def _meters(observables: Any, meter: Callable[[str, Operator], Meter]) -> dict[Any, Meter]:
    if not isinstance(observables, Mapping):
        raise TypeError(f"observables must be a dict of operators, not {brief(observables)}")
    meters = {}
    for key, observable in observables.items():
        name = f"observables[{key!r}]"
        if isinstance(observable, Operator):
            meters[key] = meter(name, observable)
        elif callable(observable) and not hasattr(observable, "shape"):
            meters[key] = lambda state, function=observable: function(state.copy())  # type: ignore[misc]
        else:
            raise TypeError(f"{name} must be an Operator or a function, not {brief(observable)}")
    return meters


class System(ABC):
    """An equation of motion."""

    _space: Space

    @abstractmethod
    def _total(self, state: Array) -> float:
        """The state's whole probability, by which a weight is divided."""

    @abstractmethod
    def _meter(self, name: str, observable: Operator) -> Meter:
        """The function that gives the observable's value in a state."""

    @abstractmethod
    def _steps(self, state: Any, times: Array, max_step: float) -> _unitary.Steps:
        """Check the state, and return its evolution."""

    def _watch(self, states: Iterable[Array]) -> None:
        """Go through the states, and then warn if any reached the top of a truncated mode."""
        meters = {name: self._meter(name, top) for name, top in top_operators(self._space).items()}
        worst = dict.fromkeys(meters, 0.0)
        for state in states:
            for name, meter in meters.items():
                worst[name] = max(worst[name], meter(state).real / (self._total(state) or 1.0))
        warn_of_cutoffs(worst)


class _Closed(System):
    def __init__(self, H: Any) -> None:
        self.H = Driven(H)
        self._space = self.H.space

    def _total(self, state: Array) -> float:
        return _vectors.norm(state) ** 2

    def _meter(self, name: str, observable: Operator) -> Meter:
        space = self._space
        if observable.space not in (space, space._whole):
            raise ValueError(f"{name} acts in {observable.space!r}, but H in {space!r}")
        return observable.restrict(space).expect

    def _steps(self, state: Any, times: Array, max_step: float) -> _unitary.Steps:
        H = self.H
        psi = _inputs.vector("state", state, H.space.dim)
        widest = max((term._map for term in H.operators), key=lambda term: term.spare_vectors)
        require_vectors("evolution", widest, 24 if H.functions else 7, complex)
        if not H.functions:
            require_hermitian(H.operators[0])
            return _unitary.chebyshev(H.operators[0]._map, psi.astype(complex), times)
        H.check_with(H.operators)
        return _unitary.runge_kutta(H, psi.astype(complex), times, max_step)


@public()
def evolve(
    H: Any,
    state: Any,
    times: Any,
    observables: Mapping[Any, Operator | Meter] | None = None,
    *,
    max_step: float | None = None,
    progress: bool = False,
) -> Evolution:
    r"""Evolve a state in time, and measure it on the way.

    $$
    i \frac{d\psi}{dt} = H(t) \psi, \qquad H(t) = H_0 + f_1(t) H_1 + f_2(t) H_2 + \cdots
    $$

    Args:
        H: An `Operator`, a list `[H0, (H1, f1), ...]` with functions of t, or a `Lindblad`
            system, whose equation is then solved instead.
        state: The state at `times[0]`. It is not normalised.
        times: The times at which to measure, in ascending order.
        observables: A dict of `Operator`s, or of functions of the state.
        max_step: The longest step. Give one below the width of any short pulse.
        progress: Whether to show a bar on standard error.

    Returns:
        The observables at each time, and the last state.

    Raises:
        ValueError: H is not Hermitian, or the times span too many of its periods.
        ConvergenceError: The accuracy cannot be reached.
        MemoryError: The work vectors would not fit in memory.
    """
    times = _inputs.reals("times", times)
    if (times[1:] < times[:-1]).any():
        raise ValueError("times must be in ascending order")
    longest = math.inf if max_step is None else _inputs.real("max_step", max_step, positive=True)
    progress = flag("progress", progress)
    system = H if isinstance(H, System) else _Closed(H)
    meters = _meters({} if observables is None else observables, system._meter)
    steps = system._steps(state, times, longest)

    values: dict[Any, list[Any]] = {key: [] for key in meters}
    last: list[Array] = []

    def recorded() -> Iterator[Array]:
        count, span = 0, float(times[-1] - times[0]) or 1.0
        with progress_bar(100, "evolve", "%", progress) as bar:
            for t, current in steps:
                bar.update(int(100 * (t - times[0]) / span) - bar.n)
                if t == times[count]:
                    count, last[:] = count + 1, [current]
                    for key, meter in meters.items():
                        values[key].append(meter(current))
                    yield current

    system._watch(recorded())
    return Evolution(times, {key: np.array(found) for key, found in values.items()}, last[0])
