"""Start PETSc, and make its ranks succeed or fail together."""

import atexit
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

import numpy as np
import threadpoolctl

from .._support import _memory, _threads
from .._support._checks import brief

try:
    import mpi4py  # noqa: F401
    import petsc4py  # noqa: F401
    import slepc4py

    slepc4py.init(sys.argv)  # does nothing if the program has started PETSc already
    from mpi4py import MPI
    from petsc4py import PETSc
    from slepc4py import SLEPc
except ImportError as error:
    raise ImportError(
        f"fockmap.petsc needs petsc4py, slepc4py and mpi4py ({error}). Install them with "
        "`pip install 'fockmap[petsc]'`, or on Debian with `apt install python3-slepc4py-real "
        "python3-petsc4py-real python3-mpi4py` and set PETSC_DIR and SLEPC_DIR"
    ) from error

__all__ = ["MPI", "PETSc", "SLEPc"]

_PATIENCE = 5.0  # seconds that a failed rank waits for the others to fail too
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def _abort(status: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    MPI.COMM_WORLD.Abort(status)


def _abort_after(hook: Callable[..., Any]) -> Callable[..., None]:
    """A rank that merely exits would wait in MPI_Finalize for ranks that are waiting for it."""

    def report_and_abort(*exception: Any) -> None:
        try:
            hook(*exception)
        finally:
            _abort(1)

    return report_and_abort


def _roll_call(working: bool) -> bool:
    """Whether any rank is starting a call. Each answers at every call of them all, and at exit."""
    return bool(_EVERYONE.allreduce(working, MPI.LOR))


def _at_exit() -> None:
    """sys.exit passes no hook, and PETSc's own exit would wait for the other ranks for ever."""
    if MPI.Is_finalized():
        return
    leaving = _LEAVING.Ibarrier()
    if (_statuses[-1] not in (None, 0) and not _completes(leaving)) or _roll_call(False):
        print(f"fockmap: rank {_EVERYONE.rank} has exited, but others need it", file=sys.stderr)
        _abort(1)
    leaving.Wait()


def _noting_status(leave: Callable[[Any], NoReturn]) -> Any:
    """Python does not tell exit handlers whether the program failed."""

    def note_and_leave(status: Any = None, /) -> NoReturn:
        _statuses[-1] = status
        leave(status)

    return note_and_leave


_statuses: list[Any] = [None]
_EVERYONE, _LEAVING = (PETSc.COMM_WORLD.tompi4py().Dup() for _ in range(2))
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _abort_after(sys.excepthook)
    sys.exit = _noting_status(sys.exit)
    atexit.register(_at_exit)


def _print_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


class Ranks:
    """A communicator for the length of one collective call."""

    def __init__(self, comm: Any, mpi: Any, stack: ExitStack) -> None:
        self.comm, self.mpi, self._stack = comm, mpi, stack

    def own(self, made: Any) -> Any:
        """Destroy a PETSc object when the call ends. Garbage collection would not, in parallel."""
        self._stack.callback(made.destroy)
        return made

    @contextmanager
    def together(self) -> Iterator[None]:
        """For work with no communication: raise any rank's exception on all of them."""
        failure: Exception | None = None
        try:
            yield
        except Exception as error:
            failure = error
        first = self.mpi.allreduce(self.mpi.size if failure is None else self.mpi.rank, MPI.MIN)
        if first < self.mpi.size:
            theirs = self.mpi.bcast(_portable(failure), first)
            theirs.add_note(f"(raised on rank {first})")
            raise failure or theirs

    def require_memory(self, size: float, what: str) -> None:
        """Raise MemoryError on all ranks unless each has room, beside the others on its node."""
        import resource

        node = self.mpi.Split_type(MPI.COMM_TYPE_SHARED)
        shared, sharers = node.allreduce(size), node.size
        node.Free()
        limits = [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        if set(limits) != {resource.RLIM_INFINITY}:  # then what is available is this rank's alone
            shared, sharers = size, 1
        with self.together():
            where = "on one rank" if sharers == 1 else f"on the {sharers} ranks of one node"
            _memory.require(shared, f"{what}, {where},", "use more nodes")


def _portable(error: Exception | None) -> Any:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _communicator(comm: Any) -> Any:
    if comm is None:
        return PETSc.COMM_WORLD
    if not isinstance(comm, PETSc.Comm | MPI.Intracomm):
        raise TypeError(f"comm must be a communicator of petsc4py or mpi4py, not {brief(comm)}")
    if not comm:
        raise ValueError("comm must not be the null communicator")
    return PETSc.Comm(comm)


def _limit_threads(stack: ExitStack) -> None:
    """The ranks fill the cores already, so each takes one thread unless the user chose more."""
    chosen = _threads._chosen.get() or any(
        os.environ.get(name, "").strip() for name in ("FOCKMAP_NUM_THREADS", "OMP_NUM_THREADS")
    )
    count = _threads.workers() if chosen else 1
    stack.enter_context(_threads.set_workers(count))
    if not any(os.environ.get(name) for name in _BLAS_THREADS):
        stack.enter_context(threadpoolctl.threadpool_limits(count, "blas"))


def _completes(request: Any) -> bool:
    deadline = time.monotonic() + _PATIENCE
    while not (arrived := request.Test()) and time.monotonic() < deadline:
        time.sleep(0.001)
    return bool(arrived)


@contextmanager
def collective(
    comm: Any, report: Callable[[BaseException], int] = _print_traceback
) -> Iterator[Ranks]:
    """The frame of a call that all ranks of `comm` make.

    An exception leaves it only if it does so on all ranks. Otherwise the others may be waiting
    inside PETSc, where nothing reaches them, so the job aborts with the status from `report`.
    """
    comm = _communicator(comm)
    if comm.size == _EVERYONE.size:
        _roll_call(True)
    with ExitStack() as stack:
        mpi, failures = comm.tompi4py().Dup(), comm.tompi4py().Dup()
        stack.callback(mpi.Free)
        stack.callback(failures.Free)
        ranks = Ranks(comm, mpi, stack)
        try:
            with ranks.together():
                _limit_threads(stack)
                if np.dtype(PETSc.RealType) != np.float64:
                    raise ValueError("install a PETSc configured --with-precision=double")
            yield ranks
        except BaseException as error:
            if not _completes(failures.Ibarrier()):
                _abort(report(error))
            raise
