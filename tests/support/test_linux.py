"""Limits from /proc and control groups, in made-up file systems."""

import os
import sys

import pytest

from fockmap._support import _linux, _memory, _threads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs names of any bytes")


def make(root, files):
    for name, content in files.items():
        path = root / os.fsdecode(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return root


def version_1(folder, quota):
    folder = b"sys/fs/cgroup/" + folder
    return {folder + b"/cpu.cfs_quota_us": quota, folder + b"/cpu.cfs_period_us": b"100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (b"", {}, None),
        (b"0::/\n", {b"sys/fs/cgroup/cpu.max": b"max 100000\n"}, None),
        (b"0::/\n", {b"sys/fs/cgroup/cpu.max": b"10000 100000\n"}, 1),
        (
            b"0::/a:\xd0/b\n",
            {
                b"sys/fs/cgroup/a:\xd0/b/cpu.max": b"800000 100000\n",
                b"sys/fs/cgroup/a:\xd0/cpu.max": b"125000 50000\n",
            },
            3,
        ),
        (b"1:cpu:/\n", version_1(b"cpu", b"-1\n"), None),
        (b"2:cpuset:/\n", version_1(b"cpu", b"100000\n"), None),
        (b"3:cpu,cpuacct:/job\n0::/\n", version_1(b"cpu,cpuacct/job", b"400000\n"), 4),
        (b"3:cpuacct,cpu:/hidden/by/the/container\n", version_1(b"cpu", b"150000\n"), 2),
    ],
)
def test_cpu_quota(tmp_path, groups, files, cores):
    assert _linux.cpu_quota(make(tmp_path, {b"proc/self/cgroup": groups, **files})) == cores


def test_the_quota_caps_only_the_default(monkeypatch):
    for name in ("FOCKMAP_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(_threads, "cpu_quota", lambda root: 3)
    monkeypatch.setattr(_threads, "_quota", _threads._quota.__wrapped__)
    assert _threads.workers() == 3
    monkeypatch.setenv("FOCKMAP_NUM_THREADS", "5")
    assert _threads.workers() == 5


def test_a_name_cut_in_the_middle_of_a_letter(tmp_path):
    files = {
        b"proc/self/status": b"Name:\t" + ("\u0436" * 8).encode()[:15] + b"\nVmSize:\t 2 kB\n",
        b"proc/self/limits": b"Limit\nMax address space   5000   5000   bytes\n",
    }
    assert list(_memory._linux_room(make(tmp_path, files))) == [5000 - 2048]
