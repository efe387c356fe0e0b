"""Keep locks usable after `fork`.

A child has only the thread that forked, so a lock that another thread held is never released.
Every lock or pool that outlives a call is therefore made anew by a function marked `in_child`.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_PATIENCE = 60  # seconds; the import might itself be waiting for the thread that forks
_imports = threading.RLock()


def in_child(renew: Callable[[], None]) -> Callable[[], None]:
    """A decorator: call this function in the child after each fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=renew)
    return renew


@contextmanager
def importing() -> Iterator[None]:
    """Wrap an import that is put off until first use, so that no fork happens halfway through.

    The child could neither finish that import nor start it again.
    """
    with _imports:
        yield


def _finish_imports() -> None:
    _imports.acquire(timeout=_PATIENCE)


def _allow_imports() -> None:
    with suppress(RuntimeError):  # the wait was given up
        _imports.release()


@in_child
def _new_lock() -> None:
    global _imports
    _imports = threading.RLock()


if hasattr(os, "register_at_fork"):
    # Hooks run last to first. Those of these modules take locks that an import may need.
    import concurrent.futures.thread  # noqa: F401
    import logging  # noqa: F401

    os.register_at_fork(before=_finish_imports, after_in_parent=_allow_imports)
