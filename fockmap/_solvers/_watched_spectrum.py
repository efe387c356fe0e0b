"""A spectrum that also warns if the motion behind it reaches the top of a truncated mode.

Lines of half width eta probe the motion up to a time of about 1 / eta. The spectrum's own Lanczos
vectors span that motion, so it takes no further products. Of each vector only a *sketch* is kept:
its amplitudes on the top levels, added with random signs into a fixed number of bins. That keeps
the norm of any combination to about 3%, and exactly if there are no more such states than bins.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._spaces import Operator, top_operators, warn_of_cutoffs
from .._support import _vectors
from .._support._inputs import Array
from . import _series, _unitary
from ._lanczos import Recurrence
from ._run import Run
from ._spectrum import continued_fraction

_BINS, _MOST_VECTORS, _TIMES = 2048, 4096, 12


def _sketcher(top: Operator) -> Callable[[Array], Array]:
    counts = top.diagonal()
    states = np.flatnonzero(counts)
    entries = np.copysign(np.sqrt(counts[states]), _vectors.random(len(states), float, 5))
    if len(states) <= _BINS:
        return lambda vector: vector.take(states) * entries
    # Neighbours share a bin, so that each vector is read in order.
    ends = np.arange(_BINS + 1) * len(states) // _BINS
    matrix = scipy.sparse.csr_array((entries, states, ends), shape=(_BINS, len(counts)))
    return lambda vector: matrix @ vector


def _motion(recurrence: Recurrence, count: int, duration: float) -> Array:
    """The state at each time, in rows, as a combination of the first unnormalised vectors."""
    alpha, beta = np.array(recurrence.alpha[:count]), np.array(recurrence.beta[:count])
    if count == 1:
        return np.array([1 / beta])
    beside = beta[1:]
    if count == _MOST_VECTORS:
        duration = min(duration, count / 2 / beside.max())
    bands = np.array([np.r_[beside, 0], alpha[:count], np.r_[0, beside]])
    chain = scipy.sparse.dia_array((bands, [-1, 0, 1]), shape=(count, count)).tocsr()
    centre, half = _series.disc(chain)
    start, run = np.eye(1, count, dtype=complex), Run(np.linspace(0, duration, _TIMES))
    blocks = _unitary.from_matrix(chain, centre.real, half, start, run)
    return np.asarray(np.concatenate(list(blocks)) / beta[:count])


def watched_spectrum(
    H: Operator, state: Array, omega: Array, broadening: float, progress: bool
) -> Array:
    """`spectrum`, for checked arguments, with a warning for each cutoff that is too low."""
    sketchers = {name: _sketcher(top) for name, top in top_operators(H.space).items()}
    sketches: dict[str, list[Array]] = {name: [] for name in sketchers}

    count, fastest, enough = 0, 0.0, not sketches

    def watch(vector: Array, length: float) -> None:
        nonlocal count, fastest, enough
        if not enough:
            for name, found in sketches.items():
                found.append(sketchers[name](vector))
            # In unit time, the state moves along the chain of vectors by at most twice a length.
            count, fastest = count + 1, max(fastest, length) if count else 0.0
            enough = count >= min(2 * fastest / broadening + 30, _MOST_VECTORS)

    values, recurrence = continued_fraction(H, state, omega, broadening, 10**6, progress, watch)
    if recurrence and sketches:
        motion = _motion(recurrence, count, 1 / broadening)
        weights = {}
        for name, found in sketches.items():
            kept = np.array(found)
            with _vectors.serial_blas():
                real, imaginary = np.split(np.concatenate([motion.real, motion.imag]) @ kept, 2)
            weights[name] = float((np.abs(real + 1j * imaginary) ** 2).sum(axis=1).max())
        warn_of_cutoffs(weights)
    return values
