"""Steps of a Lindblad equation in the vector form, by Taylor series.

Their length follows from a bound on the generator in the trace norm. That holds for every
observable at any n, which no estimate from a norm of the vector would.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._engine import LinearMap
from ..._solvers import Run, Scan, Stepper, series
from ..._support import _vectors
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from .. import _rounding
from ._doubling import Doubled

_REACH = 5.0
_FLOOR = 1e-280  # an observable weighs an entry by at most 1e154


def steps(
    generators: Sequence[LinearMap],
    bounds: Array,
    scan: Scan | None,
    doubled: Doubled,
    x: Array,
    run: Run,
) -> Iterator[Array]:
    """dx/dt is the sum of the generators times the scan's functions, and `bounds` bound them.

    A run without a span has no scan.
    """
    noise, trace = _rounding.noise(len(x)), doubled.trace(x)
    weight = _vectors.norm(doubled.identity)  # a trace norm is at most this times the vector's
    x = x + x * noise * 10  # the errors of the initial state
    if scan is None:
        yield from (x.copy() for _ in run.times)
        return
    run.require_work(work := float(scan.areas @ bounds))
    run.require_digits(work)
    pieces = scan.fit(bounds, run.tol and run.tol / 4)
    run.require_work(float(pieces.areas() @ bounds))  # with what the scan stepped over

    def add_noise(reach: float) -> None:
        error = x * noise
        error *= max(reach, 1.0)
        np.add(x, error, out=x)

    products, error = series(generators, pieces.powers.shape[1]), run.tol and run.tol / 2
    stepper = Stepper(products, pieces, bounds, 0 * bounds, weight, error, _FLOOR, _REACH)
    for t, _ in zip(run.times, stepper.steps(x, run, add_noise), strict=True):
        drift = abs(doubled.trace(x) - trace)
        _rounding.check(f"the trace at t={t:g}", drift)
        if run.tol and drift > run.tol:
            raise ConvergenceError(
                f"tol={run.tol:g} cannot be met: rounding has cost {drift:.1g} by t={t:g}"
            )
        yield x.copy()
