"""A pure state that is kept as its vector."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np

from ..._engine import Charges, Evaluation, Ordering, Stack
from ..._spaces import Operator
from ..._support import _memory, _vectors
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ._basis import Basis, require_states
from ._measuring import checked, elements, expression_on, is_hermitian
from ._tiled import Tiled
from ._tiling import Tiling


class Ket:
    """|psi><psi| in one block, without its coherence between different totals of `dephasing`.

    `psi` has norm 1. It has an amplitude for each of the ascending `states`, or if that is None,
    for each state of the ordering.
    """

    def __init__(
        self, ordering: Ordering, psi: Array, dephasing: Charges, states: Array | None = None
    ) -> None:
        self.ordering, self.psi, self.dephasing, self.states = ordering, psi, dephasing, states
        self.stack = Stack.of(ordering)
        self._known: weakref.WeakKeyDictionary[Operator, complex] = weakref.WeakKeyDictionary()

    def __str__(self) -> str:
        kind = "a dephased ket" if len(self.dephasing) else "a ket"
        return f"{kind} of {len(self.psi):,} amplitude{'s' * (len(self.psi) != 1)}"

    @property
    def is_plain(self) -> bool:
        """Whether it is just a vector of the ordering."""
        return self.states is None and not len(self.dephasing)

    @lazy
    def basis(self) -> Basis:
        """The states that it holds, grouped by `dephasing`."""
        require_states(int(np.count_nonzero(self.psi)), len(self.dephasing))
        held = np.flatnonzero(self.psi)
        return Basis.of(
            self.stack, self.dephasing, held if self.states is None else self.states[held]
        )

    @lazy
    def amplitudes(self) -> Array:
        """For each position of the basis."""
        return self.psi[self.psi != 0][self.basis.order]  # type: ignore[no-any-return]

    @lazy
    def tiled(self) -> Tiled:
        tiling, psi = Tiling.diagonal(self.basis), self.amplitudes
        data = tiling.zeros(psi.dtype)
        tiling.scan(lambda part, i, j: np.multiply(psi[i], psi[j].conj(), out=data[part]))
        return Tiled(tiling, data)

    def expect(self, operator: Operator) -> complex:
        if operator not in self._known:
            self._known[operator] = self._expect(operator)
        return self._known[operator]

    def _expect(self, operator: Operator) -> complex:
        expression = expression_on(operator, self.ordering)
        if self.is_plain:
            if operator.space._states == self.ordering:
                return operator.expect(self.psi)  # type: ignore[no-any-return]
            evaluation = Evaluation(expression, self.ordering)
            _memory.require(16 * len(self.psi) * (2 + evaluation.spare_vectors), "the product")
            image = np.empty(len(self.psi), np.result_type(self.psi, expression.dtype))
            evaluation.multiply(self.psi, image)
            value = checked(_vectors.dot(self.psi.astype(image.dtype, copy=False), image))
            return value.real if isinstance(value, float) or evaluation.hermitian else value
        value = 0.0
        for i, j, values in elements(expression, self.basis):
            value += (values * self.pick(j, i)).sum().item()
        real = isinstance(checked(value), float) or is_hermitian(expression, self.basis)
        return value.real if real else value

    def probabilities(self) -> tuple[Stack, Array, Array]:
        return self.stack, np.zeros(1, np.int64), np.ones(1)

    def dephased(self, charges: Charges) -> Ket:
        return Ket(self.ordering, self.psi, self.dephasing | charges, self.states)

    def pick(self, rows: Array, columns: Array) -> Array:
        """The entries between those positions of the basis."""
        psi, group = self.amplitudes, self.basis.group
        return np.where(group[rows] == group[columns], psi[rows] * psi[columns].conj(), 0)

    def weights(self) -> Array:
        """The eigenvalues of its block."""
        if not len(self.dephasing):
            return np.ones(1)
        return np.add.reduceat(np.abs(self.amplitudes) ** 2, self.basis.starts[:-1])

    def overlap(self, other: Ket | Tiled) -> float:
        """sqrt(<psi|other|psi>), with no regard to its own dephasing."""
        here = other.basis.positions_in(self.basis)
        psi: Any = np.where(here >= 0, self.amplitudes[here], 0)
        if isinstance(other, Ket):
            sums = np.add.reduceat(psi.conj() * other.amplitudes, other.basis.starts[:-1])
            return float(np.hypot.reduce(np.abs(sums)))
        group, halved, parts = other.basis.group, other.tiling.halved, {}

        def work(part: slice, i: Array, j: Array) -> None:
            terms = (psi[i].conj() * other.data[part] * psi[j]).real
            parts[part.start] = (terms * (1 + (halved & (group[i] != group[j])))).sum()

        other.tiling.scan(work)
        return float(np.sqrt(max(sum(parts[start] for start in sorted(parts)), 0)))
