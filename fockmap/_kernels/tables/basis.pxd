# Private: counts and multinomials.

from libc.stdint cimport int32_t, int64_t

cdef double log_choose(int64_t n, int64_t r) noexcept nogil
cdef bint fill_basis(
    int64_t first, int64_t m, int64_t start, int64_t rows, bint logs, int32_t* freq, double* perm
) noexcept nogil


cdef inline double stirling_error(double x) noexcept nogil:
    """ln x! - (x ln x - x + ln(2 pi x) / 2), to rounding for x >= 16."""
    cdef double y = 1.0 / (x * x)
    return (1.0 / 12 - y * (1.0 / 360 - y * (1.0 / 1260 - y * (1.0 / 1680 - y / 1188)))) / x
