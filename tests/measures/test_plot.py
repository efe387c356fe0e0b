"""What the pictures hold, and the summaries that states and results print."""

import math
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fockmap
from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace, local, plot
from fockmap._cli import _solving, main

SPINS = SymmetricSpace(4, 1)
JZ = SPINS.collective(local.spin(1, "z"))
THETA, PHI = np.linspace(0, np.pi, 3), np.linspace(0, 2 * np.pi, 5)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def cells(ax):
    """The value of each cell that is drawn, by its centre."""
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()
    centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2).tolist()
    values = np.ma.filled(mesh.get_array(), np.nan).ravel().tolist()
    return {tuple(at): x for at, x in zip(centres, values, strict=True) if not math.isnan(x)}


def test_the_sphere_has_a_diverging_scale_only_for_negative_values(ax):
    values = np.outer(np.cos(THETA), 1 + PHI)
    assert plot.sphere(values[::-1], THETA[::-1], PHI, ax) is ax
    assert ax.collections[0].get_clim() == (-values.max(), values.max())
    assert cells(ax)[np.pi, np.pi / 8] == 1 + np.pi
    assert ax.get_ylim() == (np.pi, 0)
    assert [x.get_text() for x in ax.get_yticklabels()] == ["$0$", r"$\pi/2$", r"$\pi$"]
    other = plot.sphere(values**2 - 1e-12, THETA, PHI, ax=ax.figure.add_subplot())
    assert other.collections[0].get_clim()[0] == 0
    assert other.collections[0].get_cmap() != ax.collections[0].get_cmap()


def test_a_globe_has_phi_zero_in_the_middle(ax):
    globe = ax.figure.add_subplot(projection="mollweide")
    plot.sphere(np.outer(1 + THETA, np.cos(PHI)), THETA, PHI, globe)
    found = {(round(x / np.pi, 9), y): value for (x, y), value in cells(globe).items()}
    assert [found[0.5, 0], found[-0.5, 0]] == pytest.approx([0, 0])
    assert found[0, 3 * np.pi / 8] == pytest.approx(1)
    assert found[-0.875, 3 * np.pi / 8] == found[0.875, 3 * np.pi / 8] == pytest.approx(-1)


@pytest.mark.parametrize("turns", [0, -1, 3])
def test_a_patch_across_the_edge_of_a_globe_leaves_the_rest_blank(ax, turns):
    globe = ax.figure.add_subplot(projection="mollweide")
    phi = np.pi + np.array([-0.2, 0, 0.2]) + 2 * np.pi * turns
    found = cells(plot.sphere([[1, 2, 3]], [np.pi / 2], phi, globe))
    expected = [[0.05 - np.pi, 2], [0.2 - np.pi, 3], [np.pi - 0.2, 1], [np.pi - 0.05, 2]]
    assert_allclose(sorted((x, value) for (x, _), value in found.items()), expected)
    with pytest.raises(ValueError, match="theta must lie between 0 and pi"):
        plot.sphere([[1]], [4], [0], globe)


def test_curves_with_gaps_and_awkward_names(ax):
    values = iter([1 + 0j, complex(np.nan), complex(np.inf)])
    result = fockmap.evolve(JZ, np.ones(5), [0, 1, 2], {"_x": lambda _: next(values)})
    legend = plot.expectations(result, ax).get_legend()
    assert [x.get_text().strip() for x in legend.get_texts()] == ["_x"]


def test_a_new_figure_is_made_by_default(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    first, second = (plot.sphere([[0]], [0], [0]) for _ in range(2))
    assert first.figure is not second.figure
    pyplot.close("all")


@pytest.mark.parametrize("n", [3, 4])
def test_the_triangle_of_two_levels(ax, n):
    space = ProductSpace(SymmetricSpace(1, 1), SymmetricSpace(n, 1))
    rho = DensityMatrix.product(space, [1, 1], [[0.2, 0.1], [0.1, 0.8]])
    expected = {}
    for shape in fockmap.shapes(n, 1):
        j = (shape[0] - shape[1]) / 2
        for i, p in enumerate(rho.reduced(on=1).block(shape).diagonal().real):
            expected[j, i - j] = p
    assert cells(plot.populations(rho, ax, on=1)) == pytest.approx(expected)


def test_the_shapes_of_three_levels(ax):
    rho = DensityMatrix.product(SymmetricSpace(7, 2), np.eye(3) / 3)
    irreps = [Irrep(shape, 2) for shape in fockmap.shapes(7, 2)]
    expected = {x.shape[1:]: x.dim * x.multiplicity / 3**7 for x in irreps}
    assert cells(plot.populations(rho, ax)) == pytest.approx(expected)


def test_a_large_triangle_adds_up_its_cells(ax):
    rho = DensityMatrix.product(SymmetricSpace(10**6, 1), [0.6, 0.8])
    found = cells(plot.populations(rho, ax))
    assert sum(found.values()) == pytest.approx(1)
    assert max(found, key=found.get) == pytest.approx((5e5, 1.4e5), abs=2500)


def test_curves_of_an_evolution(ax):
    times, up = np.linspace(0, 1, 4), SPINS.collective(local.spin(1, "+"))
    observables = {
        "Jz": JZ,
        "J+": up,
        "ends": lambda x: abs(x[::4]),
        "all": lambda x: np.outer(x, x),
    }
    plot.expectations(fockmap.evolve(JZ, SPINS.product_state([1, 1]), times, observables), ax)
    labels = [x.get_text() for x in ax.get_legend().get_texts()]
    assert labels == ["Jz", "Re J+", "Im J+", "ends[0]", "ends[1]"]
    assert_allclose(ax.lines[2].get_xydata(), np.c_[times, 2 * np.sin(times)], atol=1e-12)
    assert not ax.collections


def test_trajectories_have_a_band_of_one_standard_error(ax):
    system = fockmap.Lindblad(JZ, local_jumps=[local.spin(1, "-")])
    rho, up = DensityMatrix.product(SPINS, [1, 1]), SPINS.collective(local.spin(1, "+"))
    result = fockmap.trajectories(system, rho, [0, 1], [JZ, up], count=10, seed=1)
    plot.expectations(result, ax)
    means = result.expect[0][1], result.expect[1][1].real, result.expect[1][1].imag
    for band, mean, i in zip(ax.collections, means, (0, 1, 1), strict=True):
        ends = sorted({y for x, y in band.get_paths()[0].vertices.tolist() if x == 1})
        assert ends == pytest.approx([mean - result.error[i][1], mean + result.error[i][1]])
    alone = fockmap.trajectories(system, rho, [0, 1], [JZ], count=1, seed=1)
    assert np.isfinite(plot.expectations(alone, ax).get_ylim()).all()


def test_bad_input(ax, monkeypatch):
    with pytest.raises(ValueError, match=r"\(3, 5\), not \(5, 3\)"):
        plot.sphere(np.ones((5, 3)), THETA, PHI)
    with pytest.raises(ValueError, match="values must be finite"):
        plot.sphere([[np.nan]], [0], [0])
    with pytest.raises(TypeError, match="ax must be"):
        plot.sphere([[1]], [0], [0], ax.figure)
    with pytest.raises(TypeError, match="ax must be flat"):
        plot.sphere([[1]], [0], [0], ax.figure.add_subplot(projection="3d"))
    with pytest.raises(TypeError, match="rho must be a fockmap DensityMatrix"):
        plot.populations(np.ones(5))
    with pytest.raises(ValueError, match="two or three levels"):
        plot.populations(DensityMatrix.product(SymmetricSpace(2, 3), np.ones(4)))
    with pytest.raises(TypeError, match="result must come from"):
        plot.expectations([1, 2])
    with pytest.raises(ValueError, match="no observable"):
        plot.expectations(fockmap.evolve(JZ, np.ones(5), [0]))
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.sphere([[1]], [0], [0])


@pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")
@pytest.mark.parametrize(
    ("sweeps", "marked"),
    [
        ("--sweep coupling 0 0.6 2", [0.6]),
        ("--sweep coupling 0 0.01 2", []),
        ("--sweep coupling 0 0.6 2 --sweep emitter 1 2 2 --states 2", [0.6, 0.6]),
        ("--coupling 0.6 --absorption 0 1 3", [0.5]),
    ],
)
def test_solve_marks_the_points_whose_cutoff_was_too_low(ax, monkeypatch, tmp_path, sweeps, marked):
    figures = []
    monkeypatch.setattr(_solving, "save_figure", lambda figure, *_: figures.append(figure))
    line = f"solve dicke --n 2 --photons 3 {sweeps} --plot"
    assert main([*line.split(), str(tmp_path / "a.png")]) == 0
    for axes in figures[0].axes[:2]:
        marks = [x for line in axes.lines if line.get_marker() == "x" for x in line.get_xdata()]
        assert marks == marked
    legends = [x.get_text() for legend in figures[0].legends for x in legend.get_texts()]
    assert legends == ["cutoff too low"] * bool(marked)


@pytest.mark.parametrize(
    "sweeps",
    [
        "--sweep emitter 1 1 1 --sweep coupling 0 0.01 2",
        "--sweep coupling 0 0.01 2 --sweep emitter 1 1 2",
        "--sweep coupling 0 0.01 2 --absorption 1 1 1",
    ],
)
def test_a_map_with_one_value_along_a_side_is_not_blank(ax, monkeypatch, tmp_path, sweeps):
    figures = []
    monkeypatch.setattr(_solving, "save_figure", lambda figure, *_: figures.append(figure))
    line = f"solve dicke --n 2 --photons 3 {sweeps} --plot"
    assert main([*line.split(), str(tmp_path / "a.png")]) == 0
    corners = next(x for x in figures[0].axes if x.collections).collections[0].get_coordinates()
    assert (corners[1:, 1:] > corners[:-1, :-1]).all()


def test_summaries():
    assert (
        str(Irrep((4, 1), 1))
        == "Irrep((4, 1), 1): total spin 3/2, 4 states, 4 copies in the full space"
    )
    assert str(Irrep((), 2)) == "Irrep((), 2): 1 state, 1 copy in the full space"
    assert str(Irrep((10**6, 10**6), 1)).endswith(
        "spin 0, 1 state, about 10^602051 copies in the full space"
    )
    assert str(DensityMatrix.thermal(JZ, math.inf)).splitlines()[1:] == [
        "probability of each shape:",
        "  (3, 1): 0.5625",
        "  (4,): 0.3125",
        "  (2, 2): 0.125",
    ]
    many = DensityMatrix.thermal(SymmetricSpace(12, 1).collective(np.eye(2)), 1)
    assert str(many).endswith(f"2 more: {(13 + 121) / 2**12:.4g}")
    lazy = DensityMatrix.product(SymmetricSpace(10**12, 1), np.eye(2) / 2)
    assert str(lazy) == repr(lazy)
    result = fockmap.evolve(JZ, np.ones(5), np.linspace(0, 2, 11), {"Jz": JZ})
    assert (
        repr(result)
        == "<Evolution at 11 times from 0 to 2; expect ['Jz']; last state of shape (5,)>"
    )
