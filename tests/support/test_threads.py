"""Workers, Ctrl-C, fork, and what an import costs."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fockmap
from fockmap._support._threads import run_chunks, workers


def python(program, *options, **keywords):
    command = [sys.executable, *options, "-c", program]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **keywords)


def test_where_the_worker_count_comes_from(monkeypatch):
    monkeypatch.delenv("FOCKMAP_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "7,2")
    assert workers() == 7
    monkeypatch.setenv("FOCKMAP_NUM_THREADS", "5")
    with fockmap.set_workers(3):
        assert workers() == 3
        fockmap.set_workers(4)
        assert workers() == 4
    assert workers() == 5
    monkeypatch.setenv("FOCKMAP_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="FOCKMAP_NUM_THREADS"):
        workers()
    with pytest.raises(ValueError, match="k must be at least 1"):
        fockmap.set_workers(0)


def test_workers_run_together_and_a_failure_of_any_is_raised():
    together = threading.Barrier(3, timeout=60)
    caller = threading.current_thread()

    def work(start, stop):
        together.wait()
        if threading.current_thread() is not caller:
            raise KeyError

    with fockmap.set_workers(3), pytest.raises(KeyError):
        run_chunks(work, 3, 1)


def test_ctrl_c_stops_every_worker():
    interrupted, done = threading.Event(), []

    def work(start, stop):
        if threading.current_thread() is threading.main_thread():
            interrupted.set()
            signal.raise_signal(signal.SIGINT)
        interrupted.wait(60)
        done.append(fockmap.mapping(12, 5)[0, 0])

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with fockmap.set_workers(2), pytest.raises(KeyboardInterrupt):
            run_chunks(work, 10**5, 1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(done) < 10**4


def test_calls_from_several_threads():
    expected = fockmap.mapping(17, 8)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: np.array_equal(fockmap.mapping(17, 8), expected), range(8)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child_of_a_threaded_parent():
    done = python(
        "import os, threading, fockmap\n"
        "fockmap.set_workers(2)\n"
        "table = fockmap.mapping(17, 8)\n"
        "if os.fork() == 0:\n"
        "    print((fockmap.mapping(17, 8) == table).all(), threading.active_count())\n"
        "else:\n"
        "    os.wait()\n"
    )
    assert done.stdout == "True 2\n"


def test_the_tables_do_not_load_scipy():
    done = python(
        "import sys, fockmap as f\n"
        "for routine in f.mapping, f.basis, f.basisall, f.ratios, f.ratiosall, f.sizes:\n"
        "    routine(3, 2)\n"
        "print(f.binomial(4, 2), 'scipy' in sys.modules)"
    )
    assert done.stdout == "6 False\n"


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    built = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(Path(fockmap.__file__).parent, tmp_path / "fockmap", ignore=built)
    assert "pip install -e ." in python("import fockmap", "-S", cwd=tmp_path).stderr
