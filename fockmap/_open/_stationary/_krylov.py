"""Arnoldi's recurrence, and GMRES on it."""

from collections.abc import Callable

import numpy as np

from ..._support import _memory
from ..._support._inputs import Array

Apply = Callable[[Array], Array]
_ROOM, _FEWEST, _MOST = 1.5e9, 40, 300  # bytes for a basis, and the limits on its length


def length_for(vector: Array) -> int:
    """How many such vectors a basis may hold."""
    return min(int(np.clip(_ROOM // vector.nbytes, _FEWEST, _MOST)), len(vector))


class Arnoldi:
    """After m steps, A V[:m] = V[:m + 1] H[:m + 1, :m], with the orthonormal vectors in rows of V.

    The first of them is `start / size`.
    """

    def __init__(self, apply: Apply, start: Array, most: int) -> None:
        _memory.require((most + 8) * start.nbytes, f"a Krylov basis of {most} vectors")
        self._apply, self.most, self.steps = apply, most, 0
        self.V = np.empty((most + 1, len(start)), start.dtype)
        self.H = np.zeros((most + 1, most), start.dtype)
        self.size = float(np.linalg.norm(start))
        self.V[0] = start / self.size

    def step(self) -> bool:
        """Add a vector. False if no other can follow."""
        m = self.steps
        V, column = self.V[: m + 1], self.H[:, m]
        w = self._apply(V[m])
        first, column[m] = np.linalg.norm(w), np.vdot(V[m], w)
        w = w - column[m] * V[m]  # this is most of w, so one pass over all is usually enough
        size = np.linalg.norm(w)
        for _ in range(2):
            overlaps = (V @ w.conj()).conj()
            w = w - overlaps @ V
            column[: m + 1] += overlaps
            before, size = size, np.linalg.norm(w)
            if size > 0.3 * before:
                break
        column[m + 1], self.steps = size, m + 1
        self.V[m + 1] = w / size if size else 0
        return bool(self.steps < self.most and size > 1e-15 * first)


def gmres(apply: Apply, b: Array, goal: float, most: int) -> tuple[Array, float]:
    """x with b - A x below `goal`, or else after `most` steps; and the norm of A^-1 as seen."""
    if not (residual := float(np.linalg.norm(b))) > goal:
        return np.zeros_like(b), 0.0
    basis = Arnoldi(apply, b, most)
    # The residual is along the one vector that is orthogonal to all columns of H.
    left, more = np.ones(1, b.dtype), True
    while more and residual > goal:
        more, m = basis.step(), basis.steps
        column = basis.H[: m + 1, m - 1]
        left = np.append(left * column[m], -(left @ column[:m]))
        left /= np.linalg.norm(left) or 1.0
        residual = basis.size * abs(left[0])
    m = basis.steps
    H, first = basis.H[: m + 1, :m], basis.size * np.eye(1, m + 1)[0]
    if not np.isfinite(H).all():
        return np.zeros_like(b), 0.0
    y, _, _, singular = np.linalg.lstsq(H, first, 1e-15)
    return y @ basis.V[:m], float(1 / singular[-1])
