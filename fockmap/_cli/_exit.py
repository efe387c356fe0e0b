"""How a command ends: errors as one line, and the exit status."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress

from .._support._errors import ConvergenceError
from ._output import checked_stdout, settle


def _report(kind: str, message: object) -> None:
    with suppress(OSError):  # a warning that nobody reads must not end the work
        print(f"fockmap: {kind}:", *str(message).splitlines(), file=sys.stderr)


def exit_status(job: Callable[[], object]) -> int:
    """Run `job`: 0 on success or a closed pipe, 2 after one line of error, 130 on Ctrl-C."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    try:
        with checked_stdout(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            job()
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if isinstance(error, BrokenPipeError) and error.filename is None:
            return 0
        where = "" if error.filename is None else f"{error.filename!r}: "
        _report("error", f"{where}{error.strerror or error}")
        return 2
    except (ValueError, OverflowError, MemoryError, ImportError, ConvergenceError) as error:
        _report("error", str(error) or type(error).__name__)
        return 2
    finally:
        settle(sys.stdout)
        settle(sys.stderr)
    return 0
