"""A product state, which is kept as the state of one subsystem of each factor."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine import (
    NONE,
    Charges,
    Condition,
    Ordering,
    Polynomial,
    Stack,
    excess,
    multiplied_out,
    separate_counts,
)
from ..._spaces import Operator, product_logs
from ..._support._inputs import Array
from ..._support._lazy import lazy
from . import _powers
from ._basis import Basis, all_states, ends_of, in_factor, listed_shapes, require_states
from ._held import held_states, on_support
from ._ket import Ket
from ._measuring import checked
from ._single import Single
from ._spectra import shannon
from ._tiled import Tiled
from ._tiling import Tiling, require_entries

_NO_PART = "the product state has no part in the sector"
_MOST_CANCELLED = 1e3  # the terms of a multiplied-out product, over their sum
_FEW_ENTRIES = 1e7  # which are worth building where those terms cancel


class _Factor(NamedTuple):
    """Entry (i, j) is exp((logs[i] + logs[j]) / 2) phases[i] conj(phases[j]) coherence(i, j)."""

    logs: Array
    phases: Array | None = None
    coherence: Callable[[], Callable[[Array, Array], Array]] | None = None


def _between(blocks: list[Callable[[], Array]], sizes: Array) -> Callable[[Array, Array], Array]:
    require_entries((sizes.astype(float) ** 2).sum(), 32)
    flat = np.concatenate([block().ravel() for block in blocks])
    places = np.arange(sizes.sum()) - ends_of(sizes)[:-1].repeat(sizes)
    rows = ends_of(sizes.repeat(sizes))
    return lambda i, j: flat[rows[i] + places[j]]


def _factor(single: Single, own: Stack, stack: Stack, states: Array) -> _Factor:
    """For some ascending states of a stack of one factor. `own` is that factor in the space."""
    ((n, m),) = stack.factors
    if not n or not m:
        return _Factor(np.zeros(len(states)))
    if single.is_pure and (n == 1 or single.kind == "whole"):
        v = single.values[states if stack == own else stack.positions(own, states)]
        return _Factor(
            2 * np.log(np.abs(v)), np.exp(1j * np.angle(v)) if v.dtype.kind == "c" else np.sign(v)
        )
    if single.is_pure:
        halves, phases = product_logs(stack, [single.values], states)
        return _Factor(2 * halves, phases)
    logs = stack.charges(states, np.log(np.where(single.support, single.populations, 1)))
    logs += stack.log_multiplicities(0)[stack.block_of(states)]
    if single.kind == "diagonal":
        return _Factor(logs, None, lambda: np.equal)
    c = single.coherence
    if n == 1:
        return _Factor(logs, None, lambda: lambda i, j: c[states[i], states[j]])
    power = _powers.of_two_levels if single.support.sum() == 2 else _powers.of_any_levels
    diagonals, blocks = zip(*power(c, stack, states), strict=True)
    sizes = np.array([len(diagonal) for diagonal in diagonals])
    return _Factor(logs + np.concatenate(diagonals), None, lambda: _between(list(blocks), sizes))


def _lifted(condition: Condition, ordering: Ordering, on: int) -> Condition:
    before, after = ordering.starts[on], ordering.starts[-1] - ordering.starts[on + 1]
    return Condition((0,) * before + condition.charges + (0,) * after, condition.totals)


class Product:
    """Each subsystem of factor i is in `singles[i]`.

    The state is projected on the ordering's sector and normalised, and then loses its coherence
    between different totals of `dephasing`.
    """

    def __init__(self, ordering: Ordering, singles: tuple[Single, ...], dephasing: Charges) -> None:
        self.ordering, self.singles, self.dephasing = ordering, singles, dephasing
        self.is_pure = all(single.is_pure for single in singles)

    def __str__(self) -> str:
        return "a dephased product state" if len(self.dephasing) else "a product state"

    def dephased(self, charges: Charges) -> Product:
        return Product(self.ordering, self.singles, self.dephasing | charges)

    # What follows from the single states

    @property
    def is_plain(self) -> bool:
        """Whether it is just the product of its subsystems."""
        return self.independent and not len(self.dephasing)

    @property
    def independent(self) -> bool:
        """Whether it was that before any dephasing."""
        return not self.ordering.conditions and all(x.kind != "whole" for x in self.singles)

    def _each(self) -> list[tuple[int, Single]]:
        return [(n, x) for (n, _), x in zip(self.ordering.factors, self.singles, strict=True)]

    def entropy(self) -> float:
        """If it `is_plain`, as for the next two."""
        return math.fsum(n * shannon(single.weights) for n, single in self._each())

    def purity(self) -> float:
        logs = (n * np.log1p(-2 * x.weights[1:] @ x.weights.cumsum()[:-1]) for n, x in self._each())
        return math.exp(sum(logs))

    def fidelity(self, other: Product) -> float:
        pairs = zip(self._each(), other.singles, strict=True)
        return math.prod(x.fidelity(y, n) for (n, x), y in pairs)

    def _means(self, terms: Polynomial) -> Array:
        """Of each term: the number of ways to choose its subsystems, times an element for each."""
        means = terms.values * ~self.dephasing.changes(terms).any(axis=1)
        for on, (n, single) in enumerate(self._each()):
            first, left = self.ordering.starts[on], np.full(len(terms), float(n))
            for to, source in zip(terms.to.T, terms.source.T, strict=True):
                own = (to != NONE) & (to >= first) & (to < self.ordering.starts[on + 1])
                element = single.element((source - first) * own, (to - first) * own)
                means, left = means * np.where(own, left * element, 1), left - own
        return means

    @lazy
    def _log_entries(self) -> float:
        """Of roughly how many entries `built` has: one for each likely way to count their kinds."""
        total = 0.0
        for n, single in self._each():
            p, d = single.populations[single.support], int(single.support.sum())
            kinds = (
                d if single.is_pure else d * (d + 1) // 2 if single.kind == "diagonal" else d * d
            )
            spread = min(n, 6 + 26 * math.sqrt(n * max(1 - p.max(), 0)))
            total += math.lgamma(spread + kinds) - math.lgamma(spread + 1) - math.lgamma(kinds)
        return total

    def expect(self, operator: Operator) -> complex:
        if self.independent and not operator.space._states.conditions:
            given = operator._expression
            expression = multiplied_out(given, self.ordering)
            if expression.is_polynomial:
                with np.errstate(over="ignore", invalid="ignore"):
                    means = self._means(expression.terms)
                    value, size = checked(means.sum().item()), np.abs(means).sum()
                exact = expression.terms.degree < 2 or size <= _MOST_CANCELLED * abs(value)
                if exact or self._log_entries > math.log(_FEW_ENTRIES):
                    real = isinstance(value, float) or not excess(expression, self.ordering).size
                    return value.real if real else value
        return self.built.expect(operator)

    def probabilities(self) -> tuple[Stack, Array, Array]:
        if self.is_pure:
            return Stack.of(self.ordering), np.zeros(1, np.int64), np.ones(1)
        if self.independent and any(x.kind == "matrix" for x in self.singles):
            singles = tuple(x.diagonalised() for x in self.singles)  # which changes no shape
            return Product(self.ordering, singles, self.dephasing).probabilities()
        stack, states, parts = self._held
        traces = np.bincount(stack.block_of(states), self._amplitudes(parts, self._factors) ** 2)
        return stack, np.flatnonzero(traces), traces[traces > 0]

    # Blocks

    @lazy
    def _own(self) -> list[Stack]:
        return [Stack.of(self.ordering).factor(on) for on in range(len(self.singles))]

    @lazy
    def _reachable(self) -> Ordering:
        """The states of the sector, in the space's own shapes, that have no empty level."""
        ordering, conditions = self.ordering, list(self.ordering.conditions)
        for on, single in enumerate(self.singles):
            if single.kind != "whole":
                conditions += [_lifted(one, ordering, on) for one in on_support(single)]
        return ordering.where(tuple(dict.fromkeys(conditions)))

    @lazy
    def _sector(self) -> Stack:
        """The shapes and the states of the sector that the product can have."""
        self.require_part()
        ordering = self._reachable
        shapes, every = Stack.of(ordering).shapes, listed_shapes(ordering).shapes
        shapes = tuple(
            own if x.is_pure else tuple(shape for shape in others if len(shape) <= len(x.weights))
            for x, own, others in zip(self.singles, shapes, every, strict=True)
        )
        return Stack(ordering.factors, ordering.conditions, shapes)

    def require_part(self) -> None:
        if self.ordering.conditions and not self._reachable.dim:
            raise ValueError(_NO_PART)

    @lazy
    def _held(self) -> tuple[Stack, Array, list[tuple[Stack, Array, Array]]]:
        """The stack and its states that count. For each factor: the same, and which each has."""
        if self.ordering.conditions:
            stack, parts = self._sector, []
            states = all_states(stack, len(self.singles))
            for on in range(len(self.singles)):
                factor, own = in_factor(stack, on, states)
                parts.append((factor, *np.unique(own, return_inverse=True)))
            return stack, states, parts
        held = [held_states(*x, self.is_plain) for x in zip(self.singles, self._own, strict=True)]
        require_states(math.prod(len(own) for _, own in held), 2 * len(held))
        conditions = [
            _lifted(one, self.ordering, on)
            for on, (x, _) in enumerate(held)
            for one in x.conditions
        ]
        shapes = tuple(factor.shapes[0] for factor, _ in held)
        stack = Stack(self.ordering.factors, tuple(conditions), shapes)
        which = np.indices([len(own) for _, own in held]).reshape(len(held), -1)
        blocks = places = np.zeros(which.shape[1], np.int64)
        for (factor, own), i in zip(held, which, strict=True):
            block = factor.block_of(own)[i]
            blocks = blocks * len(factor.blocks) + block
            places = places * np.diff(factor.offsets)[block] + own[i] - factor.offsets[block]
        order = np.argsort(states := stack.offsets[blocks] + places, kind="stable")
        return stack, states[order], [(*x, i[order]) for x, i in zip(held, which, strict=True)]

    @lazy
    def _factors(self) -> list[_Factor]:
        given = zip(self.singles, self._own, self._held[2], strict=True)
        with np.errstate(divide="ignore"):
            return [
                _factor(single, own, stack, states) for single, own, (stack, states, _) in given
            ]

    @staticmethod
    def _amplitudes(parts: list[tuple[Stack, Array, Array]], factors: list[_Factor]) -> Array:
        """The roots of the states' probabilities."""
        logs = np.sum([x.logs[i] for x, (_, _, i) in zip(factors, parts, strict=True)], axis=0)
        if logs.max() == -np.inf:
            raise ValueError(_NO_PART)
        roots: Array = np.exp((logs - logs.max()) / 2)
        return roots / math.sqrt((roots * roots).sum())

    @lazy
    def built(self) -> Ket | Tiled:
        """A ket if all its subsystems are pure."""
        stack, states, parts = self._held
        if not self.is_pure:
            sets = [
                np.full(m + 1, -1) if x.is_pure else x.sets()
                for (_, m), x in zip(stack.factors, self.singles, strict=True)
            ]
            charges = separate_counts(stack, np.concatenate(sets)) | self.dephasing
            tiling = Tiling.diagonal(Basis.of(stack, charges, states))
            data = tiling.zeros(np.result_type(*(single.values for single in self.singles)))
        psi = self._amplitudes(parts, self._factors)
        for factor, (_, _, which) in zip(self._factors, parts, strict=True):
            psi = psi if factor.phases is None else psi * factor.phases[which]
        if self.is_pure:
            return Ket(stack, psi, self.dephasing, states)
        basis, coherences = tiling.basis, []
        for factor, (_, _, which) in zip(self._factors, parts, strict=True):
            own = which[basis.order]
            if factor.coherence and (own != own[basis.starts[basis.group]]).any():
                coherences.append((factor.coherence(), own))
        psi = psi[basis.order]

        def fill(part: slice, i: Array, j: Array) -> None:
            more = (between(own[i], own[j]) for between, own in coherences)
            data[part] = functools.reduce(np.multiply, more, psi[i] * psi[j].conj())

        tiling.scan(fill)
        return Tiled(tiling, data)

    @property
    def tiled(self) -> Tiled:
        return self.built.tiled
