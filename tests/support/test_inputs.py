"""What users pass in."""

import pytest

from fockmap import local


@pytest.mark.parametrize("size", [0.5, 1.0, 1.5])
def test_a_spin_given_by_its_size_is_told_the_convention(size):
    with pytest.raises(TypeError, match=r"m must be an integer.*is spin m/2, so spin 1/2 is m=1"):
        local.spin(size, "z")
