"""The models against other programs' energies and against the full space."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Full, kron

import fockmap
from fockmap import eigenstates, local, models

REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference_values.json").read_text())
DICKE = {"n": 4, "photons": 5, "cavity": 1.1, "emitter": 0.9, "coupling": 0.4}
HTC = {
    "n": 2,
    "m": 2,
    "cavity": 2.1,
    "exciton": 2,
    "vibration": 0.2,
    "displacement": 1,
    "coupling": 0.5,
}
MOLECULE = {
    "n": 2,
    "photons": 2,
    "cavity": 2,
    "singlet": 2.1,
    "triplet": 1.5,
    "spin_orbit": 0.3,
    "coupling": 0.6,
}
pytestmark = pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")


@pytest.mark.parametrize(
    "case", REFERENCE["ground_energies"], ids=lambda c: f"{c['model']}-{c['args']['n']}"
)
def test_reference_energies(case):
    model = getattr(models, case["model"])(**case["args"])
    assert eigenstates(model.hamiltonian)[0][0] == pytest.approx(case["energy"], abs=1e-9)


def lines(dense, state, omega, broadening):
    energies, states = np.linalg.eigh(dense)
    shapes = broadening / np.pi / ((omega[:, None] - energies) ** 2 + broadening**2)
    return shapes @ (states.T @ state) ** 2


@pytest.mark.parametrize("rotating", [False, True])
def test_dicke(rotating):
    model, full = models.dicke(**DICKE, rotating_wave=rotating), Full([(1, 5), (4, 1)])
    a, down = full.collective(local.destroy(5), 0), full.collective(local.destroy(1), 1)
    excitons = full.collective(np.diag([0, 1]), 1)
    coupling = down.T @ a + down @ a.T if rotating else (down + down.T) @ (a + a.T)
    dense = full.inside(1.1 * a.T @ a + 0.9 * excitons + 0.2 * coupling)
    assert_allclose(model.hamiltonian.toarray(), dense, atol=1e-14)
    assert_allclose(model.observables["photons"].toarray(), full.inside(a.T @ a), atol=1e-14)
    assert_allclose(model.observables["excitons"].toarray(), full.inside(excitons), atol=1e-14)
    (energy, *_), states = np.linalg.eigh(dense)
    omega = np.linspace(0, 3, 20)
    expected = lines(dense, full.inside(a + a.T) @ states[:, 0], omega + energy, 0.1)
    assert_allclose(model.absorption(omega, 0.1), expected, atol=1e-11)


@pytest.mark.parametrize("excitations", [1, 2, 3])
def test_molecules_with_two_modes(excitations):
    modes = {"m": [2, 1], "vibration": [0.2, 0.05], "displacement": np.array([1, -0.7])}
    model = models.holstein_tavis_cummings(**HTC | modes, excitations=excitations)

    def sector(total):
        return Full([(1, excitations), (2, 11)], lambda f: f[0].argmax() + f[1][6:].sum() == total)

    full, below = sector(excitations), sector(excitations - 1)
    s = kron(local.destroy(1), np.eye(6))
    b, c = kron(np.eye(2), local.destroy(2), np.eye(2)), kron(np.eye(6), local.destroy(1))
    single = (
        2 * s.T @ s
        + 0.2 * (b.T @ b - s.T @ s @ (b + b.T))
        + 0.05 * (c.T @ c + 0.7 * s.T @ s @ (c + c.T))
    )
    a, down = full.collective(local.destroy(excitations), 0), full.collective(s, 1)
    h = 2.1 * a.T @ a + full.collective(single, 1) + 0.5 / 2**0.5 * (down.T @ a + down @ a.T)
    assert_allclose(model.hamiltonian.toarray(), full.inside(h), atol=1e-14)
    quanta = full.inside(full.collective(b.T @ b + c.T @ c, 1))
    assert_allclose(model.observables["vibrations"].toarray(), quanta, atol=1e-14)
    (energy, *_), states = np.linalg.eigh(below.inside(h))
    omega, kicked = np.linspace(1, 3, 20), full.isometry.T @ a.T @ below.isometry @ states[:, 0]
    assert_allclose(
        model.absorption(omega, 0.1), lines(full.inside(h), kicked, omega + energy, 0.1), atol=1e-10
    )

    psi = eigenstates(model.hamiltonian)[1][:, 0]
    tops = [
        full.inside(full.collective(np.diag(1.0 * np.isclose(np.diag(x.T @ x), m)), 1))
        for x, m in [(b, 2), (c, 1)]
    ]
    assert model.top_weights(psi) == pytest.approx(
        {f"m[{i}]": psi @ top @ psi for i, top in enumerate(tops)}
    )


@pytest.mark.parametrize(("displacement", "pair"), [(0.8, (0.8, 0.8)), ((0.8, -0.3), (0.8, -0.3))])
def test_singlet_triplet_with_a_vibration(displacement, pair):
    model = models.singlet_triplet(**MOLECULE, m=1, vibration=0.2, displacement=displacement)
    full, b = Full([(1, 2), (2, 5)]), local.destroy(1)
    electronic = np.array([[0, 0, 0], [0, 2.1, 0.3], [0, 0.3, 1.5]])
    single = kron(electronic, np.eye(2)) + 0.2 * (
        kron(np.eye(3), b.T @ b) - kron(np.diag([0, *pair]), b + b.T)
    )
    a, dipole = (
        full.collective(local.destroy(2), 0),
        kron([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.eye(2)),
    )
    h = (
        2 * a.T @ a
        + full.collective(single, 1)
        + 0.6 / 2**0.5 * full.collective(dipole, 1) @ (a + a.T)
    )
    assert_allclose(model.hamiltonian.toarray(), full.inside(h), atol=1e-14)
    assert set(model.observables) == {"photons", "singlets", "triplets", "vibrations"}


def test_solvers_warn_of_a_low_cutoff():
    low, enough = (models.dicke(**DICKE | {"coupling": 1, "photons": p}) for p in (5, 30))
    with pytest.warns(fockmap.CutoffWarning, match="cutoff photons is too low") as caught:
        psi = eigenstates(pickle.loads(pickle.dumps(low)).hamiltonian)[1][:, 0]
    assert caught[0].filename == __file__
    assert low.top_weights(psi) == pytest.approx({"photons": (psi[-5:] ** 2).sum()})
    with pytest.warns(fockmap.CutoffWarning):
        fockmap.evolve(low.hamiltonian, low.space.basis_state(0, [0, 4]), [0, 1, 2])
    parity = low.space.sector([range(6), [0, 1]], 0, 2)
    extra = fockmap.ProductSpace(*low.space.factors).collective(local.number(1), on=1)
    for h in (low.hamiltonian.restrict(parity), extra + low.hamiltonian):
        with pytest.warns(fockmap.CutoffWarning):
            eigenstates(h)
    with pytest.warns(fockmap.CutoffWarning):  # the ground state is fine, but not the lines
        models.holstein_tavis_cummings(**HTC | {"m": 4}).absorption([2], 0.02)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        eigenstates(enough.hamiltonian)


def test_sector_of_a_huge_parent():
    model = models.holstein_tavis_cummings(**HTC | {"n": 100, "m": 3})
    assert (model.space.dim, model.space.parent.dim // 2) == (863_651, fockmap.binomial(107, 7))


@pytest.mark.parametrize(
    ("function", "arguments", "error", "words"),
    [
        (models.dicke, DICKE | {"coupling": np.nan}, ValueError, "coupling must be finite"),
        (models.dicke, DICKE | {"cavity": 1j}, TypeError, "cavity must be a real"),
        (models.dicke, DICKE | {"emitter": "1"}, TypeError, "emitter must be a number"),
        (models.dicke, DICKE | {"n": 0}, ValueError, "n must be at least 1"),
        (models.dicke, DICKE | {"photons": 10**12}, MemoryError, "levels"),
        (models.holstein_tavis_cummings, HTC | {"m": [1, 2]}, ValueError, "vibration must have"),
        (
            models.holstein_tavis_cummings,
            HTC | {"displacement": np.inf},
            ValueError,
            "displacement",
        ),
        (models.holstein_tavis_cummings, HTC | {"excitations": -1}, ValueError, "excitations"),
        (models.singlet_triplet, MOLECULE | {"m": 2}, ValueError, "give all of"),
    ],
)
def test_bad_parameters(function, arguments, error, words):
    with pytest.raises(error, match=words):
        function(**arguments)
