"""The paper's table and algorithms, as corrected in docs/method.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import isometry, random_state, summed

import fockmap

SHAPES = [(1, 3), (2, 2), (4, 2), (3, 4)]


def test_table_1():
    states = ["".join(map(str, np.repeat([0, 1, 2], f))) for f in fockmap.unrank(range(21), 5, 2)]
    assert states[4:7] == ["00012", "00022", "00111"] and states[20] == "22222"


def map_and_counts(n, m):
    """The map, and for each entry the count of its level in its n-mode state."""
    table = fockmap.mapping(n, m)
    return table, fockmap.basis(n, m).freq[len(table) :][table, np.arange(m + 1)]


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_algorithm_1(n, m):
    table, f = map_and_counts(n, m)
    psi = random_state(np.random.default_rng(n), table.max() + 1)
    full = (isometry(n, m) @ psi).reshape(m + 1, -1)
    split = psi[table] * np.sqrt(f)
    assert_allclose(split.T @ split.conj() / n, full @ full.conj().T, atol=1e-14)


@pytest.mark.parametrize(("n", "m"), SHAPES)
def test_algorithm_2(n, m):
    table, f = map_and_counts(n, m)
    columns = isometry(n, m)
    matrix = np.zeros((columns.shape[1],) * 2)
    matrix[table[:, :-1], table[:, 1:]] = np.sqrt(np.arange(1, m + 1) * f[:, :-1] * f[:, 1:])
    lowering = np.diag(np.sqrt(np.arange(1, m + 1)), 1)
    assert_allclose(matrix, columns.T @ summed(lowering, n) @ columns, atol=1e-14)
