"""The fockmap command: its tables against itertools, and its conduct as a process."""

import functools
import itertools
import math
import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest

import fockmap
from fockmap._cli import _stream, main

COMMAND = [sys.executable, "-m", "fockmap"]
SHAPES = [(1, 0), (4, 0), (1, 3), (2, 1), (5, 4), (2, 14), (25, 1)]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX terminals, limits and signals")


@functools.cache
def states(p, m):
    return list(itertools.combinations_with_replacement(range(m + 1), p))


def map_lines(n, m):
    index = {state: i for i, state in enumerate(states(n, m))}
    return [
        [j, *(index[tuple(sorted((*state, level)))] for level in range(m + 1))]
        for j, state in enumerate(states(n - 1, m))
    ]


def basis_lines(n, m):
    lines = []
    for p in (n - 1, n):
        for j, state in enumerate(states(p, m)):
            freq = [state.count(level) for level in range(m + 1)]
            lines.append([p, j, *freq, math.factorial(p) // math.prod(map(math.factorial, freq))])
    return lines


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0, warning=""):
        result = main(line.split())
        out, err = capsys.readouterr()
        assert result == status, err
        if status:
            assert (out, err.count("\n")) == ("", 1)
            assert err.startswith("fockmap: error: ")
            return err
        assert err == warning
        return out

    return call


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(_stream, "_PART_BYTES", 500)
    with fockmap.set_workers(3):
        yield


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(("n", "m"), SHAPES)
@pytest.mark.parametrize("name", ["map", "basis"])
def test_text(run, tmp_path, name, n, m):
    if name == "map":
        lines = [["state", *(f"l{k}" for k in range(m + 1))], *map_lines(n, m)]
    else:
        lines = [["modes", "state", *(f"f{k}" for k in range(m + 1)), "perm"], *basis_lines(n, m)]
    lines = [[str(cell) for cell in line] for line in lines]
    printed = run(f"{name} {n} {m}").splitlines()
    assert [line.split() for line in printed] == lines
    assert len({len(line) for line in printed}) == 1
    run(f"{name} {n} {m} --output a.CSV")
    assert (tmp_path / "a.CSV").read_bytes().decode() == "".join(",".join(x) + "\n" for x in lines)


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(("n", "m"), SHAPES)
@pytest.mark.parametrize("start", [0, -1, -7])
def test_binary_files(run, n, m, start):
    for name, suffix in itertools.product(["map", "basis"], ["npy", "npz"]):
        run(f"{name} {n} {m} --rows={start}: --output {name}.{suffix}")
    table, basis = np.array(map_lines(n, m))[start:], np.array(basis_lines(n, m))[start:]
    with np.load("map.npz") as stored:
        facts = {key: stored[key].item() for key in stored if key != "map"}
        assert facts == {"format_version": 1, "n": n, "m": m, "start": table[0, 0]}
        for array in (stored["map"], np.load("map.npy")):
            assert (array.dtype, array.tolist()) == (np.int32, table[:, 1:].tolist())
    with np.load("basis.npz") as stored:
        for arrays in (stored, np.load("basis.npy")):
            assert arrays["freq"].tolist() == basis[:, 2:-1].tolist()
            assert arrays["perm"].tolist() == basis[:, -1].tolist()


def test_indices_beyond_int32(run):
    last = math.comb(50, 10) - 1
    assert run("map 40 10 --rows=-1:").split()[-1] == str(last)
    run("map 40 10 --rows=-1: --output a.npy")
    assert np.load("a.npy")[0, -1] == last


@pytest.mark.parametrize("n", [56, 57, 1000])
def test_rounded_perms_have_an_exponent_and_lose_no_bits(run, n):
    lines = run(f"basis {n} 1").splitlines()
    assert len({len(line) for line in lines}) == 1
    cells = [line.split()[-1] for line in lines[1:]]
    assert [float(cell) for cell in cells] == fockmap.basis(n, 1).perm.tolist()
    assert ["e" in cell for cell in cells[n:]] == [math.comb(n, k) >= 2**53 for k in range(n + 1)]


def test_log(run):
    warning = "fockmap: warning: perm beyond float64 is inf; --log gives ln(perm)\n"
    assert "inf" in run("basis 2000 1", warning=warning)
    exact = pytest.approx(math.log(math.comb(2000, 1000)), rel=1e-14)
    assert float(run("basis 2000 1 --log --rows 3000:3001").split()[-1]) == exact
    run("basis 2000 1 --log --output a.npz")
    with np.load("a.npz") as stored:
        assert stored["log_perm"][3000] == exact


def test_sizes(run):
    lines = {line.split("  ")[0]: line.split() for line in run("sizes 7 4").splitlines()}
    assert lines["states of 7 modes"][-1] == str(len(states(7, 4)))
    for name in ("mapping", "basis", "basisall", "ratios", "ratiosall"):
        result = getattr(fockmap, name)(7, 4)
        arrays = result if isinstance(result, tuple) else [result]
        assert lines[name][1] == str(len(arrays[0]))
        assert lines[name][-2:] == [f"{sum(a.nbytes for a in arrays) / 1000:.3g}", "kB"]
    assert "11 int64" in run("sizes 40 10")
    assert "9.055e+58" in run("sizes 100 100")
    assert "mapping" not in run("sizes 0 3")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maps 3 2", "invalid choice"),
        ("map 3", "required: M"),
        ("map 0 2", "N: must be at least 1"),
        ("sizes 3 -2", "M: must be at least 0"),
        ("basis 3.0 2", "N: must be an integer"),
        ("map 3 2 --out a.npy", "unrecognized"),
        ("--vers", "unrecognized"),
        ("map 3 2 --output a.txt", "must end in .npy, .npz or .csv"),
        ("map 3 2 --output missing/a.npy", "missing/a.npy"),
        ("map 3 2 --rows 0:4:2", "START:STOP"),
        ("map 3 2 --rows 6:", "none of the table's rows, 0:6"),
        ("map 1000000000 1000000000", "beyond int64"),
        ("map 1 10000000000", "M: must be below"),
        ("basis 3000000000 1", "int32"),
        ("sizes 1000000000 1000000000", "more than 10^10000"),
        ("map 100 12 --output a.npy", "the disk has"),
    ],
)
def test_errors(run, tmp_path, line, message):
    assert message in run(line, status=2)
    assert list(tmp_path.iterdir()) == []


def test_version_and_help(run, capsys):
    assert "sizes" in run("")
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"fockmap {fockmap.__version__}\n"


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.csv"])
def test_memory_is_bounded(run, tmp_path, monkeypatch, name):
    monkeypatch.setattr(_stream, "_PART_BYTES", 1 << 18)
    tracemalloc.start()
    try:
        with fockmap.set_workers(2):
            run(f"map 14 8 --output {name}")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (tmp_path / name).stat().st_size / 3


def test_neither_scipy_nor_matplotlib_is_loaded():
    code = (
        "import sys, fockmap.fortran\n"
        "from fockmap._cli import main\n"
        "assert not any(main([name, '3', '2']) for name in ('sizes', 'map', 'basis'))\n"
        "assert not {'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


def test_a_closed_pipe_ends_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "map", "40", "10"], **pipes) as process:
        assert b"state" in process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("shape", ["40 10", "1 1000"])
def test_a_terminal_gets_a_summary(run, monkeypatch, shape):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "90")
    *lines, note = run(f"map {shape}").splitlines()
    n, m = map(int, shape.split())
    assert len(lines) < 25
    assert max(map(len, lines)) <= 90
    assert lines[-1].split()[-1] == str(math.comb(n + m, m) - 1)
    assert "--output" in note


def test_a_terminal_gets_all_of_a_small_table(run, monkeypatch):
    piped = run("basis 3 4")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "90")
    assert run("basis 3 4") == piped


@posix
def test_a_terminal_gets_a_progress_bar(tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    line = [*COMMAND, "map", "5", "4", "--output", tmp_path / "a.npy"]
    subprocess.run(line, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    os.set_blocking(screen, False)
    assert b"writing" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


@posix
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_keeps_the_old_file(tmp_path, number, status):
    path = tmp_path / "a.csv"
    path.write_text("old")
    code = (  # a background job inherits an ignored SIGINT
        "import signal, sys\n"
        "from fockmap._cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.exit(main())"
    )
    line = [sys.executable, "-c", code, "map", "26", "8", "--output", path]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as process:
        while process.poll() is None and sum(p.stat().st_size for p in tmp_path.iterdir()) < 1000:
            time.sleep(0.005)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == (b"", status)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@posix
@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.csv"])
def test_a_failed_write_keeps_the_old_file(tmp_path, name):
    path = tmp_path / name
    path.write_text("old")
    line = ["sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *COMMAND, "map", "12", "8"]
    done = subprocess.run([*line, "--output", path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, f"fockmap: error: '{path}': File too large\n")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_plot_without_matplotlib(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pip install matplotlib" in run("map 3 5 --plot a.png", status=2)
    assert list(tmp_path.iterdir()) == []


def test_plot_files(run, tmp_path):
    pytest.importorskip("matplotlib")
    assert "--rows" in run("map 20 8 --plot a.png", status=2)
    run("map 1 0 --plot a.png --output missing/a.npy", status=2)
    assert list(tmp_path.iterdir()) == []
    for shape, name, start in [("1 0", "a.png", b"\x89PNG"), ("7 5", "a.pdf", b"%PDF")]:
        run(f"map {shape} --plot {name}")
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("n", "m", "start"), [(3, 5, 0), (4, 3, 11)])
def test_the_picture_shades_the_papers_triangles(n, m, start):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from fockmap._cli._map_picture import draw_map

    table = np.array(map_lines(n, m))[:, 1:]
    draw_map(figure, n, m, range(start, len(table)))
    (axes,) = figure.axes
    assert [int(text.get_text()) for text in axes.texts[: table[start:].size]] == [
        *table[start:].flat
    ]
    first = np.zeros(table.shape, bool)  # the triangles hold each index where it first appears
    first.flat[np.unique(table, return_index=True)[1]] = True
    red, green, _ = axes.images[0].to_rgba(axes.images[0].get_array())[..., :3].transpose(2, 0, 1)
    later = np.arange(start, len(table))[:, None] > m
    np.testing.assert_array_equal(red > green + 0.1, first[start:] & ~later)
    np.testing.assert_array_equal(green > red + 0.1, first[start:] & later)
    assert len(axes.patches) == len({state[:-1] for state in states(n - 1, m)[start:]})
    for patch in axes.patches:
        x, y, side = round(patch.get_x() + 0.5), round(patch.get_y() + 0.5), patch.get_width()
        square = table[start + y : start + y + side, x:]
        np.testing.assert_array_equal(square, square.T)


def test_shapes_of_spins_and_too_many_shapes(capsys):
    assert main(["sizes", "200", "1", "--shapes"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [int(row[-3]) for row in rows] == list(range(201, 0, -2))
    assert float(rows[-1][-2]) == pytest.approx(math.comb(200, 100) / 101, rel=1e-3)
    assert sum(float(row[-1]) for row in rows) == pytest.approx(1, abs=5e-3)
    for size in (["300", "30"], ["1000000", "1"]):
        assert main(["sizes", *size, "--shapes"]) == 2
        assert "--shapes" in capsys.readouterr().err
