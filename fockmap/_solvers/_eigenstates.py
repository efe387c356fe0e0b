"""The eigenstates of a Hermitian operator: the public function, and the checks of its input."""

import math
from typing import Any

import numpy as np

from .._engine import LinearMap
from .._spaces import Operator, as_operator, top_operators, warn_of_cutoffs
from .._support import _inputs, _vectors
from .._support._checks import brief, flag, integer
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from .._support._names import public
from .._support._progress import progress as progress_bar
from . import _eigen
from ._centring import centred
from ._requirements import require_hermitian, require_vectors


@public()
def eigenstates(
    H: Operator,
    k: int = 1,
    *,
    near: float | None = None,
    start: Any = None,
    tol: float | None = None,
    max_products: int = 1_000_000,
    progress: bool = False,
) -> tuple[Array, Array]:
    """The k solutions of H v = E v with the lowest E, or with E closest to `near`.

    The method follows from the structure of H: it may be diagonal, banded, small, or split into
    blocks by a symmetry. A large H needs only its products with vectors, unless `near` is given.
    No state of a degenerate level is missed. A large constant in H is taken out first, so that it
    costs the states no digits.

    Args:
        H: A Hermitian `Operator`, on any space or sector.
        k: The number of states, counting each state of a degenerate level.
        near: An energy, anywhere in or outside the spectrum. It takes a factorisation of H's
            sparse matrix, which needs far more memory than the lowest states do.
        start: A guess: a vector, or any number of them in columns, such as the states at nearby
            parameters. It can save time. A bad guess gives the same energies as none.
        tol: The largest residual |H v - E v| allowed, in the units of H. It also bounds the error
            of each energy. The default is about 1e-12 of the width of the spectrum.
        max_products: The most products of H, or of its inverse, with a vector to spend.
        progress: Show a count of those products on standard error.

    Returns:
        `(energies, states)`: the k energies, ascending, and an array of shape (dim, k) whose
        columns are orthonormal states. The largest amplitude of each is real and positive.

    Raises:
        TypeError: If H is not an `Operator`, or another argument has the wrong type.
        ValueError: If H is not Hermitian, its largest coefficient lies outside 1e-100..1e100, k
            lies outside 1..dim, `near` is not finite, `start` has the wrong shape, is not finite
            or is zero, or `tol` or `max_products` is not positive.
        ConvergenceError: If `tol` is not reached within `max_products`, or rounding prevents it.
            Without `tol`, also if far larger energies in H leave the lowest states unresolved.
        OverflowError: If the entries of H are beyond float64.
        MemoryError: If the vectors, or the factors for `near`, would not fit in memory.

    Warns:
        CutoffWarning: If a state reaches a cutoff of a model.
    """
    dim = as_operator("H", H).space.dim
    k = integer("k", k, 1, dim)
    near = None if near is None else _inputs.real("near", near)
    tol = None if tol is None else _inputs.real("tol", tol, positive=True)
    max_products, progress = integer("max_products", max_products, 1), flag("progress", progress)
    require_memory(H._map, k)
    guess = None if start is None else _guess(start, H._map)
    require_hermitian(H)
    with _vectors.serial_blas(), progress_bar(None, "eigenstates", "products", progress) as bar:
        problem = centred(H, lambda H: _eigen.prepare(H, k, near is not None), tol)
        shift, unit = problem.shift, problem.unit
        own_near = None if near is None else (near - shift) / unit
        own_tol = None if tol is None else max(tol / unit, math.ulp(0))
        request = _eigen.Request(k, own_near, own_tol, unit, problem.size, max_products, bar.update)
        try:
            offsets, states = _eigen.solve(problem.map, problem.multiply, request, guess)
            values = offsets * unit + shift
            if tol is not None:  # the rounding of that sum is a residual too
                _eigen.accept(np.abs(values - shift - offsets * unit).max(), tol)
        except _eigen.Stuck as error:
            raise ConvergenceError(*error.args) from None
    for state in states:  # fix the phase
        peak = state[np.abs(state).argmax()]
        state *= abs(peak) / peak
    weights = {}
    for name, top in top_operators(H.space).items():
        counts = top.diagonal()
        weights[name] = max(_vectors.dot(state, counts * state).real for state in states)
    warn_of_cutoffs(weights)
    return values, states.T


def require_memory(H: LinearMap, k: int) -> None:
    """Refuse k states if even the leanest method has no room for them."""
    count = max(8 + 2 * k, 4 + 3 * k)
    require_vectors(f"finding {k} eigenstate" + "s" * (k > 1), H, count, H.dtype)


def _guess(start: Any, H: LinearMap) -> Array:
    """One vector of H's type that holds about as much of each column of `start`."""
    given, dim = _inputs.array("start", start), brief(H.dim)
    if given.ndim not in (1, 2) or len(given) != H.dim or not given.size:
        raise ValueError(f"start must have shape ({dim},) or ({dim}, k), not {given.shape}")
    if not given.any():
        raise ValueError("start must not be zero")
    total = np.zeros(H.dim, H.dtype)
    for j, column in enumerate(given.reshape(H.dim, -1).T):
        vector = _inputs.vector("start", column, H.dim)
        flat = vector.view(float)
        if size := np.abs(flat).max():
            vector = (flat / size).view(vector.dtype)
            vector /= vector[np.abs(vector).argmax()]  # a real state then has no imaginary part
            vector = np.ascontiguousarray(vector if H.dtype.kind == "c" else vector.real)
            total += vector * ((2 + math.cos(j)) / _vectors.norm(vector))  # unequal: none cancel
    return total
