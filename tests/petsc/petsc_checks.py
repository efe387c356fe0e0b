"""What every rank checks at once. test_petsc.py runs this under mpiexec."""

import contextlib
import gc
import json
import os
import struct
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from mpi4py import MPI
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Full, random_complex
from petsc4py import PETSc

import fockmap
from fockmap import SymmetricSpace, local, models
from fockmap._engine import Evaluation
from fockmap._petsc import _matrix as _petsc_matrix
from fockmap._support import _memory, _threads
from fockmap.petsc import eigenstates, expect, load, save, to_petsc

WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
WIDTH = np.dtype(PETSc.IntType).itemsize
REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference_values.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::fockmap.CutoffWarning")


def numbers(seed, *shape):
    values = random_complex(np.random.default_rng(seed), *shape)
    return values if COMPLEX else values.real


def whole(vector):
    return np.concatenate(WORLD.allgather(vector.array.copy()))


def spread(values, own=PETSc.DECIDE):
    vector = PETSc.Vec().createMPI((own, len(values)))
    vector.array[:] = values[slice(*vector.getOwnershipRange())]
    return vector


@contextlib.contextmanager
def options(**values):
    for name, value in values.items():
        PETSc.Options().setValue(name, value)
    try:
        yield
    finally:
        for name in values:
            PETSc.Options().delValue(name)


@pytest.fixture
def folder(tmp_path):
    yield WORLD.bcast(tmp_path)
    WORLD.Barrier()


def htc(n, m):
    return models.holstein_tavis_cummings(n, m, 2, 2, 0.2, 1, 0.5)


def ensemble(n=12, m=3):
    """Hermitian, but with a product that its terms do not show to be so."""
    space, a = SymmetricSpace(n, m), numbers(0, m + 1, m + 1)
    jump = space.collective(a)
    H = jump.H @ jump / n**2 + space.collective(a + a.conj().T)
    assert H._expression.chains
    return H


def liouvillian():
    space = SymmetricSpace(4, 1)
    H = space.collective(local.spin(1, "x") * COMPLEX)
    down = local.destroy(1)
    return fockmap.Lindblad(H, jumps=[space.collective(down)], local_jumps=[down]).liouvillian


OPERATORS = {
    "one body": lambda: SymmetricSpace(5, 3).collective(numbers(1, 4, 4)),
    "pairs": lambda: SymmetricSpace(4, 2).pairwise(numbers(1, 3, 3), numbers(2, 3, 3)),
    "chain": ensemble,
    "product": lambda: models.dicke(6, 5, 1, 1, 0.4).hamiltonian,
    "sector": lambda: htc(4, 3).hamiltonian,
    "irrep": lambda: htc(4, 2).hamiltonian.with_symmetry((3, 1), on=1),
    "liouvillian": liouvillian,
    "zero": lambda: SymmetricSpace(3, 2).collective(np.zeros((3, 3))),
    "two rows": lambda: SymmetricSpace(1, 1).collective(numbers(1, 2, 2)),
    "one row": lambda: SymmetricSpace(3, 0).collective([[2.0]]),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_the_matrix_is_tocsr(name, monkeypatch):
    monkeypatch.setattr(_petsc_matrix, "_CHUNK", 200)
    if name in ("sector", "pairs"):  # a guess that is far too low
        monkeypatch.setattr(_petsc_matrix, "row_length", lambda *_: 0.5)
    operator = OPERATORS[name]()
    matrix = to_petsc(operator)
    rows = matrix.getOwnershipRange()
    assert matrix.getType() == ("mpiaij" if WORLD.size > 1 else "seqaij")
    assert rows == spread(np.zeros(operator.space.dim)).getOwnershipRange()
    own = operator.tocsr()[slice(*rows)]
    for got, wanted in zip(matrix.getValuesCSR(), (own.indptr, own.indices, own.data), strict=True):
        assert_array_equal(got, wanted)
    info = matrix.getInfo(PETSc.Mat.InfoType.LOCAL)
    assert (info["nz_used"], info["mallocs"]) == (own.nnz, 0)


def dense_of(matrix):
    ends, columns, data = matrix.getValuesCSR()
    rows = np.zeros((len(ends) - 1, matrix.getSize()[1]), data.dtype)
    rows[np.arange(len(rows)).repeat(np.diff(ends)), columns] = data
    return np.vstack(matrix.comm.tompi4py().allgather(rows))


def test_the_matrix_is_the_users_to_change():
    H = OPERATORS["product"]()
    dense, matrix = H.toarray(), to_petsc(H)
    matrix.scale(2)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if LAST:
        matrix.setValues([0, 41], [0, 41], [1, 2, 3, 4], addv=True)
    matrix.assemble()
    matrix.shift(0.5)
    changed = 2 * dense + 0.5 * np.eye(42)
    changed[np.ix_([0, 41], [0, 41])] += [[1, 2], [3, 4]]
    assert_allclose(dense_of(matrix), changed, atol=1e-14)
    other = to_petsc(H)
    other.axpy(-1, matrix, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    assert_allclose(dense_of(other), dense - changed, atol=1e-14)
    assert_array_equal(H.toarray(), dense)


def test_a_block_outlives_its_matrix():
    H = OPERATORS["sector"]()
    matrix = to_petsc(H)
    own, block = slice(*matrix.getOwnershipRange()), matrix.getDiagonalBlock()
    matrix.destroy()
    gc.collect()
    other = to_petsc(3 * H)  # which would take over freed arrays
    assert_array_equal(dense_of(block), H.toarray()[own, own])
    other.destroy()


@pytest.mark.parametrize("kind", ["aij", "baij", "sell", "dense"])
def test_other_types_of_matrix(kind):
    H, x = OPERATORS["product"](), numbers(0, 42)
    with options(mat_type=kind):
        matrix = to_petsc(H)
    assert matrix.getType()[3:] == kind
    assert_allclose(whole(matrix * spread(x)), H @ x, atol=1e-13)


@pytest.mark.parametrize(
    "case", REFERENCE["ground_energies"], ids=lambda c: f"{c['model']}-{c['args']['n']}"
)
def test_reference_energies(case):
    H = getattr(models, case["model"])(**case["args"]).hamiltonian
    assert eigenstates(H)[0][0] == pytest.approx(case["energy"], abs=1e-9)


def turned(levels, n):
    """Free subsystems in a random basis: the energies are sums of `levels`, and degenerate."""
    basis = np.linalg.qr(numbers(3, len(levels), len(levels)))[0]
    return SymmetricSpace(n, len(levels) - 1).collective(basis * levels @ basis.conj().T)


@pytest.mark.parametrize(
    ("make", "k"),
    [
        (ensemble, 1),
        (ensemble, 5),
        (lambda: turned([0, 1, 1, 1], 9), 1),
        (lambda: turned([0, 1, 1, 1], 9), 11),
        (lambda: turned([0, 0, 1, 2.5], 7), 3),
        (lambda: turned([0, 1, 1, 1], 9) * 1e-9, 4),
        (lambda: turned([0, 1, 1, 1], 9) + 1e4, 4),
        (lambda: SymmetricSpace(9, 3).collective(np.diag([0, 1, 1, 2])), 4),
        (lambda: SymmetricSpace(9, 3).collective(np.eye(4)), 3),
        (lambda: SymmetricSpace(9, 3).collective(np.zeros((4, 4))), 2),
        (lambda: turned([0, 1, 1], 4), 15),
        (lambda: turned([-1, 2], 1), 2),
        (OPERATORS["one row"], 1),
    ],
)
def test_eigenstates_against_lapack(make, k):
    H = make()
    dense = H.toarray()
    exact = np.linalg.eigvalsh(dense)
    accuracy = 1e-11 * np.ptp(exact) + 1e-12 * np.abs(exact).max()
    values, states = eigenstates(H, k)
    vectors = np.column_stack([whole(state) for state in states])
    assert_allclose(values, exact[:k], rtol=0, atol=accuracy)
    assert_allclose(vectors.conj().T @ vectors, np.eye(k), atol=1e-12)
    assert np.linalg.norm(dense @ vectors - vectors * values, axis=0).max() <= accuracy


@pytest.mark.parametrize("n", [3, 9])
def test_a_huge_constant_or_unit_costs_no_digits(n):
    space, b = SymmetricSpace(n, 3), local.destroy(3)
    a = np.diag([0.0, 1, 3, 4]) + b + b.T
    H = space.collective(a)
    exact, vectors = np.linalg.eigh(H.toarray())
    for operator, shift, unit in [
        (H + 2.0**45, 2.0**45, 1),
        (space.collective(a - 2.0**40 * np.eye(4)), -n * 2.0**40, 1),
        (H * 1e-170, 0, 1e-170),
        (H * 1e170, 0, 1e170),
    ]:
        values, states = eigenstates(operator, 2)
        assert_allclose(values, shift + unit * exact[:2], rtol=4e-16, atol=1e-10 * unit)
        for state, vector in zip(map(whole, states), vectors.T, strict=False):
            assert np.linalg.norm(state - vector * (vector @ state)) < 1e-9
    with pytest.raises(fockmap.ConvergenceError, match="rounding"):
        eigenstates(H + 2.0**45, tol=1e-9)


def test_a_hidden_constant_is_refused():
    space = SymmetricSpace(150, 1)
    x, z = (space.collective(local.spin(1, axis)) for axis in "xz")
    plus = space.collective(local.spin(1, "+"))
    with pytest.raises(fockmap.ConvergenceError, match="without that constant"):
        eigenstates(1e8 * (plus @ plus.H + z @ z - z) + x)


def test_options_speak_of_the_energies_with_their_constant():
    H = ensemble()
    exact = np.linalg.eigvalsh(H.toarray()) - 1e7
    target = exact[200] + 0.3 * np.diff(exact[199:202]).min()
    for chosen, place in [
        ({"eps_largest_magnitude": True}, 0),
        ({"eps_smallest_magnitude": True}, -1),
        ({"eps_target": target, "st_type": "sinvert", "eps_tol": 1e-9}, 200),
    ]:
        with options(**chosen):
            assert_allclose(eigenstates(H - 1e7)[0], exact[place], rtol=0, atol=1e-8)


def test_states_are_the_serial_ones_with_their_phase():
    for H in (ensemble(), htc(5, 3).hamiltonian):
        (values, states), (energies, vectors) = eigenstates(H, 2), fockmap.eigenstates(H, 2)
        assert_allclose(values, energies, rtol=0, atol=1e-9)
        assert_allclose(np.column_stack([whole(state) for state in states]), vectors, atol=1e-8)


def test_options_are_honoured():
    H = ensemble()
    exact = np.linalg.eigvalsh(H.toarray())
    with options(eps_largest_real=True):
        assert_allclose(eigenstates(H, 3)[0], exact[-3:], atol=1e-9)
    with options(eps_type="lobpcg", eps_tol=1e-7, eps_nev=1):
        assert_allclose(eigenstates(turned([0, 1, 1, 2], 7), 3)[0], [0, 1, 1], atol=1e-9)
    target = exact[200] + 0.3 * np.diff(exact[199:202]).min()
    with options(eps_target=target, eps_target_real=True, st_type="sinvert", eps_tol=1e-9):
        assert_allclose(eigenstates(H, 1)[0], exact[200], atol=1e-9)
    with options(eps_max_it=1), pytest.raises(fockmap.ConvergenceError, match="eps_max_it"):
        eigenstates(H)
    with options(eps_interval="0,1"), pytest.raises(ValueError, match="interval"):
        eigenstates(H)
    with options(mat_type="baij"):
        assert "baij" in to_petsc(SymmetricSpace(1, 0).collective([[0]])).getType()


def test_tolerance():
    H = ensemble()
    (value,), (state,) = eigenstates(H, tol=1e-2)
    assert 1e-8 < np.linalg.norm(H @ whole(state) - value * whole(state)) <= 1e-2
    with pytest.raises(fockmap.ConvergenceError, match="residual"):
        eigenstates(H, tol=1e-20)


def test_a_non_hermitian_operator_is_refused():
    H = ensemble()
    for bad in (OPERATORS["one body"](), H + 1e-7 * H.space.collective(local.destroy(3))):
        with pytest.raises(ValueError, match="Hermitian"):
            eigenstates(bad)


def test_a_low_cutoff_warns_on_rank_0():
    model = htc(4, 1)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fockmap.eigenstates(model.hamiltonian, 2)
        eigenstates(model.hamiltonian, 2)
        eigenstates(models.dicke(4, 20, 1, 1, 0.1).hamiltonian)
        warnings.simplefilter("error")
        with pytest.raises(fockmap.CutoffWarning):
            eigenstates(model.hamiltonian)
    assert len(seen) == 1 + (WORLD.rank == 0)
    assert len({(str(w.message), w.category, w.filename) for w in seen}) == 1


def test_expect_in_any_layout():
    space, full, a = SymmetricSpace(3, 2), Full([(3, 2)]), numbers(1, 3, 3)
    psi, dense, A = numbers(2, 10), full.inside(full.collective(a)), space.collective(a)
    for vector in (spread(psi), spread(psi, 10 * LAST)):
        assert expect(A, vector) == pytest.approx(psi.conj() @ dense @ psi)
        squared = expect(A.H @ A, vector)
        assert type(squared) is float
        assert squared == pytest.approx(np.linalg.norm(dense @ psi) ** 2)


def test_other_communicators():
    half = WORLD.Split(WORLD.rank % 2)
    for comm in (half, PETSc.COMM_SELF):
        shift = WORLD.rank % 2
        values, states = eigenstates(turned([0, 1, 2, 3], 9) + shift, comm=comm)
        assert values[0] == pytest.approx(shift, abs=1e-10)
        assert states[0].comm.size == comm.size


def test_no_rank_allocates_a_whole_vector(monkeypatch):
    """Of what NumPy allocates: the rank's rows with room to spare, and a float for each."""
    monkeypatch.setattr(_petsc_matrix, "_CHUNK", 2000)
    monkeypatch.setattr(Evaluation, "multiply", None)
    H = SymmetricSpace(80, 3).collective(np.diag([0, 1, 1, 1]))
    tracemalloc.start()
    eigenstates(H)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (4 * WIDTH + 8 + 16 * (1 + COMPLEX)) * H.space.dim / WORLD.size + 300_000
    eigenstates(ensemble())


def test_one_thread_unless_chosen(monkeypatch):
    for name in ("FOCKMAP", "OMP", "OPENBLAS", "MKL", "BLIS"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)

    def counts(*_):
        pools = [p for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]
        return {_threads.workers(), *(pool["num_threads"] for pool in pools)}

    monkeypatch.setattr(_petsc_matrix, "assemble", counts)
    H = OPERATORS["zero"]()
    with threadpoolctl.threadpool_limits(4):
        assert to_petsc(H) == {1}
        assert _threads.workers() == 8
        with fockmap.set_workers(3):
            assert to_petsc(H) == {3}
        monkeypatch.setenv("OMP_NUM_THREADS", "2")
        assert to_petsc(H) == {2}


def encoded(values, width=WIDTH):
    header = struct.pack(">ii" if width == 4 else ">qq", 1211214, len(values))
    return header + values.astype(values.dtype.newbyteorder(">")).tobytes()


@pytest.mark.parametrize("dim", [1, 2, 101])
def test_files_hold_our_order_on_any_number_of_ranks(dim, folder):
    psi, space, path = numbers(4, dim), SymmetricSpace(1, dim - 1), folder / "a b,ψ$.bin"
    save(path, spread(psi))
    assert path.read_bytes() == encoded(psi)
    assert os.listdir(folder) == [path.name]
    assert_array_equal(load(path, space, PETSc.COMM_SELF).array, psi)
    WORLD.Barrier()
    if LAST:
        save(str(path), PETSc.Vec().createWithArray(2 * psi, comm=PETSc.COMM_SELF))
    WORLD.Barrier()
    assert_array_equal(whole(load(path, space)), 2 * psi)


def test_bad_files_are_refused_on_all_ranks(folder):
    psi, space = numbers(4, 10), SymmetricSpace(3, 2)
    cases = [
        (b"", "not a vector"),
        (b"0.5 0.25 and some more text", "not a vector"),
        (encoded(psi[:9]), "holds 9 amplitudes, but the space has 10"),
        (encoded(psi)[:-1], "truncated"),
        (encoded(psi) * 2, "more than one"),
        (encoded(psi, 12 - WIDTH), f"{8 * (12 - WIDTH)}-bit indices"),
        (encoded(psi.real if COMPLEX else psi + 0j), "a real" if COMPLEX else "a complex"),
    ]
    for content, message in cases:
        if WORLD.rank == 0:
            (folder / "bad").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            load(folder / "bad", space)
    with pytest.raises(FileNotFoundError, match="absent"):
        load(folder / "absent", space)
    with pytest.raises(FileNotFoundError, match="absent"):
        save(folder / "absent/psi", spread(psi))
    with pytest.raises(IsADirectoryError):
        save(folder, spread(psi))
    for name in ("psi.gz", "${HOME}"):
        with pytest.raises(ValueError, match="PETSc interprets"):
            save(folder / name, spread(psi))


def test_bad_arguments():
    H, space = OPERATORS["product"](), SymmetricSpace(1, 1)
    for error, message, call in [
        (TypeError, "operator must", lambda: to_petsc(np.eye(2))),
        (TypeError, "comm must", lambda: to_petsc(H, 2)),
        (ValueError, "null", lambda: to_petsc(H, MPI.Intracomm(MPI.COMM_NULL))),
        (ValueError, "k must be at most 42", lambda: eigenstates(H, 43)),
        (ValueError, "tol must", lambda: eigenstates(H, tol=0)),
        (TypeError, "psi must", lambda: expect(H, np.ones(42))),
        (ValueError, "42 amplitudes", lambda: expect(H, spread(np.ones(41)))),
        (ValueError, "finite", lambda: expect(H, spread(np.r_[np.ones(41), np.nan]))),
        (TypeError, "psi must", lambda: save("psi", [spread(np.ones(2))])),
        (TypeError, "path must", lambda: load(3, space)),
        (TypeError, "space must", lambda: load("psi", 3)),
        (OverflowError, "sector|64-bit", lambda: load("psi", SymmetricSpace(100, 100))),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_what_this_petsc_cannot_hold(monkeypatch):
    huge = SymmetricSpace(200, 10).collective(local.number(10))
    error, message = (OverflowError, "with-64-bit-indices") if WIDTH == 4 else (MemoryError, "node")
    for call in (to_petsc, eigenstates):
        with pytest.raises(error, match=message):
            call(huge)
    if not COMPLEX:
        with pytest.raises(ValueError, match="with-scalar-type=complex"):
            to_petsc(SymmetricSpace(2, 1).collective(local.spin(1, "y")))
    monkeypatch.setattr(_petsc_matrix, "_MOST", 100)
    with pytest.raises(OverflowError, match="more ranks"):
        to_petsc(SymmetricSpace(1, 99).collective(np.ones((100, 100))))


def test_ranks_on_one_node_share_its_memory(monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 150_000_000)
    with pytest.raises(MemoryError, match="finding 1 eigenstate among 1000001 states"):
        eigenstates(SymmetricSpace(10**6, 1).collective(local.spin(1, "x")))


def test_one_ranks_failure_is_raised_on_all(monkeypatch):
    H, chunks = OPERATORS["sector"](), _petsc_matrix._chunks

    def failing(*arguments):
        yield from chunks(*arguments)
        if LAST:
            raise MemoryError("after the last rows")

    with monkeypatch.context() as patch:
        patch.setattr(_petsc_matrix, "_chunks", failing)
        with pytest.raises(MemoryError, match="last rows"):
            to_petsc(H)
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="same on all ranks"):
            to_petsc(H * (1 + LAST))
    assert to_petsc(H).getSize() == H.shape
