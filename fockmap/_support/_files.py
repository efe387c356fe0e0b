"""Write a file completely or not at all."""

import errno
import io
import os
import shutil
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NoReturn

from ._memory import format_bytes

FORMAT_VERSION = 1  # every .npz that we write holds this as "format_version"


def _exit(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)


@contextmanager
def _unwind_on_termination() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into SystemExit, unless the program has its own plan for them."""
    numbers = []
    if threading.current_thread() is threading.main_thread():
        known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        numbers = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in numbers:
            signal.signal(number, _exit)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _refuse(code: int, reason: str = "") -> NoReturn:
    raise OSError(code, reason or os.strerror(code))


def _inspect(name: str, size: int) -> tuple[str, os.stat_result | None]:
    """The file that `name` leads to, and its status if it exists; OSError if it will not do."""
    if not name:
        _refuse(errno.ENOENT)
    target = os.path.realpath(name)
    if not os.path.basename(name) or os.path.isdir(target):
        _refuse(errno.EISDIR)
    try:
        old = os.stat(name)
    except FileNotFoundError:
        old = None
    if old is not None:
        if not stat.S_ISREG(old.st_mode):  # a rename would replace the device or pipe itself
            _refuse(errno.EINVAL, "Not a regular file")
        if not os.access(target, os.W_OK):
            _refuse(errno.EACCES)
    if size:
        disk = shutil.disk_usage(os.path.dirname(target))
        if disk.total and size > disk.free:  # some network file systems report no size
            reason = f"Needs {format_bytes(size)}, but the disk has {format_bytes(disk.free)} free"
            _refuse(errno.ENOSPC, reason)
    return target, old


def _inherit(path: str, old: os.stat_result) -> None:
    """Copy the owner and permissions, as far as this user and the file system may."""
    if hasattr(os, "chown"):
        for user, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, user, group)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(old.st_mode))


@contextmanager
def _blame(name: str) -> Iterator[None]:
    """Make an OSError name the user's path, not the temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None


class _Temporary(io.FileIO):
    """A new file, whose failures name the path that it stands for."""

    def __init__(self, path: str, mode: int, stands_for: str) -> None:
        self._stands_for = stands_for
        with _blame(stands_for):
            super().__init__(path, "x", opener=lambda p, flags: os.open(p, flags, mode))

    def write(self, data: Any) -> int:
        with _blame(self._stands_for):
            return super().write(data)


def _set_aside(temporary: str, target: str) -> str:
    """Give a finished file a visible name beside its target, if possible. Returns its path."""
    stem, suffix = os.path.splitext(target)
    visible = f"{stem}-{os.urandom(4).hex()}{suffix}"
    try:
        os.rename(temporary, visible)
    except OSError:
        return temporary
    return visible


@contextmanager
def atomic_write(path: str | os.PathLike[str], size: int = 0) -> Iterator[BinaryIO]:
    """A seekable binary file that takes the place of `path` when the block ends normally.

    Enter it before the work: a path that cannot be written, or a disk with fewer than `size` bytes
    free, raises OSError at once. An exception, Ctrl-C or SIGTERM (which becomes SystemExit) leaves
    `path` as it was. Symbolic links are followed; an existing file's permissions are kept, and a
    new file's follow the umask. If the finished file may not take the place of `path`, it is kept
    under another name, which the OSError gives.
    """
    name = os.fspath(path)
    with _blame(name):
        target, old = _inspect(name, size)
    temporary = os.path.join(os.path.dirname(target), f".fockmap-{os.urandom(6).hex()}.tmp")
    mode, refused = 0o666 if old is None else 0o600, False
    with _unwind_on_termination():
        try:
            with io.BufferedWriter(_Temporary(temporary, mode, name)) as file:
                yield file
                with _blame(name):
                    if old is not None:  # a power cut must not cost both versions
                        file.flush()
                        os.fsync(file.fileno())
                    file.close()
            if old is not None:
                _inherit(temporary, old)
            try:
                os.replace(temporary, target)
            except OSError as error:
                reason = error.strerror
                if refused := os.path.exists(temporary):
                    reason = f"{reason}; the result is kept in '{_set_aside(temporary, target)}'"
                raise OSError(error.errno, reason, name) from None
        except BaseException:
            if not refused:
                with suppress(OSError):
                    os.unlink(temporary)
            raise
