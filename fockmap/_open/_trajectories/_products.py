"""Draw kets from a product state, at any n, without its density matrix.

A mixed state of one subsystem is U diag(p) U^H. The product of the diag(p) is diagonal in the
patterns, so one pattern is drawn and then rotated by U. A pure state has multinomial amplitudes.
Where charges are sampled, only the states of the sector that was drawn are listed.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._engine import Stack
from ..._kernels.trajectories.jumps import insert
from ..._support import _memory
from ..._support._blas import serial_blas
from ..._support._inputs import Array
from .._density import Product, Single
from .._density._basis import runs
from ._kernel import Runner, State
from ._keys import Keys
from ._program import rotation

_CHUNK = 1 << 20  # subsystems that are inserted at a time
_MOST_KEPT = 1 << 24  # bytes of kets that are remembered by their charges


def pick(ends: Array, random: np.random.Generator) -> int:
    """An index, from the cumulative sums of the weights."""
    return min(int(ends.searchsorted(random.random() * ends[-1], "right")), len(ends) - 1)


class _Level(NamedTuple):
    """Of an ensemble. `logs` is ln of a Poisson probability over its peak, from `low` on."""

    number: int
    low: int
    logs: Array
    angle: float


class _Coherent:
    """An ensemble with every subsystem in one pure state. Level 0, with no charge, comes last."""

    def __init__(self, n: int, v: Array, depth: float) -> None:
        self.n, self.probabilities = n, np.abs(v) ** 2 / (np.abs(v) ** 2).sum()
        self.levels = []
        for number in np.flatnonzero(self.probabilities)[::-1].tolist():
            mean = n * self.probabilities[number]
            peak, reach = min(int(mean), n), int(math.sqrt(2 * depth * mean) + depth)
            low, high = max(peak - reach, 0), min(peak + reach, n)
            _memory.require(40 * (high - low), "the amplitudes of the product state")
            with np.errstate(divide="ignore"):
                steps = np.log(mean / np.arange(low + 1, high + 1))
            below = -steps[: peak - low][::-1].cumsum()[::-1]
            logs = np.r_[below, 0, steps[peak - low :].cumsum()]
            first, last = np.flatnonzero(logs >= -depth)[[0, -1]].tolist()
            angle = float(np.angle(v[number]))
            self.levels.append(_Level(number, low + first, logs[first : last + 1], angle))


class _Mixed:
    """An ensemble or a mode with every subsystem in one mixed state."""

    def __init__(self, keys: Keys, single: Single, tol: float) -> None:
        self._keys, self._rotation, self._vectors = keys, None, None
        weights = single.populations
        if single.kind == "matrix":
            with serial_blas():
                weights, vectors = np.linalg.eigh(single.values)
                weights[: -len(single.weights)] = 0
                if keys.strides[0]:
                    order, generator = _least_rotation(vectors)
                    weights, self._rotation = weights[order], rotation(keys, generator, tol)
                else:
                    self._vectors = vectors.astype(complex)
        self._ends = np.maximum(weights, 0).cumsum()

    def draw(self, random: np.random.Generator, runner: Runner) -> State:
        ((n, _),), key = self._keys.factors, self._keys.zeros(1)
        if not self._keys.strides[0]:
            key[0] = level = pick(self._ends, random)
            if self._vectors is not None:
                return np.arange(len(self._vectors), dtype=np.int64)[:, None], self._vectors[
                    :, level
                ]
            return key, np.ones(1, complex)
        for start in range(0, n, _CHUNK):
            runner.check()
            shares = random.random(min(n - start, _CHUNK))
            levels = (self._ends / self._ends[-1]).searchsorted(shares, "right")
            insert(self._keys.patterns(key, 0)[0], levels.astype(np.int64, copy=False))
        self._keys.fill_counts(key, 0)
        state = key, np.ones(1, complex)
        return runner.evolved(self._rotation, state) if self._rotation else state


def _least_rotation(vectors: Array) -> tuple[Array, Array]:
    """An order of the eigenvectors that keeps them near the levels, and the log of their matrix."""
    sizes, order = np.abs(vectors), np.zeros(len(vectors), np.int64)
    for _ in order:
        level, vector = np.unravel_index(sizes.argmax(), sizes.shape)
        order[level], sizes[level], sizes[:, vector] = vector, -1, -1
    U = vectors[:, order] * np.exp(-1j * np.angle(vectors[:, order].diagonal()))
    T, Z = scipy.linalg.schur(U, output="complex")
    return order, (Z * (1j * np.angle(T.diagonal()))) @ Z.conj().T


def _listed(keys: Keys, own: Stack, single: Single) -> State:
    """A pure state that is given by all its amplitudes."""
    ((n, m),) = keys.factors
    states = np.flatnonzero(single.values if n and m else [1]).astype(np.int64)
    amplitudes = single.values[states] if n and m else np.ones(1)
    found = keys.of_states(own, states) if keys.strides[0] else states[:, None]
    return found, amplitudes.astype(complex)


class ProductStart:
    """For a `Product` of a whole space."""

    def __init__(self, form: Product, keys: Keys, tol: float) -> None:
        self._keys, self._charges, self._pure = keys, form.dephasing, form.is_pure
        self._tables = np.split(form.dephasing.table, form.ordering.starts[1:-1])
        self._alone = [keys.factor(on) for on in range(len(keys.factors))]
        # States that are less likely than the likeliest by exp(depth) are left out.
        self._depth = sum(math.log(n + 1) for n, _ in keys.factors) - 2 * math.log(1e-3 * tol)
        self._coherent: dict[int, _Coherent] = {}
        self._others: dict[int, State | _Mixed] = {}
        for on, ((n, m), single) in enumerate(zip(keys.factors, form.singles, strict=True)):
            if n > 1 and single.kind == "vector":
                self._coherent[on] = _Coherent(n, single.values, self._depth)
            elif single.is_pure or not (n and m):
                own = Stack.of(form.ordering).factor(on)
                self._others[on] = _listed(self._alone[on], own, single)
            else:
                self._others[on] = _Mixed(self._alone[on], single, tol / 4)
        self._kept: dict[bytes, State] = {}
        self._kept_bytes = 0

    def draw(self, random: np.random.Generator, runner: Runner) -> State:
        listed = {
            on: x.draw(random, runner) if isinstance(x, _Mixed) else x
            for on, x in self._others.items()
        }
        totals = np.zeros(len(self._charges), np.int64)
        if len(totals):
            for on, (keys, amplitudes) in listed.items():
                i = pick((np.abs(amplitudes) ** 2).cumsum(), random) if len(keys) > 1 else 0
                totals += self._alone[on].totals(keys[i : i + 1], self._tables[on])[0]
            for on, ensemble in self._coherent.items():
                totals += random.multinomial(ensemble.n, ensemble.probabilities) @ self._tables[on]
            totals = self._charges.reduced(totals)
        if (state := self._kept.get(totals.tobytes())) is None:
            state = self._in_sector(listed, totals)
            if self._pure and self._kept_bytes < _MOST_KEPT:
                self._kept[totals.tobytes()] = state
                self._kept_bytes += state[0].nbytes + state[1].nbytes + 400
        return state

    def _in_sector(self, listed: dict[int, State], totals: Array) -> State:
        """Choose each listed factor's state, then each count, while the totals can still be met."""
        keys, exact = self._keys, self._charges.moduli == 0
        levels = [(on, level) for on, x in self._coherent.items() for level in x.levels]
        # The sums that are fixed: the charges with no modulus, and each ensemble's size.
        sums = np.array([[*totals[exact], *(x.n for x in self._coherent.values())]], np.int64)
        adds = np.zeros((len(levels), sums.shape[1]), np.int64)
        for i, (on, level) in enumerate(levels):
            adds[i] = [*self._tables[on][level.number, exact], *(x == on for x in self._coherent)]
        ends = np.array([(x.low, x.low + len(x.logs) - 1) for _, x in levels], np.int64)
        bounds = np.sort(ends.reshape(-1, 2, 1) * adds[:, None], axis=1)
        later = bounds.sum(axis=0) - bounds.cumsum(axis=0)

        found, logs, angles = keys.zeros(1), np.zeros(1), np.zeros(1)
        for on, (own, amplitudes) in listed.items():
            sizes = np.abs(amplitudes)
            held = np.flatnonzero(sizes > sizes.max() * math.exp(-self._depth / 2))
            self._require(len(found) * len(held))
            rows, picks = np.repeat(np.arange(len(found)), len(held)), np.tile(held, len(found))
            found, sums = found[rows], sums[rows]
            found[:, keys.places[on] : keys.places[on + 1]] = own[picks]
            sums[:, : exact.sum()] -= self._alone[on].totals(own, self._tables[on][:, exact])[picks]
            logs = logs[rows] + 2 * np.log(sizes[picks] / sizes.max())
            angles = angles[rows] + np.angle(amplitudes[picks])
        for (on, level), add, (least, most), end in zip(levels, adds, later, ends, strict=True):
            low, high = np.full(len(found), end[0]), np.full(len(found), end[1])
            for j in np.flatnonzero(add).tolist():
                a, b = (sums[:, j] - most[j], sums[:, j] - least[j])[:: np.sign(add[j])]
                low, high = np.maximum(low, -(-a // add[j])), np.minimum(high, b // add[j])
            sizes = np.maximum(high - low + 1, 0)
            self._require(int(sizes.sum()))
            rows, counts = np.repeat(np.arange(len(found)), sizes), runs(low, sizes)
            logs = logs[rows] + level.logs[counts - level.low]
            likely = logs >= -self._depth
            rows, counts, logs = rows[likely], counts[likely], logs[likely]
            found, sums = found[rows], sums[rows] - counts[:, None] * add
            angles = angles[rows] + level.angle * (counts - level.low)
            found[:, keys.places[on] + level.number] = counts
            keys.patterns(found, on)[:, : level.number + 1, 0] += counts[:, None]
        reached = self._charges.reduced(keys.totals(found, self._charges.table))
        right = (reached == totals).all(axis=1)
        return found[right], np.exp(logs[right] / 2 + 1j * angles[right])

    def _require(self, count: int) -> None:
        size = count * (24 * self._keys.width + 100)
        _memory.require(size, f"a first ket of {count:,} states")
