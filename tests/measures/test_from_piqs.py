"""The tables of docs/from-piqs.md, against QuTiP."""

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose

import fockmap
from fockmap import DensityMatrix, Irrep, Lindblad, local

qutip = pytest.importorskip("qutip")
piqs = qutip.piqs
N = 5
SPINS = fockmap.SymmetricSpace(N, 1)


def test_states():
    ghz = SPINS.basis_state([N, 0]) + SPINS.basis_state([0, N])
    pairs = [
        (piqs.ground(N), DensityMatrix.product(SPINS, [1, 0])),
        (piqs.css(N, 0.6, 0.8j), DensityMatrix.product(SPINS, [0.8j, 0.6])),
        (piqs.superradiant(N), DensityMatrix.pure(SPINS, SPINS.basis_state([N // 2, N - N // 2]))),
        (piqs.ghz(N), DensityMatrix.pure(SPINS, ghz)),
    ]
    for theirs, ours in pairs:
        assert_allclose(ours.to_qutip().full(), theirs.full(), atol=1e-7)
    full = piqs.css(N, 0.6, 0.8j, basis="uncoupled").full()
    assert_allclose(pairs[1][1].toarray()[::-1, ::-1], full, atol=1e-14)


@pytest.mark.slow
def test_rates_blocks_and_correlations():
    single = dict(
        emission=local.spin(1, "-"), pumping=local.spin(1, "+"), dephasing=local.spin(1, "z")
    )
    matrices = single | {f"collective_{name}": SPINS.collective(x) for name, x in single.items()}
    rates = dict(zip(matrices, [0.1, 0.9, 0.3, 0.7, 0.2, 0.5], strict=True))
    jumps = [rates[name] ** 0.5 * x for name, x in matrices.items()]
    system = Lindblad(SPINS.collective(local.spin(1, "y")), jumps[3:], jumps[:3])
    L = piqs.Dicke(N, piqs.jspin(N, "y"), **rates).liouvillian()
    ours = fockmap.steady_state(system)
    theirs = qutip.mesolve(L, piqs.ground(N), [0, 40], options={"nsteps": 10**5}).states[-1]

    for shape, block in zip(fockmap.shapes(N, 1), piqs.dicke_blocks(theirs), strict=True):
        assert_allclose(ours.block(shape)[::-1, ::-1], block, atol=1e-6)
        j = (shape[0] - shape[1]) / 2
        assert Irrep(shape, 1).multiplicity == piqs.state_degeneracy(N, j)
    assert ours.entropy() == pytest.approx(piqs.entropy_vn_dicke(theirs), abs=1e-5)
    assert ours.purity() == pytest.approx(piqs.purity_dicke(theirs), abs=1e-6)

    delays = [0, 0.3]
    A, B, C = (SPINS.collective(local.spin(1, axis)) for axis in "+z-")
    a, b, c = (piqs.jspin(N, axis) for axis in "+z-")
    expected = qutip.correlation_2op_1t(L, theirs, delays, [], a, b)
    assert_allclose(fockmap.correlation(system, ours, delays, A, B), expected, atol=1e-4)
    expected = qutip.correlation_3op_1t(L, theirs, delays, [], a, b, c)
    assert_allclose(fockmap.correlation(system, ours, delays, B, C, A), expected, atol=1e-4)
    values, coherent = fockmap.emission_spectrum(system, C, [-1, 2])
    delays = np.linspace(0, 25, 2501)
    connected = qutip.correlation_2op_1t(L, theirs, delays, [], a, c) - coherent
    waves = np.exp(-1j * np.outer([-1, 2], delays))
    assert_allclose(
        values, 2 * scipy.integrate.simpson(waves * connected, x=delays).real, atol=1e-3
    )
    assert coherent == pytest.approx(abs(qutip.expect(c, theirs)) ** 2, abs=1e-5)
