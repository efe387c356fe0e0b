"""BLAS is serial during our work, and as the user chose before and after."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController

from fockmap._support import _blas
from fockmap._support._blas import serial_blas

BLAS = ThreadpoolController().select(user_api="blas")
shared = pytest.mark.skipif(
    {lib.get("threading_layer") for lib in BLAS.info()} != {"pthreads"},
    reason="needs an OpenBLAS with one setting for the process",
)


def counts():
    return {lib["num_threads"] for lib in BLAS.info()}


@pytest.fixture
def other():
    """Calls a function on one other thread, which stays alive."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda call, *arguments: pool.submit(call, *arguments).result()


def solve():
    with serial_blas():
        return counts()


@shared
def test_inside_a_limit_of_the_user_on_any_thread(other):
    with BLAS.limit(limits=3):
        assert (solve(), counts(), other(solve), counts()) == ({1}, {3}, {1}, {3})


@shared
def test_the_limits_of_the_user_work_afterwards_on_any_thread(other):
    def limited():
        with BLAS.limit(limits=3):
            return counts()

    before = counts()
    solve()
    assert other(limited) == {3}
    other(solve)
    assert (limited(), counts()) == ({3}, before)


@shared
def test_overlapping_solvers(other):
    first, second = serial_blas(), serial_blas()
    with BLAS.limit(limits=3):
        first.__enter__()
        other(second.__enter__)
        first.__exit__(None, None, None)
        during = counts()
        other(second.__exit__, None, None, None)
        assert (during, counts()) == ({1}, {3})


@shared
def test_a_limit_that_ends_during_a_solver_stays_ended(other):
    ours = serial_blas()
    with BLAS.limit(limits=3):
        with BLAS.limit(limits=2):
            other(ours.__enter__)
        other(ours.__exit__, None, None, None)
        assert counts() == {3}


@pytest.mark.parametrize("api", ["mkl", "openblas"])
def test_a_setting_of_each_thread(monkeypatch, other, api):
    own = threading.local()

    def get():
        return getattr(own, "count", 4)

    def swap(count):
        before, own.count = get(), count
        return before

    library = SimpleNamespace(
        MKL_Set_Num_Threads_Local=swap, omp_set_num_threads=swap, omp_get_max_threads=get
    )
    setting = _blas._setting(SimpleNamespace(internal_api=api, threading_layer="openmp"), library)
    monkeypatch.setattr(_blas, "_settings", lambda: [setting])
    second = serial_blas()
    with serial_blas():
        other(second.__enter__)
        assert (get(), other(get)) == (1, 1)
    assert (get(), other(get)) == (4, 1)
    other(second.__exit__, None, None, None)
    assert other(get) == 4
