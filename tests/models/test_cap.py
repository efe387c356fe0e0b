"""`max_vibrations`, against the uncapped models and the closed forms for infinite n."""

import json
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fockmap
from fockmap import CutoffWarning, eigenstates, local, models
from fockmap._cli import main

MOLECULES = {"cavity": 2, "exciton": 2, "vibration": 0.2, "displacement": 1, "coupling": 0.5}
TWO_MODES = {"m": [2, 1], "vibration": [0.2, 0.05], "displacement": [1, -0.7]}
strict = pytest.mark.filterwarnings("error::fockmap.CutoffWarning")
quiet = pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")


def htc(n, m, cap, **changes):
    return models.holstein_tavis_cummings(n, m, **MOLECULES | changes, max_vibrations=cap)


def triplets(cap, n=2, **modes):
    return models.singlet_triplet(n, 2, 2, 2.1, 1.5, 0.3, 0.6, **modes, max_vibrations=cap)


def within(model, cap):
    """The matrix of an uncapped model within a cap, the states kept, and their quanta."""
    quanta = model.observables["vibrations"].diagonal().round()
    kept = np.flatnonzero(quanta <= cap)
    return model.hamiltonian.tocsr()[kept][:, kept].toarray(), kept, quanta[kept]


def lines(H, state, omega, broadening):
    energies, states = np.linalg.eigh(H)
    shapes = broadening / np.pi / ((omega[:, None] - energies) ** 2 + broadening**2)
    return shapes @ (states.T @ state) ** 2


@quiet
@pytest.mark.parametrize("cap", [0, 2, 5])
@pytest.mark.parametrize(
    "make",
    [lambda cap: htc(2, cap=cap, **TWO_MODES), lambda cap: triplets(cap, **TWO_MODES)],
    ids=["htc", "singlet_triplet"],
)
def test_a_cap_keeps_rows_and_columns_of_the_whole_model(make, cap):
    whole, model = make(None), pickle.loads(pickle.dumps(make(cap)))
    H, kept, quanta = within(whole, cap)
    assert_allclose(model.hamiltonian.toarray(), H, atol=1e-14)
    for name, operator in whole.observables.items():
        assert_allclose(model.observables[name].diagonal(), operator.diagonal()[kept], atol=1e-14)
    psi = np.random.default_rng(0).normal(size=(len(kept), 2)) @ [1, 1j]
    weight = (abs(psi[quanta == cap]) ** 2).sum()
    assert model.top_weights(psi)["max_vibrations"] == pytest.approx(weight)


@quiet
def test_absorption_from_a_capped_sector_below():
    model, omega = htc(3, 2, 3, excitations=2), np.linspace(1, 3, 20)
    below = htc(3, 2, None)
    H, kept, _ = within(below, 3)
    (energy, *_), states = np.linalg.eigh(H)
    cavity, molecules = below.space.counts(kept)
    photons, state = cavity.argmax(axis=1) + 1, np.zeros(model.space.dim)
    state[model.space.index(np.eye(3, dtype=int)[photons], molecules)] = photons**0.5 * states[:, 0]
    expected = lines(within(htc(3, 2, None, excitations=2), 3)[0], state, omega + energy, 0.1)
    for each in model, pickle.loads(pickle.dumps(model)):
        assert_allclose(each.absorption(omega, 0.1), expected, atol=1e-10)


@quiet
def test_absorption_of_capped_triplets():
    mode, omega = {"m": 2, "vibration": 0.2, "displacement": (1, 0.5)}, np.linspace(1, 3, 20)
    whole = triplets(None, **mode)
    H, kept, _ = within(whole, 2)
    a = whole.space.collective(local.destroy(2), on=0).toarray()[np.ix_(kept, kept)]
    (energy, *_), states = np.linalg.eigh(H)
    expected = lines(H, (a + a.T) @ states[:, 0], omega + energy, 0.1)
    assert_allclose(triplets(2, **mode).absorption(omega, 0.1), expected, atol=1e-10)


# The lowest energy from SciPy's eigsh, on those rows and columns of a wider sector's matrix.
@pytest.mark.parametrize(("n", "energy"), [(1000, 1.467426249819), (10**6, 1.467462638756)])
@strict
def test_reference_energies(n, energy):
    model = htc(n, 12, 12)
    assert model.space.dim == 1162
    assert eigenstates(model.hamiltonian)[0][0] == pytest.approx(energy, abs=1e-12)


@strict
def test_459_states_stand_for_308_154():
    capped, whole = htc(20, 5, 10), htc(20, 5, None)
    assert (capped.space.dim, whole.space.dim) == (459, 308_154)
    energies = [eigenstates(model.hamiltonian)[0][0] for model in (capped, whole)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-11)


@strict
def test_the_spectrum_approaches_that_of_infinitely_many_molecules():
    """The photon excites any molecule, with the amplitude 1/2 in all. To emit and keep a quantum
    has the amplitude 1 / (2 sqrt(n)), so for infinite n the molecule returns to rest. The photon's
    self-energy is then 1/4 of one molecule's Green function: lines at 2 - 0.2 + 0.2 k, whose
    Franck-Condon weights are exp(-1) / k!.
    """
    omega = np.linspace(1, 3.2, 100)
    z = omega + 0.15j
    molecule = sum(math.exp(-1) / math.factorial(k) / (z - 1.8 - 0.2 * k) for k in range(30))
    limit = -(1 / (z - 2 - molecule / 4)).imag / np.pi
    sizes = 10**3, 10**4, 10**6
    scaled = [n * abs(htc(n, 18, 18).absorption(omega, 0.15) - limit).max() for n in sizes]
    assert scaled[0] < 1
    assert_allclose(scaled, scaled[0], rtol=0.02)  # the difference falls as 1 / n


@strict
def test_one_of_a_million_molecules():
    """For infinite n, the excited molecule is in the state g (E - h)^-1 |at rest>."""
    n, b = 10**6, local.destroy(12)
    model = htc(n, 12, 12)
    (energy,), states = eigenstates(model.hamiltonian)
    h = 2 * np.eye(13) + 0.2 * (b.T @ b - b - b.T)
    excited = 0.5 * np.linalg.inv(energy * np.eye(13) - h)[:, 0]
    rho = model.space.reduced_density_matrix(states[:, 0], on=1)
    assert rho.trace() == pytest.approx(1, abs=1e-14)
    expected = np.outer(excited, excited) / (1 + excited @ excited)
    assert_allclose(n * rho[13:, 13:], expected, atol=1e-6)


@strict
def test_a_million_triplets_can_be_narrowed_before_they_are_counted():
    """With no spin-orbit coupling, one excitation has the energies of Holstein-Tavis-Cummings."""
    mode = {"m": 12, "vibration": 0.2, "displacement": 1, "max_vibrations": 12}
    model = models.singlet_triplet(10**6, 2, 2, 2, 3, 0, 0.5, **mode)
    few = model.space.sector([range(3), np.repeat([0, 1, 1], 13)], 1)
    H = pickle.loads(pickle.dumps(model)).hamiltonian.restrict(few)
    assert H.shape == (1162 + 890,) * 2
    assert eigenstates(H)[0][0] == pytest.approx(1.467462638756, abs=1e-12)


def test_solvers_warn_of_a_low_cap():
    model = htc(4, 3, 1)
    H, start = model.hamiltonian, model.space.basis_state(1, [4] + [0] * 7)
    narrower = model.space.sector([[0, 0], [0, 0, 0, 1] * 2], 0)
    for job in (
        lambda: eigenstates(H),
        lambda: eigenstates(pickle.loads(pickle.dumps(H))),
        lambda: eigenstates(H.restrict(narrower)),
        lambda: fockmap.evolve(H, start, [0, 2, 4]),
        lambda: model.absorption([2], 0.1),
    ):
        with pytest.warns(CutoffWarning, match="cutoff max_vibrations is too low") as caught:
            job()
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "arguments",
    [
        {"n": 1, "m": 10, "cap": 10},
        {"n": 2, "m": 10, "cap": 10**30},
        {"n": 3, "m": 2, "cap": 0, "displacement": 0},
        {"n": 3, "m": 2, "cap": 0, "excitations": 0},
    ],
)
@strict
def test_a_cap_that_cannot_bind_is_not_watched(arguments):
    model, whole = htc(**arguments), htc(**arguments | {"cap": None})
    energies, states = eigenstates(model.hamiltonian)
    assert "max_vibrations" not in model.top_weights(states[:, 0])
    assert energies == pytest.approx(eigenstates(whole.hamiltonian)[0], abs=1e-12)


@strict
def test_the_parent_has_no_cap_to_warn_of():
    parent = htc(2, 2, 0).space.parent
    energies, _ = eigenstates(parent.collective(np.diag(np.arange(6.0)), on=1))
    assert energies == pytest.approx([0])


def test_bad_caps():
    with pytest.raises(ValueError, match="max_vibrations must be at least 0"):
        htc(2, 2, -1)
    with pytest.raises(TypeError, match="max_vibrations must be an integer"):
        htc(2, 2, 1.5)
    with pytest.raises(ValueError, match="max_vibrations needs a vibration"):
        triplets(2)


@pytest.mark.filterwarnings("default::fockmap.CutoffWarning")
@pytest.mark.parametrize("command", ["htc", "singlet-triplet --vibration 0.2 --displacement 1"])
def test_the_command(command, tmp_path, capsys):
    path, given = tmp_path / "cap.npz", f"solve {command} --n 2 --m 2".split()
    sweep = ["--max-vibrations", "1", "--sweep", "max_vibrations", "1", "4", "2"]
    main([*given, *sweep, "--output", str(path)])
    out, err = capsys.readouterr()
    assert "top(max_vibrations)" in out
    assert "at max_vibrations=1, the cutoff max_vibrations is too low" in err
    main([*given, "--json"])
    assert "max_vibrations" not in (out := capsys.readouterr().out)
    with np.load(path) as stored:
        assert stored["parameters/max_vibrations"] == 1
        assert stored["top_weights/max_vibrations"][0, 0] > 1e-4
        assert stored["top_weights/max_vibrations"][1, 0] == 0
        assert stored["energies"][1] == pytest.approx(json.loads(out)["energies"][0], abs=1e-10)
