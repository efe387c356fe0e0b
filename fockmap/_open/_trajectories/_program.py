"""An equation and its observables, as the plain arrays that the kernel `Trajectory` reads."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._engine import Condition, Expression, Polynomial, group_rows
from ..._solvers import Pieces
from ..._support._inputs import Array
from ._keys import Keys
from ._nodes import Nodes, Shift, Term

Jumps = tuple[list[Expression], list[tuple[Any, int]]]  # collective; and local, with their factors
_USUAL_PHOTONS = 100  # a guess at the levels over which a mode spreads by itself


class Frame(NamedTuple):
    """The ket that is measured at time i is exp(-i angles[i] . Q) times the one that is stepped."""

    table: Array  # of the charges Q, with a row for each level of each factor
    angles: Array


class Program:
    """Generator j has the function j of `pieces`. See the `.pxd` files for the rest."""

    def __init__(
        self,
        nodes: Nodes,
        generators: list[int],
        channels: list[tuple[int, int, int, int, int]],
        observables: list[int],
        pieces: Pieces,
        times: Array,
        tol: float,
        frame: Frame | None,
    ) -> None:
        tables = frame.table.T if frame else np.empty((0, 0), np.int64)
        self.charges = _flat([(j, *x) for j, own in enumerate(tables) for x in nodes.charge(own)])
        self.angles = np.ascontiguousarray(np.fmod(frame.angles, 2 * np.pi) if frame else [[0.0]])
        keys, (shifts, others) = nodes.keys, nodes.shifts(generators)
        self.nodes, self.terms = _flat(nodes.rows), _flat(nodes.terms)
        self.integers, self.numbers = nodes.integers.joined(), nodes.numbers.joined()
        self.depth, self.generators = max(nodes.depths), generators
        self.channels, self.observables = _flat(channels), _flat(observables)
        self.times, self.knots, self.tol = times - times[0], pieces.edges - times[0], tol
        self.powers = np.ascontiguousarray(pieces.powers).view(float)
        self.quanta = float(sum(n * m for n, m in keys.factors))
        self.spreads = bool(shifts)
        self.plain = not (shifts or others or any(channel[1] for channel in channels))

        self.direction = np.zeros(keys.width, np.int64)
        for place, gain in max(shifts or _first_steps(keys), key=lambda x: _length(x, keys)):
            self.direction[place] = gain
        self.pivot = int(np.flatnonzero(self.direction)[-1])
        self.direction *= np.sign(self.direction[self.pivot])
        self.walls = _flat([*keys.walls(self.direction), (-1, -1, 1)])
        self.marks = np.random.SeedSequence(0).generate_state(keys.width, np.uint64)


def _flat(rows: Any) -> Array:
    return np.array(rows, np.int64).ravel()


def _first_steps(keys: Keys) -> list[Shift]:
    """From level 0 to level 1 in each factor."""
    return [
        ((at, -1), (at + 1, 1), (keys.entry(on, 1), 1)) if keys.strides[on] and m else ((at, 1),)
        for on, ((_, m), at) in enumerate(zip(keys.factors, keys.places, strict=False))
    ]


def _length(shift: Shift, keys: Keys) -> float:
    """About how long the lines in that direction can be. Long lines make quick loops."""
    lengths, modes = [], True
    for place, gain in shift:
        n, m = keys.factors[bisect.bisect_right(keys.places, place) - 1]
        lengths.append((n * bool(m) if n > 1 else n * m) / abs(gain))
        modes &= n <= 1
    return min(*lengths, _USUAL_PHOTONS if modes else np.inf)


def _collective(matrix: Any, first: int) -> Expression:
    return Expression(Polynomial.one_body(scipy.sparse.coo_array(matrix), first))


def _local_loss(nodes: Nodes, C: Any, first: int, caps: Sequence[Condition]) -> Iterable[Term]:
    """The sum over subsystems of C^H P C, where P projects on the caps.

    The entries of C that add the same charges pass P together, or not at all.
    """
    gains = [cap.level_charges[first + C.row] - cap.level_charges[first + C.col] for cap in caps]
    picks, kinds = group_rows(np.zeros(C.nnz, np.int64), *gains)
    for kind, pick in enumerate(picks):
        own = kinds == kind
        part = scipy.sparse.csr_array((C.data[own], (C.row[own], C.col[own])), shape=C.shape)
        number, links = nodes.term(_collective(C.conj().T @ part, first))
        after = (
            dataclasses.replace(cap, spared=(int(gain[pick]),))
            for cap, gain in zip(caps, gains, strict=True)
        )
        yield number, nodes.projector(after) + links


def program_of(
    keys: Keys,
    caps: Sequence[Condition],
    H: list[Expression],
    jumps: list[Jumps],
    observables: list[Expression],
    pieces: Pieces,
    times: Array,
    tol: float,
    frame: Frame | None = None,
) -> Program:
    """The first of `H` and of `jumps` are constant. `pieces` has H's functions, then the rates."""
    nodes, channels = Nodes(keys), []
    inside = nodes.projector(caps)
    starts = [0, *itertools.accumulate(m + 1 for _, m in keys.factors)]
    generators = [[(-1j * number, links)] for number, links in map(nodes.term, H)]
    generators += [[] for _ in jumps[1:]]
    for function, (collective, local) in zip(
        [0, *range(len(H), len(generators))], jumps, strict=False
    ):
        collective = list(collective)
        for C, on in local:
            if not keys.strides[on]:
                collective.append(_collective(C, starts[on]))
            elif keys.factors[on][1] and C.nnz:
                loss = nodes.sum(_local_loss(nodes, C, starts[on], caps))
                node = nodes.sum([(1, (nodes.local_jump(C, on), *inside))])
                channels.append((node, function, loss, keys.entry(on, 0), keys.strides[on]))
                generators[function].append((-0.5, (loss,)))
        for jump in collective:
            (number, links), (back, adjoint) = nodes.term(jump), nodes.term(jump.adjoint)
            node = nodes.sum([(number, links + inside)])
            channels.append((node, function, -1, 0, 0))
            generators[function].append((-0.5 * back, (node, *adjoint)))
    sums = [nodes.sum([(1, (nodes.sum(terms), *inside))]) for terms in generators]
    measured = [nodes.sum([nodes.term(observable)]) for observable in observables]
    return Program(nodes, sums, channels, measured, pieces, times, tol, frame)


def measurement(keys: Keys, observables: list[Expression]) -> Program:
    """It only measures the first ket."""
    constant = Pieces(np.zeros(2), np.ones((1, 1, 1), complex))
    return program_of(keys, (), [Expression.constant(0)], [], observables, constant, np.zeros(1), 1)


def rotation(keys: Keys, generator: Array, tol: float) -> Program:
    """For one ensemble: it applies exp(generator) to each subsystem."""
    times = np.arange(2.0)
    constant = Pieces(times, np.ones((1, 1, 1), complex))
    return program_of(keys, (), [_collective(1j * generator, 0)], [], [], constant, times, tol)
