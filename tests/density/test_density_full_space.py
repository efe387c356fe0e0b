"""Every method against the full tensor-product space."""

import functools
import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose
from oracle import Full, kron, random_complex, random_state

import fockmap
from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace, local
from fockmap._engine import Charges, every_shape
from fockmap._open._density import Basis, Tiled, Tiling

CASES = {
    "spins": [(4, 1)],
    "three levels": [(3, 2)],
    "four levels": [(3, 3)],
    "a cavity and two ensembles": [(1, 1), (2, 1), (2, 2)],
    "trivial factors": [(0, 1), (3, 1), (2, 0)],
}


def mixed(rng, d, rank=None):
    root = random_complex(rng, d, rank or d)
    return root @ root.conj().T / (np.abs(root) ** 2).sum()


def root(matrix):
    weights, states = np.linalg.eigh(matrix)
    return states * np.sqrt(np.where(weights > 1e-14, weights, 0))


def normalised(matrix):
    return matrix / matrix.trace()


class Case:
    def __init__(self, factors):
        self.factors, self.full, self.rng = factors, Full(factors), np.random.default_rng(1)
        self.space = ProductSpace(*(SymmetricSpace(*factor) for factor in factors))
        self.charges = [list(range(m + 1)) for _, m in factors]
        self.totals = sum(
            self.full.collective(np.diag(own), on) for on, own in enumerate(self.charges)
        ).diagonal()
        self.sector, self.inside = (
            self.space.sector(self.charges, range(1, 3)),
            abs(self.totals - 1.5) < 1,
        )
        self.A, self.B = self.operator(), self.operator()

    def operator(self):
        pairs = [
            (random_complex(self.rng, m + 1, m + 1), on) for on, (_, m) in enumerate(self.factors)
        ]
        ours = sum(self.space.collective(A, on=on) for A, on in pairs)
        return ours, sum(self.full.collective(A, on) for A, on in pairs)

    def product(self, single, sector=False):
        singles = [single(m + 1) for _, m in self.factors]
        matrices = [normalised(np.outer(x, x.conj())) if x.ndim == 1 else x for x in singles]
        full = kron(
            *(x for x, (n, _) in zip(matrices, self.factors, strict=True) for _ in range(n))
        )
        rho = DensityMatrix.product(self.sector if sector else self.space, *singles)
        return rho, normalised(full * np.outer(self.inside, self.inside)) if sector else full

    def thermal(self, sector=False):
        (a, A), (b, B) = self.A, self.B
        H, full = (a @ b + b.H @ a.H) / 9 + a + a.H, A @ B / 9 + A
        keep = self.inside | (not sector)
        energies, states = np.linalg.eigh((full + full.conj().T)[np.ix_(keep, keep)])
        states = np.eye(len(keep))[:, keep] @ states
        rho = DensityMatrix.thermal(H.restrict(self.sector) if sector else H, 6)
        return rho, normalised((states * np.exp(-energies / 6)) @ states.conj().T)

    def state(self, kind):
        rng = self.rng
        if kind in ("mixed", "mixed in a sector"):
            return self.product(lambda d: mixed(rng, d), kind != "mixed")
        if kind == "rank two":
            return self.product(lambda d: mixed(rng, d, 2))
        if kind == "diagonal":
            return self.product(lambda d: np.diag(rng.dirichlet(np.ones(d))))
        if kind in ("pure", "pure in a sector"):
            return self.product(lambda d: random_complex(rng, d), kind != "pure")
        if kind in ("thermal", "thermal in a sector"):
            return self.thermal(kind != "thermal")
        if kind == "ket":
            psi = random_state(rng, self.space.dim)
            full = self.full.isometry @ psi
            return DensityMatrix.pure(self.space, 3 * psi), np.outer(full, full.conj())
        if kind == "halved":
            rho, full = self.thermal()
            charges = Charges.of(self.sector._ordering.conditions[0])
            basis = Basis.of(every_shape(self.space._ordering), charges)
            tiling = Tiling.by_differences(basis, rho._tiled.differences(charges), halved=True)
            return DensityMatrix._of(self.space, Tiled(tiling, rho._tiled.into(tiling))), full
        parts = [self.state(x) for x in ("diagonal", "ket", "thermal in a sector", "halved")]
        return tuple(
            sum(p * x[i] for p, x in zip([0.1, 0.2, 0.3, 0.4], parts, strict=True)) for i in (0, 1)
        )

    def reduced(self, matrix, k, on):
        before, size = math.prod(self.full.sizes[:on]), (self.factors[on][1] + 1) ** k
        axes = (before, size, len(matrix) // before // size)
        return np.einsum("aibajb->ij", matrix.reshape(axes * 2))


@functools.cache
def case_of(name):
    return Case(CASES[name])


KINDS = ["mixed", "rank two", "diagonal", "pure", "ket", "thermal", "halved", "mixture"]
KINDS += [f"{kind} in a sector" for kind in ("mixed", "pure", "thermal")]
QUICK = [("spins", kind) for kind in ("diagonal", "pure", "ket", "halved", "mixed in a sector")]
QUICK += [("three levels", "mixed"), ("a cavity and two ensembles", "thermal in a sector")]
CHOSEN = [
    pytest.param(name, kind, marks=() if (name, kind) in QUICK else pytest.mark.slow)
    for name, kind in itertools.product(CASES, KINDS)
    if name == "spins"
    or (name == "a cavity and two ensembles" and kind not in ("diagonal", "thermal", "halved"))
    or (kind == "rank two" if name == "four levels" else kind in ("mixed", "thermal in a sector"))
]


@pytest.mark.parametrize(("name", "kind"), CHOSEN)
def test_every_method(name, kind, tmp_path):
    case = case_of(name)
    case.rng = np.random.default_rng(KINDS.index(kind))
    rho, full = case.state(kind)
    other, second = case.state("mixed")
    (a, A), (b, B) = case.A, case.B
    same = (case.totals[:, None] - case.totals) % (3 if len(kind) % 2 else 100) == 0
    dephased = rho.dephased(case.charges, 3 if len(kind) % 2 else None)
    for state, matrix in ((rho, full), (dephased, full * same)):
        assert_allclose(state.expect(a @ b + a), np.trace((A @ B + A) @ matrix), atol=1e-11)
        assert_allclose(
            state.entropy(),
            scipy.special.entr(np.linalg.eigvalsh(matrix).clip(0)).sum(),
            atol=1e-11,
        )
        assert_allclose(state.purity(), (np.abs(matrix) ** 2).sum(), rtol=1e-12)
        overlap = np.linalg.svd(root(matrix).conj().T @ root(second), compute_uv=False).sum()
        assert_allclose(state.fidelity(other), overlap, atol=1e-6)
        assert_allclose(state.toarray(), matrix, atol=1e-13)
        for on, (n, _) in enumerate(case.factors):
            for k in {min(n, 1), n // 2} if state is dephased else {n, max(n - 1, 0)}:
                assert_allclose(
                    state.reduced(k, on=on).toarray(), case.reduced(matrix, k, on), atol=1e-13
                )
    assert isinstance(rho.expect(a + a.H), float)
    projected = (A @ B) * np.outer(case.inside, case.inside)
    assert_allclose(
        rho.expect((a @ b).restrict(case.sector)), np.trace(projected @ full), atol=1e-11
    )
    probabilities = rho.probabilities()
    assert_allclose(sum(probabilities.values()), 1, rtol=1e-13)
    shapes = list(probabilities)[-1]
    assert_allclose(rho.block(*shapes).trace(), probabilities[shapes], atol=1e-14)
    dephased.save(tmp_path / "rho.npz")
    for twin, original in (
        (DensityMatrix.load(tmp_path / "rho.npz"), dephased),
        (pickle.loads(pickle.dumps(rho)), rho),
    ):
        assert twin.space == original.space
        assert repr(twin) == repr(original)
        assert (twin.block(*shapes) == original.block(*shapes)).all()


def test_blocks_are_in_the_order_of_irreps():
    space, rng = SymmetricSpace(4, 2), np.random.default_rng(0)
    A = random_complex(rng, 3, 3)
    H = space.collective(A + A.conj().T) + space.pairwise(A, A.conj().T) / 4
    for operator in (H, H.restrict(space.sector([0, 1, 2], range(4)))):
        rho, blocks = DensityMatrix.thermal(operator, 3), {}
        for (shape,) in rho.probabilities():
            energies, states = np.linalg.eigh(operator.with_symmetry(shape).toarray())
            weights = Irrep(shape, 2).multiplicity * np.exp(-energies / 3)
            blocks[shape] = (states * weights) @ states.conj().T
        for shape, block in blocks.items():
            assert_allclose(
                rho.block(shape), block / sum(x.trace() for x in blocks.values()), atol=1e-14
            )


def test_a_ket_of_an_irrep_is_spread_over_its_copies():
    space, whole = ProductSpace(SymmetricSpace(1, 1), Irrep((3, 1), 1)), Full([(1, 1), (4, 1)])
    mode, spin = np.array([0.6, 0.8j]), np.array([0, 1.0, 0])
    square = sum(np.linalg.matrix_power(whole.collective(local.spin(1, x), 1), 2) for x in "xyz")
    values, states = np.linalg.eigh(
        (square + 0.1 * whole.collective(local.spin(1, "z"), 1))[:16, :16]
    )
    states = states[:, abs(values - 2) < 1e-9]
    full = np.kron(np.outer(mode, mode.conj()), states @ states.conj().T / 3)
    for rho in (
        DensityMatrix.pure(space, np.kron(mode, spin)),
        DensityMatrix.product(space, mode, spin),
    ):
        assert_allclose(rho.toarray(), full, atol=1e-14)
        assert rho.probabilities() == {((1, 0), (3, 1)): 1}
        assert_allclose([rho.entropy(), rho.purity()], [math.log(3), 1 / 3])
        pair = np.einsum("aibajb->ij", full.reshape((2, 4, 4) * 2))
        assert_allclose(rho.reduced(2, on=1).toarray(), pair, atol=1e-14)
        assert not rho.block((1,), (4,)).any()
        assert_allclose(rho.fidelity(rho), 1)


def test_zero_temperature_mixes_all_ground_states():
    space = SymmetricSpace(6, 1)
    x, y, z = (space.collective(local.spin(1, axis)) for axis in "xyz")
    singlets = DensityMatrix.thermal(0.3 * (x @ x + y @ y + z @ z), 0)
    assert singlets.probabilities() == {((3, 3),): 1}
    assert_allclose(singlets.entropy(), math.log(5))
    for temperature in (0, 1e-200):
        assert_allclose(DensityMatrix.thermal(0.7 * x @ x, temperature).entropy(), math.log(20))
    for rho in (DensityMatrix.thermal(0 * x, 0), DensityMatrix.thermal(x, math.inf)):
        assert_allclose(rho.toarray(), np.eye(64) / 64, atol=1e-15)


@pytest.mark.slow
def test_qutip_piqs():
    qutip = pytest.importorskip("qutip")
    from qutip.piqs import piqs

    for n in (5, 6):
        space = SymmetricSpace(n, 1)
        rho = DensityMatrix.product(space, mixed(np.random.default_rng(n), 2))
        theirs = rho.to_qutip()
        assert_allclose(piqs.entropy_vn_dicke(theirs), rho.entropy(), rtol=1e-9)
        assert_allclose(piqs.purity_dicke(theirs), rho.purity(), rtol=1e-9)
        for axis in "xyz":
            ours = rho.expect(space.collective(fockmap.local.spin(1, axis)))
            assert_allclose(qutip.expect(piqs.jspin(n, axis), theirs), ours, rtol=1e-6)
    cavity = qutip.coherent_dm(6, 0.3 + 0.4j)
    assert_allclose(
        DensityMatrix.product(SymmetricSpace(1, 5), cavity).to_qutip().full(),
        cavity.full(),
        atol=1e-15,
    )
