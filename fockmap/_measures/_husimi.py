"""Overlaps with coherent states, whose amplitudes are the roots of a binomial distribution.

Of N = 2j spins along the polar angle theta, N cos^2(theta / 2) are up on average. The chance that k
are is exp(_peak(k, N) - _deviation(k, N, that mean)), in which no large logarithms cancel.
"""

import math

import numpy as np
import scipy.sparse

from .._engine import group_rows
from .._open._density import Ket
from .._support import _memory
from .._support._inputs import Array
from .._support._stirling import stirling_rest
from ._spins import NEGLIGIBLE, Entries, spins_of

_CHUNK, _ENTRIES = 1024, 1 << 19  # states, and entries of a density matrix, at a time
_UNDERFLOW = 1500.0  # a deviation at which an amplitude is 0 in float64


def _peak(k: Array, N: Array) -> Array:
    logs: Array = stirling_rest(N) - stirling_rest(k) - stirling_rest(N - k)
    return logs


def _deviation(k: Array, N: Array, up: Array, down: Array) -> Array:
    """k ln(k / up) + (N - k) ln((N - k) / down), where up + down = N to rounding."""

    def side(count: Array, mean: Array) -> Array:
        excess = count - mean
        ratio = np.maximum(excess / np.maximum(mean, 1e-280), 1e-16 - 1)
        return count * np.log1p(ratio) - excess  # type: ignore[no-any-return]

    return side(k, up) + side(N - k, down)


def _angle(k: Array, N: Array) -> Array:
    """The polar angle at which k of N spins are up."""
    return 2 * np.arctan2(np.sqrt(N - k), np.sqrt(k))  # type: ignore[no-any-return]


def _bells(k: Array, N: Array, theta: Array, depth: float) -> tuple[Array, Array]:
    """The angles at which some deviation is below `depth`, and there a row of them for each k.

    A deviation is at least N / 4 times the square of the angle between the two directions.
    """
    own, folded = _angle(k, N), np.arccos(np.cos(theta))
    reach = math.sqrt(4 * depth / max(int(N.min()), 1)) + 1e-7
    near = np.flatnonzero((folded > own.min() - reach) & (folded < own.max() + reach))
    k, N, half = k[:, None], N[:, None], theta[near] / 2
    return near, _deviation(k, N, N * np.cos(half) ** 2, N * np.sin(half) ** 2)


def of_ket(ket: Ket, theta: Array, phi: Array) -> Array:
    """From the overlap itself, so that even the smallest values are not negative."""
    twice_j, level = spins_of(ket.basis)
    overlaps, steps = np.zeros((len(theta), len(phi)), complex), np.arange(_CHUNK)
    _memory.require(60 * _CHUNK * (len(theta) + len(phi)), "the coherent states")
    first, turned = int(level[0]), np.sin(theta) < 0
    waves = np.exp(1j * np.outer(steps[: int(level[-1]) - first + 1], phi))
    ends = np.flatnonzero(np.diff((level - first) // _CHUNK)) + 1
    for part in np.split(np.arange(len(level)), ends):
        k, N = level[part], twice_j[part]
        near, deviations = _bells(k, N, theta, _UNDERFLOW)
        terms = np.exp((_peak(k, N)[:, None] - deviations) / 2) * ket.amplitudes[part, None]
        terms[np.ix_(k % 2 == 1, turned[near])] *= -1
        overlaps[near] += (terms.T @ waves[k - k[0]]) * np.exp(1j * (k[0] - first) * phi)
    values: Array = np.abs(overlaps) ** 2 * ((int(twice_j[0]) + 1) / (4 * math.pi))
    return values


def harmonics(entries: Entries, orders: Array, theta: Array) -> Array:
    """The coefficient of exp(i q phi), for each q in `orders` and each theta.

    The product of two amplitudes depends on theta only through the midpoint of their two states.
    So the sum is the product of a sparse matrix with one bell curve for each midpoint.
    """
    weights = np.empty(len(entries.q), entries.values.dtype)
    for start in range(0, len(weights), _ENTRIES):
        q, N, low, values = entries.select(part := slice(start, start + _ENTRIES))
        middle = low + q / 2
        logs = sum(_peak(k, N) - _deviation(k, N, middle, N - middle) for k in (low, low + q))
        weights[part] = values * np.exp(logs / 2) * ((N + 1) / (4 * math.pi))
    kept = np.abs(weights) > NEGLIGIBLE
    (q, N, low, _), weights = entries.select(kept), weights[kept]
    middle = low + q / 2
    # Midpoints of similar spins and directions go together, since they reach the same angles.
    picks, kinds = group_rows(np.frexp(N)[1], _angle(middle, N), N, middle)
    shape, found = (len(picks), len(orders)), np.zeros((len(orders), len(theta)), complex)
    matrix = scipy.sparse.csr_array((weights, (kinds, orders.searchsorted(q))), shape)
    for start in range(0, len(picks), step := _ENTRIES // len(theta) // 4 + 1):
        some = picks[start : start + step]
        near, deviations = _bells(middle[some], N[some], theta, -math.log(NEGLIGIBLE))
        found[:, near] += matrix[start : start + step, :].T @ np.exp(-deviations)
    return found
