"""The finder of conserved charges, against a search through all small ones."""

import itertools

import numpy as np
import pytest

from fockmap import ProductSpace, SymmetricSpace, local, models
from fockmap._engine import conserved_charges


def found(H, *jumps):
    jumps = [jump if isinstance(jump, tuple) else jump._expression for jump in jumps]
    return conserved_charges(H.space._ordering, [H._expression], jumps)


def listed(charges):
    return charges.table.T.tolist(), charges.moduli.tolist()


def test_spins():
    space = SymmetricSpace(9, 1)
    x, y, z = (space.collective(local.spin(1, axis)) for axis in "xyz")
    down = x - 1j * y
    assert listed(found(z + x @ x)) == ([[0, 1]], [2])
    assert listed(found(z + 0.3 * x @ x + 0.3 * y @ y, down)) == ([[0, 1]], [0])
    assert listed(found(down**3 + down.H**3)) == ([[0, 1]], [3])
    assert listed(found(z + x**8)) == ([[0, 1]], [2])
    assert listed(found(z, (local.spin(1, "x"), 0))) == ([[0, 1]], [2])
    assert not len(found(z + 1e-30 * x))
    assert not len(found(z, down + 1))
    assert found(z, down).shift((down @ down)._expression, space._ordering).tolist() == [-2]


@pytest.mark.parametrize("photons", [3, pytest.param(30_000, marks=pytest.mark.slow)])
def test_cavities(photons):
    totals = np.r_[np.arange(photons + 1), 0, 1]
    for rotating_wave, expected in (
        (True, ([totals.tolist()], [0])),
        (False, ([(totals % 2).tolist()], [2])),
    ):
        model = models.dicke(5, photons, 1, 1, 0.3, rotating_wave)
        assert listed(found(model.hamiltonian, (local.spin(1, "-"), 1))) == expected
    free = found(model.observables["photons"])
    assert len(free) < 5
    assert len(np.unique(free.table[: photons + 1], axis=0)) == photons + 1


@pytest.mark.parametrize("seed", range(25))
def test_all_charges_modulo_six(seed):
    """Their combinations must be exactly the charges that pass a check of every term."""
    rng, space = (
        np.random.default_rng(seed),
        ProductSpace(SymmetricSpace(4, 2), SymmetricSpace(3, 2)),
    )

    def term():
        steps = rng.integers(0, [2, 3, 3], (rng.integers(1, 4), 3)).tolist()
        operator, change = 1, np.zeros(6, int)
        for on, to, source in steps:
            operator = operator * space.collective(local.transition(2, to, source), on=on)
            np.add.at(change, [3 * on + to, 3 * on + source], [1, -1])
        return operator, change

    (a, first), (b, second), (c, third), (d, fourth) = (term() for _ in range(4))
    charges = found(a + a.H + b + b.H, c + 2 * d)
    every = np.array([(0, *q[:2], 0, *q[2:]) for q in itertools.product(range(6), repeat=4)])
    passing = every[~(every @ np.array([first, second, third - fourth]).T % 6).any(axis=1)]
    steps = charges.table * (6 // np.gcd(charges.moduli, 6))
    mixes = np.array(list(itertools.product(range(6), repeat=len(charges))), int)
    assert set(map(tuple, mixes @ steps.T % 6)) == set(map(tuple, passing))
