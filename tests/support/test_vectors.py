"""Norms and inner products at the ends of float64."""

import math

import numpy as np
import pytest

import fockmap
from fockmap._support import _vectors


@pytest.mark.parametrize("scale", [1, 1e160, 1e-170, 1e-158, 1e300, 1e-305])
@pytest.mark.parametrize("pattern", [[3.0, -4.0], [3j, -4.0]])
@pytest.mark.parametrize("repeats", [1, 300**2])
def test_norms_at_any_scale(scale, pattern, repeats):
    x = np.tile(pattern, repeats) * scale
    exact = 5 * math.isqrt(repeats) * scale
    assert _vectors.norm(x) / exact == pytest.approx(1, rel=1e-13)
    assert _vectors.combine(x.copy(), 1.0, 2.0, x, -1.0, x) / exact == pytest.approx(2, rel=1e-13)
    with fockmap.set_workers(1):
        serial = _vectors.norm(x)
    with fockmap.set_workers(3):
        assert _vectors.norm(x) == serial


def test_norms_of_special_vectors():
    for values, norm in [([0, 0], 0), ([5e-324, 0], 5e-324), ([1.5e308] * 2, math.inf)]:
        assert _vectors.norm(np.array(values, float)) == norm
    assert _vectors.norm(np.array([-math.inf, 1])) == math.inf
    assert math.isnan(_vectors.norm(np.array([math.nan, 1e200])))


def test_inner_products_whose_terms_leave_float64():
    big = 2.0**530
    assert _vectors.dot(np.array([big, big, 3]), np.array([big, -big, 0])) == 0
    assert _vectors.dot(np.array([big, big]), np.array([big, -big + 2.0**480])) == 2.0**1010
    assert _vectors.dot(np.array([big, big]), np.array([big, -2 * big])) == -math.inf
    z = np.array([big + 1j * big])
    assert _vectors.dot(z, z) == complex(math.inf, 0)
    x = np.full(2**16, 1.25 * 2.0**-537)  # each square would round from 1.5625 to 2 units
    assert _vectors.dot(x, x) == 1.5625 * 2.0**-1058
    assert _vectors.dot(np.array([1e160j]), np.array([1e-170 + 0j])) == pytest.approx(-1e-10j)
