"""The bridge to PETSc and SLEPc: distributed matrices, their eigenstates, and files of states.

Importing this layer starts PETSc and MPI.
"""

from . import _eigenstates, _files, _matrix, _ranks

__all__ = ["_eigenstates", "_files", "_matrix", "_ranks"]
