"""Which states are wanted, how accurately, and how much work they may take."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._support._errors import ConvergenceError
from ..._support._inputs import Array

EPS = float(np.finfo(float).eps)


class Stuck(ConvergenceError):
    """This method cannot do better, though another might."""


def accept(residual: float, tol: float, unit: float = 1.0) -> None:
    if not residual <= tol:
        residual, tol = residual * unit, tol * unit
        raise Stuck(f"the residual stays at {residual:.2g}, above tol={tol:.2g}")


@dataclass
class Request:
    """Energies are in units of `unit`, and a typical one is about `size`."""

    k: int
    near: float | None
    tol: float | None
    unit: float
    size: float
    max_products: int
    tick: Callable[[int], object]
    spent: int = 0

    def spend(self, products: int = 1) -> None:
        self.spent += products
        if self.spent > self.max_products:
            raise ConvergenceError(
                f"the eigenstates did not converge within max_products={self.max_products} products"
            )
        self.tick(products)

    def tolerance(self, width: float, size: float) -> float:
        """The residual allowed in a spectrum of that width, with energies up to that size."""
        return self.tol or 1e-12 * width + 4e-14 * size

    def distances(self, values: Array) -> Array:
        """The k states with the least of these are the ones wanted."""
        return values if self.near is None else np.abs(values - self.near)

    def best(self, values: Array) -> Array:
        """The indices of the wanted ones among these energies, the most wanted first."""
        distances = self.distances(values)
        within = np.flatnonzero(distances <= self.reach(values))
        return within[np.argsort(distances[within], kind="stable")[: self.k]]

    def reach(self, *values: Array | list[float]) -> float:
        """The distance that a state must beat to be wanted, once those energies are known."""
        distances = self.distances(np.concatenate(values))
        if len(distances) < self.k:
            return math.inf
        return float(np.partition(distances, self.k - 1)[self.k - 1])
