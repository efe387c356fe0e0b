"""How much memory this process may still take, and the refusal of jobs that need more."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

_UNCHECKED = 1 << 24  # smaller requests are quicker to try than to check


def format_bytes(size: float) -> str:
    """A size in decimal units, to three digits."""
    if size >= 10**21:
        return f"10^{math.log10(size):.0f} bytes"
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _field(text: str, key: str) -> int | None:
    """The number after `key` at the start of a line."""
    words = f"\n{text}".partition(f"\n{key}")[2].split(maxsplit=1)
    return int(words[0]) if words and words[0].isdigit() else None


def _cgroup_room(root: Path) -> Iterator[int]:
    """The room under the limit of this process's control group and of each one above it."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, limit_file, usage_file, total = "", "memory.max", "memory.current", ""
        elif "memory" in controllers.split(","):
            mount, total = "memory", "total_"
            limit_file, usage_file = "memory.limit_in_bytes", "memory.usage_in_bytes"
        else:
            continue
        below = Path(group.lstrip("/"))
        for level in (below, *below.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            limit = _field(_read(folder / limit_file), "")
            if limit is not None and limit < 2**62:
                stat = _read(folder / "memory.stat")  # the kernel gives cached files back
                cache = sum(_field(stat, f"{total}{k}_file ") or 0 for k in ("active", "inactive"))
                yield limit - (_field(_read(folder / usage_file), "") or 0) + cache


def _linux_room(root: Path) -> Iterator[int]:
    free = _field(_read(root / "proc/meminfo"), "MemAvailable:")
    if free is not None:
        yield 1024 * free
    yield from _cgroup_room(root)
    limits = _read(root / "proc/self/limits")
    for name, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        limit = _field(limits, name)
        if limit is not None:
            yield limit - 1024 * (_field(_read(root / "proc/self/status"), used) or 0)


def available() -> int:
    """Bytes that can be allocated without swapping or breaking a container or process limit."""
    if sys.platform == "linux":
        return max(min(_linux_room(Path("/")), default=sys.maxsize), 0)
    else:
        import psutil

        return int(psutil.virtual_memory().available)


def require(size: float, what: str, advice: str = "") -> None:
    """Raise MemoryError unless `size` bytes are available for `what`."""
    if size > _UNCHECKED and size > (room := available()):
        message = f"{what} needs {format_bytes(size)}, but {format_bytes(room)} is available"
        raise MemoryError(f"{message}; {advice}" if advice else message)
