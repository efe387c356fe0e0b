"""Time evolution: its arguments, observables and result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spaces import Operator
from .._support import _inputs, _memory
from .._support._checks import brief, flag
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from ._arguments import by_key, checked_breaks, checked_times, checked_tol
from ._closed import Closed
from ._run import Run
from ._system import Meter, Solvable, System


@public()
@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`.

    Attributes:
        times: The times that were asked for.
        expect: `expect[name][i]` is the value of that observable at `times[i]`. It is a list if the
            observables were. For a block of states, an `Operator` has a value for each column.
        state: The state at the last time.
        states: With `keep_states`, `states[i]` is the state at `times[i]`. Otherwise it is None.
    """

    times: Array
    expect: Any
    state: Any
    states: Any = None

    def __repr__(self) -> str:
        times, state = self.times, self.state
        parts = [f"{len(times):,} time{'s' * (len(times) != 1)} from {times[0]:g} to {times[-1]:g}"]
        if isinstance(self.expect, Mapping):
            parts.append(f"expect {brief(list(self.expect))}" if self.expect else "no observables")
        else:
            parts.append(f"{len(self.expect)} observable{'s' * (len(self.expect) != 1)}")
        last = f"of shape {state.shape}" if isinstance(state, np.ndarray) else repr(state)
        parts.append(
            f"{'last state' if self.states is None else 'all states kept, the last'} {last}"
        )
        return f"<Evolution at {'; '.join(parts)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Evolution, (self.times, self.expect, self.state, self.states)


def _meters(observables: Any, system: System) -> dict[Any, Meter]:
    meters = {}
    for key, observable in by_key(observables).items():
        name = f"observables[{key!r}]"
        if isinstance(observable, Operator):
            meters[key] = system._meter(name, observable)
        elif callable(observable) and not hasattr(observable, "shape"):
            meters[key] = _on_a_copy(observable)
        else:
            raise TypeError(f"{name} must be an Operator or a function, not {brief(observable)}")
    return meters


def _on_a_copy(function: Meter) -> Meter:
    return lambda state: function(state.copy() if isinstance(state, np.ndarray) else state)


def _room_for(count: int, state: Any, system: System) -> Any:
    _memory.require(count * system._bytes(state), f"keep_states at {count} times")
    if not isinstance(state, np.ndarray):
        return [None] * count
    return np.empty((count, *state.shape), state.dtype)


@public()
def evolve(
    H: Any,
    state: Any,
    times: Any,
    observables: Mapping[Any, Operator | Meter] | Sequence[Operator | Meter] | None = None,
    *,
    tol: float | None = None,
    hermitian: bool = True,
    keep_states: bool = False,
    breaks: Any = (),
    max_step: float | None = None,
    progress: bool = False,
) -> Evolution:
    r"""Evolve a state in time, and measure it on the way.

    $$
    i \frac{d\psi}{dt} = H(t) \psi, \qquad H(t) = H_0 + f_1(t) H_1 + f_2(t) H_2 + \cdots
    $$

    Args:
        H: An `Operator`, a list `[H0, (H1, f1), ...]`, or a `Lindblad` system, whose equation is
            then solved instead. Each f is a function of t, one of SciPy's interpolants, or an
            array of samples at `times`, which a cubic spline joins.
        state: The state at `times[0]`, or a block with states in its columns. It is not normalised.
            For a `Lindblad` system it is a `DensityMatrix`, and so are the states that result.
        times: The times at which to measure, in ascending order.
        observables: A dict or a list of `Operator`s, or of functions of the state.
        tol: The error allowed over the whole run, relative to the state's norm, or to the trace
            norm of a density matrix. By default it is close to rounding, and 1e-9 for a
            `DensityMatrix`.
        hermitian: If False, H may be any operator, and the norm may change. `-1j * H` then evolves
            in imaginary time.
        keep_states: Whether to keep the state at every time.
        breaks: The times at which the functions jump or have a kink. They save time, and they
            reveal a pulse that is shorter than 1/5000 of the run.
        max_step: The functions are looked at more often than this. It too reveals a short pulse.
        progress: Whether to show a bar on standard error.

    Returns:
        The observables at each time, the last state, and all states if they were asked for.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: H is not Hermitian, the state belongs to another space, samples do not match
            `times`, or the run is beyond a limit on its length.
        ConvergenceError: The accuracy cannot be reached.
        OverflowError: The state or a value is too large for float64.
        MemoryError: The work vectors or the kept states would not fit in memory.

    Warns:
        CutoffWarning: The state reaches the top level of a model's truncated mode.
        RuntimeWarning: A job with a `DensityMatrix` may take hours.
    """
    times = checked_times(times)
    span = float(times[-1]) - float(times[0])
    tol = None if tol is None else checked_tol(tol)
    max_step = None if max_step is None else _inputs.real("max_step", max_step, positive=True)
    breaks = checked_breaks(breaks)
    hermitian, keep_states = flag("hermitian", hermitian), flag("keep_states", keep_states)
    progress = flag("progress", progress)
    if not isinstance(H, Solvable) and type(state).__name__ == "DensityMatrix":
        raise TypeError("to evolve a DensityMatrix, give fockmap.Lindblad(H) in place of H")
    system = H._for(state) if isinstance(H, Solvable) else Closed(H)
    meters = _meters({} if observables is None else observables, system)

    values: dict[Any, list[Any]] = {key: [] for key in meters}
    last = kept = None

    def recorded() -> Iterator[Any]:
        nonlocal last, kept
        with progress_bar(100, "evolve", "%", progress) as bar:

            def advance(elapsed: float) -> None:
                if progress:
                    bar.update(max(int(100 * (elapsed / (span or 1.0))) - bar.n, 0))

            run = Run(times, tol, hermitian, max_step, breaks, advance)
            for i, last in enumerate(system._steps(state, run)):
                if keep_states:
                    kept = _room_for(len(times), last, system) if kept is None else kept
                    kept[i] = last
                for key, meter in meters.items():
                    values[key].append(meter(last))
                advance(times[i] - times[0])
                yield last

    system._watch(recorded())
    expect = {key: np.array(found) for key, found in values.items()}
    listed = isinstance(observables, list | tuple)
    return Evolution(times, list(expect.values()) if listed else expect, last, kept)
