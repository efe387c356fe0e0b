"""Jumps with amplitudes that depend on time, and the options of `evolve` in the vector form."""

import pickle

import numpy as np
import pytest
import scipy.interpolate
from cases import product
from numpy.testing import assert_allclose
from oracle import Full

from fockmap import Lindblad, SymmetricSpace, evolve, local
from fockmap._solvers import _series

SX, SY, SZ, UP, DOWN = (local.spin(1, axis) for axis in "xyz+-")
SPINS = SymmetricSpace(3, 1)
X, Y, Z, LOWER = (SPINS.collective(s) for s in (SX, SY, SZ, DOWN))


def chirp(t):
    return 0.6 * t * np.exp(1j * t * t)


@pytest.mark.parametrize(("tol", "stored"), [(None, True), (1e-4, True), (1e-8, False)])
def test_changing_rates_match_qutip(tol, stored, monkeypatch):
    qutip = pytest.importorskip("qutip")
    monkeypatch.setattr(_series, "worth_storing", lambda maps: stored)
    full, times = Full([(3, 1)]), np.linspace(0, 1, 6)
    samples = np.array([0, 0.5, -0.3, 0.2, 1, 0.4])
    locals_ = [0.3 * DOWN, (UP, samples), (SZ.tolist(), 0, chirp)]
    system = Lindblad([Z, (X, np.cos)], [(LOWER, chirp), 0.1 * X], locals_)
    system = pickle.loads(pickle.dumps(system))
    result = evolve(system, system.product_state([0, 1]), times, [Z, Y], tol=tol, keep_states=True)

    spline = scipy.interpolate.make_interp_spline(times, samples)
    x, y, z, lower = (qutip.Qobj(full.collective(s)) for s in (SX, SY, SZ, DOWN))
    jumps = [[lower, chirp], 0.1 * x, *map(qutip.Qobj, full.sites(0.3 * DOWN, 0))]
    for matrix, f in [(UP, lambda t: float(spline(t))), (SZ, chirp)]:
        jumps += [[qutip.Qobj(site), f] for site in full.sites(matrix, 0)]
    H, options = [z, [x, lambda t: np.cos(t)]], {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**6}
    exact = qutip.mesolve(H, qutip.fock_dm(8, 7), times, jumps, e_ops=[z, y], options=options)
    assert_allclose(result.expect, exact.expect, rtol=0, atol=1.5 * (tol or 1e-9))
    assert_allclose([system.expect(Z, rho) for rho in result.states], result.expect[0])
    assert system.liouvillian[2][1](2) == pytest.approx(1.44)


def test_a_decay_that_is_switched_on_in_a_product():
    space = product([(1, 1), (20, 1)])
    z = space.collective(SZ, on=1)
    system = Lindblad(z, local_jumps=[(DOWN, 1, lambda t: 2j * (t > 0.7))], charges=[[0, 1]] * 2)
    result = evolve(system, system.product_state([1, 0], [0, 1]), [0, 0.5, 1], [z])
    assert_allclose(result.expect[0], [10, 10, 20 * np.exp(-1.2) - 10], rtol=0, atol=1e-10)


def test_jumps_with_one_amplitude_may_conserve_the_charge_together():
    system = Lindblad(Z, [(X, np.sqrt), (Y, np.sqrt)], charges=[0, 1])
    result = evolve(system, system.product_state([0, 1]), [0, 2], [Z])
    assert result.expect[0][1] == pytest.approx(1.5 * np.exp(-2), abs=1e-12)


def test_bad_input():
    system = Lindblad(Z, [(LOWER, [1, 2, 3])], [[[0, 1], [0, 0]]])
    rho = system.product_state([0, 1])
    with pytest.raises(ValueError, match=r"amplitude of jumps\[0\] must have one sample"):
        evolve(system, rho, [0, 1])
    with pytest.raises(ValueError, match="hermitian=False is for kets"):
        evolve(system, rho, [0, 1, 2], hermitian=False)
    with pytest.raises(ValueError, match="depend on time"):
        system.steady_state()
    with pytest.raises(ValueError, match="not conserved by the jumps"):
        Lindblad(Z, [(X, np.cos), (Y, np.sin)], charges=[0, 1])
