"""How a command ends: errors as one line, and the exit status."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

from .._support._errors import ConvergenceError


def _report(kind: str, message: object) -> None:
    print(f"fockmap: {kind}:", *str(message).splitlines(), file=sys.stderr)


def _settle_stdout() -> None:
    """Flush stdout, or else detach it so that Python does not fail on it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), sys.stdout.fileno())


def exit_status(job: Callable[[], object]) -> int:
    """Run `job`: 0 on success or a closed pipe, 2 after one line of error, 130 on Ctrl-C."""
    if sys.stdout is None:  # it was closed
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="\n", errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            job()
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        closed = errno.EINVAL if os.name == "nt" else errno.EPIPE
        if error.errno in (errno.EPIPE, closed) and error.filename is None:
            return 0
        where = "" if error.filename is None else f"{error.filename!r}: "
        _report("error", f"{where}{error.strerror or error}")
        return 2
    except (ValueError, OverflowError, MemoryError, ImportError, ConvergenceError) as error:
        _report("error", str(error) or type(error).__name__)
        return 2
    finally:
        _settle_stdout()
    return 0
