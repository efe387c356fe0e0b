"""Reduced states of k subsystems of one factor."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.special

from .. import _engine
from .._engine import Action, Ordering, Polynomial, Stack, indices, pieces, remaining, removed
from .._kernels.operators import splitting as _splitting
from .._support import _memory, _vectors
from .._support._inputs import Array, check_finite
from .._support._threads import run_chunks
from .._tables import binomial
from ._amplitudes import exponent, shifted


@functools.lru_cache(maxsize=2)
def _transitions(ordering: Ordering, on: int) -> Action:
    """The terms c_a^H c_b with a <= b."""
    pairs = np.array(np.triu_indices(ordering.factors[on][1] + 1), np.int32) + ordering.starts[on]
    terms = Polynomial(pairs[0, :, None], pairs[1, :, None], np.ones(pairs.shape[1]))
    return Action(terms, ordering)


def _one_subsystem(ordering: Ordering, psi: Array, on: int) -> Array:
    """rho[b, a] = <c_a^H c_b> / n, by the kernels of the matrix-free product."""
    n, m = ordering.factors[on]
    values = _transitions(ordering, on).overlaps(psi) / n
    values = values if psi.dtype == complex else values.real
    rho, (a, b) = np.empty((m + 1, m + 1), psi.dtype), np.triu_indices(m + 1)
    rho[a, b], rho[b, a] = values.conj(), values
    np.fill_diagonal(rho, rho.diagonal().real)
    return rho


def _in_irreps(stack: Stack, psi: Array, on: int, k: int) -> Array:
    """The mean state of one subsystem sums over the boxes that the shape can lose."""
    if k == 0:
        return np.array([[_vectors.dot(psi, psi).real]], psi.dtype)
    n, m = stack.factors[on]
    _memory.require(3 * (m + 1) ** 2 * psi.itemsize, "the density matrix of one subsystem")
    rho = np.zeros((m + 1, m + 1), psi.dtype)
    for box in range(max(stack.widths[on], 1)):
        if not (weight := stack.weights(on, box)[0] / n):
            continue
        rest = _engine.without_box(stack, on, box)
        for states in pieces(range(rest.dim), (1 << 21) // (m + 1) + 1):
            part = (_engine.split(stack, on, box, rest, states) @ psi).reshape(-1, m + 1)
            with _vectors.serial_blas():
                rho += weight * (part.T @ part.conj())
    mean: Array = (rho + rho.conj().T) / 2
    return mean


class Split:
    """The state as a matrix, with a row for each state of the rest and a column for each of k.

    If `narrow`, it may leave out columns that a sector makes zero. `kept` orders the others.
    """

    def __init__(
        self, ordering: Ordering, psi: Array, on: int, k: int, *, narrow: bool = False
    ) -> None:
        self.ordering, self.psi, self.on, self.k = ordering, psi, on, k
        self.rest = remaining(ordering, on, k)
        self.kept = Ordering(((k, ordering.factors[on][1]),))
        if narrow and k > 1 and self.kept.dim > 8:
            self.kept = removed(ordering, on, k)
        self.rows, self.columns = self.rest.dim, self.kept.dim

    def part(self, rows: range | Array, columns: range | Array) -> Array:
        part = np.empty((len(rows), len(columns)), self.psi.dtype)
        psi, out = _vectors.doubles(self.psi), _vectors.doubles(part)
        where = self.ordering.layout, self.rest.layout, self.ordering.starts[self.on], self.k
        states = self.kept.occupied(indices(columns))
        if self.k == 0:  # the kernel needs an address
            states = (np.zeros((1, 1), np.int64),) * 2

        def fill(a: int, b: int) -> None:
            _splitting.split(*where, int(rows[a]), *states, psi, out[a:b])

        run_chunks(fill, len(rows), (1 << 15) // len(columns) + 1)
        return part

    def _gram(self, size: int, length: int, part: Callable[[range | Array], Array]) -> Array:
        _memory.require(3 * size**2 * self.psi.itemsize, f"a density matrix of {size} rows")
        rho = np.zeros((size, size), self.psi.dtype)
        with _vectors.serial_blas(), np.errstate(over="ignore", invalid="ignore"):
            for piece in pieces(range(length), max((1 << 17) // size, min(size, 256))):
                block = part(piece)
                rho += block.T @ block.conj()
            rho += rho.conj().T
            rho /= 2
        return rho

    def of_part(self) -> Array:
        everything = range(self.columns)
        return self._gram(self.columns, self.rows, lambda rows: self.part(rows, everything))

    def of_rest(self) -> Array:
        everything = range(self.rows)
        return self._gram(self.rows, self.columns, lambda part: self.part(everything, part).T)


def _in_range(compute: Callable[[Array], Array], psi: Array) -> tuple[Array, int]:
    """compute(psi / 2^e) and e, which is 0 unless squares of psi come near float64's limits."""
    with np.errstate(all="ignore"):
        rho = compute(psi)
        if np.isfinite(rho).all() and 1e-100 < rho.trace().real < 1e100:
            return rho, 0
        check_finite("psi", psi)
        _memory.require(2 * psi.nbytes, "a rescaled copy of psi")
        power = exponent(psi)
        return compute(shifted(psi, -power)), power


def _by_transitions(ordering: Ordering, on: int, k: int) -> bool:
    """Whether enough states repay the tables, which in a sector are many for each transition."""
    n, m = ordering.factors[on]
    fewest = max(1 << 12, 128 * (m + 1) ** 2 if ordering.conditions else 0)
    return k == 1 and n > 1 and m < 128 and ordering.dim >= fewest


def _of_part(ordering: Ordering, psi: Array, on: int, k: int) -> Array:
    if isinstance(ordering, Stack):
        return _in_irreps(ordering, psi, on, k)
    if _by_transitions(ordering, on, k):
        return _one_subsystem(ordering, psi, on)
    size = binomial(k + ordering.factors[on][1], k)
    _memory.require(3 * size**2 * psi.itemsize, f"the density matrix of k={k} subsystems")
    split = Split(ordering, psi, on, k, narrow=True)
    if split.columns == size:
        return split.of_part()
    places = split.kept.where(()).rank(*split.kept.occupied(indices(range(split.columns))))
    rho = np.zeros((size, size), psi.dtype)
    rho[np.ix_(places, places)] = split.of_part()
    return rho


def density_matrix(ordering: Ordering, psi: Array, on: int, k: int) -> Array:
    rho, power = _in_range(lambda x: _of_part(ordering, x, on, k), psi)
    if power == 0:
        return rho
    size = math.frexp(rho.trace().real)[1] + 2 * power
    if size > 1023:
        raise OverflowError("psi is too large: its squared norm is beyond float64")
    if size < -1021:
        raise ValueError("psi is too small: its squared norm is below the range of float64")
    return shifted(rho, 2 * power)


def entropy(ordering: Ordering, psi: Array, on: int, k: int) -> float:
    """Both sides of a pure state have the same weights, so the smaller one is diagonalised."""

    def smaller_side(x: Array) -> Array:
        if isinstance(ordering, Stack) or _by_transitions(ordering, on, k):
            return _of_part(ordering, x, on, k)
        split = Split(ordering, x, on, k, narrow=True)
        return split.of_rest() if split.rows < split.columns else split.of_part()

    rho, _ = _in_range(smaller_side, psi)
    with _vectors.serial_blas():
        weights = scipy.linalg.eigvalsh(rho, overwrite_a=True, check_finite=False)
    if weights[-1] == 0:
        raise ValueError("psi must not be zero")
    weights = weights[weights > np.finfo(float).eps * weights[-1]]  # the others are rounding
    return float(scipy.special.entr(weights / weights.sum()).sum())
