"""`fockmap solve`: its numbers against other programs and closed forms, and its files."""

import inspect
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fockmap
from fockmap._cli import _keywords, _point, _solving, main
from fockmap._cli._results_text import rounded

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "reference_values.json").read_text())["ground_energies"]
COMMANDS = {model.function: model.command for model in _keywords.MODELS}
SMALL = "dicke --n 2 --photons 12"
SWEEP = f"{SMALL} --sweep coupling 0 0.4 5"
STORED = (
    "singlet-triplet --n 1 --photons 4 --m 2 1 --vibration 0.2 0.1 --displacement 0.1,-0.05 0 "
    "--states 2 --sweep coupling 0.1 0.3 3 --absorption 1 3 5 --broadening 0.1"
)


@pytest.fixture
def solve(capsys, tmp_path, monkeypatch):
    """Standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        result = main(["solve", *line.split()])
        out, err = capsys.readouterr()
        assert result == status, err
        return out, err

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def flat(record, prefix=""):
    entries = {}
    for key, x in record.items():
        entries |= flat(x, f"{prefix}{key}/") if isinstance(x, dict) else {prefix + key: x}
    return entries


def load(path):
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


@pytest.mark.parametrize("model", _keywords.MODELS, ids=lambda model: model.command)
def test_every_keyword_is_a_flag_and_the_defaults_need_no_warning(solve, model):
    signature = inspect.signature(getattr(fockmap.models, model.function))
    assert [keyword.name for keyword in model.keywords] == list(signature.parameters)
    out, err = solve(model.command)
    assert (len(out.splitlines()), err) == (3, "")


@pytest.mark.parametrize("case", [c for c in REFERENCE if c["args"]["n"] <= 5])
def test_reference_energies(solve, case):
    flags = (f"--{key.replace('_', '-')} {value}" for key, value in case["args"].items())
    line = f"{COMMANDS[case['model']]} {' '.join(flags)}"
    assert solve(line)[0].splitlines()[2].split()[2] == f"{case['energy']:.9f}"
    record = strict(solve(f"{line} --json")[0])
    assert (record["model"], record["parameters"]) == (case["model"], case["args"])
    assert record["energies"] == [[pytest.approx(case["energy"], abs=1e-11)]]


def test_polaritons_in_closed_form(solve):
    line = "dicke --rotating-wave --n 3 --photons 3 --emitter 1.2 --states 3 --absorption 0.5 1.5 9"
    line += " --broadening 0.1 --sweep coupling -1e-1 2e-1 2"
    record, g = strict(solve(f"{line} --json")[0]), np.array([[-0.1], [0.2]])
    split = np.hypot(0.1, g) * [-1, 1]
    energies, photons = 1.1 + split, (1 - 0.1 / split) / 2
    omega = np.linspace(0.5, 1.5, 9)[:, None, None]
    spectra = (photons * 0.1 / np.pi / ((omega - energies) ** 2 + 0.01)).sum(axis=2).T
    assert_allclose(record["energies"], np.c_[[0, 0], energies], atol=1e-13)
    assert_allclose(record["observables"]["photons"], np.c_[[0, 0], photons], atol=1e-13)
    assert_allclose(record["absorption"]["values"], spectra, atol=1e-12)

    states, spectrum = (part.splitlines() for part in solve(line)[0].split("\n\n"))
    assert states[1].split() == [
        *("coupling", "dimension", "state", "energy", "<photons>", "<excitons>", "top(photons)")
    ]
    numbers = [f"{energies[1, 1]:.9f}", f"{photons[1, 1]:.6f}", f"{1 - photons[1, 1]:.6f}"]
    assert states[-1].split() == ["0.2", "16", "2", *numbers, "<1e-14"]
    columns = [g.repeat(9), np.tile(omega.ravel(), 2), spectra.ravel()]
    assert_allclose(np.loadtxt(spectrum[1:]).T, columns, atol=6e-7)


def test_several_modes_and_displacement_pairs(solve):
    """With no coupling or mixing, the lowest of S and T is lowered by sum vibration * shift^2."""
    line = "singlet-triplet --n 1 --photons 1 --coupling 0 --spin-orbit 0 --singlet -1 --json"
    line += " --m 9 4 --vibration 0.2 0.1 --displacement -0.5,0.3 -1e-1 --triplet -2"
    record = strict(solve(f"{line} --sweep triplet -2 0 2")[0])
    assert record["parameters"]["displacement"] == [[-0.5, 0.3], [-0.1, -0.1]]
    assert_allclose(record["energies"], [[-2.019], [-1.051]], atol=1e-10)
    record = strict(solve(f"{line} --sweep displacement[0][1] 0 0.4 2")[0])
    assert_allclose(record["energies"], [[-2.001], [-2.033]], atol=1e-10)


def test_sweeps_of_integers_and_decimals(solve):
    record = strict(solve("dicke --photons 9 --sweep n 5 1 3 --json")[0])
    assert (record["sweep"]["values"], record["dimension"]) == ([5, 3, 1], [60, 40, 20])
    record = strict(solve("singlet-triplet --n 1 --sweep spin-orbit 0.1 0.4 4 --json")[0])
    values = [0.1, 0.2, 0.3, 0.4]
    assert record["sweep"] == {"name": "spin_orbit", "values": values, "planned": values}


def test_a_low_cutoff_is_told_once_where_it_begins(solve):
    out, err = solve("htc --n 1 --m 2 --sweep displacement 0 2 3 --absorption 1 2 2 --json")
    assert err.startswith("fockmap: warning: at displacement=1, the cutoff m is too low")
    assert err.count("\n") == 1
    (none,), (some,), (more,) = strict(out)["top_weights"]["m"]
    assert none == 0 < 1e-4 < some < more


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((-1.23456789012, 2, 10), "-1.234567890"),
        ((1.23456789012, 2, 10, 3e-6), "1.23457"),
        ((1.23456789012, 2, 10, 6e-6), "1.2346"),
        ((-1e-17, 1, 10), "0.000000000"),
        ((1.23456789012e-20, 2e-20, 10), "1.234567890e-20"),
        ((1.23456789012e15, 2e15, 10, 1e9), "1.23457e+15"),
    ],
)
def test_only_converged_digits_are_printed(arguments, text):
    assert rounded(*arguments) == text


def test_the_file_matches_the_json_and_the_first_release(solve):
    record, new = flat(strict(solve(f"{STORED} --output a.npz --json")[0])), load("a.npz")
    assert {key: value.tolist() for key, value in new.items()} == record
    old = load(DATA / "solve_format_1.npz")
    assert old.pop("fockmap_version").dtype.kind == new["fockmap_version"].dtype.kind
    for key, value in old.items():
        assert (new[key].dtype, new[key].shape) == (value.dtype, value.shape), key
        if value.dtype == float:
            assert_allclose(new[key], value, atol=1e-10, err_msg=key)
        else:
            assert_array_equal(new[key], value, err_msg=key)


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        (f"{SMALL} --states 3", ["energy", "<photons>", "<excitons>"]),
        (f"{SMALL} --absorption 0 2 50", ["absorption"]),
        (f"{SWEEP} --absorption 0 2 9", ["energy", "<photons>", "<excitons>", "frequency"]),
    ],
)
def test_pictures(solve, monkeypatch, line, labels):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(_solving, "save_figure", lambda figure, *_: figures.append(figure))
    record = strict(solve(f"{line} --plot a.png --json")[0])
    panels = figures[0].axes[: len(labels)]
    assert [axes.get_ylabel() for axes in panels] == labels
    first = record["energies"] if len(labels) > 1 else record["absorption"]["values"]
    assert_array_equal(panels[0].lines[0].get_ydata(), np.ravel(first))


def fail_at(monkeypatch, count, error):
    calls = iter(range(99))

    def eigenstates(*arguments, **options):
        if next(calls) == count:
            raise error
        return fockmap.eigenstates(*arguments, **options)

    monkeypatch.setattr(_point, "eigenstates", eigenstates)


@pytest.mark.parametrize(
    ("error", "status", "told"),
    [
        (KeyboardInterrupt(), 130, ""),
        (fockmap.ConvergenceError("stuck"), 2, "fockmap: error: at coupling=0.2, stuck\n"),
        (MemoryError(), 2, "fockmap: error: at coupling=0.2, MemoryError\n"),
    ],
)
def test_a_stopped_sweep_keeps_its_points(solve, monkeypatch, error, status, told):
    lines, whole = solve(SWEEP)[0].splitlines(), strict(solve(f"{SWEEP} --json")[0])
    assert whole["complete"] is True
    fail_at(monkeypatch, 2, error)
    assert solve(SWEEP, status) == ("\n".join([*lines[:4], "Incomplete: 2 of 5 points\n"]), told)
    fail_at(monkeypatch, 2, error)
    out, err = solve(f"{SWEEP} --json --output a.npz", status)
    assert err == told
    for record in (flat(strict(out)), load("a.npz")):
        assert not record["complete"]
        assert_array_equal(record["energies"], whole["energies"][:2])
        assert_array_equal(record["sweep/values"], [0, 0.1])
        assert len(record["sweep/planned"]) == 5


def test_with_no_finished_point_an_old_file_stays(solve, monkeypatch, tmp_path):
    (tmp_path / "a.npz").write_text("old")
    fail_at(monkeypatch, 0, KeyboardInterrupt())
    assert solve(f"{SWEEP} --json --output a.npz", 130) == ("", "")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.npz", "old")]


def test_a_failed_picture_does_not_cost_the_numbers(solve, monkeypatch, tmp_path):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(_solving, "draw_results", lambda *_: int("x"))
    solve(f"{SMALL} --output a.npz --plot a.png", 2)
    assert os.listdir(tmp_path) == ["a.npz"]
    assert load("a.npz")["complete"]


def test_a_closed_pipe_does_not_cut_a_file_short(solve, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError(22 if os.name == "nt" else 32, "Broken pipe")

    monkeypatch.setattr(sys, "stdout", Closed())
    solve(f"{SWEEP} --output a.npz")
    assert load("a.npz")["energies"].shape == (5, 1)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigterm_keeps_the_finished_points(tmp_path):
    line = f"-m fockmap solve {SMALL} --sweep coupling 0 0.1 10000 --output a.npz"
    command = [sys.executable, *line.split()]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert "energy" in process.stdout.readline() + process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        out = process.stdout.read()
    stored = load(tmp_path / "a.npz")
    assert (process.returncode, stored["complete"], os.listdir(tmp_path)) == (143, False, ["a.npz"])
    assert f"Incomplete: {len(stored['energies'])} of 10000 points" in out


def test_a_terminal_sees_progress(solve, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    out, err = solve("dicke --sweep coupling 0.1 0.2 2 --json")
    assert strict(out)["complete"]
    assert "1/2" in err and "eigenstates" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("dike", "invalid choice"),
        ("dicke --couplng 1", "unrecognized arguments: --couplng"),
        ("dicke --coup 1", "unrecognized arguments: --coup"),
        ("dicke --coupling nan", "--coupling: must be finite"),
        ("dicke --coupling -inf", "--coupling: must be finite"),
        ("dicke --n 0", "--n: must be at least 1"),
        ("dicke --states 1282", "at most the dimension, 1281"),
        ("dicke --states 100 --sweep n 2 0 3", "at n=0, n must be at least 1"),
        ("dicke --states 150 --sweep n 3 1 3", "at n=1, --states"),
        ("dicke --sweep n 1 10 3", "COUNT - 1 must divide 9"),
        ("dicke --sweep n 1.5 10 3", "START must be an integer"),
        ("dicke --sweep coupling 0 1 0", "COUNT must be at least 1"),
        ("dicke --sweep coupling 0 1 10000000000", "COUNT must be at most"),
        ("dicke --sweep rotating-wave 0 1 2", "one of n, photons, cavity, emitter, coupling,"),
        ("dicke --sweep n 1 2 2 --sweep cavity 1 2 2 --sweep emitter 1 2 2", "at most twice"),
        ("dicke --sweep cavity 1 2 2 --sweep cavity 1 2 3", "cavity is given twice"),
        ("dicke --sweep cavity 1 2 1000 --sweep emitter 1 2 1000", "at most 100000 points"),
        ("dicke --states 9 --sweep n 1 9 2 --sweep photons 9 1 2", "at n=1, photons=1, --states"),
        ("dicke --absorption 0 inf 3", "STOP must be finite"),
        ("dicke --absorption 0 1 3 --broadening 0", "must be at least 1e-100"),
        ("dicke --broadening 0.1", "needs --absorption"),
        ("dicke --output a.csv", "must end in .npz"),
        ("dicke --output missing/a.npz", "'missing/a.npz'"),
        ("dicke --output a.npz --plot missing/a.png", "'missing/a.png'"),
        ("htc --sweep n 2 2000 2 --output a.npz", "at n=2000, "),
        ("htc --m 3 2", "--m has 2, --vibration has 1"),
        ("htc --displacement 1,2", "must be a number"),
        ("htc --absorption 0 1 3 --sweep excitations 1 0 2", "needs excitations of at least 1"),
        ("singlet-triplet --m 3", "give all of"),
        ("singlet-triplet --displacement 1,2,3", "a pair"),
    ],
)
def test_bad_input_is_refused_before_any_work(solve, monkeypatch, tmp_path, line, message):
    fail_at(monkeypatch, 0, AssertionError("work began"))
    out, err = solve(line, 2)
    assert (out, err.count("\n"), os.listdir(tmp_path)) == ("", 1, [])
    assert err.startswith("fockmap: error: ") and message in err


def test_help_does_not_load_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "fockmap", "solve", "htc", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--displacement" in done.stdout
    assert "numpy" in done.stderr and " scipy" not in done.stderr


def test_states_of_another_symmetry(solve):
    """With the shape (3, 1), four emitters are a spin 1: two emitters, and one more excitation."""
    common = "dicke --photons 25 --states 3 --json --coupling"
    found = json.loads(solve(f"{common} 0.4 --n 4 --shape 3 1 --output dark.npz")[0])
    spin_one = json.loads(solve(f"{common} {0.4 / 2**0.5!r} --n 2")[0])
    assert_allclose(found["energies"], np.add(spin_one["energies"], 1), atol=1e-10)
    excitons = [record["observables"]["excitons"] for record in (found, spin_one)]
    assert_allclose(excitons[0], np.add(excitons[1], 1), atol=1e-8)
    assert np.load("dark.npz")["shape"].tolist() == found["shape"] == [3, 1]
    out, err = solve("htc --n 1000000 --m 3 --max-vibrations 2 --shape 999999 1")
    assert "shape=(999999, 1)" in out
    assert "max_vibrations is too low" in err
    for flags in ("--shape 1 3", "--shape 3 2", "--shape 2 1 1", "--shape 3 1 --absorption 1 2 3"):
        assert "--shape" in solve(f"dicke --n 4 {flags}", status=2)[1]
