"""What can be said of an equation's steady states from where its terms lead."""

import copy
import dataclasses
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from ..._engine import NONE, narrowed
from ..._support import _memory, _progress
from ..._support._blas import serial_blas
from ..._support._checks import brief, flag
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from .. import _rounding
from .._blocks import Liouvillian, Part
from .._blocks._liouvillian import advising
from .._equation import Equation
from .._grading import row_of_each
from .._lindblad import Lindblad
from .._null_vector import drains
from ._piece import Piece

_ADVICE = "leave out or speed up the slowest process, or follow the state with fockmap.evolve"
_MOST_LEVELS = 2000  # of a factor whose jumps are examined as dense matrices


def constant_equation(system: object, what: str) -> Equation:
    if not isinstance(system, Lindblad):
        raise TypeError(f"system must be a fockmap Lindblad, not {brief(system)}")
    equation = system._equation
    equation.require_jumps()
    if equation.H.functions or equation.varying:
        raise ValueError(f"an equation that depends on time has no {what}; use evolve")
    return equation


@contextmanager
def solving(what: str, progress: bool) -> Iterator[Callable[[], object]]:
    """The setting of a public solver. It gives the function that counts a step."""
    bar = _progress.progress(None, what, "steps", flag("progress", progress))
    try:
        with bar, advising(), serial_blas(), np.errstate(all="ignore"):  # a NaN fails each check
            yield bar.update
    except ConvergenceError as error:  # the shared solvers give the vector form's advice
        raise ConvergenceError(str(error).replace(_rounding.ADVICE, _ADVICE)) from None


def unmixed(equation: Equation) -> list[int]:
    """The ensembles that keep their shapes, as no local jump acts on them."""
    mixed = {on for C, on in equation.constant.local if C.data.any()}
    factors = enumerate(equation.space._states.factors)
    return [on for on, (n, m) in factors if n > 1 and m > 0 and on not in mixed]


def on_all_shapes(equation: Equation) -> Liouvillian:
    """A factor gets all its shapes if it has a local jump, even one that is zero."""
    factors, wider = equation.space._states.factors, copy.copy(equation)
    zeros = [(scipy.sparse.coo_array((factors[on][1] + 1,) * 2), on) for on in unmixed(equation)]
    wider.constant = dataclasses.replace(equation.constant, local=equation.constant.local + zeros)
    return Liouvillian(wider)


def has_one_state(equation: Equation) -> bool:
    """Whether the jumps alone prove that the steady state is unique, as local decay does."""
    ordering = equation.space._states
    local = list(equation.constant.local)
    for jump in equation.constant.collective:  # on a single subsystem, these are local too
        terms = jump._expression.terms
        if jump._expression.is_polynomial and len(terms) and (terms.degrees == 1).all():
            to, source = (x[x != NONE] for x in (terms.to, terms.source))
            on = int(np.searchsorted(ordering.starts, to[0], "right")) - 1
            (n, m), first = ordering.factors[on], ordering.starts[on]
            if n == 1 and first <= to.min() and to.max() <= first + m:
                entries = terms.values, (to - first, source - first)
                local.append((scipy.sparse.coo_array(entries, shape=(m + 1,) * 2), on))

    def stays(C: Any, on: int) -> bool:
        """Whether no sector can cut the jump off."""
        for condition in ordering.conditions:
            charges = condition.level_charges[ordering.starts[on] :]
            change = condition.reduced(charges[C.row] - charges[C.col])[C.data != 0]
            each = np.split(condition.level_charges[:-1], ordering.starts[1:-1])
            least = sum(n * int(x.min()) for (n, _), x in zip(ordering.factors, each, strict=True))
            if change.any() and (change.max() > 0 or condition.totals[0] > least):
                return False
        return True

    for on, (n, m) in enumerate(ordering.factors):
        own = [C for C, at in local if at == on and stays(C, on)]
        if n and (m >= _MOST_LEVELS or not drains([C.toarray() for C in own], m + 1)):
            return False
    return True


class Flow:
    """The graph of states, with an edge wherever H or a jump leads from one to another."""

    def __init__(self, L: Liouvillian) -> None:
        generator = L.constant
        pattern = sum((abs(K) for K in generator.jumps), abs(generator.centred))
        self._graph = narrowed(scipy.sparse.csr_array(pattern.T))
        _, self.classes = scipy.sparse.csgraph.connected_components(self._graph, True, "strong")
        sources = self.classes[row_of_each(self._graph)]
        self.closed: Array = ~np.isin(
            self.classes, sources[sources != self.classes[self._graph.indices]]
        )

    def components(self, seeds: Array) -> Array:
        """-1 where those states do not lead. Elsewhere, a label that linked states share."""
        count = self._graph.shape[0]
        source = scipy.sparse.csr_array((np.ones(len(seeds)), seeds, [0, len(seeds)]), (1, count))
        graph = narrowed(scipy.sparse.vstack([self._graph, source], "csr"))
        graph.resize(count + 1, count + 1)
        reached = np.sort(scipy.sparse.csgraph.breadth_first_order(graph, count, True, False)[1:])
        labels = np.full(count, -1, np.int64)
        within = narrowed(self._graph[reached][:, reached])
        labels[reached] = scipy.sparse.csgraph.connected_components(within, False)[1]
        return labels


def piece_of(part: Part, tick: Callable[[], object]) -> Piece:
    """For a part of one difference, in its frame."""
    size = part.dim * 200 + part.entries() * (24 + 2 * part.dtype.itemsize)
    _memory.require(size, f"the Liouvillian of a density matrix of {part.dim:,} entries")
    kets, bras = part.tiling.entries(0, part.dim)
    drift = lambda: part.generator.G  # noqa: E731
    basis = part.basis
    odd = (basis.values.sum(axis=1) if basis.values.any() else basis.blocks) % 2
    piece = Piece(
        part.matrix(), kets, bras, 2 * basis.group + odd[basis.group], drift, tick, part.frequency
    )
    piece.product = None if part.is_narrow else part.multiply
    return piece
