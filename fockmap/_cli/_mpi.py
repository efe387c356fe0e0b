"""`fockmap solve --mpi`: rank 0 runs the command, and calls on the others for each point.

Only rank 0 parses, prints and writes, so its errors there cannot leave the others waiting.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .._models import Model
from ._exit import _report
from ._keywords import Parameters
from ._point import Job

_argv, sys.argv = sys.argv, sys.argv[:1]  # our flags are not PETSc's, which come in PETSC_OPTIONS
try:
    from .._petsc import _eigenstates, _matrix
    from .._petsc._ranks import MPI, PETSc, Ranks, collective
finally:
    sys.argv = _argv


def lead(command: Callable[[], object]) -> None:
    """Run `command` on rank 0, while the other ranks do what it asks."""
    if MPI.COMM_WORLD.rank == 0:
        try:
            command()
        finally:
            MPI.COMM_WORLD.bcast(None)
        return
    while request := MPI.COMM_WORLD.bcast(None):
        with suppress(Exception):  # rank 0 has it too, and reports it
            _on_all_ranks(*request)


class DistributedJob(Job):
    def require_room(self, model: Model, parameters: Parameters) -> None:
        _on_all_ranks(*MPI.COMM_WORLD.bcast((self, parameters, _require_room)))

    def lowest_states(
        self, model: Model, parameters: Parameters, start: Any, progress: bool
    ) -> tuple[dict[str, Any], None]:
        return _on_all_ranks(*MPI.COMM_WORLD.bcast((self, parameters, _lowest_states))), None


def _report_alone(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return 130
    if isinstance(error, SystemExit) and isinstance(error.code, int):
        return error.code
    _report("error", f"on rank {MPI.COMM_WORLD.rank}, {str(error) or type(error).__name__}")
    return 2


def _on_all_ranks(job: Job, parameters: Parameters, step: Callable[..., Any]) -> Any:
    try:
        with collective(None, _report_alone) as ranks:
            with ranks.together():
                model = job.model(parameters)
            _matrix.check("the Hamiltonian", model.hamiltonian, ranks)
            return step(model, job.states, ranks)
    except PETSc.Error as error:
        raise ValueError(f"PETSc failed with {error}") from None


def _require_room(model: Model, count: int, ranks: Ranks) -> None:
    _eigenstates.require_memory(model.hamiltonian, count, ranks)


def _lowest_states(model: Model, count: int, ranks: Ranks) -> dict[str, Any]:
    values, states, residuals = _eigenstates.solve(model.hamiltonian, count, None, ranks)
    for psi in states:
        ranks.own(psi)
    weights = _eigenstates.top_weights(model.hamiltonian, states, ranks)
    return {
        "energies": values.tolist(),
        "residuals": residuals,
        "observables": _matrix.averages(model.observables, states, ranks),
        "top_weights": weights,
    }
