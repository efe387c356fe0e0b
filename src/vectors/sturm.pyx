"""Count the eigenvalues of a real tridiagonal matrix that lie below given energies.

That is the number of negative pivots of T - E. Each pivot waits for a division by the one before,
so eight energies side by side take about as long as one. A zero pivot makes the next one -infinity,
which counts once, as it should.
"""

from libc.math cimport copysign
from libc.stdint cimport int64_t

cdef enum:
    LANES = 8


def counts(const double[::1] diagonal, const double[::1] squares, const double[::1] energies):
    """For eight energies. squares[i] > 0 is that of the entry before diagonal[i], if any."""
    cdef double[LANES] shift, pivot, signs
    cdef int64_t i
    cdef int j
    for j in range(LANES):
        shift[j], pivot[j], signs[j] = energies[j], 1, 0
    with nogil:
        for i in range(diagonal.shape[0]):
            for j in range(LANES):
                pivot[j] = (diagonal[i] - shift[j]) - squares[i] / pivot[j]
                signs[j] += copysign(1, pivot[j])  # unlike a comparison, this vectorises
    return [(diagonal.shape[0] - signs[j]) / 2 for j in range(LANES)]
