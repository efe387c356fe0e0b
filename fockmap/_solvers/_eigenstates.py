"""The lowest eigenstates of a Hermitian operator.

A Krylov space holds one state of each level, however degenerate. So each state is sought from a
new random start, orthogonal to those before it, until no lower one turns up.
"""

import inspect
import math
import sys
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from .._engine import LinearMap, Multiply
from .._spaces import Operator, as_operator, top_operators, warn_of_cutoffs
from .._support import _inputs, _linalg, _memory, _vectors
from .._support._checks import flag, integer
from .._support._errors import ConvergenceError
from .._support._forks import in_child
from .._support._inputs import Array
from .._support._interrupts import interruptible
from .._support._names import public
from .._support._progress import progress as progress_bar
from ._centring import Centred, centred
from ._lanczos import Recurrence, project_out
from ._requirements import limited, require_hermitian, require_vectors

_KEPT_BYTES = 400_000_000  # of Lanczos vectors; the others are computed twice
_MOST_ONE_BY_ONE = 4  # beyond that, ARPACK finds candidates for all states at once


@in_child
def _unlock_arpack() -> None:
    """SciPy may hold one lock for the whole of each ARPACK run."""
    module = sys.modules[scipy.sparse.linalg.eigsh.__module__]
    if lock := getattr(module, "_ARPACK_LOCK", None):
        vars(module)["_ARPACK_LOCK"] = type(lock)("ARPACK is not re-entrant")


@public()
def eigenstates(
    H: Operator,
    k: int = 1,
    *,
    tol: float | None = None,
    max_products: int = 1_000_000,
    progress: bool = False,
) -> tuple[Array, Array]:
    """The k lowest solutions of H v = E v.

    A small H is diagonalised as a dense matrix, and a large one by the Lanczos method, which needs
    only products of H with vectors. No state of a degenerate level is missed. A large constant in
    H is taken out first, so that it costs the states no digits.

    Args:
        H: A Hermitian `Operator`, on any space or sector.
        k: The number of states, counting each state of a degenerate level.
        tol: The largest residual |H v - E v| allowed, in the units of H. It also bounds the error
            of each energy. The default is about 1e-12 of the width of the spectrum.
        max_products: The most products of H with a vector to spend.
        progress: Show a count of those products on standard error.

    Returns:
        `(energies, states)`: the k energies, ascending, and an array of shape (dim, k) whose
        columns are orthonormal states. The largest amplitude of each is real and positive.

    Raises:
        TypeError: If H is not an `Operator`, or another argument has the wrong type.
        ValueError: If H is not Hermitian, its largest coefficient lies outside 1e-100..1e100, k
            lies outside 1..dim, or `tol` or `max_products` is not positive.
        ConvergenceError: If `tol` is not reached within `max_products`, or rounding prevents it.
            Without `tol`, also if far larger energies in H leave the lowest states unresolved.
        OverflowError: If the entries of H are beyond float64.
        MemoryError: If the vectors would not fit in memory.

    Warns:
        CutoffWarning: If a state reaches a cutoff of a model.
    """
    dim = as_operator("H", H).space.dim
    k = integer("k", k, 1, dim)
    tol = None if tol is None else _inputs.real("tol", tol, positive=True)
    max_products, progress = integer("max_products", max_products, 1), flag("progress", progress)
    require_memory(H._map, k)
    require_hermitian(H)
    dense = _is_dense(dim, k)
    with _vectors.serial_blas():
        problem = centred(H, _Stored if dense else _multiplier, tol)
        own_tol = None if tol is None else max(tol / problem.unit, math.ulp(0))
        if isinstance(problem.multiply, _Stored):
            values, vectors = _dense(problem.multiply.matrix, k, own_tol, problem.unit)
        else:
            with progress_bar(None, "eigenstates", "products", progress) as bar:
                values, vectors = _Search(problem, k, own_tol, max_products, bar).run()
        if tol is None:
            _require_resolved(problem, values, vectors)
    offsets = values * problem.unit
    values = offsets + problem.shift
    if tol is not None:  # the rounding of that sum is a residual too
        _accept(np.abs(values - problem.shift - offsets).max(), tol)
    for vector in vectors.T:  # fix the phase
        peak = vector[np.abs(vector).argmax()]
        vector *= abs(peak) / peak
    tops = top_operators(H.space).items()
    warn_of_cutoffs({name: max(top.expect(v).real for v in vectors.T) for name, top in tops})
    return values, vectors


def _is_dense(dim: int, k: int) -> bool:
    return dim <= 300 + min(100 * (k - 1), 1500) or 10 * k > dim


def require_memory(H: LinearMap, k: int) -> None:
    dim, each = H.dim, 2 if k <= _MOST_ONE_BY_ONE else 7
    count = 2 * dim + k if _is_dense(dim, k) else 8 + k * each
    require_vectors(f"finding {k} eigenstate" + "s" * (k > 1), H, count, H.dtype)


class _Stored:
    """The product with a map, through its sparse matrix."""

    def __init__(self, H: LinearMap) -> None:
        self.matrix = H.matrix()

    def __call__(self, x: Array, y: Array) -> None:
        y[:] = self.matrix @ x


def _multiplier(H: LinearMap) -> Multiply:
    return H.multiplier()


def _dense(matrix: Any, k: int, tol: float | None, unit: float) -> tuple[Array, Array]:
    values, vectors = _linalg.eigh(matrix.toarray(order="F"), k)
    if tol is not None:
        for value, vector in zip(values, vectors.T, strict=True):
            _accept(_vectors.norm(matrix @ vector - value * vector), tol, unit)
    return values, vectors


def _require_resolved(problem: Centred[Any], values: Array, vectors: Array) -> None:
    """Refuse low states that a tolerance relative to far higher energies has left mixed.

    In 1e12 P + X, the residual allowed is as large as X. That shows in the row of H v = E v that
    has the largest amplitude, when it is measured against that row's own entries.
    """
    for value, vector in zip(values, vectors.T, strict=True):
        if abs(value) > 1e-6 * problem.size:
            continue
        i = int(np.abs(vector).argmax())
        if abs(vector[i]) > 0.999:  # one basis state, mixed with none
            continue
        stored = problem.multiply.matrix if isinstance(problem.multiply, _Stored) else None
        row = problem.map.matrix(range(i, i + 1)) if stored is None else stored[[i], :]
        entries = np.abs(row.data).sum()
        error = abs(row.data @ vector[row.indices] / vector[i] - value)
        if entries > 1e-14 * problem.size and error > 1e-4 * entries:  # smaller ones are rounding
            raise ConvergenceError(
                f"H's low energies, of about {entries * problem.unit:.2g}, are not resolved beside "
                f"its high ones, of about {problem.size * problem.unit:.2g}; leave the high states "
                "out with a sector, or give the tol that you need"
            )


def _accept(residual: float, tol: float, unit: float = 1.0) -> None:
    if not residual <= tol:
        residual, tol = residual * unit, tol * unit
        raise ConvergenceError(f"the residual stays at {residual:.2g}, above tol={tol:.2g}")


class _Search:
    def __init__(self, H: Centred[Any], k: int, tol: float | None, products: int, bar: Any) -> None:
        self.dim, self.dtype, self.k, self.given_tol = H.map.dim, H.map.dtype, k, tol
        self.multiply = limited(H.multiply, products, "the eigenstates", bar.update)
        self.width = self.size = 0.0  # of the spectrum, as far as it has been seen
        self.seed, self.unit = 0, H.unit

    @property
    def tol(self) -> float:
        return self.given_tol or 1e-12 * self.width + 4e-14 * self.size

    @property
    def aim(self) -> float:
        """For one state, since the last rotation mixes the residuals of degenerate ones."""
        return self.tol / math.sqrt(min(self.k, 16))

    def residual(self, vector: Array, known: list[Array]) -> tuple[float, float]:
        image = np.empty_like(vector)
        self.multiply(vector, image)
        value = _vectors.dot(vector, image).real
        _vectors.add(image, -value, vector)
        project_out(image, [*known, vector])
        return value, _vectors.norm(image)

    def random(self) -> Array:
        self.seed += 1
        return _vectors.random(self.dim, self.dtype, self.seed)

    def _ritz_vector(self, start: Array, known: list[Array], aim: float) -> Array:
        keep = min(_KEPT_BYTES, _memory.available() // 4) // start.nbytes
        recurrence, due = Recurrence(self.multiply, start, known, keep), 1
        for count, (alpha, beta) in enumerate(recurrence.steps(), 1):
            self.width, self.size = max(self.width, 4 * beta), max(self.size, abs(alpha))
            goal = max(aim * self.aim, 1e-15 * max(self.width, self.size))
            if count >= due or beta <= goal:
                scale = max(self.width, self.size) or 1.0
                diagonals = (
                    np.divide(recurrence.alpha, scale),
                    np.divide(recurrence.beta[1:-1], scale),
                )
                weights = np.ones(1)
                if count > 1:
                    found = scipy.linalg.eigh_tridiagonal(
                        *diagonals, select="i", select_range=(0, 0)
                    )
                    weights = found[1][:, 0]
                if beta * abs(weights[-1]) <= goal:
                    break
                due = count + 1 + count // 30
        return recurrence.combination(weights)

    def lowest(self, known: list[Array]) -> tuple[float, Array]:
        """The lowest state orthogonal to those known."""
        vector = self.random()
        project_out(vector, known)
        for attempt in range(4):  # rounding may leave more residual than the recurrence shows
            vector = self._ritz_vector(vector, known, 0.7 / (1 + attempt))
            project_out(vector, known)
            vector /= _vectors.norm(vector)
            value, residual = self.residual(vector, known)
            if residual <= self.aim:
                break
        _accept(residual, self.tol, self.unit)
        return value, vector

    def candidates(self, lowest: float) -> list[Array]:
        """Orthonormal eigenvectors from ARPACK, which may skip some. They stay clear of E = 0."""
        scale = max(self.width, 1e-12 * self.size) or 1.0

        def shifted(x: Array) -> Array:
            x = np.ascontiguousarray(x).reshape(-1)
            self.multiply(x, y := np.empty_like(x))
            _vectors.combine(y, 1 / scale, 1 - lowest / scale, x, 0.0, x)
            return y

        eigsh = scipy.sparse.linalg.eigsh
        seeded = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}
        matrix = scipy.sparse.linalg.LinearOperator((self.dim,) * 2, shifted, dtype=self.dtype)
        options = {"v0": self.random(), "ncv": 2 * self.k + 20, "tol": self.aim / scale / 4}
        try:
            if self.dtype == complex:
                vectors = scipy.sparse.linalg.eigs(matrix, self.k, which="SR", **options, **seeded)[
                    1
                ]
            else:
                vectors = eigsh(matrix, self.k, which="SA", **options, **seeded)[1]
        except scipy.sparse.linalg.ArpackError:
            return []
        basis = interruptible(scipy.linalg.qr, vectors, mode="economic", overwrite_a=True)[0]
        rotated = self.rotated(list(np.ascontiguousarray(basis.T)))[1]
        return [v for v in rotated if self.residual(v, [])[1] <= self.aim]

    def rotated(self, states: list[Array]) -> tuple[Array, Array]:
        """The eigenvalues of H within the span of orthonormal states, and its vectors in rows."""
        rows, image = np.array(states), np.empty_like(states[0])
        small = np.empty((len(states),) * 2, self.dtype)
        for i, state in enumerate(states):
            self.multiply(state, image)
            small[:, i] = [_vectors.dot(other, image) for other in states]
        values, rotation = _linalg.eigh(small)
        for start in range(0, self.dim, 1 << 14):
            rows[:, start : start + (1 << 14)] = rotation.T @ rows[:, start : start + (1 << 14)]
        return values, rows

    def run(self) -> tuple[Array, Array]:
        found = [self.lowest([])]
        if self.k == 1:
            return np.array([found[0][0]]), found[0][1][:, None]
        unsure = self.k > _MOST_ONE_BY_ONE
        if unsure:
            found = [(self.residual(v, [])[0], v) for v in self.candidates(found[0][0])]
        while unsure or len(found) < self.k:
            value, vector = self.lowest([v for _, v in found])
            found = sorted([*found, (value, vector)], key=lambda pair: pair[0])
            if len(found) > self.k:
                unsure = value < found.pop()[0] - self.tol
        values, rows = self.rotated([v for _, v in found])
        _accept(max(self.residual(row, [])[1] for row in rows), self.tol, self.unit)
        return values, rows.T
