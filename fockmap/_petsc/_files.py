"""One state in a file, through PETSc's binary viewer.

The file has PETSc's class number for vectors and the length, as big-endian PETSc integers, and
then the amplitudes. It does not say which kind of PETSc wrote it, but its size gives that away.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._support._checks import brief
from .._support._files import atomic_write
from ._matrix import INDEX, SCALAR, share
from ._ranks import PETSc, Ranks

_VECTOR = 1211214


def _name(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {brief(path)}")
    name = os.fsdecode(path)
    if (real := os.path.realpath(name)).endswith(".gz") or "${" in real:
        raise ValueError(f"path must not end in .gz or hold ${{, which PETSc interprets: {real!r}")
    return name


@contextmanager
def _viewer(name: str, mode: str, ranks: Ranks) -> Iterator[Any]:
    """With no .info file, which would be left behind on writing and set options on reading."""
    options, skip = PETSc.Options(), "viewer_binary_skip_info"
    with ExitStack() as stack:
        if not options.hasName(skip):
            options.setValue(skip, True)
            stack.callback(options.delValue, skip)
        viewer = ranks.own(PETSc.Viewer().createBinary(name, mode, ranks.comm))
        yield viewer
        viewer.destroy()


def save(path: Any, psi: Any, ranks: Ranks) -> None:
    size, temporary = 2 * INDEX.itemsize + psi.getSize() * SCALAR.itemsize, ""
    with ExitStack() as stack:
        with ranks.together():
            name = _name(path)
            if ranks.mpi.rank == 0:
                temporary = stack.enter_context(atomic_write(name, size)).name
        with _viewer(ranks.mpi.bcast(temporary), "w", ranks) as viewer:
            psi.view(viewer)
        with ranks.together():
            if temporary and (written := os.path.getsize(temporary)) != size:
                raise OSError(errno.EIO, f"PETSc wrote {written} bytes, not {size}", name)
            stack.close()


def _inspect(name: str, dim: int) -> None:
    with open(name, "rb") as file:
        header, size = file.read(16), os.fstat(file.fileno()).st_size
    width = next((w for w in (4, 8) if header[:w] == _VECTOR.to_bytes(w, "big")), 0)
    if not width or size < 2 * width:
        raise ValueError(f"{name!r} is not a vector in PETSc's binary format")
    length = int.from_bytes(header[width : 2 * width], "big")
    if length != dim:
        raise ValueError(f"{name!r} holds {length} amplitudes, but the space has {dim} states")
    kind = {8 * dim: "real", 16 * dim: "complex"}.get(size - 2 * width)
    if kind is None:
        raise ValueError(
            f"{name!r} is truncated or holds more than one state: it has {size} bytes, "
            f"not {2 * width + dim * SCALAR.itemsize}"
        )
    if (width, size - 2 * width) != (INDEX.itemsize, dim * SCALAR.itemsize):
        raise ValueError(
            f"{name!r} is laid out for a {kind} PETSc with {8 * width}-bit indices; "
            "load it with such a one"
        )


def load(path: Any, dim: int, ranks: Ranks) -> Any:
    with ranks.together():
        name = _name(path)
        if ranks.mpi.rank == 0:
            _inspect(name, dim)
    rows = share(dim, ranks.mpi.rank, ranks.mpi.size)
    ranks.require_memory(len(rows) * SCALAR.itemsize, f"a state of {dim} amplitudes")
    psi = PETSc.Vec().create(ranks.comm)
    psi.setSizes((len(rows), dim))
    psi.setFromOptions()
    # PETSc would take some relative names for addresses to download.
    with _viewer(ranks.mpi.bcast(os.path.realpath(name)), "r", ranks) as viewer:
        psi.load(viewer)
    return psi
