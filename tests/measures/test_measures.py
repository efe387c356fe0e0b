"""Squeezing, Fisher information and the entropy of levels, against the full space and formulas."""

import math
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from measured_states import CASES, Case, mixed
from oracle import random_complex, random_state

import fockmap
from fockmap import DensityMatrix, Irrep, ProductSpace, SymmetricSpace, local, measures
from fockmap._engine import Charges
from fockmap._open._density import Basis, Tiled, Tiling

SX, SY, SZ = (local.spin(1, axis) for axis in "xyz")


def squeezing_in_full(J, rho, largest):
    mean = np.array([np.trace(x @ rho).real for x in J])
    second = np.array([[np.trace(x @ y @ rho).real for x in J] for y in J])
    length = np.linalg.norm(mean)
    frame = np.linalg.svd(mean[None])[2][1:] if length > 1e-12 else np.eye(3)
    least = np.linalg.eigvalsh(frame @ second @ frame.T)[0]
    return 2 * least / largest, 2 * largest * least / length**2 if length > 1e-12 else None


def fisher_in_full(A, rho):
    p, states = np.linalg.eigh(rho)
    total, elements = p[:, None] + p, np.abs(states.conj().T @ A @ states) ** 2
    return 2 * ((p[:, None] - p) ** 2 / np.where(total > 1e-13, total, np.inf) * elements).sum()


@pytest.mark.parametrize(
    "name", [x if x == "spins" else pytest.param(x, marks=pytest.mark.slow) for x in CASES]
)
def test_every_kind_of_state_against_the_full_space(name):
    case = Case(name)
    on, (n, m) = case.on, case.factors[case.on]
    J = [case.full.collective(local.spin(m, axis), on) for axis in "xyz"]
    (A, a), (B, b) = case.hermitian(), case.hermitian()
    inside = np.outer(case.inside, case.inside)
    operators = [
        (A, a),
        (A @ B + B @ A, a @ b + b @ a),
        ((A @ A).restrict(case.sector), a @ a * inside),
    ]
    for kind, rho in case.states().items():
        full = rho.toarray()
        kitagawa, wineland = squeezing_in_full(J, full, n * m / 2)
        found = measures.spin_squeezing(rho.space, rho, on=on, kind="kitagawa-ueda")
        assert found == pytest.approx(kitagawa, abs=1e-11), kind
        if wineland is not None:
            found = measures.spin_squeezing(case.space, rho, on=on)
            assert found == pytest.approx(wineland, rel=1e-10), kind
        for ours, matrix in operators:
            found = measures.fisher_information(ours, rho)
            assert found == pytest.approx(fisher_in_full(matrix, full), rel=1e-9, abs=1e-9), kind


def test_a_vector_need_not_be_normalised():
    case = Case("three levels")
    A = case.hermitian()[0]
    for operator in (A, A.restrict(case.sector), A.with_symmetry((2, 1))):
        space = operator.space
        psi = random_state(case.rng, space.dim)
        rho = DensityMatrix.pure(space, psi)
        variance = np.linalg.norm(operator @ psi) ** 2 - operator.expect(psi) ** 2
        for scale in (1e-200, 3, 1e200):
            assert measures.fisher_information(operator, scale * psi) == pytest.approx(4 * variance)
            found = measures.spin_squeezing(space, scale * psi)
            assert found == pytest.approx(measures.spin_squeezing(space, rho))


def twisted(n, t):
    """A state after H = Jz^2 from +x, with Kitagawa and Ueda's xi^2 and Wineland's."""
    space = SymmetricSpace(n, 1)
    psi = space.product_state([1, 1]) * np.exp(-1j * t * (np.arange(n + 1) - n / 2) ** 2)
    log_cos = [0.5 * math.log1p(-(math.sin(x) ** 2)) for x in (t, 2 * t)]
    A, B = -math.expm1((n - 2) * log_cos[1]), 4 * math.sin(t) * math.exp((n - 2) * log_cos[0])
    kitagawa = 1 - (n - 1) / 4 * B**2 / (A + math.hypot(A, B))
    return space, psi, kitagawa, kitagawa * math.exp(-2 * (n - 1) * log_cos[0])


@pytest.mark.parametrize(
    ("n", "t"),
    [
        (3, 0.4),
        (20, 0.1),
        (1001, 0.01),
        (10**5, 1e-12),
        pytest.param(10**6, 1e-4, marks=pytest.mark.slow),
    ],
)
def test_one_axis_twisting(n, t):
    space, psi, kitagawa, wineland = twisted(n, t)
    found = measures.spin_squeezing(space, psi, kind="kitagawa-ueda")
    assert found == pytest.approx(kitagawa, rel=2e-11)
    if n < 10**6:
        assert measures.spin_squeezing(space, psi) == pytest.approx(wineland, rel=2e-11)
    if n == 20:
        assert found == pytest.approx(0.18802771661274, abs=1e-14)


def test_measures_are_observables_of_evolve():
    space = SymmetricSpace(20, 1)
    Jz, Jx = space.collective(SZ), space.collective(SX)
    observables = {
        "xi": lambda psi: measures.spin_squeezing(space, psi),
        "F": lambda psi: measures.fisher_information(Jx, psi),
    }
    result = fockmap.evolve(Jz @ Jz, space.product_state([1, 1]), [0, 0.1], observables)
    assert result.expect["xi"] == pytest.approx([1, twisted(20, 0.1)[3]])
    variance = 20 / 8 * (21 + 19 * math.cos(0.2) ** 18) - 100 * math.cos(0.1) ** 38
    assert result.expect["F"] == pytest.approx([0, 4 * variance], abs=1e-11)


def test_products_and_mixtures_of_a_billion_build_no_blocks():
    n = 10**9
    space = ProductSpace(SymmetricSpace(1, 3), SymmetricSpace(n, 1))
    rho = DensityMatrix.product(space, np.eye(4) / 4, [[0.5, 0.3], [0.3, 0.5]])
    assert measures.spin_squeezing(space, rho, on=1) == pytest.approx(1 / 0.36, rel=1e-13)
    assert measures.fisher_information(space.collective(SZ, on=1) + 5, rho) == pytest.approx(
        0.36 * n
    )
    other = DensityMatrix.product(space, [1, 0, 0, 0], [1, 1])
    assert measures.spin_squeezing(space, (rho + other) / 2, on=1) == pytest.approx(1 / 0.64)


def test_a_sector_of_a_space_beyond_int64():
    n, m = 10**6, 8
    space = SymmetricSpace(n, m)
    sector = space.sector(range(m + 1), range(3))
    psi = sector.basis_state([n] + [0] * m)
    assert measures.spin_squeezing(sector, psi) == pytest.approx(1, rel=1e-13)
    one = sector.sector(range(m + 1), 1)
    rho = DensityMatrix.pure(one, [1])
    J = n * m / 2
    found = measures.fisher_information(space.collective(local.spin(m, "x")), rho)
    assert found == pytest.approx(2 * (3 * J - 1), rel=1e-13)


def dephased_ghz(n, coherence):
    space, psi = SymmetricSpace(n, 1), np.zeros(n + 1)
    psi[[0, -1]] = 1
    pure = DensityMatrix.pure(space, psi)
    return space, coherence * pure + (1 - coherence) * pure.dephased([0, 1])


@pytest.mark.parametrize(("n", "coherence"), [(4, 0.3), (1000, 1e-5), (10**6, 0.5), (10**6, 1)])
def test_fisher_information_of_a_dephased_ghz_state(n, coherence):
    space, rho = dephased_ghz(n, coherence)
    found = measures.fisher_information(space.collective(SZ), rho)
    assert found == pytest.approx((n * coherence) ** 2, rel=1e-10)
    assert measures.fisher_information(space.collective(SX), rho) == pytest.approx(n, rel=1e-12)


def test_a_ghz_state_under_local_dephasing():
    n, g, times = 30, 0.02, np.array([0, 0.5, 3])
    space, rho = dephased_ghz(n, 1)
    Jz = space.collective(SZ)
    system = fockmap.Lindblad(Jz, local_jumps=[math.sqrt(2 * g) * SZ])
    result = fockmap.evolve(system, rho, times, [lambda x: measures.fisher_information(Jz, x)])
    assert result.expect[0] == pytest.approx(n**2 * np.exp(-2 * n * g * times), rel=1e-8)


@pytest.mark.parametrize("axis", ["z", "x"])
def test_fisher_information_of_thermal_states_with_large_tiles(axis):
    """They are products, whose blocks have eigenvalues from 1 down to far below rounding."""
    n, space = 60, SymmetricSpace(60, 1)
    for T in (0, 0.05, 0.7):
        rho = DensityMatrix.thermal(space.collective(local.spin(1, axis)), T)
        bias = math.tanh(0.5 / T) if T else 1
        found = measures.fisher_information(space.collective(SY) + 1e4, rho)
        assert found == pytest.approx(n * bias**2, rel=1e-11)
        along = measures.fisher_information(space.collective(local.spin(1, axis)), rho)
        assert 0 <= along < 1e-12
        assert measures.spin_squeezing(space, rho) == pytest.approx(bias**-2, rel=1e-11)


def test_fisher_information_between_large_and_small_tiles():
    rng, space = np.random.default_rng(0), SymmetricSpace(90, 1)
    parts, matrix = [], np.zeros((91, 91), complex)
    for low, stop in ((0, 30), (30, 33), (33, 62), (62, 88)):
        for _ in range(3):
            psi = np.zeros(91, complex)
            psi[low:stop] = random_state(rng, stop - low)
            parts.append(DensityMatrix.pure(space, psi) / 12)
            matrix += np.outer(psi, psi.conj()) / 12
    A = space.collective(SX + SY) ** 2 + space.collective(SZ)
    whole = sum(parts)._tiled
    labels = np.digitize(whole.basis.ascending, [30, 33, 62])
    stack, none = whole.basis.stack, np.zeros((88, 0), np.int64)
    tiling = Tiling.diagonal(Basis(stack, Charges.none(stack), whole.basis.ascending, none, labels))
    for rho in (sum(parts), DensityMatrix._of(space, Tiled(tiling, whole.into(tiling)))):
        found = measures.fisher_information(A, rho)
        assert found == pytest.approx(fisher_in_full(A.toarray(), matrix), rel=1e-10)


def entropy_of_modes(left, right, psi):
    rows, columns = (np.unique(x, axis=0, return_inverse=True)[1].ravel() for x in (left, right))
    matrix = np.zeros((rows.max() + 1, columns.max() + 1), complex)
    matrix[rows, columns] = psi / np.linalg.norm(psi)
    return scipy.special.entr(np.linalg.svd(matrix, compute_uv=False) ** 2).sum()


@settings(max_examples=40)
@given(st.integers(0, 5), st.integers(0, 4), st.integers(0, 3), st.randoms(use_true_random=True))
def test_level_entropy_against_a_dense_matrix(n, m, kind, random):
    rng = np.random.default_rng(random.getrandbits(32))
    other = [SymmetricSpace(1, 0), SymmetricSpace(1, 2), SymmetricSpace(2, 1), Irrep((2, 1), 2)][
        kind
    ]
    whole = space = ProductSpace(other, SymmetricSpace(n, m))
    states = np.arange(whole.dim)
    if random.random() < 0.5:
        charges = [rng.integers(3, size=factor.m + 1) for factor in whole.factors]
        totals = sum(x @ y for x, y in zip(whole.counts(states), charges, strict=True))
        total = rng.choice(totals)
        space, states = whole.sector(charges, total), states[totals == total]
    psi = random_complex(rng, space.dim) * (rng.random(space.dim) < 0.8)
    psi[0] = 1
    chosen = rng.random(m + 1) < 0.5
    counts = whole.counts(states)[1]
    left = np.c_[counts[:, chosen], 0 * states]
    right = np.c_[counts[:, ~chosen], states // whole.factors[1].dim]
    levels = rng.permutation(np.flatnonzero(chosen))
    found = measures.level_entropy(space, psi * 10.0 ** rng.choice([-250, 0, 250]), levels, on=1)
    assert found == pytest.approx(entropy_of_modes(left, right, psi), abs=1e-12)


def binomial_entropy(n, p):
    k = np.arange(n + 1)
    ways = scipy.special.gammaln(n + 1) - scipy.special.gammaln([k + 1, n - k + 1]).sum(axis=0)
    return scipy.special.entr(np.exp(ways + k * math.log(p) + (n - k) * math.log1p(-p))).sum()


@pytest.mark.parametrize(("n", "m", "k"), [(10**5, 1, 1), (300, 2, 1), (2, 200, 70), (9, 8, 4)])
def test_a_condensate_has_the_entropy_of_a_binomial_distribution(n, m, k):
    space = SymmetricSpace(n, m)
    found = measures.level_entropy(space, space.product_state(np.ones(m + 1)), range(k))
    assert found == pytest.approx(binomial_entropy(n, k / (m + 1)), rel=1e-8 if m == 1 else 1e-11)


@pytest.mark.slow
def test_half_of_twelve_sites_needs_little_memory():
    space = SymmetricSpace(12, 11)
    psi = space.product_state(np.ones(12))
    tracemalloc.start()
    with fockmap.set_workers(2):
        found = measures.level_entropy(space, psi, range(6))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(binomial_entropy(12, 0.5), rel=1e-12)
    assert peak < psi.nbytes


@pytest.mark.slow
def test_a_bose_hubbard_chain_against_quspin():
    boson_basis = pytest.importorskip("quspin.basis").boson_basis_1d
    hamiltonian = pytest.importorskip("quspin.operators").hamiltonian
    sites, n = 6, 5
    basis = boson_basis(sites, Nb=n)
    bonds = [[-1.0, i, i + 1] for i in range(sites - 1)]
    pairs, ones = [[1.5, i, i] for i in range(sites)], [[-1.5, i] for i in range(sites)]
    checks = dict.fromkeys(["check_symm", "check_herm", "check_pcon"], False)
    terms = [["+-", bonds], ["-+", bonds], ["nn", pairs], ["n", ones]]
    theirs = hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks).eigh()[1][:, 0]

    space, hop = SymmetricSpace(n, sites - 1), np.eye(sites, k=1)
    H = space.collective(-hop - hop.T) + sum(
        1.5 * space.pairwise(x, x) for x in map(np.diag, np.eye(sites))
    )
    psi = fockmap.eigenstates(H)[1][:, 0]
    for levels in ([0], [0, 1, 2], [1, 4]):
        expected = basis.ent_entropy(theirs, sub_sys_A=levels, density=False)["Sent_A"]
        assert measures.level_entropy(space, psi, levels) == pytest.approx(expected, abs=1e-10)


SPINS, LEVELS = SymmetricSpace(4, 1), SymmetricSpace(2, 2)
PAIR = ProductSpace(LEVELS, SPINS)
GHZ, ONES = [1, 0, 0, 0, 1], np.ones(6)
MIXED = DensityMatrix.product(SPINS, mixed(np.random.default_rng(0), 2))
RAISING = SPINS.collective(local.spin(1, "+"))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: measures.spin_squeezing(SPINS, GHZ), ValueError, "mean spin vanishes"),
        (lambda: measures.spin_squeezing(SPINS, GHZ, kind="ku"), ValueError, "kind must be"),
        (lambda: measures.spin_squeezing(SPINS, [0] * 5), ValueError, "state must not be zero"),
        (lambda: measures.spin_squeezing(SPINS, ONES), ValueError, r"state must have shape \(5,"),
        (lambda: measures.spin_squeezing(LEVELS, MIXED), ValueError, "state is a state of"),
        (lambda: measures.spin_squeezing(SPINS, MIXED / 2), ValueError, "its trace is 0.5"),
        (lambda: measures.spin_squeezing(MIXED, SPINS), TypeError, "space must be"),
        (lambda: measures.spin_squeezing(PAIR, np.ones(30)), TypeError, "on must say"),
        (lambda: measures.spin_squeezing(SymmetricSpace(0, 1), [1]), ValueError, "needs a spin"),
        (lambda: measures.fisher_information(SZ, GHZ), TypeError, "operator must be a fockmap"),
        (lambda: measures.fisher_information(RAISING, GHZ), ValueError, "must be Hermitian"),
        (lambda: measures.fisher_information(RAISING, MIXED), ValueError, "must be Hermitian"),
        (
            lambda: measures.fisher_information(1e200 * SPINS.collective(SZ), GHZ),
            OverflowError,
            "beyond the range",
        ),
        (lambda: measures.husimi(LEVELS, ONES, [0], [0]), ValueError, "two-level"),
        (lambda: measures.wigner(PAIR, np.ones(30), [0], [0], on=0), ValueError, "two-level"),
        (lambda: measures.wigner(SPINS, GHZ, [np.nan], [0]), ValueError, "theta must be finite"),
        (lambda: measures.husimi(SPINS, GHZ, [0], [[0]]), ValueError, "phi must be a list"),
        (lambda: measures.level_entropy(LEVELS, ONES, [3]), ValueError, "level 3 is out of range"),
        (lambda: measures.level_entropy(LEVELS, ONES, [-1]), ValueError, "out of range"),
        (lambda: measures.level_entropy(LEVELS, ONES, [1, 1]), ValueError, "must all differ"),
        (lambda: measures.level_entropy(LEVELS, ONES, [0.5]), TypeError, "levels must hold"),
        (lambda: measures.level_entropy(LEVELS, 0 * ONES, [0]), ValueError, "must not be zero"),
        (lambda: measures.level_entropy(SPINS, MIXED, [0]), TypeError, "psi must be a vector"),
        (lambda: measures.level_entropy(Irrep((2, 1), 1), [1, 1], [0]), ValueError, "symmetric"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_functions_pickle_by_their_public_names():
    for name in measures.__all__:
        assert b"_measures" not in pickle.dumps(getattr(measures, name))


@pytest.mark.slow
def test_matplotlib_is_imported_only_for_a_picture():
    code = "import sys, fockmap; fockmap.plot, fockmap.measures; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_blocks_that_cannot_fit_are_refused_before_their_states_are_listed(monkeypatch):
    monkeypatch.delattr("fockmap._open._density._held.runs")
    spins = SymmetricSpace(2 * 10**5, 1)
    Jz = spins.collective(local.spin(1, "z"))
    with pytest.raises(MemoryError, match="a density matrix of"):
        measures.fisher_information(Jz @ Jz, DensityMatrix.product(spins, [[0.5, 0.3], [0.3, 0.5]]))


@pytest.mark.parametrize("power", [1, 2])
def test_a_large_constant_costs_the_fisher_information_no_digits(power):
    space = fockmap.SymmetricSpace(6, 1)
    A = space.collective(fockmap.local.spin(1, "z")) ** power
    psi = space.product_state([1, 0.7])
    mixed = fockmap.DensityMatrix.product(space, [[0.6, 0.3], [0.3, 0.4]])
    for state in psi, fockmap.DensityMatrix.pure(space, psi), mixed:
        expected = fockmap.measures.fisher_information(A, state)
        assert fockmap.measures.fisher_information(A + 1e15, state) == pytest.approx(
            expected, 1e-12
        )
