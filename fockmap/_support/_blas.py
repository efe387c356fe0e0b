"""Hold BLAS to one thread: its rounding depends on their number, and they spin on our cores.

threadpoolctl finds the libraries, but its limits are not used. Each of them must end in order,
on the thread that set it, and from version 3.8 it makes other threads' limits do nothing
meanwhile. Our solvers overlap freely, with each other and with the user's own limits.
"""

import ctypes
import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  (so that threadpoolctl finds SciPy's BLAS too)
import threadpoolctl

from ._forks import in_child


class _Setting(NamedTuple):
    """A library's number of threads, which is either the process's or each calling thread's."""

    get: Callable[[], int]
    set: Callable[[int], object]
    shared: bool


def _setting(controller: Any, library: Any) -> _Setting:
    if controller.internal_api == "mkl" and hasattr(library, "MKL_Set_Num_Threads_Local"):
        swap = library.MKL_Set_Num_Threads_Local

        def own() -> int:
            """0 where this thread follows the process's setting."""
            swap(count := swap(0))
            return int(count)

        return _Setting(own, swap, False)
    if controller.internal_api == "openblas":
        if controller.threading_layer == "openmp" and hasattr(library, "omp_set_num_threads"):
            return _Setting(library.omp_get_max_threads, library.omp_set_num_threads, False)
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            if change := getattr(library, f"{prefix}openblas_set_num_threads{suffix}", None):
                return _Setting(controller.get_num_threads, change, True)
    return _Setting(controller.get_num_threads, controller.set_num_threads, True)


@functools.cache
def _settings() -> list[_Setting]:
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    return [_setting(each, ctypes.CDLL(each.filepath)) for each in found]


_lock = threading.RLock()
_holders: dict[object, int] = {}  # the thread of each open `serial_blas`
_former: dict[int, tuple[_Setting, int]] = {}  # entered before a change, and removed after its end


def _release(holder: object) -> None:
    with _lock:
        _holders.pop(holder, None)
        if not _holders:
            for setting, count in _former.values():
                if setting.get() == 1:  # otherwise the user has chosen anew
                    setting.set(count)
            _former.clear()


@in_child
def _forget_other_threads() -> None:
    global _lock
    _lock = threading.RLock()
    for holder, thread in list(_holders.items()):
        if thread != threading.get_ident():
            del _holders[holder]
    _release(None)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Within the block, BLAS calls from this thread are serial. Blocks may nest and overlap."""
    settings, holder = _settings(), object()
    with ExitStack() as undo:
        undo.callback(_release, holder)
        with _lock:
            _holders[holder] = threading.get_ident()
            for i, setting in enumerate(settings):
                if (count := setting.get()) in (1, None):
                    continue
                if setting.shared:
                    _former[i] = setting, count
                else:
                    undo.callback(setting.set, count)
                setting.set(1)
        yield
