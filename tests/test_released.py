"""What users stored with a release, or compiled against it, keeps working."""

import copy
import pickle
import pickletools
import runpy
import shutil
from pathlib import Path

import compiling
import numpy as np
import pytest

import fockmap
from fockmap._cli import main

RELEASE = Path(__file__).parent / "data/release_87d9df8"
CHECK, MORE = (runpy.run_path(str(RELEASE / name)) for name in ("check.py", "more.py"))
STORED = [(CHECK, "objects.pickle", "numbers.npz"), (MORE, "more.pickle", "more.npz")]
# Such a pickle names `numpy._core`, which NumPy has had since 1.26.
old_pickles = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="NumPy 2 wrote the stored pickles"
)


@pytest.mark.parametrize(("file", "command"), CHECK["COMMANDS"].items(), ids=CHECK["COMMANDS"])
def test_commands_write_what_the_release_wrote(file, command, tmp_path):
    assert main([*command.split(), "--output", str(tmp_path / file)]) == 0
    with np.load(RELEASE / file) as old, np.load(tmp_path / file) as new:
        for name in set(old) - {"fockmap_version"}:
            CHECK["same"](name, new[name], old[name])


@pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")  # the stored models are tiny
@pytest.mark.parametrize(("script", "pickled", "numbers"), STORED, ids=["objects", "more"])
@pytest.mark.parametrize("origin", ["made", pytest.param("stored", marks=old_pickles)])
def test_objects_hold_their_numbers_through_pickles(script, pickled, numbers, origin):
    stored = (RELEASE / pickled).read_bytes()
    objects = pickle.loads(stored) if origin == "stored" else script["objects"]()
    with np.load(RELEASE / numbers) as expected:
        for _ in range(2):
            for name, value in script["numbers"](objects).items():
                CHECK["same"](name, value, expected[name])
            data = pickle.dumps(objects)
            objects = pickle.loads(data)
    words = {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}
    assert {word for word in words if word.startswith("fockmap")} == {"fockmap", "fockmap.models"}


class Qubits(fockmap.SymmetricSpace):
    def __init__(self, n):
        super().__init__(n, 1)
        self._note = "mine"


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_subclasses_and_added_attributes_survive(twin):
    space = Qubits(3)
    H = space.collective(fockmap.local.spin(1, "x"))
    model = fockmap.models.dicke(2, 2, 1, 1, 0.1)
    for original in (space, space.sector([0, 1], 1), model.space, H, fockmap.Lindblad(H)):
        original.label = "x"
        assert type(twin(original)) is type(original)
        assert twin(original).label == "x"
    assert twin(H).space._note == "mine"
    assert (twin(H).toarray() == H.toarray()).all()


def test_public_objects_have_public_names():
    for module in (fockmap, fockmap.local, fockmap.models, fockmap.fortran):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                assert value.__module__ == module.__name__, name
                assert pickle.loads(pickle.dumps(value)) is value


def test_an_extension_compiled_against_the_release(tmp_path):
    """Cython finds the old declarations first, and the extension then imports today's module."""
    (tmp_path / "old/fockmap").mkdir(parents=True)
    (tmp_path / "old/fockmap/__init__.pxd").touch()
    shutil.copy(RELEASE / "cython_api.pxd", tmp_path / "old/fockmap")
    (tmp_path / "user.pyx").write_text(
        "from libc.stdint cimport int64_t\n"
        "from fockmap.cython_api cimport check, mapping\n"
        "def last_row():\n"
        "    cdef int64_t row[3]\n"
        "    check(mapping(3, 2, 5, 6, row))\n"
        "    return row\n"
    )
    script = (
        "from setuptools import setup; from Cython.Build import cythonize\n"
        "setup(ext_modules=cythonize('user.pyx', include_path=['old']), packages=[])"
    )
    compiling.build(tmp_path, "-c", script, "build_ext", "--inplace")
    assert "old/fockmap/cython_api.pxd" in (tmp_path / "user.c").read_text().replace("\\\\", "/")
    assert compiling.load(tmp_path, "user").last_row() == [5, 8, 9]
