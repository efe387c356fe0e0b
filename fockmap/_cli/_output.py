"""A standard output that takes all of what is written to it, or else fails for good."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

_WINDOWS = os.name == "nt"


class _Whole(io.BufferedIOBase):
    """With PYTHONUNBUFFERED, Python ignores a write that took only a part, as on a full disk.

    A failure is raised again by every later call, since argparse swallows the first.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._failure: OSError | None = None

    @contextmanager
    def _remembering(self) -> Iterator[None]:
        if self._failure is None:
            try:
                yield
                return
            except OSError as error:
                # That is how Windows reports a closed pipe. A file is seekable.
                closed = _WINDOWS and error.errno == errno.EINVAL and not self.seekable()
                self._failure = BrokenPipeError(errno.EPIPE, "Broken pipe") if closed else error
        raise self._failure

    def write(self, data: Any) -> int:
        with self._remembering():
            rest = memoryview(data)
            while rest:
                if not (taken := self._stream.buffer.write(rest)):
                    raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                rest = rest[taken:]
        return len(data)

    def flush(self) -> None:
        with self._remembering():
            self._stream.flush()

    def close(self) -> None:
        """The stream is not ours to close."""

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._stream.seekable()

    def tell(self) -> int:
        return self._stream.buffer.tell()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()


class _Text(io.TextIOWrapper):
    def close(self) -> None:
        """Dropping it must not flush, which would raise a failure once more."""


def settle(stream: TextIO) -> None:
    """Flush a stream, or else detach it so that Python does not fail on it again at exit."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), stream.fileno())


@contextmanager
def checked_stdout() -> Iterator[None]:
    """If the block ends normally or exits with 0, all that it printed has been written."""
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.flush()
        stream = _Text(
            _Whole(stream),  # type: ignore[arg-type]
            stream.encoding,
            errors="backslashreplace",
            newline="\n",
            line_buffering=stream.line_buffering,
            write_through=True,
        )
    with redirect_stdout(stream):
        try:
            yield
        except SystemExit as leaving:  # --help and --version end so
            if not leaving.code:
                stream.flush()
            raise
        stream.flush()
