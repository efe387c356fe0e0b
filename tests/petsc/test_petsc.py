"""The bridge to PETSc, under mpiexec. Without the engine most of these skip; .ci/petsc has it."""

import doctest
import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parent
ENGINE = ["petsc4py", "slepc4py", "mpi4py"]
needs_engine = pytest.mark.skipif(
    not (shutil.which("mpiexec") and all(map(find_spec, ENGINE))),
    reason="needs mpiexec and the petsc extra",
)
COMMAND = "\nimport sys, fockmap._cli; sys.exit(fockmap._cli.main())"
# Open MPI on this machine alone: shared memory and loopback, on however few cores.
LOCAL = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


@pytest.fixture(autouse=True)
def _local(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in LOCAL.items():
        monkeypatch.setenv(name, value)


def run(*command, timeout=60):
    """A hang raises TimeoutExpired. SIGTERM, unlike SIGKILL, lets mpiexec end its ranks."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        finally:
            process.terminate()
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def mpi(ranks, *arguments, timeout=60):
    return run("mpiexec", "-n", str(ranks), sys.executable, *arguments, timeout=timeout)


@pytest.mark.parametrize("module", ENGINE)
def test_a_missing_engine_says_what_to_install(module):
    without = f"import sys; sys.modules['{module}'] = None\n"
    done = run(sys.executable, "-c", without + COMMAND, "solve", "htc", "--mpi")
    assert done.returncode == 2
    assert re.fullmatch(r"fockmap: error: .*pip install 'fockmap\[petsc\]'.*\n", done.stderr)
    done = run(sys.executable, "-c", without + "import fockmap.petsc")
    assert done.returncode == 1
    assert re.match(r"ImportError: .*pip install 'fockmap\[petsc\]'", done.stderr.splitlines()[-1])


@needs_engine
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_on_every_rank(ranks):
    checks = ["-m", "pytest", "-qx", "-p", "no:cacheprovider", str(TESTS / "petsc_checks.py")]
    done = mpi(ranks, *checks, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall(r"\d+ passed", done.stdout)) == ranks
    assert "skipped" not in done.stdout


PRELUDE = """
import resource, signal, sys
import fockmap.petsc as fp
from fockmap._petsc import _matrix as _petsc_matrix
from fockmap import models
from mpi4py import MPI
rank = MPI.COMM_WORLD.rank
H = models.dicke(100, 20, 1, 1, 0.1).hamiltonian
"""


@needs_engine
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("1 / (rank - 1); fp.eigenstates(H)", "ZeroDivisionError"),
        ("rank == 1 and sys.exit('given up'); fp.eigenstates(H)", "rank 1 has exited"),
        (
            "if rank == 1: _petsc_matrix.randomise = None\n"
            "try: fp.eigenstates(H)\n"
            "except TypeError: MPI.COMM_WORLD.Barrier()",
            "TypeError",
        ),
        (
            "import sys\npsi = fp.eigenstates(H)[1][0]\n"
            "if MPI.COMM_WORLD.rank == 0: sys.exit('bad result')\npsi.dot(psi)",
            "bad result",
        ),
    ],
    ids=["in the user's code", "sys.exit", "between PETSc's calls", "sys.exit, then PETSc"],
)
def test_one_ranks_error_ends_them_all(script, message):
    done = mpi(3, "-c", PRELUDE + script)
    assert done.returncode == 1
    assert message in done.stderr


@needs_engine
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_failed_write_keeps_the_old_file(ranks):
    Path("psi").write_text("old")
    script = """
psi = fp.eigenstates(H)[1][0]
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
print("saving", flush=True)
fp.save("psi", psi)
"""
    done = mpi(ranks, "-c", PRELUDE + script)
    assert done.returncode == 1
    assert "saving" in done.stdout
    assert (os.listdir(), Path("psi").read_text()) == (["psi"], "old")


@needs_engine
def test_options_on_the_command_line():
    done = mpi(2, "-c", PRELUDE + "fp.eigenstates(H)", "-eps_ncv", "23", "-eps_view")
    assert done.returncode == 0, done.stderr
    assert "(ncv): 23" in done.stdout


@needs_engine
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_command_gives_the_serial_results(ranks):
    line = "-m fockmap solve htc --m 1 --states 2 --sweep n 1 41 2 --json --output a.npz"
    command = line.split()
    serial, done = run(sys.executable, *command), mpi(ranks, *command, "--mpi")
    assert done.returncode == serial.returncode == 0, done.stderr
    assert "cutoff m is too low" in done.stderr
    assert done.stderr == serial.stderr
    got, wanted = json.loads(done.stdout), json.loads(serial.stdout)
    assert got.keys() == wanted.keys()
    assert got["dimension"] == wanted["dimension"] == [4, 124]
    np.testing.assert_allclose(got["energies"], wanted["energies"], rtol=0, atol=1e-9)
    assert np.max(got["residuals"]) < 1e-10
    for group in ("observables", "top_weights"):
        for name, values in wanted[group].items():
            np.testing.assert_allclose(got[group][name], values, rtol=0, atol=1e-8)
    with np.load("a.npz") as stored:
        assert stored["energies"].tolist() == got["energies"]


@needs_engine
@pytest.mark.parametrize(
    ("flags", "options", "message"),
    [
        ("--copling 1", "", "copling"),
        ("--absorption 0 1 2", "", "not with --mpi"),
        ("--output absent/a.npz", "", "absent/a.npz"),
        ("--n 2000 --m 5", "", "64-bit-indices|use more nodes"),
        ("", "-eps_max_it 1", "converged 0 of 1"),
        ("", "-eps_type misspelt", "misspelt"),
    ],
)
def test_the_command_gives_one_line_of_error(flags, options, message, monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", options)
    done = mpi(2, "-m", "fockmap", "solve", "htc", "--mpi", *flags.split())
    assert (done.returncode, done.stdout, done.stderr.count("fockmap: ")) == (2, "", 1)
    assert re.match(f"fockmap: error: .*({message})", done.stderr)
    assert "Traceback" not in done.stderr


@needs_engine
@pytest.mark.parametrize("rank", [0, 1])
def test_a_sweep_keeps_its_points_when_one_rank_fails(rank):
    script = f"""
from fockmap._petsc import _matrix as _petsc_matrix
from fockmap._petsc import _ranks as _petsc_ranks
_petsc_ranks._PATIENCE = 0.2
randomise = _petsc_matrix.randomise
def failing(vector, seed):
    if vector.comm.rank == {rank} and vector.size > 200:
        raise MemoryError
    randomise(vector, seed)
_petsc_matrix.randomise = failing
"""
    flags = "solve dicke --photons 9 --sweep n 15 25 2 --output a.npz --plot a.png --mpi"
    done = mpi(2, "-c", script + COMMAND, *flags.split())
    assert done.returncode == 2
    assert f"fockmap: error: on rank {rank}, MemoryError" in done.stderr
    assert os.listdir() == ["a.npz"]
    with np.load("a.npz") as stored:
        assert (stored["dimension"].tolist(), stored["complete"]) == ([160], False)


@needs_engine
def test_the_docs_examples(tmp_path, monkeypatch):
    """Their blocks are marked `mpi`. A Python block is the file that its first line names."""
    for name, arguments in {"python": "", "fockmap": "-m fockmap"}.items():
        Path(name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    page = (TESTS.parents[1] / "docs/petsc.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```(python|console) mpi\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert {language for language, _ in blocks} == {"python", "console"}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for language, text in blocks:
        if language == "python":
            Path(text.split()[1]).write_text(text)
            continue
        for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, expected = example.replace("\\\n", "").partition("\n")
            done = run("bash", "-c", f"exec env {command}")
            output = done.stdout + done.stderr
            assert done.returncode == 0, output
            assert doctest.OutputChecker().check_output(expected, output, flags), output
