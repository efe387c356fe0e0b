"""LAPACK and SuperLU, in forms that Ctrl-C can interrupt."""

import ctypes
import functools
import queue
import threading
import weakref
from typing import Any

import numpy as np
import scipy.sparse.linalg
from scipy.linalg import cython_lapack

from . import _memory
from ._blas import serial_blas
from ._errors import ConvergenceError
from ._inputs import Array
from ._interrupts import interruptible, on_own_thread

_QUICK = 400  # rows: up to here, a dense matrix takes at most about 0.1 s
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@functools.cache
def _routine(name: str) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    signature = _capsule_name(capsule)
    pointers = [ctypes.c_void_p] * (signature.count(b",") + 1)
    return ctypes.CFUNCTYPE(None, *pointers)(_capsule_address(capsule, signature))


@functools.cache
def lapack_integer() -> np.dtype[Any]:
    """The type of LAPACK's integers, from how many bytes it writes for its version number."""
    version = np.full((3, 2), -1, np.int32)
    _routine("ilaver")(*(row.ctypes.data for row in version))
    return np.dtype(np.int32 if version[0, 1] == -1 else np.int64)


def lapack(name: str, *arguments: Array | bytes | float) -> None:
    """Call a LAPACK routine without the GIL, which many of SciPy's Python wrappers hold.

    The arguments are those of Fortran, less the final `info`. Arrays must be in Fortran order and
    of the routine's types, which nothing checks. Python's ints, floats and bytes are inputs.
    """
    integer = lapack_integer()
    arrays = [np.asarray(x, integer if isinstance(x, int) else None) for x in arguments]
    info = np.zeros(1, integer)
    _routine(name)(*(array.ctypes.data for array in arrays), info.ctypes.data)
    if info[0]:
        raise ConvergenceError(f"LAPACK's {name} failed with info={info[0]}")


def eigh(matrix: Array, k: int | None = None, *, vectors: bool = True) -> tuple[Array, Array]:
    """The lowest k eigenvalues of a Hermitian matrix, by default all, and eigenvectors in columns.

    Only the lower triangle is used, and a matrix in Fortran order is overwritten. With
    `vectors=False` the second result has no columns.
    """
    n, pairs = len(matrix), matrix.dtype.kind == "c"
    k = n if k is None else k
    if matrix.shape != (n, n) or not 1 <= k <= n:
        raise ValueError(f"a matrix of shape {matrix.shape} does not have {k} eigenvalues")
    a = np.require(matrix, complex if pairs else float, ["F", "A", "W"])
    if not np.isfinite(a).all():
        raise OverflowError("the matrix has entries beyond float64; choose other units")
    integer, values = lapack_integer(), np.empty(n)
    prefix, job = "zhe" if pairs else "dsy", b"V" if vectors else b"N"
    kinds = [a.dtype, *[np.dtype(float)] * pairs, integer]
    if vectors and _is_most(k, n):
        _with_workspace(prefix + "evd", n, kinds, job, b"L", n, a, n, values)
        return values[:k], a[:, :k]
    states = np.empty((n, k if vectors else 1), a.dtype, order="F")
    found, support = np.zeros(1, integer), np.empty(2 * n, integer)
    problem = job, b"I", b"L", n, a, n, 0.0, 0.0, 1, k, 0.0, found, values, states, n, support
    _with_workspace(prefix + "evr", n, kinds, *problem)
    if found[0] != k:
        raise ConvergenceError(f"LAPACK's {prefix}evr found {found[0]} of {k} eigenvalues")
    return values[:k], states if vectors else states[:, :0]


def eigh_tridiagonal(
    diagonal: Array, beside: Array, stop: int, start: int = 0
) -> tuple[Array, Array]:
    """Eigenvalues start..stop-1 of a real tridiagonal matrix of 2 or more rows, and vectors."""
    n, k, integer = len(diagonal), stop - start, lapack_integer()
    d, e = np.array(diagonal, float), np.array(beside, float)
    if _is_most(k, n):
        _memory.require(16 * n * n, f"the states of a tridiagonal matrix of {n:,} rows")
        states = np.empty((n, n), order="F")
        _with_workspace("dstevd", n, [d.dtype, integer], b"V", n, d, e, states, n)
        return d[start:stop], states[:, start:stop]
    found, values, states = np.zeros(1, integer), np.empty(n), np.empty((n, k), order="F")
    work = np.empty(5 * n), np.empty(5 * n, integer), np.empty(n, integer)
    # Bisection goes on to the last digit of each energy, however large the other entries are.
    problem = b"V", b"I", n, d, e, 0.0, 0.0, start + 1, stop, 1e-300, found, values, states, n
    _call(n * k > _QUICK**2, "dstevx", *problem, *work)
    if found[0] != k:
        raise ConvergenceError(f"LAPACK's dstevx found {found[0]} of {k} eigenvalues")
    return values[:k], states


def tridiagonal_states(diagonal: Array, beside: Array, values: Array) -> Array:
    """The eigenvectors, in columns, for some ascending eigenvalues of a real tridiagonal matrix."""
    n, k, integer = len(diagonal), len(values), lapack_integer()
    d, e, w = (np.array(x, float) for x in (diagonal, beside, values))
    states, blocks = np.empty((n, k), order="F"), (np.ones(n, integer), np.full(n, n, integer))
    work = np.empty(5 * n), np.empty(n, integer), np.empty(k, integer)
    _call(n * k > _QUICK**2, "dstein", n, d, e, k, w, *blocks, states, n, *work)
    return states


def _is_most(k: int, n: int) -> bool:
    """Whether finding all n states is quicker than k, and its workspace can be indexed."""
    return 5 * k > n and n < 30_000


def _call(slow: bool, name: str, *arguments: Any) -> None:
    if slow:
        interruptible(lapack, name, *arguments)
    else:
        with serial_blas():
            lapack(name, *arguments)


def _with_workspace(name: str, rows: int, kinds: list[np.dtype[Any]], *problem: Any) -> None:
    sizes = [np.zeros(1, kind) for kind in kinds]
    lapack(name, *problem, *(x for size in sizes for x in (size, -1)))  # asks how much it needs
    spaces = [np.empty(int(size[0].real), size.dtype) for size in sizes]
    _call(rows > _QUICK, name, *problem, *(x for space in spaces for x in (space, len(space))))


class SparseLU:
    """The factors from `scipy.sparse.linalg.splu`, which takes the same arguments.

    SciPy frees SuperLU's memory only on the thread that allocated it. So that thread stays, and
    drops the factors when this object goes, at exit too. Its end is waited for, since a thread cut
    off at exit makes SciPy leave an error behind, which spoils Python's exit status.
    """

    def __init__(self, matrix: Any, **options: Any) -> None:
        held: list[Any] = []
        gone: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._held = held
        owners: list[threading.Thread] = []

        caller = threading.current_thread()

        def release() -> None:
            gone.put(None)
            for owner in owners:
                if owner is not threading.current_thread():
                    owner.join(1)

        def factorise() -> None:
            held.append(scipy.sparse.linalg.splu(matrix, **options))
            if threading.current_thread() is not caller:
                owners.append(threading.current_thread())

        def drop() -> None:
            gone.get()
            held.clear()

        weakref.finalize(self, release)

        on_own_thread(factorise, drop)

    @property
    def nnz(self) -> int:
        """The number of entries in the factors."""
        return int(self._held[0].nnz)

    def solve(self, b: Array, trans: str = "N") -> Array:
        """x with A x = b. With `trans` "T" or "H", A is transposed or its adjoint is taken."""
        with serial_blas():
            x: Array = self._held[0].solve(b, trans)
        return x


def diagonal_lu(matrix: Any, pivoting: float = 0.01) -> SparseLU:
    """For a CSC matrix with a strong diagonal, which is preferred for the pivots."""
    return SparseLU(
        matrix,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=pivoting,
        options={"SymmetricMode": True},
        panel_size=8,
        relax=2,
    )
