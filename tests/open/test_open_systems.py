"""Lindblad equations against QuTiP in the full space, and against exact solutions at large n."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from cases import product
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import Full, kron, random_complex, random_state

import fockmap
from fockmap import Lindblad, SymmetricSpace, evolve, local
from fockmap._open import _corrections

REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference_values.json").read_text())
SX, SY, SZ, UP, DOWN = (local.spin(1, axis) for axis in "xyz+-")
TIGHT = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6}


def mesolve(h, jumps, rho, times, observables):
    qutip = pytest.importorskip("qutip")
    h = [[qutip.Qobj(x[0]), x[1]] if isinstance(x, tuple) else qutip.Qobj(x) for x in h]
    jumps, observables = ([qutip.Qobj(x).to("csr") for x in xs] for xs in (jumps, observables))
    return qutip.mesolve(h, qutip.Qobj(rho), times, jumps, e_ops=observables, options=TIGHT).expect


def steadystate(h, jumps):
    qutip = pytest.importorskip("qutip")
    return qutip.steadystate(
        qutip.Qobj(h).to("csr"), [qutip.Qobj(x).to("csr") for x in jumps]
    ).full()


def generator(h, jumps):
    """The Liouvillian of small matrices, for rho.ravel()."""
    one, k = np.eye(len(h)), lambda a, b: scipy.sparse.kron(scipy.sparse.csr_matrix(a), b, "csr")
    total = -1j * (k(h, one) - k(one, h.T))
    for c in jumps:
        loss = c.conj().T @ c
        total = total + k(c, c.conj()) - (k(loss, one) + k(one, loss.T)) / 2
    return total


def mixed(rng, d):
    a = random_complex(rng, d, d)
    return a @ a.conj().T / np.linalg.norm(a) ** 2


def random_system(rng, factors):
    """Two-body terms, couplings, and local and collective jumps: ours, then the oracle's."""
    space, full = product(factors), Full(factors)
    h, dense, jumps, local_jumps, dense_jumps, pairs = 0, 0, [], [], [], []
    for on, (_, m) in enumerate(factors):
        a, b, c, d, e = random_complex(rng, 5, m + 1, m + 1) / (m + 1)
        pairs.append((space.collective(a, on=on), full.collective(a, on)))
        h += space.pairwise(b, c, on=on) + pairs[0][0] @ pairs[-1][0] + space.collective(b, on=on)
        dense = (
            dense + full.pairwise(b, c, on) + pairs[0][1] @ pairs[-1][1] + full.collective(b, on)
        )
        jumps.append(space.collective(d, on=on) + 0.3 * pairs[0][0])
        local_jumps.append((e, on))
        dense_jumps += [full.collective(d, on) + 0.3 * pairs[0][1], *full.sites(e, on)]
    (a, x), (b, y) = pairs[0], pairs[-1]
    observables = [(b, y), (a.H @ b @ b + 2, x.conj().T @ y @ y + 2 * np.eye(len(x))), (h, dense)]
    system = Lindblad((h + h.H) / 2, jumps, local_jumps)
    return system, full, (dense + dense.conj().T) / 2, dense_jumps, observables


@pytest.mark.parametrize(
    "factors", [[(4, 1)], [(2, 2)], [(1, 2), (3, 1)], [(1, 1), (2, 2)], [(2, 1), (2, 1)]], ids=str
)
def test_random_equations_match_qutip(factors):
    rng = np.random.default_rng(np.ravel(factors))
    system, full, h, jumps, observables = random_system(rng, factors)
    singles = [mixed(rng, m + 1) for _, m in factors]
    rho = kron(*(single for single, (n, _) in zip(singles, factors, strict=True) for _ in range(n)))
    times, ours = [50, 50.05, 50.4], dict(enumerate(op for op, _ in observables))
    result = evolve(system, system.product_state(*singles), times, ours)
    expected = mesolve([h], jumps, rho, times, [dense for _, dense in observables])
    assert_allclose(list(result.expect.values()), expected, rtol=0, atol=1e-8)

    steady, expected = system.steady_state(), steadystate(h, jumps)
    assert np.abs(system.liouvillian @ steady).max() < 1e-12
    for operator, dense in observables:
        assert system.expect(operator, steady) == pytest.approx(
            np.trace(dense @ expected), abs=1e-8
        )
    for on, (_, m) in enumerate(factors):
        units = [[local.transition(m, b, a) for b in range(m + 1)] for a in range(m + 1)]
        one = [[np.trace(full.sites(unit, on)[0] @ expected) for unit in row] for row in units]
        assert_allclose(system.reduced_density_matrix(steady, on=on), one, atol=1e-8)


@settings(max_examples=6)
@given(st.integers(0, 10**9), st.sampled_from([[(3, 1)], [(2, 2)], [(1, 1), (2, 1)]]))
def test_entangled_states_under_random_equations(seed, factors):
    rng = np.random.default_rng(seed)
    system, full, h, jumps, observables = random_system(rng, factors)
    psi = random_state(rng, len(full.states))
    rho = np.outer(full.isometry @ psi, full.isometry @ psi.conj()).ravel()
    rho = scipy.linalg.expm(0.2 * generator(h, jumps).toarray()) @ rho
    state = evolve(system, system.pure_state(2 * psi), [0, 0.2]).state
    assert np.linalg.norm(state) == pytest.approx(np.linalg.norm(rho), abs=1e-13)
    for operator, dense in observables:
        assert system.expect(operator, state) == pytest.approx(dense.T.ravel() @ rho, abs=1e-11)


def test_operators_that_agree_only_on_symmetric_states_stay_apart():
    space = SymmetricSpace(2, 1)
    swap = space.two_body(np.eye(4)[[0, 2, 1, 3]])
    assert_allclose(swap.toarray(), np.eye(3))
    system = Lindblad(swap)
    assert system.expect(swap, system.product_state(np.eye(2) / 2)) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="Hermitian"):
        evolve(Lindblad(1j * (swap - 1)), system.product_state([1, 0]), [0, 1])


@pytest.mark.parametrize(
    "drive",
    [np.cos, lambda t: 2.0 * (t < 1), lambda t: 2.0 * (t < 1.3)],
    ids=["cos", "edge", "jump"],
)
def test_driven_spins_with_both_kinds_of_flips(drive):
    space, full = SymmetricSpace(3, 1), Full([(3, 1)])
    jz, jx, flip = space.collective(SZ), space.collective(SX), UP + DOWN
    system = Lindblad([jz, (jx, drive)], [0.2 * space.collective(flip)], [0.3 * flip])
    result = evolve(system, system.product_state([0, 1]), [0, 1, 3], {"z": jz, "xx": jx @ jx})
    z, x = full.collective(SZ), full.collective(SX)
    jumps = [0.2 * full.collective(flip), *full.sites(0.3 * flip, 0)]
    expected = mesolve(
        [z, (x, lambda t: drive(t))], jumps, np.diag([0] * 7 + [1]), [0, 1, 3], [z, x @ x]
    )
    assert result.expect["z"].dtype == float
    assert_allclose(list(result.expect.values()), expected, atol=1e-8)
    assert system.liouvillian[1][1] is drive


def test_a_complex_drive():
    space, v = SymmetricSpace(5, 1), np.array([0.6, 0.8j])
    up, drives = space.collective(UP), [lambda t: t * np.exp(3j * t), lambda t: t * np.exp(-3j * t)]
    system = Lindblad([(up, drives[0]), (up.H, drives[1])], local_jumps=[0.4 * DOWN])
    result = evolve(system, system.product_state(v), [0, 2], {"up": up})
    h = [(UP, drives[0]), (DOWN, drives[1])]
    expected = mesolve(h, [0.4 * DOWN], np.outer(v, v.conj()), [0, 2], [5 * UP])
    assert_allclose(result.expect["up"], expected[0], atol=1e-8)


def laser(n, photons, **options):
    space = product([(1, photons), (n, 2)])
    a = space.collective(local.destroy(photons), on=0)
    exchange = 0.7 * a @ space.collective(local.transition(2, 2, 1), on=1)
    moves = [0.9 * local.transition(2, 2, 0), 1.5 * local.transition(2, 0, 1)]
    system = Lindblad(exchange + exchange.H, [a], [(c, 1) for c in moves], **options)
    return system, a


@pytest.mark.parametrize("modulus", [None, 2])
@pytest.mark.parametrize("direct", [True, False])
def test_a_sector_gives_what_the_whole_space_does(modulus, direct, monkeypatch):
    (whole, a), (part, _) = laser(3, 3), laser(3, 3, charges=[range(4), [0, 0, 1]], modulus=modulus)
    assert part.liouvillian.shape[0] < 0.6 * whole.liouvillian.shape[0]
    observables = {"photons": a.H @ a, "pairs": a.H**2 @ a**2, "field": a}
    start = np.diag([0.5, 0.5, 0, 0]), [1, 1j, 0]
    one, other = (evolve(x, x.product_state(*start), [0, 1], observables) for x in (whole, part))
    assert_allclose(list(one.expect.values()), list(other.expect.values()), atol=1e-12)
    expected = whole.steady_state()
    monkeypatch.setattr(_corrections, "_MOST_LU_WORK", 1e10 * direct)
    found = pickle.loads(pickle.dumps(part)).steady_state()
    for on in (0, 1):
        assert_allclose(
            part.reduced_density_matrix(found, on=on),
            whole.reduced_density_matrix(expected, on=on),
            atol=1e-10,
        )


def test_jumps_that_conserve_the_charge_only_together():
    space = SymmetricSpace(3, 1)
    jx, jy, jz = (space.collective(s) for s in (SX, SY, SZ))
    system = Lindblad(jx @ jx + jy @ jy, [jx, jy], [0.3 * SX, 0.3 * SY], charges=[0, 1])
    result = evolve(system, system.product_state([0, 1]), [0, 1], {"z": jz})
    assert result.expect["z"][1] == pytest.approx(1.5 * np.exp(-1.09), abs=1e-13)


@pytest.mark.parametrize("case", REFERENCE["open_systems"], ids=lambda c: f"{c['case']}-{c['n']}")
def test_reference_values(case):
    n = case["n"]
    if case["case"] == "driven_superradiance":
        space, start, end, single = SymmetricSpace(n, 1), [0, 1], 6, SZ
        h, jump, local_jumps = SX, DOWN / n**0.5, [0.05**0.5 * DOWN, 0.02**0.5 * SZ]
    else:
        p = np.eye(9).reshape(3, 3, 3, 3)
        space, start, end, single = SymmetricSpace(n, 2), [1, 0, 0], 4, p[1, 1]
        h = 0.7 * (p[0, 2] + p[2, 0]) + 0.4 * (p[1, 2] + p[2, 1]) + 0.3 * p[1, 1]
        jump, local_jumps = 0.3 * p[1, 2], [0.5 * p[0, 2], 0.2 * (p[0, 1] + p[1, 0])]
    system = Lindblad(space.collective(h), [space.collective(jump)], local_jumps)
    result = evolve(system, system.product_state(start), [0, end], {"x": space.collective(single)})
    tolerance = 1e-5 if "piqs" in case["source"] else 1e-8
    assert result.expect["x"][1] == pytest.approx(case["value"], abs=tolerance)


@pytest.mark.parametrize("v", [[0, 1], [0.6, 0.8j]])
@pytest.mark.slow
def test_a_hundred_independent_subsystems(v):
    space, jumps = SymmetricSpace(100, 1), [0.3 * DOWN, 0.2 * SZ]
    system = Lindblad(space.collective(SX), local_jumps=jumps)
    state = evolve(system, system.product_state(v), [0, 0.5]).state
    single = (
        scipy.linalg.expm(0.5 * generator(SX, jumps).toarray()) @ np.outer(v, np.conj(v)).ravel()
    )
    assert_allclose(system.reduced_density_matrix(state).ravel(), single, rtol=0, atol=1e-12)
    z = (SZ.ravel() @ single).real
    assert system.expect(space.pairwise(SZ, SZ), state) == pytest.approx(9900 * z * z, abs=1e-8)


def superradiance(n, times):
    space = SymmetricSpace(n, 1)
    jz, jump = space.collective(SZ), space.collective(DOWN) / n**0.5
    system = Lindblad(0 * jz, [jump], charges=[0, 1])
    return evolve(system, system.product_state([0, 1]), times, {"z": jz}).expect["z"]


def cascade(n, times):
    """The populations of a spin n / 2 under collective decay."""
    k = np.arange(n + 1)
    rates = k * (n - k + 1) / n
    matrix = np.diag(rates[1:], 1) - np.diag(rates)
    return np.array([(k - n / 2) @ scipy.linalg.expm(t * matrix)[:, -1] for t in times])


def test_collective_decay_of_a_hundred():
    assert_allclose(superradiance(100, [0, 3, 5, 8]), cascade(100, [0, 3, 5, 8]), rtol=0, atol=1e-9)


def test_lost_digits_are_an_error():
    with pytest.raises(fockmap.ConvergenceError, match="rounding has cost"):
        superradiance(230, [0, 8])
    spoilt = RHO + 1e-6j * (SYSTEM.product_state([1, 0]) - SYSTEM.product_state([0, 1]))
    for call in (lambda: SYSTEM.expect(JZ, spoilt), lambda: SYSTEM.reduced_density_matrix(spoilt)):
        with pytest.raises(fockmap.ConvergenceError, match="rounding has cost"):
            call()


@pytest.mark.parametrize(("n", "direct"), [(100, True), (25, False)])
def test_steady_state_of_many_pumped_subsystems(n, direct, monkeypatch):
    monkeypatch.setattr(_corrections, "_MOST_LU_WORK", 1e10 * direct)
    space = SymmetricSpace(n, 1)
    system = Lindblad(space.collective(SZ), local_jumps=[DOWN, 0.3 * UP], charges=[0, 1])
    expected = np.diag([1, 0.09]) / 1.09
    assert_allclose(system.reduced_density_matrix(system.steady_state()), expected, atol=1e-11)


SPINS = SymmetricSpace(4, 1)
JX, JZ, JM = (SPINS.collective(s) for s in (SX, SZ, DOWN))


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize(
    "system",
    [
        Lindblad(JX, [JM]),
        Lindblad(JZ, [JM], charges=[0, 1]),
        Lindblad(JZ, local_jumps=[SZ]),
        Lindblad(JX, local_jumps=[SX]),
        Lindblad(JX),
        Lindblad(0 * JX),
    ],
)
def test_several_steady_states_are_an_error(system, direct, monkeypatch):
    monkeypatch.setattr(_corrections, "_MOST_LU_WORK", 1e10 * direct)
    with pytest.raises(ValueError, match="not unique"):
        system.steady_state()


def test_a_slow_decay_still_has_its_steady_state():
    system = Lindblad(JZ, [JM], [1e-3 * DOWN])
    assert system.expect(JZ, system.steady_state()) == pytest.approx(-2, abs=1e-9)


def test_one_steady_state_is_not_taken_for_several_at_large_n():
    space = SymmetricSpace(130, 1)
    system = Lindblad(space.collective(SZ), [space.collective(DOWN)], [DOWN], charges=[0, 1])
    assert_allclose(
        system.reduced_density_matrix(system.steady_state()), np.diag([1, 0]), atol=1e-12
    )


def test_tiny_moments_of_a_steady_state():
    a = SymmetricSpace(1, 12).collective(local.destroy(12))
    system = Lindblad(1e-5 * (a + a.H), [a])
    assert system.expect(a.H**4 @ a**4, system.steady_state()) / 4e-10**4 == pytest.approx(1)


def test_optical_frequencies_in_the_laboratory_frame():
    system = Lindblad(1e8 * JZ, [], [DOWN, UP / 2])
    assert system.expect(JZ, system.steady_state()) == pytest.approx(-1.2, abs=1e-12)


def test_a_drive_at_late_times():
    calls = []
    system = Lindblad([(JX, lambda t: calls.append(t) or np.cos(t))])
    result = evolve(system, system.product_state([1, 0]), [1e7, 1e7 + 2], {"z": JZ})
    assert result.expect["z"][1] == pytest.approx(
        -2 * np.cos(np.sin(1e7 + 2) - np.sin(1e7)), abs=1e-7
    )
    assert len(calls) < 7000


def test_a_model_warns_of_its_cutoff():
    model = fockmap.models.dicke(2, 2, 1, 1, 0.8)
    system = Lindblad(model.hamiltonian, local_jumps=[(DOWN, 1), (local.destroy(2), 0)])
    with pytest.warns(fockmap.CutoffWarning, match="photons"):
        system.steady_state()


SYSTEM, CHARGED = Lindblad(JX, [JM], [DOWN]), Lindblad(JZ, [JM], charges=[0, 1])
RHO, CAVITY = SYSTEM.product_state([1, 1]), product([(1, 1), (2, 1)]).collective(SZ, on=1)
NEGATIVE = 1.5 * SYSTEM.pure_state([0, 0, 1, 0, 0]) - 0.5 * SYSTEM.pure_state([0, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (
            lambda: Lindblad(JX, local_jumps=[np.eye(3)]),
            ValueError,
            r"local_jumps\[0\] must have shape",
        ),
        (lambda: Lindblad(JX, local_jumps=DOWN), TypeError, "local_jumps must be a list"),
        (lambda: Lindblad(JX, JM), TypeError, "jumps must be a list"),
        (lambda: Lindblad(JX, [DOWN]), TypeError, r"jumps\[0\] must be a fockmap Operator"),
        (lambda: Lindblad(JX, [CAVITY]), ValueError, r"jumps\[0\] acts in"),
        (lambda: Lindblad(CAVITY, local_jumps=[DOWN]), TypeError, r"pair \(matrix, on\)"),
        (lambda: Lindblad(CAVITY, local_jumps=[(DOWN, 2)]), ValueError, "at most 1"),
        (
            lambda: Lindblad(JZ.restrict(SPINS.sector([0, 1], 1))).liouvillian,
            ValueError,
            "not a sector",
        ),
        (lambda: Lindblad(JX, charges=[0, 1]), ValueError, "not conserved by H"),
        (lambda: Lindblad(JZ, [JX], charges=[0, 1]), ValueError, "not conserved by the jumps"),
        (lambda: Lindblad(JZ, [], [SX], charges=[0, 1]), ValueError, "not conserved by the jumps"),
        (lambda: Lindblad(JZ, charges=[0, 1, 2]), ValueError, "each of 2 levels"),
        (lambda: Lindblad(SymmetricSpace(900, 1).collective(SZ)).liouvillian, OverflowError, "865"),
        (lambda: SYSTEM.product_state(np.eye(2)), ValueError, "trace is 2"),
        (lambda: SYSTEM.product_state(np.diag([2, -1])), ValueError, "probability of -1"),
        (lambda: SYSTEM.product_state([[0.5, 0.5], [0, 0.5]]), ValueError, "not Hermitian"),
        (lambda: SYSTEM.product_state([1, 0, 0]), ValueError, "must have shape"),
        (lambda: CHARGED.product_state([1, 1]), ValueError, "coherence"),
        (lambda: CHARGED.pure_state([1, 0, 0, 0, 1]), ValueError, "coherence"),
        (lambda: evolve(SYSTEM, SPINS.basis_state([4, 0]), [0, 1]), ValueError, "product_state"),
        (lambda: evolve(SYSTEM, 2 * RHO, [0, 1]), ValueError, "trace is 2"),
        (lambda: evolve(SYSTEM, 1j * RHO, [0, 1]), ValueError, "not Hermitian"),
        (lambda: evolve(SYSTEM, NEGATIVE, [0, 1]), ValueError, "negative probability"),
        (lambda: evolve(Lindblad(JM), RHO, [0, 1]), ValueError, "H must be Hermitian"),
        (lambda: evolve(Lindblad([(JM, np.cos)]), RHO, [0, 1]), ValueError, "H must be Hermitian"),
        (lambda: evolve(SYSTEM, RHO, [0, 1], {"x": CAVITY}), ValueError, "acts in"),
        (lambda: Lindblad([(JX, np.cos)], [JM]).steady_state(), ValueError, "depend on time"),
        (lambda: SYSTEM.steady_state(max_products=2), fockmap.ConvergenceError, "max_products=2"),
        (
            lambda: Lindblad(SymmetricSpace(50, 4).collective(np.eye(5))).product_state(np.ones(5)),
            MemoryError,
            "needs",
        ),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_no_hamiltonian_and_misplaced_jumps():
    atom = fockmap.SymmetricSpace(1, 1)
    down = atom.collective(local.spin(1, "-"))
    system = fockmap.Lindblad(None, [down])
    result = fockmap.evolve(system, system.product_state([0, 1]), [0, 1], {"up": down.H @ down})
    assert result.expect["up"][1] == pytest.approx(np.exp(-1))
    with pytest.raises(TypeError, match=r"0 \* space.collective"):
        fockmap.Lindblad(None, local_jumps=[local.spin(1, "-")])
    with pytest.raises(TypeError, match="local_jumps"):
        fockmap.Lindblad(down + down.H, [local.spin(1, "-")])
