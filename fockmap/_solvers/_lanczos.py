"""The Lanczos recurrence, on three vectors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._engine import Multiply
from .._support import _vectors
from .._support._inputs import Array


def project_out(x: Array, others: Sequence[Array]) -> None:
    for other in others:
        _vectors.add(x, -_vectors.dot(other, x), other)


class Recurrence:
    """beta[j+1] v[j+1] = (H - alpha[j]) v[j] - beta[j] v[j-1], orthogonal to `known`.

    The vectors are held as beta[j] v[j], which saves a pass. The first `keep` of them are stored;
    `vectors` computes the others again, to the same bits.
    """

    def __init__(
        self, multiply: Multiply, start: Array, known: Sequence[Array] = (), keep: int = 0
    ) -> None:
        self._multiply, self._known, self._keep = multiply, known, max(keep, 1)
        self._stored = [start]
        self.alpha: list[float] = []
        self.beta = [_vectors.norm(start)]

    def _vectors_from(self, j: int) -> Iterator[Array]:
        """Those after the stored vector j. Each is valid until the third after it."""
        previous, current, spare = self._stored[max(j - 1, 0)], self._stored[j], None
        while True:
            following = np.empty_like(current) if spare is None else spare
            self._multiply(current, following)
            length = self.beta[j]
            if j == len(self.alpha):
                self.alpha.append(
                    _vectors.dot(current.view(float), following.view(float)).real / length / length
                )
            back = -length / self.beta[j - 1] if j else 0.0
            size = _vectors.combine(
                following, 1 / length, -self.alpha[j] / length, current, back, previous
            )
            if self._known:
                project_out(following, self._known)
                size = _vectors.norm(following)
            if j + 1 == len(self.beta):
                if not math.isfinite(size):
                    raise OverflowError("H is too large for float64; choose other units")
                self.beta.append(size)
                if j + 1 < self._keep:
                    self._stored.append(following)
            yield following
            spare = previous if j > len(self._stored) else None
            previous, current, j = current, following, j + 1

    def steps(self) -> Iterator[tuple[float, float]]:
        """Each alpha and the beta after it. The caller must stop where that beta is 0."""
        return ((self.alpha[-1], self.beta[-1]) for _ in self._vectors_from(0))

    def vectors(self) -> Iterator[Array]:
        """Each beta[j] v[j], from the first. The caller must stop at the last step made."""
        yield from self._stored
        yield from self._vectors_from(len(self._stored) - 1)
