"""What Linux says about this process, in /proc and in its control groups.

`root` is the root of the file system. A file that is missing or unreadable sets no limit.
"""

import os
from collections.abc import Iterator
from pathlib import Path


def read(path: Path) -> str:
    """Names of programs and groups are any bytes, so the text is decoded as a path would be."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def field(text: str, key: str = "") -> int | None:
    """The number after `key` at the start of a line."""
    words = f"\n{text}".partition(f"\n{key}")[2].split(maxsplit=1)
    return int(words[0]) if words and words[0].isdecimal() else None


def control_groups(root: Path, controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of this process's control group, and of each one above it."""
    for line in read(root / "proc/self/cgroup").split("\n"):
        if line.count(":") < 2:
            continue
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        below = Path(group.lstrip("/"))
        # Version 1 may mount several controllers together, as in "cpu,cpuacct".
        for mount in {controllers, controller} if controllers else {""}:
            for level in (below, *below.parents):
                yield 1 if controllers else 2, root / "sys/fs/cgroup" / mount / level


def cpu_quota(root: Path) -> int | None:
    """How many cores' worth of time the control groups allow, rounded up."""
    cores = []
    for version, folder in control_groups(root, "cpu"):
        if version == 2:
            allowed, _, whole = read(folder / "cpu.max").partition(" ")
        else:
            allowed, whole = read(folder / "cpu.cfs_quota_us"), read(folder / "cpu.cfs_period_us")
        if (quota := field(allowed)) and (period := field(whole)):  # not "max" or -1
            cores.append(-(-quota // period))
    return min(cores, default=None)
