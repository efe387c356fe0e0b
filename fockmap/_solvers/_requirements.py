"""What a solver requires of its problem: room in memory, a Hermitian H, and a limit on products."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine import LinearMap, Multiply
from .._spaces import Operator
from .._support import _memory
from .._support._checks import brief
from .._support._errors import ConvergenceError
from .._support._inputs import Array


def require_vectors(job: str, H: LinearMap, count: float, dtype: Any) -> None:
    size = H.dim * np.dtype(dtype).itemsize * int(count + H.spare_vectors)
    _memory.require(size, f"{job} in a space of {brief(H.dim)} states")


def require_scale(H: Operator) -> None:
    if (scale := H._map.scale) and not 1e-100 < scale < 1e100:
        raise ValueError("H's scale must lie between 1e-100 and 1e100; choose other units")


def require_hermitian(H: Operator, advice: str = "; for decay, use fockmap.Lindblad") -> None:
    require_scale(H)
    if not H._map.hermitian:
        raise ValueError(f"H must be Hermitian{advice}")


def limited(multiply: Multiply, most: int, job: str, tick: Callable[[], object]) -> Multiply:
    """The same product, which calls `tick` each time and gives up after `most` times."""
    used = 0

    def counted(x: Array, y: Array) -> None:
        nonlocal used
        if used == most:
            raise ConvergenceError(f"{job} did not converge within max_products={most} products")
        used += 1
        tick()
        multiply(x, y)

    return counted
