"""Estimate memory and halo per MPI rank at 1e9 and 1e10 states. Needs neither MPI nor PETSc.

The rows of evenly spaced ranks, the first and last among them, are generated in full.
"""

import numpy as np
from _timing import heading, row
from distributed import HTC

import fockmap

SAMPLED = 13
VECTORS = 21  # for one state: SLEPc's basis of 17, our two, the start and the result
CASES = [(30, 2), (109, 256), (174, 2048)]  # molecules, ranks


def structure(H: fockmap.Operator, ends: np.ndarray, rank: int) -> tuple[int, int, int, int]:
    """A rank's rows and entries, and the amplitudes that it receives and sends in a product."""
    start, stop = map(int, ends[rank : rank + 2])
    entries, needed, sent = 0, [], 0
    for first in range(start, stop, 1 << 20):
        part = H.tocsr(slice(first, min(first + (1 << 20), stop))).tocoo()
        far = (part.col < start) | (part.col >= stop)
        entries += part.nnz
        needed.append(part.col[far])
        # H is symmetric, so a row's amplitude goes to each rank that owns one of its columns.
        owners = np.searchsorted(ends, part.col[far], "right")
        sent += distinct(part.row[far].astype(np.int64) * len(ends) + owners)
    return stop - start, entries, distinct(np.concatenate(needed)), sent


def distinct(values: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values), prepend=-1)))


def main() -> None:
    heading("n", "states", "ranks", "entries per row", "matrix, MB", "solve, MB", "halo, MB")
    for n, ranks in CASES:
        H = fockmap.models.holstein_tavis_cummings(n, 5, **HTC).hamiltonian
        each, more = divmod(dim := H.space.dim, ranks)
        ends = np.array([each * rank + min(rank, more) for rank in range(ranks + 1)])
        sample = np.unique(np.linspace(0, ranks - 1, SAMPLED).round().astype(int))
        rows, entries, received, sent = np.array([structure(H, ends, r) for r in sample]).T
        index = 4 if dim < 2**31 else 8
        matrix = 8 * index * rows + (index + 8) * entries
        matrix += (5 * index + 16) * received + (index + 8) * sent
        sizes = matrix, matrix + 8 * VECTORS * rows, 8 * received
        lengths = entries / rows
        cells = (f"{size.mean() / 1e6:.0f} / {size.max() / 1e6:.0f}" for size in sizes)
        row(n, f"{dim:,}", ranks, f"{lengths.mean():.1f} / {lengths.max():.1f}", *cells)


if __name__ == "__main__":
    main()
