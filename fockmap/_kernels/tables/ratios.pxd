# Private: the amplitudes for splitting off one subsystem.

from libc.stdint cimport int64_t

cdef void fill_ratios(
    int64_t first, int64_t m, int64_t start, int64_t rows, double* out
) noexcept nogil
