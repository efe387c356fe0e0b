# Private: the spaces of 0, 1, 2... subsystems, in a stack.

from libc.stdint cimport int64_t

cdef int64_t locate(int64_t first, int64_t m, int64_t* row) noexcept nogil
cdef void fill_sizes(
    int64_t m, int64_t start, int64_t rows, int64_t* pntr, int64_t* dims
) noexcept nogil
