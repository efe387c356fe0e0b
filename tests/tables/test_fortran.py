"""The original's conventions against itertools, and its test program against its own output."""

import io
import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fockmap import fortran
from fockmap._cli import _test_program

DATA = Path(__file__).parents[1] / "data"  # its README gives the source
SHAPES = [(n, m) for n in (1, 2, 3, 5) for m in (0, 1, 3)]


def states(p, m):
    return list(itertools.combinations_with_replacement(range(m + 1), p))


def counts(some, m):
    return np.array([[state.count(level) for state in some] for level in range(m + 1)])


def same(table, expected):
    assert table.flags.f_contiguous
    assert table.shape == np.shape(expected)
    np.testing.assert_array_equal(table, expected)


def test_sizes_and_binomial():
    pntr, dims, ntot = fortran.sizes(3, 2)
    assert (pntr.tolist(), dims.tolist(), ntot) == ([-1, 0, 3, 9], [1, 3, 6, 10], 20)
    assert fortran.sizes(40, 10).dims[40] == 10_272_278_170
    assert fortran.binomial(n=50, m=25) == 126_410_606_437_752


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_mapping(n, m):
    old, new = states(n - 1, m), states(n, m)
    expected = [[1 + new.index(tuple(sorted((*s, k)))) for s in old] for k in range(m + 1)]
    same(fortran.mapping(n, m, len(old)), expected)


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_basis_and_ratios(n, m, monkeypatch):
    monkeypatch.setattr("fockmap._tables._fortran._CHUNK", 3)
    stack = [state for p in range(n + 1) for state in states(p, m)]
    modes, freq = np.array([len(state) for state in stack]), counts(stack, m)
    perm = np.array([len(set(itertools.permutations(state))) for state in stack])
    pntr, dims, ntot = fortran.sizes(n, m)
    for routine, kept in [(fortran.basisall, 1), (fortran.basis, np.isin(modes, [0, 1, n - 1, n]))]:
        result = routine(n, m, pntr, dims, ntot)
        same(result.freq, freq * kept)
        same(result.perm, perm * kept)
    ratio = np.sqrt((freq + 1) / (modes + 1))
    same(fortran.ratiosall(n, m, ntot, pntr.tolist(), freq), ratio[:, modes < n])
    for p in range(n + 1):
        some = freq[:, modes == p][:, ::-1]
        same(fortran.permratios(p, m, dims[p], some), ratio[:, modes == p][:, ::-1])


def test_no_modes():
    pntr, dims, ntot = fortran.sizes(0, 2)
    freq, perm = fortran.basisall(0, 2, pntr, dims, ntot)
    assert (freq.tolist(), perm.tolist()) == ([[0], [0], [0]], [1])
    assert fortran.ratiosall(0, 2, ntot, pntr, freq).shape == (3, 0)


def test_an_infinite_perm_warns():
    with pytest.warns(RuntimeWarning, match="log=True"):
        assert fortran.basis(1100, 1, *fortran.sizes(1100, 1)).perm[-550] == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fortran.mapping(3, 2, 10), r"ntot must be dims\[n - 1\], which is 6"),
        (lambda: fortran.sizes(3, -1), "mv must be at least 0"),
        (lambda: fortran.basisall(1, 2, [0, 1], [1, 3], 4), r"pntr .* starts \[-1, 0\]"),
        (lambda: fortran.basis(1, 2, [-1, 0], [1, 2], 4), "dims must be"),
        (lambda: fortran.basis(1, 2, [-1, 0], [1, 3], 3), "ntot must be"),
        (lambda: fortran.ratios(2, 1, 1, [[1, 1]]), r"shape \(mv \+ 1, ntot\) = \(2, 1\)"),
        (lambda: fortran.ratios(2, 1, 2, [[1, 1], [1, 0]]), r"freq\[:, 1\] .* sum to p = 2"),
        (lambda: fortran.ratios(2, 1, 1, [[3], [-1]]), r"not \[3, -1\]"),
        (lambda: fortran.ratios(0, 3, 1, [[2**62]] * 4), "sum to p = 0"),
        (lambda: fortran.ratiosall(2, 0, 3, [-1, 0, 1], [[0, 0, 2]]), "sum to p = 1"),
    ],
)
def test_inconsistent_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_beyond_memory():
    with pytest.raises(MemoryError, match=r"fockmap\.basis"):
        fortran.basis(100, 10, *fortran.sizes(100, 10))


@pytest.mark.parametrize(("n", "m"), [(1, 3), (3, 2), (3, 5)])
def test_program_matches_the_original(n, m):
    command = [sys.executable, "-m", "fockmap.fortran"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as program:
        prompt = program.stdout.readline()
        program.stdin.write(f"{n} {m}\n".encode())
        program.stdin.flush()  # and it stays open, as a keyboard does
        assert prompt + program.stdout.read() == (DATA / f"test_program_{n}_{m}.txt").read_bytes()
        assert (program.stderr.read(), program.wait()) == (b"", 0)


@pytest.fixture
def program(monkeypatch, capsys):
    def run(typed):
        monkeypatch.setattr(sys, "argv", ["fortran"])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed)))
        return _test_program.main(), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "typed",
    [
        *[b"3 2", b"3,2\n", b" 3 , 2 \n", b"3\t2\n", b"3;2", b"3\n2\n", b"3,\n2", b"3\n,2"],
        *[b"\r\n\r\n3\r\n\r\n2\r\n", b"3\r2\r", b"+3 02/", b"3 2 ! caf\xe9\n9", b"1*3 4*2"],
        *["3\r\n2\r\n".encode(code) for code in ("utf-8-sig", "utf-16")],
    ],
)
def test_list_directed_input(program, typed):
    assert program(typed) == (0, (DATA / "test_program_3_2.txt").read_text(), "")


def test_a_repeat_count(program):
    assert program(b"2*3") == program(b"3 3")


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (b"", "N is missing"),
        (b",3 2", "N is missing"),
        (b"3\n", "M is missing"),
        (b"3,,2", "M is missing"),
        (b"3/2", "M is missing"),
        (b"3.0 2", "N must be an integer, not '3.0'"),
        (b"3 1_0", "M must be an integer"),
        (b"0 2", "N must be at least 1"),
        (b"3 -2", "M must be at least 0"),
        (b"100 100", "beyond int64"),
        pytest.param(b" " * 10**5, "must be shorter", id="endless"),
    ],
)
def test_bad_input(program, typed, message):
    status, out, err = program(typed)
    assert (status, out, err.count("\n")) == (2, "Give N and M:\n", 1)
    assert message in err


def test_wide_numbers_stay_apart(program):
    *table, ntot, dims, pntr = program(b"150 2")[1].splitlines()[1:]
    assert table[-1] == " 11324 11474 11475"
    assert ntot == f"ntot: {math.comb(153, 3)}"
    assert dims.split()[2:] == [str(math.comb(p + 2, 2)) for p in range(151)]
    assert pntr.split()[1:] == [str(math.comb(p + 2, 3) - 1) for p in range(151)]
