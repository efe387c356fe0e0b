"""f . (i w - L)^-1 x at many frequencies w.

With M = (s - L)^-1, the equation reads (1 + (i w - s) M) y = M x. So one Krylov space of M serves
all frequencies, and all their residuals lie along one vector. Those that it leaves unconverged are
halved, and each half gets a shift s of its own. At worst, each frequency has one.
"""

import numpy as np

from ..._support._errors import ConvergenceError
from ..._support._inputs import Array
from ._krylov import Apply, Arnoldi
from ._piece import Piece
from ._resolvent import Resolvent
from ._sylvester import schur

_STEPS, _EVERY, _CHUNK = 72, 6, 4096
_RESIDUAL, _SETTLED = 1e-10, 1e-9  # beside x, and of a value's last change beside that value
_FAR = 10  # from a frequency to the shift, over its distance to the nearest line
_ROUNDING = 1e-7  # the most by which rounding may disturb x


def _coefficients(H: Array, distances: Array) -> Array:
    """In columns, the solution of (1 + d H) c = e_0 for each d.

    Under a weak drive the spectrum lies in tiny entries of c. A second pass gives them digits.
    """
    T, Q = schur(H)
    result = np.zeros((len(T), len(distances)), complex)
    for _ in range(2):
        c = Q.conj().T @ (np.eye(len(T), 1) - result - distances * (H @ result))
        for i in range(len(T) - 1, -1, -1):
            c[i] = (c[i] - distances * (T[i, i + 1 :] @ c[i + 1 :])) / (1 + distances * T[i, i])
        result += Q @ c
    return result


class _Response:
    def __init__(self, piece: Piece, f: Array, x: Array, count: int, deflate: Apply) -> None:
        self._piece, self._f, self._x, self._deflate = piece, f, x, deflate
        self._resolvent = Resolvent(piece, min(10 * count, _STEPS))

    def attempt(self, frequencies: Array, width: float) -> Array:
        """The values from a shift at that distance from their middle, or NaN if unconverged."""
        piece, shift = self._piece, width + 0.5j * (frequencies[0] + frequencies[-1])

        def apply(v: Array) -> Array:
            return self._deflate(self._resolvent.solve(v, shift))

        basis = Arnoldi(apply, apply(self._x), min(_STEPS, piece.dim))
        distances, more = 1j * frequencies - shift, True
        values, done = np.full(len(distances), np.nan, complex), np.zeros(len(distances), bool)
        blurred = done.copy()
        while more and not done.all():
            more, m = basis.step(), basis.steps
            if more and m > 2 and m % _EVERY:
                continue
            open_, last = np.flatnonzero(~done), basis.V[m]
            c = basis.size * _coefficients(basis.H[:m, :m], distances[open_])
            tail = abs(basis.H[m, m - 1]) * np.linalg.norm(shift * last - piece.image(last))
            residuals = tail * np.abs(distances[open_] * c[-1])
            seen = basis.V[:m] @ self._f
            new, noise = seen @ c, 1e-14 * np.abs(seen) @ np.abs(c)
            settled = np.abs(new - values[open_]) <= _SETTLED * np.abs(new) + noise
            exhausted = not more and (m < _STEPS or m == piece.dim)
            values[open_] = new
            good = (residuals <= _RESIDUAL) & (settled | exhausted)
            for i in np.flatnonzero(good & (1e-16 * piece.norm * np.abs(c).sum(axis=0) > 1e-9)):
                good[i] = self._holds(frequencies[open_[i]], c[:, i] @ basis.V[:m])
            done[open_] = good
            # A distant shift is rounded coarsely beside the width of a line. A nearer one is not.
            far = np.abs(distances[open_]) * np.linalg.norm(c, axis=0)
            blurred[open_] = (far > _FAR) & (1e-15 * far * np.abs(new) > _ROUNDING * abs(new.real))
        return np.where(done & ~blurred, values, np.nan)

    def _holds(self, frequency: float, y: Array) -> bool:
        """For a line so narrow that rounding may matter: whether y solves its equation."""
        piece = self._piece
        residual = np.linalg.norm(self._x - 1j * frequency * y + piece.image(y))
        return bool(residual + 1e-16 * np.linalg.norm(piece.magnitudes @ np.abs(y)) <= _ROUNDING)


def response(piece: Piece, f: Array, x: Array, frequencies: Array, deflate: Apply | None) -> Array:
    """For ascending frequencies. `deflate` takes away the steady states, in which x has no part."""
    values = np.zeros(len(frequencies), complex)
    if not f.any() or not (size := float(np.abs(x).max())):
        return values
    size *= float(np.linalg.norm(x / size))
    solver = _Response(piece, f, x / size, len(frequencies), deflate or (lambda v: v))
    left = np.array_split(np.arange(len(values)), -(-len(values) // _CHUNK))
    while left:
        own = frequencies[places := left.pop()]
        if own[-1] - own[0] > 1e-14 * piece.norm:
            found = solver.attempt(own, (own[-1] - own[0]) / 8)
        else:
            for width in (1e-4, 1e-8, 1e-12):
                if np.isfinite(found := solver.attempt(own, width * piece.norm)).all():
                    break
            else:
                raise ConvergenceError(
                    "the spectrum does not converge at one of the frequencies; a line there may "
                    "be too narrow for float64, or have no width at all"
                )
        values[places] = size * found
        if len(failed := places[~np.isfinite(found)]):
            left += np.array_split(failed, min(len(failed), 2))
    return values
