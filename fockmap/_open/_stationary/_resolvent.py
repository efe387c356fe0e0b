"""Solve (s - L) x = b to rounding, by a factorisation or by iteration."""

from typing import Any

import numpy as np

from ..._engine import narrowed
from ..._support import _memory
from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ..._support._lazy import lazy
from ..._support._linalg import diagonal_lu
from ._krylov import gmres, length_for
from ._piece import ADVICE, Piece
from ._sylvester import Sylvester

_ACCURACY, _CYCLES = 1e-13, 30


class StalledError(ConvergenceError):
    """An iteration makes no headway. A factorisation may still succeed."""


def stalled(what: str) -> StalledError:
    return StalledError(
        f"{what} did not converge, and the equation is too large to factorise; {ADVICE}"
    )


class Factors:
    """The sparse LU of a matrix with a strong diagonal, with about so many entries in all."""

    def __init__(self, matrix: Any, entries: float, pivoting: float = 0.01) -> None:
        self._real = matrix.dtype.kind == "f"
        _memory.require((16 if self._real else 28) * entries, "a sparse factorisation")
        try:
            self._lu = diagonal_lu(narrowed(matrix).tocsc(), pivoting)
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            raise ConvergenceError("a mode decays too slowly for float64 to show") from error

    def solve(self, b: Array) -> Array:
        if self._real and b.dtype.kind == "c":
            return self._lu.solve(b.real.copy()) + 1j * self._lu.solve(b.imag.copy())
        return self._lu.solve(b if self._real else b.astype(complex, copy=False))


class Resolvent:
    """(s - L)^-1 at one shift after another, each of which serves about `solves` vectors."""

    def __init__(self, piece: Piece, solves: int) -> None:
        self._piece, self._direct = piece, piece.prefers_lu(solves)
        if not self._direct:
            piece.warn_if_long(solves)
        self._shift: complex | None = None
        self._factors: Factors | None = None

    @lazy
    def _sylvester(self) -> Sylvester:
        return Sylvester(self._piece)

    def solve(self, b: Array, shift: complex) -> Array:
        piece = self._piece
        if not self._direct:
            if (x := self._iterated(b.astype(complex), shift)) is not None:
                return x
            if not piece.can_factorise:
                raise stalled("a linear equation with the Liouvillian")
            self._direct = True
        if self._factors is None or shift != self._shift:
            self._factors = None  # frees the previous ones first
            self._factors, self._shift = Factors(piece.shifted(shift), piece.lu_cost[1]), shift
        piece.tick()
        return self._factors.solve(b)

    def _iterated(self, b: Array, shift: complex) -> Array | None:
        piece, x, before = self._piece, np.zeros_like(b), np.inf

        def apply(z: Array) -> Array:
            piece.tick()
            z = self._sylvester.solve(z, shift)
            return shift * z - piece.image(z)

        for _ in range(_CYCLES):
            rest = b - shift * x + piece.image(x)
            terms = np.linalg.norm(piece.magnitudes @ np.abs(x) + np.abs(b))
            goal = float(max(_ACCURACY * np.linalg.norm(b), 1e-15 * terms))
            if (size := float(np.linalg.norm(rest))) <= 4 * goal:
                return x
            if not size < 0.7 * before:
                break
            x += self._sylvester.solve(gmres(apply, rest, goal, length_for(b))[0], shift)
            before = size
        return None
