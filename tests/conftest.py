import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def _quick_oracles(request):
    """On a busy machine, threads slow NumPy's small diagonalisations a hundredfold."""
    if request.path.parent.name in ("solvers", "models"):
        from fockmap._support._blas import serial_blas

        with serial_blas():
            yield
    else:
        yield
