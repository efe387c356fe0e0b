"""Eigenstates beside huge constants and in extreme units: right digits, or an error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fockmap import ConvergenceError, ProductSpace, SymmetricSpace, eigenstates, local

X = local.spin(2, "x")
SIZES = [6, 30]  # diagonalised as a dense matrix, and by Lanczos


def assert_ground_state_of_x(space, state):
    exact = space.product_state([0.5, -(0.5**0.5), 0.5])
    assert_allclose(state * np.sign(state @ exact), exact, atol=1e-10)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("constant", [1e6, -1e12, 1e17, 0.7e40])
@pytest.mark.parametrize("in_levels", [False, True])
def test_a_constant_costs_no_digits(n, constant, in_levels):
    space = SymmetricSpace(n, 2)
    if in_levels:
        H, constant = space.collective(X + constant * np.eye(3)), n * constant
    else:
        H = space.collective(X) + constant
    values, vectors = eigenstates(H)
    assert_allclose(values, constant - n, rtol=5e-16)
    assert_ground_state_of_x(space, vectors[:, 0])


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize(("unit", "constant"), [(1e99, 0), (1e-99, 0), (1e-170, 1), (1e-300, -1)])
def test_extreme_units(n, unit, constant):
    space = SymmetricSpace(n, 2)
    values, vectors = eigenstates(space.collective(unit * X) + constant)
    assert_allclose(values, constant - n * unit, rtol=1e-13)
    assert_ground_state_of_x(space, vectors[:, 0])


@pytest.mark.parametrize("n", SIZES)
def test_tol_holds_for_the_energy_as_returned(n):
    H = SymmetricSpace(n, 2).collective(np.pi * X)
    assert eigenstates(H + 1e12, tol=1e-3)[0] - 1e12 == pytest.approx(-np.pi * n, abs=1e-3)
    with pytest.raises(ConvergenceError, match="tol=1e-09"):
        eigenstates(H + 1e12, tol=1e-9)
    with pytest.raises(ConvergenceError, match="tol=1e-120"):
        eigenstates(H * 1e-99, tol=1e-120)


def test_a_constant_that_cannot_be_taken_out():
    space = ProductSpace(SymmetricSpace(1, 3), SymmetricSpace(4, 1))
    a, up = space.collective(local.destroy(3), on=0), space.collective(local.create(1), on=1)
    charge = space.collective(local.number(3), on=0) + space.collective(local.number(1), on=1)
    H = (1e12 * charge + up @ a + a.H @ up.H).restrict(space.sector([range(4), range(2)], 1))
    with pytest.raises(ConvergenceError, match="without that constant"):
        eigenstates(H)
    assert eigenstates(H, tol=0.01)[0] - 1e12 == pytest.approx(-2, abs=0.01)


@pytest.mark.parametrize("n", [5, 400])
def test_one_level_is_not_mistaken_for_lost_digits(n):
    x, y, z = (SymmetricSpace(n, 1).collective(local.spin(1, axis)) for axis in "xyz")
    assert_allclose(eigenstates(0.3 * (x @ x + y @ y + z @ z))[0], 0.3 * n / 2 * (n / 2 + 1))


@pytest.mark.parametrize("penalty", [1e3, 1e8, 1e11, 1e13])
@pytest.mark.parametrize("n", SIZES)
def test_low_energies_beside_a_penalty(n, penalty):
    single = np.array([[0, 0, 1], [0, penalty, 0], [1, 0, 0]])
    try:
        values = eigenstates(SymmetricSpace(n, 2).collective(single), max_products=3000)[0]
    except ConvergenceError:
        assert penalty > 1e3
    else:
        assert_allclose(values, -n, rtol=1e-4 if penalty > 1e3 else 1e-11)
