"""LAPACK and SuperLU, in forms that Ctrl-C can interrupt."""

import ctypes
import functools
import queue
import weakref
from typing import Any

import numpy as np
import scipy.sparse.linalg
from scipy.linalg import cython_lapack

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
    integer = lapack_integer()
    values, states = np.empty(n), np.empty((n, k if vectors else 1), a.dtype, order="F")
    found, support = np.zeros(1, integer), np.empty(2 * n, integer)
    name, job = "zheevr" if pairs else "dsyevr", b"V" if vectors else b"N"
    problem = job, b"I", b"L", n, a, n, 0.0, 0.0, 1, k, 0.0, found, values, states, n, support
    sizes = [np.zeros(1, kind) for kind in [a.dtype, *[np.dtype(float)] * pairs, integer]]
    lapack(name, *problem, *(x for size in sizes for x in (size, -1)))  # asks for workspace
    spaces = [np.empty(int(size[0].real), size.dtype) for size in sizes]
    work: list[Any] = [x for space in spaces for x in (space, len(space))]
    if n > _QUICK:
        interruptible(lapack, name, *problem, *work)
    else:
        with serial_blas():
            lapack(name, *problem, *work)
    if found[0] != k:
        raise ConvergenceError(f"LAPACK's {name} found {found[0]} of {k} eigenvalues")
    return values[:k], states if vectors else states[:, :0]


class SparseLU:
    """The factors from `scipy.sparse.linalg.splu`, which takes the same arguments.

    SciPy frees SuperLU's memory only on the thread that allocated it. So that thread stays, and
    drops the factors when this object goes.
    """

    def __init__(self, matrix: Any, **options: Any) -> None:
        held: list[Any] = []
        gone: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._held = held
        weakref.finalize(self, gone.put, None).atexit = False

        def drop() -> None:
            gone.get()
            held.clear()

        on_own_thread(lambda: held.append(scipy.sparse.linalg.splu(matrix, **options)), drop)

    @property
    def nnz(self) -> int:
        """The number of entries in the factors."""
        return int(self._held[0].nnz)

    def solve(self, b: Array, trans: str = "N") -> Array:
        """x with A x = b. With `trans` "T" or "H", A is transposed or its adjoint is taken."""
        with serial_blas():
            x: Array = self._held[0].solve(b, trans)
        return x
