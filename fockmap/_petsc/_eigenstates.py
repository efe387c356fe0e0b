"""The lowest eigenstates, from SLEPc.

A Krylov space holds one state of each level, however degenerate. So SLEPc is asked again, from a
new random start and orthogonally to the states found, until no lower one turns up.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._spaces import Operator, top_operators, warn_of_cutoffs
from .._support._errors import ConvergenceError
from .._support._inputs import Array
from . import _matrix
from ._ranks import PETSc, Ranks, SLEPc

_MOST_RESTARTS = 100_000  # about as many products as the serial solver allows
_EPS = SLEPc.EPS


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

    matrix = ranks.own(_matrix.assemble(H, ranks))
    if not _matrix.is_hermitian(H, ranks):
        raise ValueError("operator must be Hermitian; for others, give to_petsc's matrix to SLEPc")
    work, image = (ranks.own(matrix.createVecRight()) for _ in range(2))

    def measure(vector: Any) -> tuple[float, float]:
        """The energy and the residual of a vector, which is normalised on the way."""
        vector.normalize()
        matrix.mult(vector, image)
        energy = image.dot(vector).real
        image.axpy(-energy, vector)
        return energy, image.norm()

    _matrix.randomise(work, 0)
    norm = matrix.norm(PETSc.NormType.INFINITY)
    margin = 2 * math.sqrt(k)  # a state inherits the residuals of those found before it
    floor = 4e-14 * norm
    width = 4 * measure(work)[1]  # of the spectrum, roughly
    eps.setTolerances((tol or 1e-12 * width + margin * floor or 1.0) / margin, _MOST_RESTARTS)
    eps.setOperators(matrix)
    eps.setFromOptions()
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
            energy, residual = measure(vector)
            scales = {_EPS.Conv.REL: abs(energy), _EPS.Conv.NORM: norm + abs(energy)}
            limit = margin * aim * scales.get(eps.getConvergenceTest(), 1.0)
            if not residual <= limit:
                raise ConvergenceError(f"the residual stays at {residual:.2g}, above {limit:.2g}")
            found.append((energy, vector, residual))
        found.sort(key=lambda state: key(state[0]))
        if len(found) > k:
            found.pop()[1].destroy()
        if k == 1 or complete:
            break
    else:
        raise ConvergenceError("SLEPc keeps finding further states among those wanted")

    for made in (eps, matrix, work, image):
        made.destroy()
    energies, vectors, residuals = zip(*sorted(found, key=lambda state: state[0]), strict=True)
    for vector in vectors:
        _fix_phase(vector, ranks)
    return np.array(energies), list(vectors), list(residuals)


def _dense(H: Operator, k: int) -> bool:
    """Whether there is too little room for a Krylov basis beside the states found."""
    return H.space.dim <= 4 * k + 100


def require_memory(H: Operator, k: int, ranks: Ranks) -> None:
    dim, dense = H.space.dim, _dense(H, k)
    rows = _matrix.share(dim, ranks.mpi.rank, ranks.mpi.size)
    basis = dim if dense else PETSc.Options().getInt("eps_ncv", max(2 * k, k + 15))
    numbers = len(rows) * (basis + 2 * k + 4) + 4 * dim**2 * dense
    with ranks.together():
        entries = 0.8 * len(rows) * _matrix.row_length(H, rows)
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
