"""The Wigner function's Fourier coefficients in phi, through the multipoles of each total spin."""

import math

import numpy as np

from .._kernels.sphere import multipoles as _kernels
from .._open._density import Ket
from .._support._inputs import Array
from .._support._stirling import stirling_rest
from .._support._threads import run_chunks
from ._spins import NEGLIGIBLE, Entries, spins_of

_MOST_STEPS, _AT_A_TIME = 2e12, 1 << 26  # of the recurrences: about an hour, and 0.2 s


def _require_steps(steps: float) -> None:
    if steps > _MOST_STEPS:
        raise ValueError(
            f"this Wigner function needs at least {steps:.1g} steps, and the limit is "
            f"{_MOST_STEPS:.1g}, about an hour; husimi is much quicker"
        )


def require_time(ket: Ket) -> None:
    """Before its entries are listed: each amplitude has its own distance q from the largest."""
    (twice_j, level), sizes = spins_of(ket.basis), np.abs(ket.amplitudes)
    top, group = sizes.argmax(), ket.basis.group
    kept = (sizes * sizes[top] > NEGLIGIBLE) & (group == group[top]) & (level >= level[top])
    _require_steps(((twice_j + 1.0 - (level - level[top]))[kept] ** 2).sum() / 2)


def _multipoles(own: Entries, q: int) -> Array:
    """For k from q up, the sum over spins of sqrt(2j + 1) Tr(rho T_kq^H)."""
    twice_j, block = np.unique(own.twice_j, return_inverse=True)
    sizes = twice_j + 1 - q
    diagonals = np.zeros(sizes.sum(), complex)
    np.add.at(diagonals, (sizes.cumsum() - sizes)[block] + own.low, own.values)
    found = np.zeros(sizes[-1], complex)
    run_chunks(
        lambda a, b: _kernels.project(diagonals.view(float), sizes, q, a, b, found.view(float)),
        len(found),
        192 * (_AT_A_TIME // 96 // len(diagonals) + 1),
    )
    return found


def _log_top(q: int) -> float:
    """ln |Y_qq| on the equator, which is the root of (2q + 1) C(2q, q) / (4 pi 4^q)."""
    rests = stirling_rest(np.array([2 * q, q]))
    return (math.log((2 * q + 1) / (4 * math.pi)) + float(rests[0] - 2 * rests[1])) / 2


def harmonics(entries: Entries, orders: Array, theta: Array) -> Array:
    """The coefficient of exp(i q phi), for each q in `orders` and each theta."""
    firsts = (np.diff(entries.q, prepend=-1) != 0) | (np.diff(entries.twice_j, prepend=-1) != 0)
    steps = ((entries.twice_j[firsts] + 1.0 - entries.q[firsts]) ** 2).sum() / 2
    _require_steps(steps)
    drops = 2 * np.minimum(np.sin(theta / 2) ** 2, np.cos(theta / 2) ** 2)
    signs = np.where(np.cos(theta) < 0, -1.0, 1.0)
    log_sines = np.log(np.maximum(np.abs(np.sin(theta)), 1e-300))
    ends = np.r_[entries.q.searchsorted(orders), len(entries.q)]
    found = np.empty((len(orders), len(theta)), complex)

    def work(start: int, stop: int) -> None:
        for row, q in enumerate(orders[start:stop].tolist(), start):
            multipoles = _multipoles(entries.select(slice(ends[row], ends[row + 1])), q)
            logs, out = _log_top(q) + q * log_sines, found[row].view(float)
            for a in range(0, len(theta), step := _AT_A_TIME // len(multipoles) + 32):
                angles = drops[a : a + step], signs[a : a + step], logs[a : a + step]
                _kernels.harmonics(multipoles.view(float), q, *angles, out[2 * a :])

    # Threads share out the orders, unless one order is long enough to be shared out itself.
    each = steps / len(orders) + int(entries.twice_j.max()) * len(theta) + 1e4
    run_chunks(work, len(orders), len(orders) if each > _AT_A_TIME else int(2e6 / each) + 1)
    found /= math.sqrt(4 * math.pi)
    return found
