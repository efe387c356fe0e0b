import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """A background job inherits an ignored SIGINT, and a test of Ctrl-C would then never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("slow"):
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("slow")])
        items[:] = [x for x in items if not x.get_closest_marker("slow")]


@pytest.fixture(autouse=True, scope="module")
def _quick_oracles(request):
    """On a busy machine, threads slow NumPy's small diagonalisations a hundredfold."""
    if request.path.parent.name == "support":  # those tests look at the threads themselves
        yield
    else:
        from fockmap._support._blas import serial_blas

        with serial_blas():
            yield


@pytest.fixture(params=["direct", "iterative"])
def stationary_route(request, monkeypatch):
    """Each way to solve a linear equation on blocks, with no falling back on another."""
    from fockmap._open._stationary import _piece, _sylvester

    if request.param != "direct":
        monkeypatch.setattr(_piece.Piece, "prefers_lu", lambda self, solves: False)
        monkeypatch.setattr(_piece, "_MOST_LU_WORK", -1)
    if request.param == "triangular":
        monkeypatch.setattr(_sylvester, "_WORST_CONDITION", 0)
        monkeypatch.setattr(_sylvester, "_LEAF", 5)
