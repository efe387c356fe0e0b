# Private: matrix elements between Gelfand-Tsetlin patterns, from the patterns alone.
#
# Row l of a pattern has d - l entries, which sum to the subsystems on the levels from l on. Moving
# a subsystem from level a up to level b adds a box to one entry of each row a + 1..b, and its
# element is the root of start(a) link(a + 1) ... link(b - 1) end(b). Adding a subsystem on level b
# adds a box to the rows 0..b, and has no `start`. Each factor looks at a row u and the next one, v.
#
# `size` is the number of entries of u, and v has one fewer. Zeros at the ends of both cancel, so
# if no shape has more than k rows, any size from min(k + 1, d - l) to d - l gives the same.
#
# With `sign` -1, the boxes are taken away. That has the element of the way back, to the last bit.

from libc.math cimport copysign, fabs, sqrt
from libc.stdint cimport int64_t


cdef inline double quotient(
    const int64_t* above, int64_t above_size, int64_t above_skip, int64_t above_less,
    const int64_t* below, int64_t below_size, int64_t below_skip, int64_t below_less,
) noexcept nogil:
    """|prod (above[s] - s - above_less) / prod (below[s] - s - below_less)|, less one s each."""
    cdef double top = 1, bottom = 1
    cdef int64_t s
    for s in range(above_size if above_size > below_size else below_size):
        if s < above_size and s != above_skip:
            top *= <double>(above[s] - s - above_less)
        if s < below_size and s != below_skip:
            bottom *= <double>(below[s] - s - below_less)
        if s & 7 == 7:  # long before either could overflow
            top, bottom = top / bottom, 1
    return fabs(top / bottom)


cdef inline double start_square(
    const int64_t* u, const int64_t* v, int64_t size, int sign, int64_t j
) noexcept nogil:
    """u stays, and v[j] changes."""
    cdef int64_t at = v[j] - j - (sign < 0)
    return quotient(u, size, -1, at, v, size - 1, j, at + 1)


cdef inline double end_square(
    const int64_t* u, const int64_t* v, int64_t size, int sign, int64_t i
) noexcept nogil:
    """u[i] changes, and v stays."""
    cdef int64_t at = u[i] - i - (sign < 0)
    return quotient(v, size - 1, -1, at + 1, u, size, i, at)


cdef inline double link_square(
    const int64_t* u, const int64_t* v, int64_t size, int sign, int64_t i, int64_t j
) noexcept nogil:
    """u[i] and v[j] change. The square carries the sign of the factor."""
    cdef int64_t at_u = u[i] - i - (sign < 0), at_v = v[j] - j - (sign < 0)
    cdef double square = (
        quotient(v, size - 1, j, at_u + 1, v, size - 1, j, at_v + 1)
        * quotient(u, size, i, at_v, u, size, i, at_u)
    )
    return square if j >= i else -square


cdef inline double signed_root(double square) noexcept nogil:
    return copysign(sqrt(fabs(square)), square)


cdef inline bint interlaces(
    const int64_t* u, const int64_t* v, int64_t size, int sign, int64_t i, int64_t j
) noexcept nogil:
    """Whether u[s] >= v[s] >= u[s + 1] still holds once u[i] and v[j] change. -1 is no entry."""
    if sign > 0:
        return (j < 0 or j == i or v[j] < u[j]) and (i <= 0 or j == i - 1 or u[i] < v[i - 1])
    return (
        (j < 0 or j == i - 1 or v[j] > u[j + 1])
        and (i < 0 or i == size - 1 or j == i or u[i] > v[i])
    )


cdef inline double box_weight(const int64_t* shape, int64_t size, int64_t i) noexcept nogil:
    """n mult(shape less box i) / mult(shape), or 0 if that is no shape. Its sum over i is n."""
    cdef int64_t at = shape[i] - i
    return (at + size - 1) * quotient(shape, size, i, at - 1, shape, size, i, at)


# A whole pattern has d rows, `stride` apart and padded with zeros. The stride is at least
# min(k + 1, d). A path has the changed entry of each row first..last, in places[first..last].

# Step to the next path that gives a pattern, or return False. Start with places[first] = -1.
# With first = 0, the paths also run over the boxes of the shape, in ascending order.
cdef bint next_path(
    const int64_t* pattern, int64_t stride, int64_t d, int sign, int64_t first, int64_t last,
    int64_t* places,
) noexcept nogil

# With first > 0, the element of a subsystem's move between the levels first - 1 and last: upwards
# for sign 1. With first = 0, that of the split, for a subsystem on the level `last`.
cdef double path_element(
    const int64_t* pattern, int64_t stride, int64_t d, int sign, int64_t first, int64_t last,
    const int64_t* places,
) noexcept nogil
