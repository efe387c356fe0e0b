"""How much memory this process may still take, and the refusal of jobs that need more."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

from ._forks import importing
from ._linux import control_groups, field, read

_UNCHECKED = 1 << 24  # smaller requests are quicker to try than to check
_CGROUP_NAMES = {  # for each version: the limit, the usage, and the prefix of totals
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    2: ("memory.max", "memory.current", ""),
}


def format_bytes(size: float) -> str:
    """A size in decimal units, to three digits."""
    if size >= 10**21:
        return f"10^{math.log10(size):.0f} bytes"
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def _cgroup_room(root: Path) -> Iterator[int]:
    """The room under the limit of this process's control group and of each one above it."""
    for version, folder in control_groups(root, "memory"):
        limit_file, usage_file, total = _CGROUP_NAMES[version]
        limit = field(read(folder / limit_file))
        if limit is not None and limit < 2**62:
            stat = read(folder / "memory.stat")  # the kernel gives cached files back
            cache = sum(field(stat, f"{total}{k}_file ") or 0 for k in ("active", "inactive"))
            yield limit - (field(read(folder / usage_file)) or 0) + cache


def _linux_room(root: Path) -> Iterator[int]:
    free = field(read(root / "proc/meminfo"), "MemAvailable:")
    if free is not None:
        yield 1024 * free
    yield from _cgroup_room(root)
    limits = read(root / "proc/self/limits")
    for name, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        limit = field(limits, name)
        if limit is not None:
            yield limit - 1024 * (field(read(root / "proc/self/status"), used) or 0)


def available() -> int:
    """Bytes that can be allocated without swapping or breaking a container or process limit."""
    if sys.platform == "linux":
        return max(min(_linux_room(Path("/")), default=sys.maxsize), 0)
    else:
        with importing():
            import psutil

        return int(psutil.virtual_memory().available)


def require(size: float, what: str, advice: str = "") -> None:
    """Raise MemoryError unless `size` bytes are available for `what`."""
    if size > _UNCHECKED and size > (room := available()):
        message = f"{what} needs {format_bytes(size)}, but {format_bytes(room)} is available"
        raise MemoryError(f"{message}; {advice}" if advice else message)
