"""Files, summaries and bad input."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace, local, models

STORED = Path(__file__).parent.parent / "data/density_format_1.npz"
SPINS = SymmetricSpace(4, 1)
Z = SPINS.collective(local.spin(1, "z"))
RHO = DensityMatrix.product(SPINS, np.diag([0.6, 0.4]))


def stored_state():
    """It has every form."""
    model = models.dicke(3, photons=3, cavity=1, emitter=1, coupling=0.2)
    sector = model.space.sector([range(4), [0, 1]], range(3))
    thermal = DensityMatrix.thermal(model.hamiltonian.restrict(sector), 0.7)
    product = DensityMatrix.product(sector, [1, 1j, 0, 0], [[0.7, 0.2], [0.2, 0.3]])
    ket = DensityMatrix.pure(sector, np.arange(sector.dim))
    return 0.5 * thermal + 0.3 * product.dephased([range(4), [0, 1]], 2) + 0.2 * ket


def test_a_file_of_version_1():
    old, new = DensityMatrix.load(STORED), stored_state()
    assert (old.space, old.space._cutoffs) == (new.space, new.space._cutoffs)
    assert_allclose(old.toarray(), new.toarray(), atol=1e-14)


def test_pickles_have_only_public_names():
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(stored_state()))}
    assert {x for x in words if isinstance(x, str) and x.startswith("fockmap")} == {"fockmap"}


def test_bad_files_are_refused_by_name(tmp_path):
    path, whole = tmp_path / "state.npz", STORED.read_bytes()
    with np.load(STORED) as file:
        arrays = dict(file)
    damaged = [b"", b"text", whole[:-30], whole[:900], whole.replace(b"tiles", b"tilez")]
    flags = whole.index(b"PK\x01\x02") + 8
    for place, byte in ((flags, 1), (flags + 2, 12), (flags + 2, 14)):  # encrypted, bzip2, LZMA
        damaged.append(whole[:place] + bytes([byte]) + whole[place + 1 :])
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"state\.npz' is truncated"):
            DensityMatrix.load(path)
    for changes, complaint in [
        ({"format": "other"}, "is not a file of a DensityMatrix"),
        ({"format_version": 2}, "has format version 2"),
        ({"data_0": arrays["data_0"][1:]}, ".*number of entries"),
        ({"data_0": arrays["data_0"] * np.nan}, ".*finite"),
        ({"data_0": arrays["data_0"] * 2}, ".*trace"),
        ({"single1_1": arrays["single1_1"] * 2}, ".*trace"),
        ({"kets_0": 0 * arrays["kets_0"], "bras_0": 0 * arrays["bras_0"]}, ".*tiles"),
        ({"states_0": arrays["states_0"] + 99}, ".*states"),
    ]:
        np.savez(path, **arrays | changes)
        with pytest.raises(ValueError, match=rf"state\.npz' {complaint}"):
            DensityMatrix.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise KeyboardInterrupt

    RHO.save(tmp_path / "a")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(KeyboardInterrupt):
        RHO.save(tmp_path / "a")
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
    assert DensityMatrix.load(tmp_path / "a").fidelity(RHO) == 1


def test_summaries():
    start = "<DensityMatrix on SymmetricSpace(4, 1): "
    assert repr(np.float64(0.5) * RHO) == start + "a product state, with trace 0.5>"
    assert repr(DensityMatrix.thermal(Z, 1)) == start + "9 entries in 3 blocks>"
    assert repr(DensityMatrix.pure(SPINS, np.ones(5))) == start + "a ket of 5 amplitudes>"


def test_a_mixture_of_irreps_belongs_to_their_subsystems():
    parts = [
        DensityMatrix.pure(Irrep(shape, 1), psi) / 2
        for shape, psi in [((3, 1), [1, 0, 0]), ((2, 2), [1])]
    ]
    rho = sum(parts)
    assert rho.space == SPINS
    assert rho.probabilities() == {((3, 1),): 0.5, ((2, 2),): 0.5}
    assert_allclose(rho.entropy(), np.log(2) + np.log(6) / 2)


def product(*single, space=SPINS):
    return DensityMatrix.product(space, *single)


@pytest.mark.parametrize(
    ("error", "match", "call"),
    [
        (TypeError, "product, pure", DensityMatrix),
        (TypeError, "space must", lambda: product([1, 0], space=4)),
        (TypeError, "once for each", product),
        (ValueError, "not Hermitian", lambda: product([[0.5, 0.1], [0, 0.5]])),
        (ValueError, "trace is 2", lambda: product(np.eye(2))),
        (ValueError, "probability of -0.5", lambda: product(np.diag([1.5, -0.5]))),
        (ValueError, "probability of -0.5", lambda: product([[0.5, 1], [1, 0.5]])),
        (ValueError, "finite", lambda: product([[np.nan, 0], [0, 1]])),
        (ValueError, "must have shape", lambda: product(np.eye(3) / 3)),
        (ValueError, "zero", lambda: product([0, 0])),
        (ValueError, "vector of its irrep", lambda: product(np.eye(2) / 2, space=Irrep((3, 1), 1))),
        (ValueError, "no part", lambda: product([1, 0], space=SPINS.sector([0, 1], 2))),
        (
            ValueError,
            "no part",
            lambda: product(
                np.diag([0.5, 0.5, 0]), space=SymmetricSpace(3, 2).sector([0, 0, 1], 1)
            ),
        ),
        (ValueError, "zero", lambda: DensityMatrix.pure(SPINS, np.zeros(5))),
        (ValueError, "negative", lambda: DensityMatrix.thermal(Z, -1)),
        (ValueError, "finite", lambda: DensityMatrix.thermal(Z, np.nan)),
        (ValueError, "Hermitian", lambda: DensityMatrix.thermal(1j * Z, 1)),
        (
            MemoryError,
            "states needs",
            lambda: DensityMatrix.thermal(SymmetricSpace(400, 2).collective(np.eye(3)), 1),
        ),
        (ValueError, "negative", lambda: -1 * RHO),
        (TypeError, "real", lambda: 1j * RHO),
        (ValueError, "trace is 2", lambda: (RHO + RHO).entropy()),
        (ValueError, "other state belongs", lambda: RHO + RHO.reduced(2)),
        (ValueError, "operator belongs", lambda: RHO.reduced(2).expect(Z)),
        (TypeError, "other must", lambda: RHO.fidelity(np.ones(5))),
        (ValueError, "k must be at most 4", lambda: RHO.reduced(5)),
        (ValueError, "never increase", lambda: RHO.block((1, 3))),
        (ValueError, "add up", lambda: RHO.block((3, 2))),
        (ValueError, "charges must", lambda: RHO.dephased([0, 1, 2])),
        (MemoryError, "full space", lambda: product([1, 0], space=SymmetricSpace(30, 1)).toarray()),
        (
            ValueError,
            "use reduced",
            lambda: product([1, 0], [1, 0], space=ProductSpace(SPINS, SPINS)).to_qutip(),
        ),
    ],
)
def test_bad_input(error, match, call):
    with pytest.raises(error, match=match):
        call()
