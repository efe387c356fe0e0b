"""Atomic writes and the progress bar."""

import errno
import os
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fockmap._support._files import atomic_write
from fockmap._support._progress import progress

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")


def write(path, size=0):
    with atomic_write(path, size) as file:
        file.write(b"new")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "result"
    path.write_bytes(b"old")
    return path


def test_the_file_changes_only_at_the_end(old):
    before = signal.getsignal(signal.SIGTERM)
    with atomic_write(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert list(old.parent.iterdir()) == [old]
    assert signal.getsignal(signal.SIGTERM) == before


def test_from_another_thread(old):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write, old).result()
    assert old.read_bytes() == b"new"


@pytest.mark.parametrize("name", ["result", "fresh"])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_failure_changes_nothing(old, name, error):
    with pytest.raises(error), atomic_write(old.with_name(name)) as file:
        file.write(b"new")
        raise error
    assert list(old.parent.iterdir()) == [old]
    assert old.read_bytes() == b"old"


@posix
def test_sigterm_changes_nothing(old):
    code = (
        "import signal, sys\n"
        "from fockmap._support._files import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file:\n"
        "    file.write(b'new')\n"
        "    signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", code, old]).returncode == 143
    assert list(old.parent.iterdir()) == [old]
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("name", ["", ".", "folder/", "missing/a", "result/a", "x" * 300])
def test_a_bad_path_is_refused_on_entry(old, name, monkeypatch):
    monkeypatch.chdir(old.parent)
    with pytest.raises(OSError) as caught, atomic_write(name):
        pytest.fail("the work began")
    assert caught.value.filename == name
    assert list(old.parent.iterdir()) == [old]


def test_a_full_disk_is_refused_on_entry(old):
    with pytest.raises(OSError, match="Needs 1 EB"):
        write(old, 10**18)


@posix
def test_permissions(old):
    old.chmod(0o604)
    mask = os.umask(0o027)
    try:
        write(old)
        write(old.with_name("fresh"))
    finally:
        os.umask(mask)
    assert stat.S_IMODE(old.stat().st_mode) == 0o604
    assert stat.S_IMODE(old.with_name("fresh").stat().st_mode) == 0o640


def test_a_read_only_file_is_kept(old, monkeypatch):
    old.chmod(0o444)
    if os.access(old, os.W_OK):  # root may write anything
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(PermissionError):
        write(old)
    assert old.read_bytes() == b"old"


@posix
@pytest.mark.parametrize("target", ["result", "fresh"])
def test_links_are_followed(old, target):
    link = old.with_name("link")
    link.symlink_to(target)
    write(link)
    assert link.is_symlink()
    assert old.with_name(target).read_bytes() == b"new"


@posix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="Not a regular file"):
        write(tmp_path / "pipe")


@pytest.mark.parametrize("total", [None, 3, 2.5])
@pytest.mark.parametrize("show", [True, False, None])
def test_progress(capsys, total, show):
    threads = threading.active_count()
    with progress(total, "working", "steps", show) as bar:
        bar.update(1)
    out, err = capsys.readouterr()
    assert out == ""
    assert "working" in err if show else err == ""
    assert threading.active_count() <= threads


@pytest.mark.parametrize("refused", [["replace"], ["replace", "rename"]])
def test_a_refused_rename_keeps_the_result(old, monkeypatch, refused):
    def refuse(*paths):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    with pytest.raises(PermissionError) as caught:
        write(old)
    (kept,) = set(old.parent.iterdir()) - {old}
    assert (old.read_bytes(), kept.read_bytes()) == (b"old", b"new")
    assert f"kept in '{kept.resolve()}'" in caught.value.strerror
    assert kept.name.startswith(".fockmap" if "rename" in refused else "result-")
    assert caught.value.filename == str(old)
