"""An operator as a PETSc matrix. Each rank makes its own rows, a few at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._engine import LinearMap, vanishes
from .._kernels.vectors import csr_columns as _csr_columns
from .._spaces import Operator, as_operator
from .._support import _memory, _threads
from .._support._checks import brief
from .._support._inputs import Array
from .._support._vectors import doubles
from ._ranks import PETSc, Ranks

Csr = tuple[Array, Array, Array]  # where the rows end, the columns, the entries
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


def row_length(operator: LinearMap, rows: range) -> float:
    """About how many entries one of those rows has."""
    return operator.row_length(rows) if rows else 0.0


def matrix_bytes(rows: int, entries: float) -> float:
    """Without the halo: two blocks with four integers for each row."""
    return float(8 * INDEX.itemsize * rows + (INDEX.itemsize + SCALAR.itemsize) * entries)


def _chunks(operator: LinearMap, rows: range, length: float) -> Iterator[Any]:
    size = int(_CHUNK * (1 if _threads.workers() == 1 else 4 * _threads.workers()) / (length + 1))
    for start in range(0, len(rows), size + 1):
        yield operator.matrix(rows[start : start + size + 1])


class _Block:
    """The CSR arrays of a rank's rows, in its own columns if `inside`, and else in the others.

    Room that is never written takes no memory, so a generous guess spares a pass to count entries.
    """

    def __init__(self, rows: range, inside: bool, room: int) -> None:
        self._rows, self._inside, self._done = rows, inside, 0
        self._ends = np.zeros(len(rows) + 1, INDEX)
        self._columns, self._data = np.empty(room, INDEX), np.empty(room, SCALAR)

    def append(self, chunk: Any) -> None:
        ends = self._ends[self._done : self._done + chunk.shape[0] + 1]
        if (needed := int(ends[0]) + chunk.nnz) > len(self._columns):
            more = chunk.nnz + needed // 8
            _memory.require(matrix_bytes(0, more), "the rest of a sparse matrix", "use more nodes")
            self._resize(len(self._columns) + more)
        _csr_columns.take(
            chunk.indptr.astype(INDEX, copy=False),
            chunk.indices.astype(INDEX, copy=False),
            doubles(chunk.data.astype(SCALAR, copy=False)),
            self._rows.start,
            self._rows.stop,
            self._inside,
            ends,
            self._columns,
            doubles(self._data),
        )
        self._done += chunk.shape[0]

    def _resize(self, size: int) -> None:
        for array in (self._columns, self._data):
            array.resize(size, refcheck=False)

    def finish(self) -> Csr:
        self._resize(int(self._ends[-1]))
        return self._ends, self._columns, self._data


def _check_entries(entries: float) -> None:
    if entries > _MOST:
        raise OverflowError(
            f"one rank would hold at least {entries:.0f} entries, but this PETSc can index "
            f"{_MOST}; use more ranks, or {_WIDER}"
        )


def assemble(operator: LinearMap, ranks: Ranks, rows: range | None = None) -> Any:
    """The matrix adopts our arrays, unless PETSc's options have a say in how it is stored."""
    dim = operator.dim
    rows = share(dim, ranks.mpi.rank, ranks.mpi.size) if rows is None else rows
    with ranks.together():
        length = row_length(operator, rows)
    copied = ranks.mpi.bcast(any(name.startswith("mat_") for name in PETSc.Options().getAll()))
    size = matrix_bytes(len(rows), 0.8 * length * len(rows))
    ranks.require_memory(size * (1 + copied), f"a sparse matrix of {dim} rows")
    with ranks.together():
        _check_entries(0.5 * length * len(rows))
        room, entries = int(1.25 * length * len(rows)), 0
        blocks = [_Block(rows, True, room), _Block(rows, False, room // 2)][: ranks.mpi.size]
        for chunk in _chunks(operator, rows, length):
            _check_entries(entries := entries + chunk.nnz)
            for block in blocks:
                block.append(chunk)
        arrays = [block.finish() for block in blocks]
    return (_copy if copied else _adopt)(arrays, rows, dim, ranks)


def _adopt(arrays: list[Csr], rows: range, dim: int, ranks: Ranks) -> Any:
    """PETSc never frees these arrays; petsc4py keeps them for as long as the matrix lives."""
    csr = tuple(arrays) if len(arrays) > 1 else arrays[0]
    matrix = PETSc.Mat().createAIJWithArrays(((len(rows), dim),) * 2, csr, comm=ranks.comm)
    matrix.getDiagonalBlock().setAttr("fockmap", arrays[0])  # which may outlive the whole
    # As in any preallocated matrix, turning this one option off then allows new entries.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    return matrix


def _copy(arrays: list[Csr], rows: range, dim: int, ranks: Ranks) -> Any:
    matrix = PETSc.Mat().create(ranks.comm)
    matrix.setSizes(((len(rows), dim),) * 2)
    matrix.setType(PETSc.Mat.Type.AIJ)
    matrix.setFromOptions()
    counts = [np.diff(ends) for ends, _, _ in arrays]
    matrix.setPreallocationNNZ((counts[0], counts[-1]) if rows else (0, 0))
    matrix.setUp()
    with ranks.together():
        arrays[0][1][:] += rows.start
        for block in arrays:
            matrix.setValuesIJV(*block, rowmap=np.arange(rows.start, rows.stop, dtype=INDEX))
    matrix.assemble()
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
    matrix = ranks.own(assemble(operator._map, ranks, range(*states[0].getOwnershipRange())))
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
