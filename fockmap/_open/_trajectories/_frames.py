"""A rotating frame, for kets that span several sectors.

If H conserves a charge Q and each jump changes it by a fixed amount, then H - w Q gives the same
jumps at the same times, for any w. With w near H's own frequency, the steps need not follow that.
The kernel applies exp(-i w Q t) only to the copy of the ket that it measures.
"""

from collections.abc import Iterable

import numpy as np

from ..._engine import Charges, Expression, Polynomial
from ..._support._inputs import Array
from ._kernel import Runner, State
from ._keys import Keys
from ._program import measurement

_PROBED = 32  # states of each ket, besides those of its extreme charges
_LEAST_GAIN = 4  # of a frame, since the frequencies of a nonlinear H drift


def frequencies(
    keys: Keys, charges: Charges, H: list[Expression], kets: Iterable[State], runner: Runner
) -> Array | None:
    """For each term of H, a row with its w for each charge. None if a frame would gain little.

    They are fitted to H's diagonal in some first kets, as a ket never gains new differences of
    charges.
    """
    program, gaps, energies = None, [], []
    for states, _ in kets:
        totals = keys.totals(states, charges.table)
        if (totals == totals[0]).all():
            continue
        even = np.linspace(0, len(states) - 1, _PROBED).astype(np.int64)
        picks = np.unique(np.r_[even, totals.argmin(axis=0), totals.argmax(axis=0)])
        program, one = program or measurement(keys, H), np.ones(1, complex)
        found = np.array([runner.values(program, (states[[i]], one))[0] for i in picks])
        own = totals[picks] - totals[0]
        gaps.append(own - own.mean(axis=0))
        energies.append(found - found.mean(axis=0))
    if not gaps or not np.isfinite(given := np.vstack(energies)).all():
        return None
    fitted = np.linalg.lstsq(np.vstack(gaps), given, rcond=1e-9)[0]
    left = np.abs(given - np.vstack(gaps) @ fitted).max(axis=0)
    return fitted.T if (_LEAST_GAIN * left < np.abs(given).max(axis=0)).any() else None


def in_frame(term: Expression, charges: Charges, w: Array) -> Expression:
    """The term, less w . Q."""
    levels = np.arange(len(charges.table))[:, None]
    return term + Expression(Polynomial.of(levels, levels, -(charges.table @ w)))
