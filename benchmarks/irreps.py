"""Operators in irreps, beside symmetric spaces of about the same size and SciPy's stored matrix."""

from functools import partial

import numpy as np
from _timing import at_least, at_most, best_times, heading, row

import fockmap
from fockmap import Irrep, SymmetricSpace, local
from fockmap.models import holstein_tavis_cummings

PAIRS = [((200, 100), 1413, 2), ((27, 17, 8), 180, 3), ((7, 3, 2), 20, 7)]  # shape, n and m


def assemble(kind: type, size: object, m: int) -> object:
    """From a new space, so that its tables count."""
    return kind(size, m).collective(local.number(m) + local.destroy(m) + local.create(m)).tocsr()


def product(H: fockmap.Operator) -> partial[None]:
    """As the solvers make it."""
    x = np.random.default_rng(0).random(H.space.dim)
    return partial(H._map.multiplier(), x, np.empty_like(x))


def operators() -> None:
    heading(
        "shape",
        "levels",
        "states",
        "tocsr, ns per entry",
        "time per entry / a symmetric space's",
        "SciPy's time for a product / the solvers'",
    )
    for shape, n, m in PAIRS:
        jobs = partial(assemble, Irrep, shape, m), partial(assemble, SymmetricSpace, n, m)
        matrix, symmetric = (job() for job in jobs)
        own, other = np.array(best_times(*jobs, repeats=3)) / [matrix.nnz, symmetric.nnz]
        H = Irrep(shape, m).collective(local.number(m) + local.destroy(m) + local.create(m))
        ours, scipys = best_times(product(H), partial(matrix.dot, np.ones(H.space.dim)))
        figures = f"{own * 1e9:.3g}", at_most(own / other, 3), at_least(scipys / ours, 1)
        row(shape, m + 1, H.space.dim, *figures)


def molecules(n: int, **cap: int) -> tuple[fockmap.Operator, fockmap.Operator]:
    H = holstein_tavis_cummings(n, 5, 1.0, 1.0, 0.2, 1.0, 0.5, **cap).hamiltonian
    return H, H.with_symmetry((n - 1, 1), on=1)


def dark_states() -> None:
    heading("dark states of", "states", "measured", "value")
    bright, dark = molecules(20)
    first, second = best_times(product(bright), product(dark))
    ratio = (second / dark.space.dim) / (first / bright.space.dim)
    what = "time per state and product / the symmetric states'"
    row("20 molecules", dark.space.dim, what, at_most(ratio, 4))
    many = partial(molecules, 10**6, max_vibrations=8)
    (time,) = best_times(lambda: fockmap.eigenstates(many()[1]), repeats=3)
    what = "the model and its lowest state, s"
    row("10^6 molecules, at most 8 quanta", many()[1].space.dim, what, at_most(time, 1))


if __name__ == "__main__":
    operators()
    dark_states()
