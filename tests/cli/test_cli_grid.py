"""`fockmap solve` with two sweeps, and the start that each point gets."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fockmap
from fockmap._cli import _point, _solving, main

MODEL = "solve dicke --rotating-wave --n 3 --photons 3 --states 2"
GRID = f"{MODEL} --sweep emitter 1 1.2 2 --sweep coupling 0.1 0.3 3"
EMITTER, COUPLING = np.meshgrid([1, 1.2], [0.1, 0.2, 0.3], indexing="ij")
POLARITON = (1 + EMITTER) / 2 - np.hypot((EMITTER - 1) / 2, COUPLING)


def test_a_grid_in_closed_form(tmp_path, capsys):
    assert main([*GRID.split(), "--output", str(tmp_path / "a.npz")]) == 0
    title, heading, *lines = capsys.readouterr().out.splitlines()
    assert "emitter" not in title and "coupling" not in title
    assert heading.split()[:3] == ["emitter", "coupling", "dimension"]
    assert lines[7].split()[:5] == ["1.2", "0.1", "16", "1", f"{POLARITON[1, 0]:.9f}"]
    with np.load(tmp_path / "a.npz", allow_pickle=False) as stored:
        assert stored["grid/names"].tolist() == ["emitter", "coupling"]
        assert stored["grid/planned/coupling"].tolist() == [0.1, 0.2, 0.3]
        assert_array_equal(stored["grid/values/emitter"], EMITTER.ravel())
        assert_allclose(stored["energies"][:, 1].reshape(stored["grid/shape"]), POLARITON)


def record_starts(monkeypatch, stop=None):
    starts, results = [], []

    def eigenstates(*arguments, start, **options):
        if len(starts) == stop:
            raise KeyboardInterrupt
        found = fockmap.eigenstates(*arguments, start=start, **options)
        starts.append(next((i for i, states in enumerate(results) if states is start), start))
        results.append(found[1])
        return found

    monkeypatch.setattr(_point, "eigenstates", eigenstates)
    return starts


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (GRID, [None, 0, 1, 0, 3, 4]),
        (f"{MODEL} --sweep coupling 0.1 0.3 3", [None, 0, 1]),
        (f"{MODEL} --sweep n 2 3 2 --sweep coupling 0.1 0.2 2", [None, 0, None, 2]),
    ],
)
def test_each_point_starts_from_a_neighbour_of_its_size(monkeypatch, line, expected):
    starts = record_starts(monkeypatch)
    assert main(line.split()) == 0
    assert starts == expected


def test_a_stopped_grid_keeps_its_shape_and_is_drawn(monkeypatch, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(_solving, "save_figure", lambda figure, *_: figures.append(figure))
    record_starts(monkeypatch, stop=4)
    assert main([*GRID.split(), "--json", "--plot", str(tmp_path / "a.png")]) == 130
    grid = json.loads(capsys.readouterr().out)["grid"]
    assert (grid["shape"], grid["values"]["coupling"]) == ([2, 3], [0.1, 0.2, 0.3, 0.1])
    gaps = figures[0].axes[1]
    assert (gaps.get_xlabel(), gaps.get_ylabel()) == ("emitter", "coupling")
    drawn = gaps.collections[0].get_array().filled(np.nan).reshape(3, 2).T
    assert_allclose(drawn.ravel(), [*POLARITON.ravel()[:4], np.nan, np.nan])
