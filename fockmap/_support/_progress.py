"""The one style of progress bar."""

import sys
import threading
from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

if TYPE_CHECKING:
    _Base = tqdm[NoReturn]
else:
    _Base = tqdm


class Bar(_Base):
    """A tqdm that starts no monitor thread and takes no multiprocessing lock, even when hidden."""

    monitor_interval = 0
    _lock = threading.RLock()


def progress(total: float | None, description: str, unit: str, show: bool | None = None) -> Bar:
    """A tqdm context manager on stderr, which erases itself; call its `update(amount)`.

    `total` is None where it is unknown. `show=None` shows the bar only on a terminal.
    """
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    return Bar(
        total=total,
        desc=description,
        unit=unit if unit == "B" else f" {unit}",
        unit_scale=unit == "B" or isinstance(total, float) or (total or 0) >= 10_000,
        file=sys.stderr,
        disable=not show,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
    )
