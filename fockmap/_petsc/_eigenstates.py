"""The lowest eigenstates, from SLEPc.

A Krylov space holds one state of each level, however degenerate. So SLEPc is asked again, from a
new random start and orthogonally to the states found, until no lower one turns up.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine import LinearMap
from .._solvers import centred
from .._spaces import Operator, top_operators, warn_of_cutoffs
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from . import _matrix
from ._ranks import PETSc, Ranks, SLEPc

_MOST_RESTARTS = 100_000  # about as many products as the serial solver allows
_EPS = SLEPc.EPS


class _Product:
    """The matrix of the latest operator that was prepared, and two vectors."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.matrix, self.work, self._image = PETSc.Mat(), PETSc.Vec(), PETSc.Vec()

    def prepare(self, H: LinearMap) -> "_Product":
        self.destroy()
        own = self._ranks.own
        self.matrix = own(_matrix.assemble(H, self._ranks))
        self.work, self._image = (own(self.matrix.createVecRight()) for _ in range(2))
        return self

    def __call__(self, x: Any, y: Any) -> None:
        self.matrix.mult(x, y)

    def measure(self, vector: Any) -> tuple[float, float]:
        """The energy and the residual of a vector, which is normalised on the way."""
        vector.normalize()
        self(vector, self._image)
        energy = self._image.dot(vector).real
        self._image.axpy(-energy, vector)
        peak = self._image.norm(PETSc.NormType.INFINITY)
        if not math.isfinite(peak + energy):
            raise OverflowError("the operator is too large for float64; choose other units")
        size = max(peak, 1e-300)  # the squares may be beyond float64
        self._image.scale(1 / size)
        return energy, size * self._image.norm()

    def moments(self) -> tuple[float, float]:
        """The mean energy of a random state, and its spread."""
        _matrix.randomise(self.work, 0)
        return self.measure(self.work)

    def destroy(self) -> None:
        for made in (self.matrix, self.work, self._image):
            made.destroy()


def solve(
    H: Operator, k: int, tol: float | None, ranks: Ranks
) -> tuple[Array, list[Any], list[float]]:
    """The energies, states and residuals."""
    require_memory(H, k, ranks)
    eps = ranks.own(_EPS().create(ranks.comm))
    eps.setProblemType(_EPS.ProblemType.HEP)
    eps.setWhichEigenpairs(_EPS.Which.SMALLEST_REAL)
    eps.setConvergenceTest(_EPS.Conv.ABS)  # a relative one cannot be met at E = 0
    eps.setDimensions(k)

    if not _matrix.is_hermitian(H, ranks):
        raise ValueError("operator must be Hermitian; for others, give to_petsc's matrix to SLEPc")
    product = _Product(ranks)
    problem = centred(H, product.prepare, tol, lambda *_: product.moments())
    matrix, work, shift, unit = product.matrix, product.work, problem.shift, problem.unit

    norm = matrix.norm(PETSc.NormType.INFINITY)
    margin = 2 * math.sqrt(k)  # a state inherits the residuals of those found before it
    floor = 4e-14 * norm
    width = 4 * product.moments()[1]  # of the spectrum, roughly
    own_tol = max(tol / unit, 1e-300) if tol else 1e-12 * width + margin * floor or 1.0
    eps.setTolerances(own_tol / margin, _MOST_RESTARTS)
    eps.setOperators(matrix)
    eps.setFromOptions()
    if (shift, unit) != (0, 1):
        _translate_options(eps, shift, unit, norm)
    if eps.getDimensions()[0] < k:
        eps.setDimensions(k)
    if eps.getType() in ("lobpcg", "gd", "jd", "rqcg") and "st_pc_type" not in PETSc.Options():
        eps.getST().getKSP().getPC().setType("none")  # their default needs every diagonal entry
    if _dense(H, k):
        eps.setType(_EPS.Type.LAPACK)
    key, aim = _order(eps), eps.getTolerances()[0]

    found: list[tuple[float, Any, float]] = []
    for seed in range(1, 2 * k + 2):
        complete = eps.getType() == _EPS.Type.LAPACK
        if not complete:
            _matrix.randomise(work, seed)
            eps.setInitialSpace(work)
        if found:
            eps.setDimensions(1, *eps.getDimensions()[1:])
            eps.setDeflationSpace([vector for _, vector, _ in found])
        eps.solve()
        wanted = 1 if found else k
        if eps.getConverged() < wanted:
            raise ConvergenceError(
                f"SLEPc converged {eps.getConverged()} of {wanted} eigenstates in "
                f"{eps.getIterationNumber()} iterations; raise -eps_max_it or -eps_ncv"
            )
        if found and key(eps.getEigenvalue(0).real) >= key(found[-1][0]) - margin * aim - floor:
            break
        for i in range(wanted):
            eps.getEigenvector(i, vector := matrix.createVecRight())
            energy, residual = product.measure(vector)
            scales = {_EPS.Conv.REL: abs(energy), _EPS.Conv.NORM: norm + abs(energy)}
            limit = margin * aim * scales.get(eps.getConvergenceTest(), 1.0)
            if not residual <= limit:
                raise ConvergenceError(
                    f"the residual stays at {residual * unit:.2g}, above {limit * unit:.2g}"
                )
            found.append((energy, vector, residual))
        found.sort(key=lambda state: key(state[0]))
        if len(found) > k:
            found.pop()[1].destroy()
        if k == 1 or complete:
            break
    else:
        raise ConvergenceError("SLEPc keeps finding further states among those wanted")

    eps.destroy()
    product.destroy()
    energies, vectors, residuals = zip(*sorted(found, key=lambda state: state[0]), strict=True)
    for vector in vectors:
        _fix_phase(vector, ranks)
    offsets = np.array(energies) * unit
    values = offsets + shift
    if tol and (rounding := np.abs(values - shift - offsets).max()) > tol:
        raise ConvergenceError(f"rounding E leaves a residual of {rounding:.2g}, above {tol:.2g}")
    return values, list(vectors), [residual * unit for residual in residuals]


def _translate_options(eps: Any, shift: float, unit: float, norm: float) -> None:
    """The options speak of H, but the matrix, of that norm, is (H - shift) / unit."""
    options, which, wanted = PETSc.Options(), _EPS.Which, eps.getWhichEigenpairs()
    if "eps_tol" in options and eps.getConvergenceTest() == _EPS.Conv.ABS:
        eps.setTolerances(eps.getTolerances()[0] / unit, eps.getTolerances()[1])
    if wanted == which.SMALLEST_MAGNITUDE and shift:
        eps.setWhichEigenpairs(which.TARGET_MAGNITUDE)
        eps.setTarget(-shift / unit)
    elif wanted == which.LARGEST_MAGNITUDE and shift:
        if abs(shift) < norm * unit:
            raise ValueError("for this operator, give -eps_largest_real or -eps_smallest_real")
        eps.setWhichEigenpairs(which.LARGEST_REAL if shift > 0 else which.SMALLEST_REAL)
    elif wanted in (which.TARGET_MAGNITUDE, which.TARGET_REAL):
        eps.setTarget((eps.getTarget().real - shift) / unit)
    if "st_shift" in options:
        eps.getST().setShift((options.getReal("st_shift") - shift) / unit)


def _dense(H: Operator, k: int) -> bool:
    """Whether there is too little room for a Krylov basis beside the states found."""
    return H.space.dim <= 4 * k + 100


def require_memory(H: Operator, k: int, ranks: Ranks) -> None:
    dim, dense = H.space.dim, _dense(H, k)
    rows = _matrix.share(dim, ranks.mpi.rank, ranks.mpi.size)
    basis = dim if dense else PETSc.Options().getInt("eps_ncv", max(2 * k, k + 15))
    numbers = len(rows) * (basis + 2 * k + 4) + 4 * dim**2 * dense
    with ranks.together():
        entries = 0.8 * len(rows) * _matrix.row_length(H._map, rows)
    size = numbers * _matrix.SCALAR.itemsize + _matrix.matrix_bytes(len(rows), entries)
    ranks.require_memory(size, f"finding {k} eigenstate{'s' * (k > 1)} among {dim} states")


def _order(eps: Any) -> Callable[[float], float]:
    """The key by which the options rank energies, the most wanted first."""
    target, which = eps.getTarget().real, _EPS.Which
    keys: dict[int, Callable[[float], float]] = {
        which.SMALLEST_REAL: lambda energy: energy,
        which.LARGEST_REAL: lambda energy: -energy,
        which.SMALLEST_MAGNITUDE: abs,
        which.LARGEST_MAGNITUDE: lambda energy: -abs(energy),
        which.TARGET_MAGNITUDE: lambda energy: abs(energy - target),
        which.TARGET_REAL: lambda energy: abs(energy - target),
    }
    if eps.getWhichEigenpairs() not in keys:
        raise ValueError(
            "PETSc's options must ask for an end of the spectrum or a target; "
            "for an interval, give to_petsc's matrix to SLEPc"
        )
    return keys[eps.getWhichEigenpairs()]


def _fix_phase(vector: Any, ranks: Ranks) -> None:
    """Make the largest amplitude positive, as the serial solver does."""
    values = vector.array_r
    peak = max(ranks.mpi.allgather(values[np.abs(values).argmax()] if values.size else 0), key=abs)
    del values
    vector.scale(abs(peak) / peak)


def top_weights(H: Operator, states: list[Any], ranks: Ranks) -> dict[str, list[float]]:
    """Each state's weight on the top of each truncated mode. Rank 0 warns of those too high."""
    weights = _matrix.averages(top_operators(H.space), states, ranks)
    with ranks.together():
        if ranks.mpi.rank == 0:
            warn_of_cutoffs({name: max(own) for name, own in weights.items()})
    return weights
