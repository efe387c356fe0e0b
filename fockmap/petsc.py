"""Operators as PETSc matrices and eigenstates from SLEPc, for spaces too large for one machine.

Start the script with `mpiexec`. Each of its processes, called ranks, then holds a share of the
rows of every matrix and vector. All ranks must make each call, with the same arguments.

Importing this module starts PETSc with the options in `sys.argv`, and makes an uncaught exception
on one rank end them all.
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
    """The sparse matrix of an operator, with its rows shared among the ranks.

    Args:
        operator: A fockmap `Operator`, the same on all ranks.
        comm: A communicator of petsc4py or mpi4py. The default is all ranks.

    Returns:
        An assembled `PETSc.Mat` of type AIJ (compressed rows), in PETSc's default row layout.

    Raises:
        TypeError: If `operator` is not an `Operator`.
        ValueError: If it differs between the ranks, or is complex while PETSc is built for reals.
        OverflowError: If the matrix is too large for PETSc's integers.
        MemoryError: If it would not fit in memory.
    """
    with collective(comm) as ranks:
        return _matrix.assemble(_matrix.check("operator", operator, ranks)._map, ranks)


def eigenstates(
    operator: Operator, k: int = 1, comm: Any = None, *, tol: float | None = None
) -> tuple[Array, list[Any]]:
    """The k lowest solutions of H v = E v, found by SLEPc.

    PETSc's options, such as `-eps_ncv`, override the solver's defaults.

    Args:
        operator: H, a Hermitian `Operator`, the same on all ranks.
        k: The number of states, counting each state of a degenerate level.
        comm: A communicator of petsc4py or mpi4py. The default is all ranks.
        tol: The largest residual |H v - E v| allowed, in the units of H. The default is about
            1e-12 of the width of the spectrum.

    Returns:
        The energies as an ascending array, and a list of orthonormal states, each a `PETSc.Vec`.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If H is not Hermitian or is refused by `to_petsc`, k lies outside 1..dim, or
            `tol` is not positive.
        ConvergenceError: If SLEPc does not reach `tol`, or H hides a constant so large that
            rounding spoils its states.
        OverflowError: If the matrix is too large for PETSc's integers.
        MemoryError: If the matrix and vectors would not fit in memory.

    Warns:
        CutoffWarning: On rank 0, if a state reaches a cutoff of a model.
    """
    with collective(comm) as ranks:
        H = _matrix.check("operator", operator, ranks)
        k = integer("k", k, 1, H.space.dim)
        tol = None if tol is None else _inputs.real("tol", tol, positive=True)
        values, states, _ = _eigenstates.solve(H, k, tol, ranks)
        _eigenstates.top_weights(H, states, ranks)
        return values, states


def expect(operator: Operator, psi: Any) -> complex:
    """The expectation value <psi|A|psi> in a distributed state.

    Args:
        operator: A, a fockmap `Operator`, the same on all ranks.
        psi: A `PETSc.Vec` in any row layout. It is used as it is, so normalise it first.

    Returns:
        The same number on every rank: a float if A is Hermitian or PETSc is built for reals, and
        otherwise a complex number.

    Raises:
        TypeError: If `operator` is not an `Operator`, or psi is not a `PETSc.Vec`.
        ValueError: If psi has the wrong length or is not finite, or `to_petsc` refuses A.
        MemoryError: If the matrix of A would not fit in memory.
    """
    with collective(_vector(psi).comm) as ranks:
        operator = _matrix.check("operator", operator, ranks)
        if psi.getSize() != operator.space.dim:
            raise ValueError(f"psi must have {operator.space.dim} amplitudes, not {psi.getSize()}")
        with ranks.together():
            _inputs.check_finite("psi", psi.array_r)
        return _matrix.expectations(operator, [psi], ranks)[0]


def save(path: str | os.PathLike[str], psi: Any) -> None:
    """Write a distributed state to one file in PETSc's binary format, completely or not at all.

    Args:
        path: The file, which all ranks must be able to reach. An existing one is replaced.
        psi: A `PETSc.Vec`.

    Raises:
        TypeError: If `path` is not a path, or psi is not a `PETSc.Vec`.
        ValueError: If the path ends in `.gz` or holds `${`, to which PETSc gives a meaning.
        OSError: If the file cannot be written.
    """
    with collective(_vector(psi).comm) as ranks:
        _files.save(path, psi, ranks)


def load(path: str | os.PathLike[str], space: Space, comm: Any = None) -> Any:
    """Read a state that `save` wrote, on the same or any other number of ranks.

    Args:
        path: The file.
        space: The space or sector of the state. Its dimension is checked against the file.
        comm: A communicator of petsc4py or mpi4py. The default is all ranks.

    Returns:
        A `PETSc.Vec`, in PETSc's default row layout.

    Raises:
        TypeError: If `path` is not a path, or `space` is not a space or sector.
        ValueError: If the file is not one whole state of that dimension, or was written by a PETSc
            with another type of number or index.
        OSError: If the file cannot be read.
        OverflowError: If the space is too large for PETSc's integers.
        MemoryError: If the state would not fit in memory.
    """
    with collective(comm) as ranks:
        if not isinstance(space, Space):
            raise TypeError(f"space must be a fockmap space or sector, not {brief(space)}")
        _matrix.check_size(space.dim)
        return _files.load(path, space.dim, ranks)


def _vector(psi: Any) -> Any:
    if not (isinstance(psi, PETSc.Vec) and psi):
        raise TypeError(f"psi must be one PETSc.Vec, not {brief(psi)}")
    return psi
