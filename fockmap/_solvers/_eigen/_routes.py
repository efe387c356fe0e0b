"""Decide from an operator's structure whether its states come from its matrix or its products."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._engine import LinearMap, Multiply
from ..._support import _memory
from ..._support._inputs import Array
from ._blocks import Found, basis_states, solve_blocks
from ._direct import is_dense
from ._factors import discs
from ._request import Request, Stuck
from ._resolution import NEEDED, require_resolved, row_of
from ._search import MOST_BY_DESCENT, Search

_ENTRIES_PER_STATE = 300_000  # up to here, a stored matrix repays its making
_SHORT_ROW, _NARROW_BAND = 5.5, 64
_BYTES_PER_ENTRY = 80  # with the copies that splitting and ordering make


class _Diagonal:
    def __init__(self, H: LinearMap) -> None:
        self.values = H.diagonal().real

    def __call__(self, x: Array, y: Array) -> None:
        np.multiply(self.values, x, out=y)


class _Stored:
    """The product through the matrix, which is rid of any rounding that is not Hermitian."""

    def __init__(self, H: LinearMap) -> None:
        half = H.matrix() * 0.5
        self.matrix = half + half.conj(copy=False).T

    def __call__(self, x: Array, y: Array) -> None:
        y[:] = self.matrix @ x


def _has_room(H: LinearMap) -> bool:
    if (entries := H.entries()) is not None:
        with suppress(MemoryError):
            _memory.require(_BYTES_PER_ENTRY * entries, "a stored matrix")
            return True
    return False


def _may_be_chain(H: LinearMap) -> bool:
    """Whether its rows are as short as a chain's, whose gaps are tiny, and it can be stored."""
    return (H.entries() or math.inf) <= _SHORT_ROW * H.dim and _has_room(H)


def prepare(H: LinearMap, k: int, near: bool) -> Multiply:
    """The product with H, in the form that `solve` needs for k states."""
    entries = H.entries()
    if (entries is None or entries <= H.dim) and H.band() == 0:
        return _Diagonal(H)
    if near or is_dense(H.dim, k):
        return _Stored(H)
    if entries is not None and _has_room(H):
        if entries <= _ENTRIES_PER_STATE * k or (k > MOST_BY_DESCENT and _may_be_chain(H)):
            return _Stored(H)
        if (band := H.band()) is not None and band <= _NARROW_BAND:
            return _Stored(H)
    return H.multiplier()


def _from_products(
    H: LinearMap, multiply: Multiply, request: Request, guess: Array | None
) -> tuple[Array, Array]:
    diagonal = H.diagonal().real if request.k <= MOST_BY_DESCENT and H.quick_diagonal else None
    patience = 20 if _may_be_chain(H) else math.inf  # enough to finish what descent has found
    search = Search(multiply, H.dim, H.dtype, request, guess, diagonal=diagonal, patience=patience)
    del diagonal
    found = search.complete()
    require_resolved(lambda i: row_of(H.matrix(range(i, i + 1)), 0), *found, request, NEEDED)
    return found


def _from_matrix(stored: _Stored, request: Request, guess: Array | None) -> list[Found]:
    """An energy outside the spectrum asks for the states at one of its ends."""
    if request.near is not None:
        centres, radii = discs(stored.matrix)
        lowest = replace(request, near=None)
        if request.near <= (centres - radii).min():
            return solve_blocks(stored.matrix, lowest, guess)
        if request.near >= (centres + radii).max():
            return [
                (-found[0], *found[1:]) for found in solve_blocks(-stored.matrix, lowest, guess)
            ]
    return solve_blocks(stored.matrix, request, guess)


def _within(request: Request, values: Array) -> Request:
    """The same choice among those values: their distances from far away would round alike."""
    if request.near is None:
        return request
    return replace(request, near=min(max(request.near, values.min()), values.max()))


def _gathered(parts: list[Found], H: LinearMap, request: Request) -> tuple[Array, Array]:
    values = np.concatenate([part[0] for part in parts])
    owners = [(row, states) for _, rows, states in parts for row in rows]
    best = _within(request, values).best(values)
    best = best[np.argsort(values[best], kind="stable")]
    rows = np.zeros((len(best), H.dim), H.dtype)
    for row, i in zip(rows, best, strict=True):
        row[owners[i][1]] = owners[i][0]
    return values[best], rows


def solve(
    H: LinearMap, multiply: Multiply, request: Request, guess: Array | None
) -> tuple[Array, Array]:
    """The wanted energies, ascending, and their states in rows. `multiply` is from `prepare`."""
    if isinstance(multiply, _Diagonal):
        found = basis_states(multiply.values, _within(request, multiply.values))
        return _gathered([found], H, request)
    if not isinstance(multiply, _Stored):
        try:
            return _from_products(H, multiply, request, guess)
        except Stuck:  # the matrix allows methods that are more accurate, or need no gaps
            if not _has_room(H):
                raise
        multiply = _Stored(H)
    return _gathered(_from_matrix(multiply, request, guess), H, request)
