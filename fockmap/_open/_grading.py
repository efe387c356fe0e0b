"""The natural size of each entry of a steady state, against which its error is measured.

Row i of L x = 0 balances what leaves entry i against what flows in from the entries j. So, unless
its inflows cancel, x[i] is about |L[i, j] x[j]| / (the rate at which it relaxes) or more. Under a
weak drive, these sizes fall by the drive's strength with every excitation.
"""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from .._engine import narrowed
from .._support._inputs import Array

RESOLVED = 1e-6  # of the scale at which an entry was solved for: above this, its size is known
_SMALLEST = 1e-290  # of a flow, beside the largest entry times the fastest rate: near underflow
_SWEEPS = 1000


def row_of_each(matrix: Any) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def with_entries(matrix: Any, entries: Array) -> Any:
    """A CSR matrix that shares its pattern with `matrix`."""
    return scipy.sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def _relaxation_rates(magnitudes: Any) -> Array:
    """An entry's own decay, plus g^2 / max(g, decay of j) for each coupling g to an entry j."""
    own, roots = magnitudes.diagonal(), magnitudes.sqrt()
    mutual = scipy.sparse.csr_array(roots.multiply(roots.T))
    mutual.eliminate_zeros()
    g = mutual.data
    rates = with_entries(mutual, g * (g / np.maximum(g, own[mutual.indices]))) @ np.ones(len(own))
    slowest = rates[rates > 0].min(initial=1.0)
    result: Array = np.maximum(rates, max(slowest, 1e10 * _SMALLEST))
    return result


class Grading:
    """For the CSR matrix of |L|, in units of its fastest rate, and vectors with entries up to 1."""

    def __init__(self, magnitudes: Any) -> None:
        self.rates = _relaxation_rates(magnitudes)
        shares = np.minimum(magnitudes.data / self.rates[row_of_each(magnitudes)], 1.0)
        self._shares = with_entries(magnitudes, shares)

    def _largest_inflow(self, sizes: Array) -> Array:
        """The most that reaches each entry along one path: a shortest path, in logarithms."""
        dim, seeds = len(sizes), np.flatnonzero(sizes)
        source = scipy.sparse.csr_array((sizes[seeds], seeds, [0, len(seeds)]), shape=(1, dim))
        graph = narrowed(scipy.sparse.vstack([self._shares.T.tocsr(), source], "csr"))
        graph.eliminate_zeros()
        graph.resize(dim + 1, dim + 1)
        graph.data = 1e-9 - np.log(graph.data)  # a length of zero could be read as no edge
        result: Array = np.exp(-scipy.sparse.csgraph.dijkstra(graph, indices=dim)[:dim])
        return result

    def scales(self, sizes: Array, before: Array) -> Array:
        """Scales from the known `sizes`. Where one is 0, it lies below RESOLVED times `before`."""
        least = self._largest_inflow(sizes)
        most = np.where(sizes > 0, least, np.maximum(least, RESOLVED * before))
        # Many paths feed an unknown entry. Those that lead downhill have no loops, and are summed.
        shares, scales = self._shares, least
        downhill = least[shares.indices] > least[row_of_each(shares)]
        shares = with_entries(shares, shares.data * downhill)
        for _ in range(_SWEEPS):
            scales, previous = np.clip(shares @ scales, least, most), scales
            if (scales <= 1.1 * previous).all():
                break
        result: Array = np.maximum(scales, _SMALLEST / self.rates)
        return result
