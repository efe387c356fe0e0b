"""Split a stored matrix into blocks that no entry connects, and solve each as its shape suggests.

A conserved parity or charge gives such blocks. Each is cheaper than its share of the whole, and
nearly degenerate states of different symmetry no longer have to be told apart.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._engine import stored_multiplier
from ..._support import _memory
from ..._support._inputs import Array
from ..._support._lazy import lazy
from . import _direct
from ._factors import Band, discs
from ._inverse import Inverse
from ._request import Request, Stuck
from ._resolution import NEEDED, SOUGHT, require_resolved, row_of
from ._search import MOST_BY_DESCENT, Search
from ._side_by_side import side_by_side

_SMALL = 500_000  # entries: up to here, compiled steps on one thread beat Python's on several
_GROUPS, _SMALLEST_GROUP = 32, 64  # small blocks are solved together, to bound the calls
_LONGEST_FACTORING = 2e10  # nanoseconds
Found = tuple[Array, Array, Array]  # energies, states, and the indices of their basis states


class _Block:
    def __init__(self, matrix: Any, request: Request, guess: Array | None) -> None:
        self._matrix, self._request, self._guess = matrix, request, guess
        self.dim = matrix.shape[0]
        self._count = min(request.k, self.dim)
        self._dense = _direct.is_dense(self.dim, self._count)

    @lazy
    def _band(self) -> Band:
        return Band(self._matrix)

    @lazy
    def _factorable(self) -> bool:
        band = self._band
        fits = band.nbytes < 1 << 24 or 4 * band.nbytes < _memory.available()
        return fits and band.factor_cost < _LONGEST_FACTORING

    @lazy
    def _step_cost(self) -> float:
        """About how many nanoseconds a Lanczos step takes."""
        return float(1.2 * self._matrix.nnz + self.dim * (4 + 0.4 * self._count))

    @lazy
    def _iteration(self) -> Search | Inverse | None:
        """None where LAPACK does all the work."""
        matrix, request, k = self._matrix, self._request, self._count
        if self._dense and (self.dim < 600 or 5 * k > self.dim):
            return None
        band = self._band
        if band.width == 1 and request.near is None:
            return None
        solving = 6e4 + self.dim * (55 + 2 * band.width + 1.5 * k)
        cost = 4 * band.factor_cost + (45 + 3 * k) * solving if self._factorable else math.inf
        if self._dense and _direct.dense_cost(self.dim) < cost:
            return None
        # How many Lanczos steps the inverse is worth. They grow with the length of the chain of
        # states, but also as the gaps close, which nothing foretells: so that is also their limit.
        worth = cost / self._step_cost
        steps = 25 * math.sqrt(self.dim / band.width) * min(k, 2) + 15 * k
        if self._dense or request.near is not None or worth < steps:
            return Inverse(band, request, self._guess)
        small = matrix.nnz <= _SMALL
        return Search(
            stored_multiplier(matrix),
            self.dim,
            matrix.dtype,
            request,
            self._guess,
            matrix=matrix if small else None,
            diagonal=None if small or k > MOST_BY_DESCENT else matrix.diagonal().real,
            patience=worth,
        )

    def _change_method(self, error: Stuck) -> Inverse:
        """The inverse converges whatever the gaps, and gives each state the digits of its scale."""
        if isinstance(self._iteration, Inverse) or not self._factorable:
            raise error
        inverse = vars(self)["_iteration"] = Inverse(self._band, self._request, self._guess)
        return inverse

    def sample(self, count: int) -> Array:
        """The energies of about that many of its best states, if that is cheaper than all k."""
        if not self._iteration:
            return np.empty(0)
        try:
            self._iteration.seek(count)
        except Stuck as error:
            self._change_method(error).seek(count)
        return self._iteration.values.copy()

    def lies_above(self, energy: float) -> bool:
        """True if a cheap Cholesky factorisation proves that."""
        if self._request.near is not None or energy == math.inf or self.dim <= _SMALLEST_GROUP:
            return False
        cheap = self._band.factor_cost < 1e6 + 100 * self._step_cost and self._factorable
        return cheap and self._band.cholesky(energy) is not None

    def complete(self, rivals: Array) -> tuple[Array, Array]:
        """All its states that are wanted beside those energies from elsewhere, and maybe more."""
        request, row = self._request, functools.partial(row_of, self._matrix)
        try:
            if self._iteration:
                found = self._iteration.complete(rivals)
            elif self._dense and (request.near is not None or not self._is_chain):
                found = _direct.dense(self._matrix, request)
            else:
                found = _direct.tridiagonal(self._band, request)
            try:
                require_resolved(row, *found, request, SOUGHT)
            except Stuck:
                if self._factorable and not isinstance(self._iteration, Inverse):
                    raise
                require_resolved(row, *found, request, NEEDED)
        except Stuck as error:
            found = self._change_method(error).complete(rivals)
            require_resolved(row, *found, request, NEEDED)
        return found

    @property
    def _is_chain(self) -> bool:
        return bool(self._matrix.nnz <= 3 * self.dim and self._band.width == 1)


def _groups(matrix: Any, states: Array, bounds: Array) -> Iterator[Array]:
    """Those states in unconnected groups, ordered by the least of their bounds."""
    pattern = scipy.sparse.csr_array(
        (np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape
    )
    count, labels = connected_components(pattern, connection="strong")
    if count == matrix.shape[0] - len(states) + 1:
        yield states
        return
    states = states[np.argsort(labels[states], kind="stable")]
    starts = np.flatnonzero(np.diff(labels[states], prepend=-1))
    sizes = np.diff(starts, append=len(states))
    order = np.argsort(np.minimum.reduceat(bounds[states], starts), kind="stable")
    starts, sizes = starts[order], sizes[order]
    before = np.cumsum(sizes) - sizes
    states = states[np.arange(len(states)) + (starts - before).repeat(sizes)]
    least = max(len(states) // _GROUPS, _SMALLEST_GROUP)
    opens = (np.diff(before // least, prepend=-1) > 0) | (sizes >= least)
    yield from np.split(states, before[opens][1:])


def _part(matrix: Any, states: Array) -> Any:
    """The block of states that no entry leads out of."""
    places = np.empty(matrix.shape[0], matrix.indices.dtype)
    places[states] = np.arange(len(states))
    rows = matrix[states]
    return scipy.sparse.csr_array(
        (rows.data, places[rows.indices], rows.indptr), (len(states),) * 2
    )


def basis_states(diagonal: Array, request: Request) -> Found:
    """The wanted states of a diagonal matrix."""
    best = request.best(diagonal)
    return diagonal[best], np.eye(len(best)), best


def solve_blocks(matrix: Any, request: Request, guess: Array | None) -> list[Found]:
    """At least the wanted states of an exactly Hermitian CSR matrix with no stored zeros."""
    dim, k = matrix.shape[0], request.k
    centres, radii = discs(matrix)
    # No energy of a block is at a distance below the least of its rows' bounds.
    bounds = request.distances(centres) - radii
    lone, joined = np.flatnonzero(radii == 0), np.flatnonzero(radii)
    values, rows, best = basis_states(centres[lone], request)
    found = [(values, rows, lone[best])]
    groups = list(_groups(matrix, joined, bounds)) if len(joined) else []

    def block_of(states: Array) -> _Block:
        whole = len(states) == dim and len(groups) == 1 and bool((np.diff(states) > 0).all())
        part = matrix if whole else _part(matrix, states)
        return _Block(part, request, None if guess is None else guess[states])

    # The large blocks work side by side. First each gives its share of the states, to show how
    # far the others must look. The small ones follow in turn, and most are then out of reach.
    large = [states for states in groups if len(states) > dim / 8]
    blocks, samples = [block_of(states) for states in large], [np.empty(0)] * len(large)
    if len(blocks) > 1:
        shares = (min(math.ceil(1.05 * k * block.dim / dim + 0.5), k) for block in blocks)
        calls = [functools.partial(b.sample, n) for b, n in zip(blocks, shares, strict=True)]
        samples = side_by_side(calls, request)
    jobs = [
        functools.partial(block.complete, np.concatenate([values, *samples[:i], *samples[i + 1 :]]))
        for i, block in enumerate(blocks)
    ]
    found += [(*x, states) for x, states in zip(side_by_side(jobs, request), large, strict=True)]
    del blocks, jobs
    for states in (states for states in groups if len(states) <= dim / 8):
        rivals = np.concatenate([part[0] for part in found])
        reach = request.reach(rivals)
        if bounds[states].min() <= reach and not (block := block_of(states)).lies_above(reach):
            found.append((*block.complete(rivals), states))
    return found
