"""Seeds, threads, executors, interruptions and bad input."""

import _thread
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from trajectory_cases import LOWER, SZ, RandomEquation, burst, cavity

import fockmap
from fockmap import DensityMatrix, Lindblad, SymmetricSpace, local
from fockmap._open._trajectories import _running
from fockmap._support import _memory

TIMES = [0, 0.4, 1]


@pytest.fixture(scope="module")
def solve():
    """With a mixed start, and a function that no pickle can hold."""
    case = RandomEquation([(1, 2), (4, 1)], charged=True)
    system = Lindblad([case.H, (case.H, lambda t: t / 2)], case.jumps, case.local)
    rho = 0.5 * case.product(2)[0] + 0.5 * case.product(1)[0]
    observables = {name: pair[0] for name, pair in case.observables.items()}
    return lambda **options: fockmap.trajectories(system, rho, TIMES, observables, **options)


def assert_same(first, second, count=None):
    assert first.runs.keys() == second.runs.keys()
    for name, runs in first.runs.items():
        assert runs.tobytes() == second.runs[name][:count].tobytes()
        assert count or first.expect[name].tobytes() == second.expect[name].tobytes()


def test_a_seed_gives_the_same_bits_on_any_threads_and_for_any_count(solve):
    with fockmap.set_workers(1):
        one = solve(count=20, seed=2**70)
    with fockmap.set_workers(3):
        assert_same(one, solve(count=20, seed=one.seed))
        assert_same(one, solve(count=31, seed=one.seed), 20)
    with ThreadPoolExecutor(2) as executor:
        assert_same(one, solve(count=20, seed=one.seed, executor=executor))
    assert len(np.unique(one.runs["energy"][:, 1])) > 5
    unseeded = solve(count=2)
    assert solve(count=1).seed != unseeded.seed
    assert_same(unseeded, solve(count=2, seed=unseeded.seed))


@pytest.mark.slow
def test_other_processes_give_the_same_bits(solve):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(solve(count=9, seed=4), solve(count=9, seed=4, executor=executor))


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked process starts quickly")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_processes_give_the_same_bits(solve):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
        assert_same(solve(count=5, seed=4), solve(count=5, seed=4, executor=executor))


def test_the_result(solve):
    result = solve(count=3, seed=12)
    assert repr(result) == (
        "<Trajectories: 3 runs of ['one-body', 'energy', 'product'] at 3 times, seed=12>"
    )
    assert [x.dtype.kind for x in result.runs.values()] == ["c", "f", "f"]
    assert b"_open" not in pickle.dumps(result)
    copy = pickle.loads(pickle.dumps(result))
    assert_same(result, copy)
    assert (copy.seed, copy.times.tolist()) == (12, TIMES)
    np.testing.assert_array_equal(copy.error["energy"], result.error["energy"])
    system, rho, observables = burst(4)
    one = fockmap.trajectories(system, rho, [2], [observables["Jz"]], count=1, seed=0)
    assert (one.expect, one.error) == ([2], [np.inf])
    assert repr(one) == "<Trajectories: 1 run of [0] at 1 time, seed=0>"


def test_a_progress_bar(solve, capsys):
    solve(count=2)
    assert not capsys.readouterr().err
    solve(count=2, progress=True)
    assert "trajectories" in capsys.readouterr().err


@pytest.mark.parametrize("way", ["one thread", "threads", "executor"])
def test_ctrl_c_stops_endless_runs_and_keeps_those_that_ended(way, monkeypatch):
    space = SymmetricSpace(50, 1)
    system = Lindblad(space.collective(local.spin(1, "x")), local_jumps=[LOWER])
    arguments = system, space.product_state([1, 0]), [0, 1e7], [space.collective(SZ)]
    run, once = _running.Job.run, threading.Lock()

    def first_three_are_quick(job, number, runner):
        if number < 3:
            return np.full((2, 1), number + 0j)
        if once.acquire(blocking=False):
            threading.Timer(0.1, _thread.interrupt_main).start()
        return run(job, number, runner)

    monkeypatch.setattr(_running.Job, "run", first_three_are_quick)
    with ThreadPoolExecutor(2) as pool, fockmap.set_workers(1 if way == "one thread" else 2):
        executor = pool if way == "executor" else None
        with pytest.raises(KeyboardInterrupt) as caught:
            fockmap.trajectories(*arguments, count=50, executor=executor)
    assert caught.value.trajectories.runs[0].tolist() == [[0, 0], [1, 1], [2, 2]]
    assert caught.value.trajectories.expect[0].tolist() == [1, 1]


@pytest.mark.parametrize("ended", [0, 5])
def test_a_failure_keeps_the_runs_before_it(solve, ended):
    class Failing:
        submitted = 0

        def submit(self, function, *arguments):
            future, self.submitted = Future(), self.submitted + 1
            if self.submitted > ended:
                future.set_exception(OSError("the node is down"))
            else:
                future.set_result(function(*pickle.loads(pickle.dumps(arguments))))
            return future

    with pytest.raises(OSError, match="the node is down") as caught:
        solve(count=12, seed=1, executor=Failing())
    if ended:
        assert_same(caught.value.trajectories, solve(count=ended, seed=1))
    else:
        assert caught.value.trajectories is None


def test_ctrl_c_does_not_wait_for_a_step(monkeypatch):
    released, ended = threading.Event(), threading.Event()

    def long_step(*_):
        _thread.interrupt_main()
        released.wait(30)
        ended.set()
        return np.zeros((3, 1), complex)

    monkeypatch.setattr(_running.Job, "run", long_step)
    system, rho, observables = burst(4)
    with pytest.raises(KeyboardInterrupt) as caught:
        fockmap.trajectories(system, rho, TIMES, observables, count=1)
    assert not ended.is_set()
    released.set()
    assert caught.value.trajectories is None


def test_ctrl_c_before_the_first_run_leaves_no_runs():
    def interrupted(t):
        raise KeyboardInterrupt

    _, rho, observables = burst(4)
    system = Lindblad([(observables["Jz"], interrupted)])
    with pytest.raises(KeyboardInterrupt) as caught:
        fockmap.trajectories(system, rho, TIMES, observables, count=1)
    assert caught.value.trajectories is None


def test_a_broken_pool_is_left_to_fail_its_own_futures():
    """Python 3.11's pool crashes, and leaves its workers running, if it finds one cancelled."""
    futures = [Future() for _ in range(3)]
    futures[0].set_exception(BrokenExecutor())

    class Broken:
        def submit(self, *_, left=iter(futures)):  # noqa: B008
            return next(left)

    system, rho, observables = burst(4)
    with pytest.raises(BrokenExecutor):
        fockmap.trajectories(system, rho, TIMES, observables, count=3, executor=Broken())
    assert not any(future.cancelled() for future in futures)


def test_a_low_cutoff_is_warned_of():
    def run(photons):
        model = fockmap.models.dicke(6, photons, 1, 1, 0.3)
        a = model.space.collective(local.destroy(photons), on=0)
        rho = DensityMatrix.product(model.space, np.eye(photons + 1)[0], [0, 1])
        system = Lindblad(model.hamiltonian, [a])
        fockmap.trajectories(system, rho, [0, 3, 6], model.observables, count=5, seed=0)

    run(40)
    with pytest.warns(fockmap.CutoffWarning, match="photons") as caught:
        run(2)
    assert caught[0].filename == __file__


def test_a_ket_that_outgrows_memory_is_an_error(monkeypatch):
    system, rho, observables = cavity(400, 400)
    monkeypatch.setattr(_memory, "available", lambda: 20_000)
    with pytest.raises(MemoryError, match="ket of a trajectory"):
        fockmap.trajectories(system, rho, [0, 9], observables, count=1)


SPACE = SymmetricSpace(4, 1)
DOWN, OTHER = SPACE.collective(LOWER), SymmetricSpace(5, 1)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"count": 0}, ValueError, "count must be at least 1"),
        ({"count": 2.0}, TypeError, "count must be an integer"),
        ({"count": 10**15}, MemoryError, "count=1000000000000000 runs"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"seed": "one"}, TypeError, "seed must be an integer"),
        ({"tol": 1}, ValueError, "tol"),
        ({"tol": 1e-20}, fockmap.ConvergenceError, "tol"),
        ({"times": [1, 0]}, ValueError, "times must be in ascending order"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"executor": ThreadPoolExecutor}, TypeError, "executor must be"),
        ({"system": DOWN}, TypeError, "system must be a fockmap Lindblad"),
        ({"system": Lindblad(DOWN)}, ValueError, "H must be Hermitian"),
        ({"system": Lindblad([(DOWN, np.cos)])}, ValueError, "H must be Hermitian"),
        ({"system": Lindblad(1e14 * (DOWN + DOWN.H))}, ValueError, "the limit is 1e10"),
        ({"system": Lindblad(None, [1e200 * DOWN])}, OverflowError, "float64"),
        ({"system": Lindblad([(DOWN + DOWN.H, lambda t: 1e14)])}, ValueError, "limit is 1e10"),
        ({"system": Lindblad(None, [1e10 * SPACE.collective(SZ)])}, ValueError, "1e13 jumps"),
        (
            {"system": Lindblad(DOWN.restrict(SPACE.sector([0, 1], 2)), local_jumps=[LOWER])},
            ValueError,
            "a jump leads out of",
        ),
        ({"rho": np.ones(6)}, ValueError, "rho"),
        ({"rho": np.zeros(5)}, ValueError, "rho must not be zero"),
        ({"rho": DensityMatrix.product(OTHER, [1, 0])}, ValueError, "rho is a state of"),
        ({"observables": {"x": OTHER.collective(SZ)}}, ValueError, r"observables\['x'\] acts in"),
        ({"observables": [len]}, TypeError, r"observables\[0\]"),
        ({"observables": DOWN}, TypeError, "observables must be a dict or a list"),
        ({"observables": {}}, ValueError, "observables must have at least one"),
    ],
)
def test_bad_input(change, error, message):
    system, rho, observables = burst(4)
    given = {"system": system, "rho": rho, "times": TIMES, "observables": observables, "count": 2}
    with pytest.raises(error, match=message):
        fockmap.trajectories(**given | change)
