"""Threads, fork and Ctrl-C. What could hang runs in a process of its own."""

import os
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fockmap
from fockmap._support import _linalg, _threads
from fockmap._support._interrupts import interruptible
from fockmap._support._lazy import lazy
from fockmap._support._progress import Bar, progress

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")
PRELUDE = """
import os, signal, sys, threading, fockmap
def start(call):
    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    return thread
def in_child(call):
    if os.fork() == 0:
        signal.alarm(60)
        print(call(), flush=True)
        os._exit(0)
    os.wait()
"""


def python(program, status=0):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stderr
    return done.stdout.split()


def test_lazy_attributes_of_two_objects_do_not_wait_for_each_other():
    class Meeting:
        @lazy
        def place(self):
            return both.wait()

    both, places = threading.Barrier(2, timeout=60), []
    thread = threading.Thread(target=lambda: places.append(Meeting().place))
    thread.start()
    places.append(Meeting().place)
    thread.join()
    assert sorted(places) == [0, 1]


def test_two_threads_that_make_states_and_sectors():
    program = """
    def work():
        for n in range(10, 201, 2):
            fockmap.SymmetricSpace(n, 2).product_state([1, 1, 1])
            dim = fockmap.SymmetricSpace(n, 4).sector(range(5), n).dim
        dims.append(dim)
    dims = []
    sys.setswitchinterval(1e-5)
    for thread in [start(work), start(work)]:
        thread.join()
    print(*dims)
    """
    partitions = sum(
        (200 - 4 * a - 3 * b) // 2 + 1 for a in range(51) for b in range((200 - 4 * a) // 3 + 1)
    )
    assert python(program) == [str(partitions)] * 2


@posix
def test_a_child_forked_while_other_threads_are_busy():
    program = """
    # In the middle of the import at first use.
    class Signal:
        def find_spec(self, name, *_):
            if name == "scipy":
                inside.set()
    inside = threading.Event()
    sys.meta_path.insert(0, Signal())
    start(lambda: fockmap.SymmetricSpace)
    inside.wait()
    in_child(lambda: fockmap.SymmetricSpace(3, 1).dim)

    # While products are planned and made.
    import numpy as np, scipy.sparse.linalg as sparse, threadpoolctl
    def energy(k=1):
        H = fockmap.SymmetricSpace(21, 3).collective(fockmap.local.spin(3, "x"))
        return round(fockmap.eigenstates(H, k, progress=True)[0][0], 6)
    def multiply():
        while not stop.is_set():
            H = fockmap.SymmetricSpace(12, 6).collective(fockmap.local.spin(6, "x"))
            H @ np.ones(H.space.dim)
            inside.set()
    inside, stop = threading.Event(), threading.Event()
    energy()
    thread = start(multiply)
    inside.wait()
    for _ in range(3):
        in_child(energy)
    stop.set()
    thread.join()

    # While another thread holds every lock, and BLAS at one thread.
    from fockmap._support import _blas, _progress
    def counts():
        return [lib["num_threads"] for lib in threadpoolctl.threadpool_info()]
    def stall(x):
        inside.set()
        threading.Event().wait()
    def hold():
        with _blas.serial_blas(), _blas._lock, _progress.Bar._lock:
            sparse.eigsh(sparse.LinearOperator((9, 9), stall, dtype=float), 1)
    before, inside = counts(), threading.Event()
    start(hold)
    inside.wait()
    in_child(lambda: f"{counts() == before} {energy(5)} {counts() == before}")
    """
    assert python(program) == ["4", *["-31.5"] * 3, "True", "-31.5", "True"]


def test_a_job_that_was_queued_by_a_failing_submit_is_waited_for(monkeypatch):
    began, caller_done, done = threading.Event(), threading.Event(), []

    def submit(job, *arguments):
        threading.Thread(target=job, args=arguments).start()
        began.wait(60)
        raise RuntimeError("can't start new thread")

    def work(start, stop):
        if start:
            began.set()
            caller_done.wait(0.05)
        done.append(start)

    monkeypatch.setattr(_threads._pool, "submit", submit)
    with fockmap.set_workers(2):
        _threads.run_chunks(work, 2, 1)
    finished = sorted(done)
    caller_done.set()
    assert finished == [0, 1]


def test_bars_leave_their_lock_free(monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    def can_lock():
        if got := Bar._lock.acquire(timeout=10):
            Bar._lock.release()
        return got

    with progress(3, "shown", "steps", True) as bar, monkeypatch.context() as patch:
        patch.setattr(bar, "display", interrupt)
        with pytest.raises(KeyboardInterrupt):
            bar.refresh()
    assert interruptible(can_lock)


@posix
def test_ctrl_c_in_a_dense_diagonalisation():
    program = """
    from fockmap._support import _interrupts, _linalg
    signal.signal(signal.SIGINT, signal.default_int_handler)
    routine = _linalg.lapack
    def lapack(*arguments):
        if threading.current_thread() is not threading.main_thread():
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        routine(*arguments)
    _linalg.lapack = lapack
    H = fockmap.SymmetricSpace(60, 2).collective(fockmap.local.spin(2, "y"))
    try:
        fockmap.eigenstates(H, 1000)
    except KeyboardInterrupt:
        print(len(_interrupts._running))  # LAPACK is still at work, and stays so during the exit
        sys.exit(7)
    """
    assert python(program, 7) == ["1"]


@posix
def test_a_clean_exit_after_ctrl_c_in_a_sparse_factorisation():
    program = """
    import scipy.sparse as sparse, scipy.sparse.linalg
    from fockmap._support import _linalg
    signal.signal(signal.SIGINT, signal.default_int_handler)
    chain = sparse.diags([1.0, 3.0, 1.0], [-1, 0, 1], (40, 40))
    cube = sparse.kronsum(sparse.kronsum(chain, chain), chain, "csc")
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        _linalg.SparseLU(cube)
    except KeyboardInterrupt:
        print("stopped")
    """
    assert python(program) == ["stopped"]


@pytest.mark.parametrize("n", [1, 7, _linalg._QUICK + 1])
@pytest.mark.parametrize("phase", [1, 1j])
def test_eigh_of_a_chain(n, phase):
    matrix = phase * np.eye(n, k=1) + np.conj(phase) * np.eye(n, k=-1)
    exact = -2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))
    values, vectors = _linalg.eigh(matrix.copy(), min(n, 3))
    assert_allclose(values, exact[:3], atol=1e-14)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-14)
    assert_allclose(np.linalg.norm(vectors, axis=0), 1)
    assert_allclose(_linalg.eigh(matrix, vectors=False)[0], exact, atol=1e-13)


def test_sparse_factors_and_their_thread():
    matrix = scipy.sparse.csc_matrix([[2, 1j], [0, 4]])
    before = set(threading.enumerate())
    factors = _linalg.SparseLU(matrix)
    (owner,) = set(threading.enumerate()) - before
    assert_allclose(factors.solve(np.array([2 + 1j, 4])), [1, 1])
    del factors
    owner.join(60)
    assert not owner.is_alive()
    with pytest.raises(RuntimeError, match="singular"):
        _linalg.SparseLU(0 * matrix)
