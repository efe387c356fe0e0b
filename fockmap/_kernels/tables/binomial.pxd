# Private: binomial coefficients.

from libc.stdint cimport int64_t

cdef enum:
    # The last row of Pascal's triangle that is finite in float64.
    PASCAL_ROWS = 1029

cdef const double* pascal_row(int64_t n) noexcept nogil
cdef int64_t choose(int64_t n, int64_t r) noexcept nogil
cdef int64_t dimension(int64_t n, int64_t m) noexcept nogil
