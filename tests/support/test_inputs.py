"""What users pass in."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from fockmap import SymmetricSpace, local


@pytest.mark.parametrize("size", [0.5, 1.0, 1.5])
def test_a_spin_given_by_its_size_is_told_the_convention(size):
    with pytest.raises(TypeError, match=r"m must be an integer.*is spin m/2, so spin 1/2 is m=1"):
        local.spin(size, "z")


@pytest.mark.parametrize("layout", ["Dense", "CSR", "Dia"])
def test_a_qobj_keeps_its_small_entries(layout):
    qutip = pytest.importorskip("qutip")
    single = np.array([[0, 1e-20j], [2e-30, 3e-19]])
    store = {"Dense": np.array, "CSR": scipy.sparse.csr_matrix, "Dia": scipy.sparse.dia_matrix}
    given, space = qutip.Qobj(store[layout](single)), SymmetricSpace(1, 1)
    assert type(given.data).__name__ == layout
    assert_array_equal(space.collective(given).toarray(), single)
    assert_array_equal(space.collective(given).to_qutip().full(), single)
    assert_array_equal(given.full(), single)
    two = SymmetricSpace(2, 1)
    assert_array_equal(two.pairwise(given, given).toarray(), two.pairwise(single, single).toarray())
    assert_array_equal(space.collective(np.eye(2)) @ qutip.Qobj(single[1]), single[1][:, None])
