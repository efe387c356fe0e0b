# Private: counts and multinomials.

from libc.stdint cimport int32_t, int64_t

cdef double log_choose(int64_t n, int64_t r) noexcept nogil
cdef bint fill_basis(
    int64_t first, int64_t m, int64_t start, int64_t rows, bint logs, int32_t* freq, double* perm
) noexcept nogil
