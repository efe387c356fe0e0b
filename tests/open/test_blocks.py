"""The Liouvillian on blocks, against the full space."""

import numpy as np
import pytest
from block_cases import CASES, NAMES, Case
from numpy.testing import assert_allclose, assert_array_equal
from oracle import random_complex

import fockmap
from fockmap._open._blocks import Liouvillian, _part
from fockmap._open._density import Tiled, _full


class AnyMatrix(Tiled):
    """Its blocks count even if they have no trace."""

    def probabilities(self):
        return self.basis.stack, np.unique(self.basis.blocks), None


def in_full(part, x):
    return _full.in_full_space(AnyMatrix(part.tiling, x))


@pytest.fixture(params=[False, True], ids=["tiles", "stored"])
def _each_kernel(request, monkeypatch):
    monkeypatch.setattr(_part.Part, "is_narrow", request.param)


@pytest.mark.usefixtures("_each_kernel")
@pytest.mark.parametrize("name", NAMES)
def test_each_part_is_the_full_equation_in_its_frame(name):
    case = Case(*CASES[name])
    L = Liouvillian(case.system._equation)
    assert len(L.charges) == (case.modulus is not None)
    for difference in range(2 if len(L.charges) else 1):
        part = L.part(L.zero + difference)
        x, y = random_complex(case.rng, part.dim), np.empty(part.dim, complex)
        part.multiply(x, y)
        expected = case.L @ in_full(part, x).ravel()
        assert_allclose(in_full(part, y - 1j * part.frequency * x).ravel(), expected, atol=1e-12)
        matrix = part.matrix()
        assert_allclose(matrix @ x, y, atol=1e-12)
        assert_allclose(matrix.diagonal(), part.diagonal(), atol=1e-13)
        assert matrix.nnz <= part.entries()
        if part.dim < 100:
            assert np.abs(np.linalg.eigvals(matrix.toarray())).max() <= part.norm()
        assert abs(part.trace(y)) < 1e-12


@pytest.mark.parametrize(
    ("factors", "modulus"), [([(30, 1)], None), ([(5, 2)], None), ([(1, 9), (6, 1)], 2)]
)
def test_wide_tiles_equal_the_matrix_on_any_threads(factors, modulus):
    case = Case([(1, 1)], modulus)
    case.factors = factors
    space = fockmap.ProductSpace(*(fockmap.SymmetricSpace(*factor) for factor in factors))

    def collective(shift):
        terms = enumerate(factors)
        return sum(space.collective(case.matrix(m + 1, shift), on=on) for on, (_, m) in terms)

    H, local = collective(1) @ collective(-1), case.matrix(factors[-1][1] + 1, -1)
    system = fockmap.Lindblad(H + H.H, [collective(-1)], [(local, len(factors) - 1)])
    part = Liouvillian(system._equation).part()
    assert not part.is_narrow
    x = random_complex(case.rng, part.dim)
    x += x[part.tiling.locate(*part.tiling.entries(0, part.dim)[::-1])].conj()
    found = np.full((3, part.dim), np.nan, complex)
    for out, workers, hermitian in zip(found, (1, 1, 3), (False, True, True), strict=True):
        with fockmap.set_workers(workers):
            part.multiply(x, out, hermitian)
        assert_allclose(out, part.matrix() @ x, atol=1e-13 * part.norm())
    assert_array_equal(found[1], found[2])


@pytest.mark.parametrize("name", ["spins with a charge", "three levels"])
def test_operators_on_both_sides_of_a_state(name):
    case = Case(*CASES[name])
    (rho, full), (B, b), (C, c) = case.state(), case.operator(), case.operator()
    part, y = Liouvillian(case.system._equation).sandwich(B, rho._tiled, C)
    assert_allclose(in_full(part, y), b @ full @ c, atol=1e-14)
    pieces = sum(in_full(one, y[own]) for one, own in part.each())
    assert_allclose(pieces, b @ full @ c, atol=1e-14)
