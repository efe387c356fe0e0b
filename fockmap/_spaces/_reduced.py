"""Reduced states of k subsystems of one factor."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.special

from .._engine import Action, Ordering, Polynomial, pieces
from .._kernels.operators import splitting as _splitting
from .._support import _memory, _vectors
from .._support._inputs import Array, check_finite
from .._support._threads import run_chunks
from .._tables import binomial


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


def _rest(ordering: Ordering, on: int, k: int) -> Ordering:
    """The states that can remain when k subsystems are taken away."""
    n, m = ordering.factors[on]
    factors = (*ordering.factors[:on], (n - k, m), *ordering.factors[on + 1 :])
    conditions = []
    for condition in ordering.conditions:
        own = np.unique(condition.charges[ordering.starts[on] : ordering.starts[on + 1]])
        spared = np.zeros(1, np.int64)
        for _ in range(k):
            spared = np.unique(condition.reduced(np.add.outer(spared, own)))
        conditions.append(dataclasses.replace(condition, spared=tuple(spared.tolist())))
    return Ordering(factors, tuple(conditions))


class Split:
    """The state as a matrix, with a row for each state of the rest and a column for each of k."""

    def __init__(self, ordering: Ordering, psi: Array, on: int, k: int) -> None:
        self.ordering, self.psi, self.on, self.k = ordering, psi, on, k
        self.rest = _rest(ordering, on, k)
        self.rows, self.columns = self.rest.dim, binomial(k + ordering.factors[on][1], k)

    def part(self, rows: range | Array, columns: range | Array) -> Array:
        part = np.empty((len(rows), len(columns)), self.psi.dtype)
        psi, out = _vectors.doubles(self.psi), _vectors.doubles(part)
        where = self.ordering.layout, self.rest.layout, self.ordering.starts[self.on], self.k

        def fill(a: int, b: int) -> None:
            _splitting.split(*where, int(rows[a]), int(columns[0]), psi, out[a:b])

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


def _checked(rho: Array, psi: Array) -> Array:
    if not np.isfinite(rho).all():
        check_finite("psi", psi)
        raise OverflowError("psi is too large: its squared norm is beyond float64")
    return rho


def density_matrix(ordering: Ordering, psi: Array, on: int, k: int) -> Array:
    n, m = ordering.factors[on]
    if k == 1 and n > 1 and m < 128 and ordering.dim >= 1 << 12:
        with np.errstate(over="ignore", invalid="ignore"):
            return _checked(_one_subsystem(ordering, psi, on), psi)
    size = binomial(k + m, k)
    _memory.require(3 * size**2 * psi.itemsize, f"the density matrix of k={k} subsystems")
    return _checked(Split(ordering, psi, on, k).of_part(), psi)


def entropy(ordering: Ordering, psi: Array, on: int, k: int) -> float:
    """Both sides of a pure state have the same weights, so the smaller one is diagonalised."""
    split = Split(ordering, psi, on, k)
    if split.rows < split.columns:
        rho = _checked(split.of_rest(), psi)
    else:
        rho = density_matrix(ordering, psi, on, k)
    with _vectors.serial_blas():
        weights = scipy.linalg.eigvalsh(rho, overwrite_a=True, check_finite=False)
    if weights[-1] < 1e-290:
        raise ValueError("psi must not be zero")
    weights = weights[weights > np.finfo(float).eps * weights[-1]]  # the others are rounding
    return float(scipy.special.entr(weights / weights.sum()).sum())
