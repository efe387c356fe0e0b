"""Let Ctrl-C through during one long call of compiled code.

Python handles signals only between the main thread's bytecodes. So the call runs on another thread
while the main one waits. It cannot be stopped: after Ctrl-C it finishes unseen.
"""

import atexit
import contextvars
import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, ParamSpec, TypeVar

from ._blas import serial_blas
from ._forks import in_child

P = ParamSpec("P")
T = TypeVar("T")
_running: dict[Future[Any], object] = {}  # with the dict in which extensions keep a thread's data
in_child(_running.clear)


def _thread_data() -> object:
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))()
    return ctypes.cast(address, ctypes.py_object).value


def interruptible(call: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """The result of `call`, with BLAS on one thread. Ctrl-C ends the wait for it at once.

    The call must release the GIL, and write only to arrays that nothing else will use.
    NumPy's `@`, `eigh`, `eig` and `solve` release it, as do SciPy's `qr` and `lu_factor`.
    SciPy's `eigh`, `eigvalsh`, `eig`, `schur` and `svdvals` hold it, and NumPy's `eigvalsh` may.
    For those, and for SuperLU, see `_linalg`.
    """
    return on_own_thread(lambda: call(*arguments, **keywords))


def on_own_thread(call: Callable[[], T], afterwards: Callable[[], object] = lambda: None) -> T:
    """As `interruptible`. Once the result is handed over, that thread calls `afterwards`."""
    outcome: Future[T] = Future()

    def serial() -> T:
        with serial_blas():
            return call()

    def work() -> None:
        try:
            _running[outcome] = _thread_data()
            outcome.set_result(serial())
        except BaseException as error:
            outcome.set_exception(error)
        _running.pop(outcome, None)
        afterwards()

    context = contextvars.copy_context()
    try:
        threading.Thread(target=context.run, args=(work,), name="fockmap", daemon=True).start()
    except RuntimeError:  # no thread to be had
        return serial()
    while not outcome.done():
        wait([outcome], 0.1)  # on Windows, a signal does not end a wait
    return outcome.result()


@atexit.register
def _leave_safely() -> None:
    """At exit, OpenBLAS frees its buffers, and a call that still runs would crash the process."""
    # SuperLU keeps its memory in the thread's data, so Python must not free that either.
    for data in _running.copy().values():
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(data))
    unfinished = [outcome for outcome in _running.copy() if not outcome.done()]
    if not unfinished or os.name == "nt":  # Windows stops all threads first
        return
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):  # once Python has shut down, exit without the libraries' cleanup
        libc.on_exit(libc._exit, None)
    elif hasattr(sys, "ps1") or not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        wait(unfinished)  # whereas an uncaught Ctrl-C ends by its signal, with no cleanup
