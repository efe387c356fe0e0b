"""The docs' script for trajectories on many machines, under mpiexec. .ci/petsc has the engine."""

import pickle
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from test_petsc import LOCAL, mpi

import fockmap
from fockmap import local

PAGE = Path(__file__).parents[2] / "docs" / "trajectories.md"


@pytest.mark.skipif(
    not (shutil.which("mpiexec") and find_spec("mpi4py")), reason="needs mpiexec and mpi4py"
)
def test_mpi_workers_give_the_bits_of_threads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in LOCAL.items():
        monkeypatch.setenv(name, value)
    (script,) = re.findall(r"^```py\n(.*?)^```", PAGE.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    Path("bursts.py").write_text(script)
    done = mpi(3, "-m", "mpi4py.futures", "bursts.py", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    theirs = pickle.loads(Path("bursts.pickle").read_bytes())

    space = fockmap.SymmetricSpace(10_000, 1)
    down, Jz = space.collective(local.destroy(1)), space.collective(local.spin(1, "z"))
    system = fockmap.Lindblad(Jz, [down], [local.destroy(1)])
    rho = fockmap.DensityMatrix.product(space, [0, 1])
    ours = fockmap.trajectories(system, rho, theirs.times, [Jz], count=100, seed=1)
    assert len(np.unique(ours.runs[0][:, 50])) > 50
    assert theirs.runs["Jz"].tobytes() == ours.runs[0].tobytes()
