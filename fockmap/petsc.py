"""Operators as PETSc matrices and eigenstates from SLEPc, distributed over MPI ranks.

Every rank of the communicator makes each call, with the same arguments. `comm` is a communicator
of petsc4py or mpi4py, by default all ranks. Importing this module starts PETSc with the options in
`sys.argv`, and makes an uncaught exception on one rank end them all.
"""

import os
from typing import Any

from ._petsc import _eigenstates, _files, _matrix
from ._petsc._ranks import PETSc, collective
from ._spaces import Operator, Space
from ._support import _inputs
from ._support._checks import brief, integer
from ._support._inputs import Array

__all__ = ["eigenstates", "expect", "load", "save", "to_petsc"]


def to_petsc(operator: Operator, comm: Any = None) -> Any:
    """The matrix as an exactly preallocated AIJ `PETSc.Mat`, in PETSc's default row layout."""
    with collective(comm) as ranks:
        return _matrix.assemble(_matrix.check("operator", operator, ranks), ranks)


def eigenstates(
    operator: Operator, k: int = 1, comm: Any = None, *, tol: float | None = None
) -> tuple[Array, list[Any]]:
    """The lowest k eigenvalues, ascending, and a list of orthonormal `PETSc.Vec` eigenvectors.

    Each residual |H v - E v| is at most `tol`, by default about 1e-12 of the spectrum's width, or
    else ConvergenceError is raised. PETSc's options, such as -eps_ncv, override the defaults.
    """
    with collective(comm) as ranks:
        H = _matrix.check("operator", operator, ranks)
        k = integer("k", k, 1, H.space.dim)
        tol = None if tol is None else _inputs.real("tol", tol, positive=True)
        values, states, _ = _eigenstates.solve(H, k, tol, ranks)
        _eigenstates.top_weights(H, states, ranks)
        return values, states


def expect(operator: Operator, psi: Any) -> complex:
    """<psi|A|psi> on every rank: a float if A is Hermitian or PETSc is real.

    psi is a `PETSc.Vec` in any row layout, and is not normalised.
    """
    with collective(_vector(psi).comm) as ranks:
        operator = _matrix.check("operator", operator, ranks)
        if psi.getSize() != operator.space.dim:
            raise ValueError(f"psi must have {operator.space.dim} amplitudes, not {psi.getSize()}")
        with ranks.together():
            _inputs.check_finite("psi", psi.array_r)
        return _matrix.expectations(operator, [psi], ranks)[0]


def save(path: str | os.PathLike[str], psi: Any) -> None:
    """Write a `PETSc.Vec` in PETSc's binary format, completely or not at all."""
    with collective(_vector(psi).comm) as ranks:
        _files.save(path, psi, ranks)


def load(path: str | os.PathLike[str], space: Space, comm: Any = None) -> Any:
    """The state of `space` that was saved on any number of ranks, as a `PETSc.Vec`."""
    with collective(comm) as ranks:
        if not isinstance(space, Space):
            raise TypeError(f"space must be a fockmap space or sector, not {brief(space)}")
        _matrix.check_size(space.dim)
        return _files.load(path, space.dim, ranks)


def _vector(psi: Any) -> Any:
    if not (isinstance(psi, PETSc.Vec) and psi):
        raise TypeError(f"psi must be one PETSc.Vec, not {brief(psi)}")
    return psi
