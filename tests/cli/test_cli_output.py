"""Output that is cut short is an error, and only a closed pipe is not."""

import errno
import io
import os
import subprocess
import sys

import pytest

from fockmap._cli import _output, _save, _test_program, main

COMMANDS = [
    "map 5 3",
    "basis 3 2",
    "sizes 3 2",
    "map 3 2 --output a.npy",
    "solve dicke --n 2 --photons 9",
    "solve dicke --n 2 --photons 9 --json",
    "solve dicke --n 2 --photons 9 --output a.npz",
    "--help",
    "--version",
    "",
    "fortran",
]


class Device(io.RawIOBase):
    """Takes at most seven bytes at a time, and fails when it has no room left."""

    def __init__(self, room, code=errno.ENOSPC, file=True):
        self.room, self.code, self.file, self.taken = room, code, file, b""

    def writable(self):
        return True

    def seekable(self):
        return self.file

    def tell(self):
        return len(self.taken)

    def write(self, data):
        if not (count := min(len(data), 7, self.room - len(self.taken))):
            raise OSError(self.code, os.strerror(self.code))
        self.taken += bytes(data[:count])
        return count


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(line, device, stream="stdout"):
        with monkeypatch.context() as patch:  # as PYTHONUNBUFFERED leaves it
            patch.setattr(sys, stream, io.TextIOWrapper(device, "utf-8", write_through=True))
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"3 2\n")))
            patch.setattr(sys, "argv", ["fockmap"])
            try:
                return _test_program.main() if line == "fortran" else main(line.split())
            except SystemExit as leaving:
                return leaving.code

    return call


@pytest.mark.parametrize("line", COMMANDS)
def test_a_disk_that_lacks_one_byte(run, capsys, line):
    assert run(line, roomy := Device(10**6)) == 0
    assert roomy.taken.endswith(b"\n")
    capsys.readouterr()
    assert run(line, full := Device(len(roomy.taken) - 1)) == 2
    assert full.taken == roomy.taken[:-1]
    assert capsys.readouterr().err == f"fockmap: error: {os.strerror(errno.ENOSPC)}\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("unbuffered", "extra"), [("1", ""), ("", ""), ("", "--output a.csv")])
def test_a_real_file_that_cannot_grow(tmp_path, unbuffered, extra):
    line = f'ulimit -f 8; "$0" -B -m fockmap map 12 5 {extra} > table'
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        ["sh", "-c", line, sys.executable], cwd=tmp_path, env=environment, capture_output=True
    )
    where = "'a.csv': " if extra else ""
    assert done.returncode == 2
    assert done.stderr.decode() == f"fockmap: error: {where}{os.strerror(errno.EFBIG)}\n"
    assert os.listdir(tmp_path) == ["table"]


def test_einval_on_windows_is_a_closed_pipe_only_from_a_pipe(run, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(_output, "_WINDOWS", True)
    assert run("map 5 3", Device(9, errno.EINVAL, file=False)) == 0
    assert run("map 5 3", Device(9, errno.EINVAL)) == 2
    monkeypatch.setattr(_save, "_write_npy", fail)
    assert run("map 5 3 --output a.npy", Device(10**6, file=False)) == 2


def test_a_closed_pipe_costs_no_file(run, capsys):
    pytest.importorskip("matplotlib")
    assert run("map 2 1 --output a.npy --plot a.svg", Device(0, errno.EPIPE, file=False)) == 0
    assert sorted(os.listdir()) == ["a.npy", "a.svg"]


def test_a_warning_that_nobody_reads_does_not_end_a_sweep(run, capsys):
    line = "solve dicke --n 2 --photons 1 --sweep coupling 1 2 3 --json"
    assert run(line, Device(0, errno.EPIPE, file=False), "stderr") == 0
    assert '"complete": true' in capsys.readouterr().out
