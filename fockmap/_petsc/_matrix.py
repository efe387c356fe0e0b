"""An operator as a PETSc matrix. Each rank makes its own rows, a few at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._engine import vanishes
from .._spaces import Operator, as_operator
from .._support import _threads
from .._support._checks import brief
from ._ranks import PETSc, Ranks

INDEX, SCALAR = np.dtype(PETSc.IntType), np.dtype(PETSc.ScalarType)
_MOST = int(np.iinfo(INDEX).max)
_CHUNK = 1 << 16  # entries for each thread
_WIDER = (
    "install a PETSc configured --with-64-bit-indices "
    "(Debian: python3-petsc4py-64-real and python3-slepc4py-64-real)"
)


def check_size(dim: int) -> None:
    if dim > _MOST:
        advice = _WIDER if INDEX.itemsize < 8 else "work in a sector"
        raise OverflowError(
            f"the space has {brief(dim)} states, but this PETSc can index {_MOST}; {advice}"
        )


def check(name: str, operator: object, ranks: Ranks) -> Operator:
    """Refuse what this PETSc cannot hold, and operators that differ between the ranks."""
    with ranks.together():
        operator = as_operator(name, operator)
        check_size(operator.space.dim)
        if operator.dtype.kind == "c" and SCALAR.kind != "c":
            raise ValueError(
                f"{name} is complex, but this PETSc is real; install one configured "
                "--with-scalar-type=complex (Debian: python3-petsc4py-complex and "
                "python3-slepc4py-complex)"
            )
        sample = operator._map.rows(operator.space._ordering.sample(size=32))
        mine = operator.space.dim, np.abs(sample.data).sum()
    dim, weight = ranks.mpi.bcast(mine)
    with ranks.together():
        if dim != mine[0] or abs(weight - mine[1]) > 1e-9 * weight:
            raise ValueError(f"{name} must be the same on all ranks; is a random seed missing?")
    return operator


def share(dim: int, rank: int, size: int) -> range:
    """The rows of one rank in PETSc's default layout."""
    each, more = divmod(dim, size)
    return range(each * rank + min(rank, more), each * (rank + 1) + min(rank + 1, more))


def row_length(operator: Operator, rows: range) -> float:
    """About how many entries one of those rows has."""
    return operator._map.row_length(rows) if rows else 0.0


def matrix_bytes(rows: int, entries: float) -> float:
    """Without the halo: two blocks with three integers for each row, and our two counts."""
    return float(8 * INDEX.itemsize * rows + (INDEX.itemsize + SCALAR.itemsize) * entries)


def _chunks(operator: Operator, rows: range, length: float) -> Iterator[tuple[range, Any]]:
    size = int(_CHUNK * (1 if _threads.workers() == 1 else 4 * _threads.workers()) / (length + 1))
    for start in range(0, len(rows), size + 1):
        part = rows[start : start + size + 1]
        yield part, operator._map.rows(part)


def assemble(operator: Operator, ranks: Ranks, rows: range | None = None) -> Any:
    """Two passes: the first counts the entries inside and outside the rank's own columns."""
    dim = operator.space.dim
    rows = share(dim, ranks.mpi.rank, ranks.mpi.size) if rows is None else rows
    what = f"a sparse matrix of {dim} rows"
    with ranks.together():
        length = row_length(operator, rows)
    ranks.require_memory(matrix_bytes(len(rows), 0.8 * length * len(rows)), what)
    with ranks.together():
        inside, outside = np.empty(len(rows), INDEX), np.empty(len(rows), INDEX)
        for part, chunk in _chunks(operator, rows, length):
            here = slice(part.start - rows.start, part.stop - rows.start)
            far = np.zeros(chunk.nnz + 1, np.int64)
            np.cumsum((chunk.indices < rows.start) | (chunk.indices >= rows.stop), out=far[1:])
            outside[here] = np.diff(far[chunk.indptr])
            inside[here] = np.diff(chunk.indptr) - outside[here]
        entries = int(inside.sum(dtype=np.int64) + outside.sum(dtype=np.int64))
        if entries > _MOST:
            raise OverflowError(
                f"one rank would hold {entries} entries, but this PETSc can index {_MOST}; "
                f"use more ranks, or {_WIDER}"
            )
    ranks.require_memory(matrix_bytes(len(rows), entries), what)

    matrix = PETSc.Mat().create(ranks.comm)
    matrix.setSizes(((len(rows), dim),) * 2)
    matrix.setType(PETSc.Mat.Type.AIJ)
    matrix.setFromOptions()
    matrix.setPreallocationNNZ((inside, outside) if rows else (0, 0))
    matrix.setUp()
    del inside, outside
    matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
    with ranks.together():
        for part, chunk in _chunks(operator, rows, length):
            matrix.setValuesIJV(
                chunk.indptr.astype(INDEX, copy=False),
                chunk.indices.astype(INDEX, copy=False),
                chunk.data.astype(SCALAR, copy=False),
                rowmap=np.arange(part.start, part.stop, dtype=INDEX),
            )
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, False)
    return matrix


def randomise(vector: Any, seed: int) -> None:
    """Real numbers about 0 that depend on the seed alone, not on the number of ranks."""
    start, stop = vector.getOwnershipRange()
    values = np.random.Generator(np.random.PCG64(seed).advance(start)).random(stop - start)
    values -= 0.5
    vector.array[:] = values


def is_hermitian(operator: Operator, ranks: Ranks) -> bool:
    """By its terms, or else by the rows of A - A^H, of which each rank checks a share."""
    with ranks.together():
        rows = share(operator.space.dim, ranks.mpi.rank, ranks.mpi.size)
        mine = vanishes(operator._map.excess, operator.space._ordering, rows)
    return all(ranks.mpi.allgather(mine))


def expectations(operator: Operator, states: list[Any], ranks: Ranks) -> list[complex]:
    """<psi|A|psi> for states of one layout, as floats if A is Hermitian or PETSc is real."""
    matrix = ranks.own(assemble(operator, ranks, range(*states[0].getOwnershipRange())))
    real = SCALAR.kind != "c" or is_hermitian(operator, ranks)
    image, values = ranks.own(states[0].duplicate()), []
    for psi in states:
        matrix.mult(psi, image)
        value = complex(image.dot(psi))
        values.append(value.real if real else value)
    matrix.destroy()
    image.destroy()
    return values


def averages(
    operators: dict[str, Operator], states: list[Any], ranks: Ranks
) -> dict[str, list[float]]:
    """Each of some Hermitian operators in each state."""
    return {
        name: [value.real for value in expectations(operator, states, ranks)]
        for name, operator in operators.items()
    }
