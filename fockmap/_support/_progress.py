"""The one style of progress bar."""

import sys
import threading
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, NoReturn, Self

from tqdm import std, tqdm

from ._forks import in_child

if TYPE_CHECKING:
    _Base = tqdm[NoReturn]
else:
    _Base = tqdm


class Bar(_Base):
    """A tqdm that starts no monitor thread and takes no multiprocessing lock."""

    monitor_interval = 0
    # All bars, the user's too, are in one set, which this lock guards.
    _lock = std.TqdmDefaultWriteLock.th_lock  # type: ignore[attr-defined]

    def refresh(self, nolock: bool = False, lock_args: Any = None) -> None:
        """tqdm's own keeps the lock for ever if Ctrl-C arrives while it draws."""
        with self._lock:
            super().refresh(nolock=True)


class _Hidden(Bar):
    """A disabled bar that stays out of tqdm's set, and so needs no lock."""

    _lock = nullcontext()

    def __new__(cls, total: float | None) -> Self:
        return object.__new__(cls)

    def __init__(self, total: float | None) -> None:
        self.disable, self.total, self.n, self.pos = True, total, 0, 0
        self.iterable, self.leave = None, False


@in_child
def _new_lock() -> None:
    Bar._lock = threading.RLock()


def progress(total: float | None, description: str, unit: str, show: bool | None = None) -> Bar:
    """A tqdm context manager on stderr, which erases itself; call its `update(amount)`.

    `total` is None where it is unknown. `show=None` shows the bar only on a terminal.
    """
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        return _Hidden(total)
    return Bar(
        total=total,
        desc=description,
        unit=unit if unit == "B" else f" {unit}",
        unit_scale=unit == "B" or isinstance(total, float) or (total or 0) >= 10_000,
        file=sys.stderr,
        disable=False,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
    )
