"""Quantum trajectories: their arguments and their result."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._solvers import Run, by_key, checked_breaks, checked_times, checked_tol
from ..._spaces import Operator, as_operator, top_operators, warn_of_cutoffs
from ..._support import _inputs, _memory
from ..._support._checks import INT64_MAX, brief, flag, integer
from ..._support._inputs import Array
from ..._support._names import public
from ..._support._progress import progress as progress_bar
from .._blocks import checked
from .._density import DensityMatrix, require_state
from .._equation import Equation
from .._lindblad import Lindblad
from ._ladders import overflow_weights
from ._preparing import Problem
from ._running import on_executor, on_threads

_TOL = 1e-6


@public()
@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """The result of `trajectories`. Its dicts are lists if the observables were.

    Attributes:
        times: The times that were asked for.
        expect: `expect[name][i]` is the mean of that observable over the runs, at `times[i]`.
        error: `error[name][i]` is the standard error of that mean. For one run it is infinite.
        runs: `runs[name][k, i]` is the observable's expectation value in run k at `times[i]`.
        seed: The seed that gives these runs again.
    """

    times: Array
    expect: Any
    error: Any
    runs: Any
    seed: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Trajectories, (self.times, self.expect, self.error, self.runs, self.seed)

    def __repr__(self) -> str:
        runs = self.runs if isinstance(self.runs, dict) else dict(enumerate(self.runs))
        count, times = next(iter(runs.values())).shape
        return (
            f"<Trajectories: {count:,} run{'s' * (count != 1)} of {brief(list(runs))} "
            f"at {times:,} time{'s' * (times != 1)}, seed={self.seed}>"
        )


class _Table:
    """Takes in the runs as they end. Their last columns watch the cutoffs."""

    def __init__(self, real: dict[Any, bool], count: int, times: Array, tops: int) -> None:
        each = sum(8 if x else 16 for x in real.values()) + 24  # with room for the errors' sums
        _memory.require(
            count * (len(times) * each + 1),
            f"count={brief(count)} runs at {len(times):,} times",
            "ask for fewer times, or average several calls with different seeds",
        )
        self._times, self.done = times, np.zeros(count, bool)
        self._runs = {
            key: np.empty((count, len(times)), float if x else complex) for key, x in real.items()
        }
        self.tops = np.zeros((len(times), tops))

    def record(self, number: int, values: Array) -> None:
        for runs, own in zip(self._runs.values(), values.T, strict=False):
            runs[number] = own if runs.dtype == complex else own.real
        self.tops += values[:, len(self._runs) :].real
        self.done[number] = True

    def result(self, listed: bool, seed: int) -> Trajectories:
        """Of the runs that have ended."""
        done = self.done.copy()
        runs = {key: x if done.all() else x[done] for key, x in self._runs.items()}
        expect = {key: x.mean(axis=0) for key, x in runs.items()}
        error = {key: _standard_error(x) for key, x in runs.items()}
        means, errors, each = (list(x.values()) if listed else x for x in (expect, error, runs))
        return Trajectories(self._times, means, errors, each, seed)


def _standard_error(runs: Array) -> Array:
    if len(runs) == 1:
        return np.full(runs.shape[1], np.inf)
    sizes = np.abs(runs).max(axis=0)
    scale = np.ldexp(1.0, np.maximum(np.frexp(sizes)[1] - 1, -1000))  # squares stay in range
    error: Array = (runs / scale).std(axis=0, ddof=1) * (scale / math.sqrt(len(runs)))
    return error


def _operators(observables: Any, equation: Equation) -> dict[Any, Operator]:
    observables = by_key(observables)
    if not observables:
        raise ValueError("observables must have at least one operator, as no state is kept")
    named = ((key, f"observables[{key!r}]", x) for key, x in observables.items())
    return {key: checked(name, as_operator(name, x), equation) for key, name, x in named}


def _state(rho: Any, equation: Equation) -> DensityMatrix:
    if isinstance(rho, DensityMatrix):
        return require_state("rho", rho, equation.space)
    psi = _inputs.vector("rho, unless it is a DensityMatrix,", rho, equation.space.dim)
    if not psi.any():
        raise ValueError("rho must not be zero")
    return DensityMatrix.pure(equation.space, psi)


def _run(times: Any, tol: Any, breaks: Any) -> tuple[Run, float]:
    times, tol = checked_times(times), _TOL if tol is None else checked_tol(tol)
    run = Run(times, tol, breaks=checked_breaks(breaks))
    run.require_digits(0)
    return run, tol


@public()
def trajectories(
    system: Lindblad,
    rho: Any,
    times: Any,
    observables: Mapping[Any, Operator] | Sequence[Operator],
    *,
    count: int,
    seed: int | None = None,
    tol: float | None = None,
    executor: Executor | None = None,
    breaks: Any = (),
    progress: bool | None = None,
) -> Trajectories:
    r"""Solve a Lindblad equation by averaging over random runs, each of which is one ket.

    $$
    i \frac{d\psi}{dt} = \left( H - \frac{i}{2} \sum_C C^\dagger C \right) \psi
    $$

    holds between jumps, where the sum runs over the collective jumps and over each local jump on
    each subsystem. A jump comes when the squared norm has fallen to a random number. A local jump
    may change the ket's exchange symmetry. The mean over runs tends to the result of `evolve`.

    If the call is interrupted or a run fails, the exception has an attribute `trajectories`: the
    result of the runs that had ended, or None if there were none.

    Args:
        system: A `Lindblad` equation, which may depend on time.
        rho: The state at `times[0]`: a `DensityMatrix`, or a ket of the equation's space.
        times: The times at which to measure, in ascending order.
        observables: A dict or a list of `Operator`s.
        count: The number of runs. A larger one extends the same runs.
        seed: An integer from 0 up. It gives the same bits on any number of threads or workers. By
            default it is random, and the result has it.
        tol: The error allowed in each run's norm and jump probabilities, over the whole run. The
            default is 1e-6, far below the statistical error.
        executor: A `concurrent.futures.Executor` that makes the runs. By default, threads do.
        breaks: The times at which the functions jump or have a kink, as for `evolve`.
        progress: Whether to show a bar on standard error. By default, a terminal shows it.

    Returns:
        Each observable's mean and standard error at each time, and its values in all runs.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: `count` or `seed` is out of range, `rho` or an observable belongs to another
            space, H is not Hermitian, or the run is beyond a limit on its length.
        ConvergenceError: `tol` cannot be reached.
        MemoryError: The results or a ket would not fit in memory.

    Warns:
        CutoffWarning: A mode's cutoff is too low.
        RuntimeWarning: The runs are on course to take hours.
    """
    if not isinstance(system, Lindblad):
        raise TypeError(f"system must be a fockmap Lindblad, not {brief(system)}")
    count = integer("count", count, 1, INT64_MAX)
    seed = integer("seed", np.random.SeedSequence().entropy if seed is None else seed)
    submits = callable(getattr(executor, "submit", None)) and not isinstance(executor, type)
    if executor is not None and not submits:
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")
    progress = None if progress is None else flag("progress", progress)
    run, tol = _run(times, tol, breaks)
    equation, listed = system._equation, isinstance(observables, list | tuple)
    table = None
    try:
        operators, tops = _operators(observables, equation), top_operators(equation.space)
        problem = Problem(equation, _state(rho, equation), tol)
        real = {key: problem.is_hermitian(operator) for key, operator in operators.items()}
        table = _Table(real, count, run.times, len(tops) + 2 * len(problem.watchers))
        named = [(f"observables[{key!r}]", x) for key, x in operators.items()]
        job = problem.job([*named, *tops.items()], run, seed)
        with progress_bar(count, "trajectories", "runs", progress) as bar:

            def record(number: int, values: Array) -> None:
                table.record(number, values)
                bar.update(1)

            if executor is None:
                on_threads(job, count, record)
            else:
                on_executor(job, count, record, executor)
    except BaseException as error:
        done = int(table.done.sum()) if table else 0
        error.trajectories = table.result(listed, seed) if table and done else None  # type: ignore[attr-defined]
        if done:
            error.add_note(f"{done:,} runs had ended; this exception's `trajectories` has them")
        raise
    means = table.tops / count
    weights = np.hstack([means[:, : len(tops)], overflow_weights(means[:, len(tops) :])])
    warn_of_cutoffs(dict(zip([*tops, *problem.watchers], weights.max(axis=0), strict=True)))
    return table.result(listed, seed)
