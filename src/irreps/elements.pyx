"""The moves from one pattern, with no table. `elements.pxd` has the formulas."""

from libc.stdint cimport int64_t


cdef inline int64_t size_of(int64_t row, int64_t stride, int64_t d) noexcept nogil:
    return d - row if d - row < stride else stride


cdef inline bint may_change(
    const int64_t* pattern, int64_t stride, int64_t d, int sign, int64_t row, int64_t i, int64_t j
) noexcept nogil:
    """Whether entry j of a row may change, together with entry i of the row above."""
    cdef const int64_t* v = pattern + row * stride
    cdef int64_t size = size_of(row, stride, d)
    if row:
        return interlaces(v - stride, v, size_of(row - 1, stride, d), sign, i, j)
    if sign > 0:
        return j == 0 or v[j - 1] > v[j]
    return v[j] > (v[j + 1] if j + 1 < size else 0)


cdef bint next_path(
    const int64_t* pattern, int64_t stride, int64_t d, int sign, int64_t first, int64_t last,
    int64_t* places,
) noexcept nogil:
    cdef int64_t row = first if places[first] < 0 else last
    cdef const int64_t* u = pattern + last * stride
    while row >= first:
        places[row] += 1
        if places[row] >= (d - row if d - row < stride else stride - (row > 0 or stride < d)):
            row -= 1
        elif may_change(
            pattern, stride, d, sign, row, places[row - 1] if row > first else -1, places[row]
        ):
            if row < last:
                row += 1
                places[row] = -1
            elif interlaces(u, u + stride, size_of(last, stride, d), sign, places[last], -1):
                return True
    return False


cdef double path_element(
    const int64_t* pattern, int64_t stride, int64_t d, int sign, int64_t first, int64_t last,
    const int64_t* places,
) noexcept nogil:
    cdef const int64_t* u = pattern + first * stride
    cdef double square = 1
    cdef int64_t row
    if first:
        square = start_square(u - stride, u, size_of(first - 1, stride, d), sign, places[first])
    for row in range(first, last):
        square *= link_square(
            u, u + stride, size_of(row, stride, d), sign, places[row], places[row + 1]
        )
        u += stride
    square *= end_square(u, u + stride, size_of(last, stride, d), sign, places[last])
    return signed_root(square)


def paths(const int64_t[:, ::1] pattern, int sign, int64_t first, int64_t last, int64_t[::1] room):
    """Each path's places and element. `room` has an integer for each row."""
    cdef const int64_t* rows = &pattern[0, 0]
    cdef int64_t stride = pattern.shape[1], d = pattern.shape[0]
    found = []
    room[first] = -1
    while next_path(rows, stride, d, sign, first, last, &room[0]):
        places = [room[row] for row in range(first, last + 1)]
        found.append((places, path_element(rows, stride, d, sign, first, last, &room[0])))
    return found


def box_weights(const int64_t[:, ::1] shapes, int64_t i, double[::1] weights):
    """`box_weight` of each shape."""
    cdef int64_t k
    with nogil:
        for k in range(shapes.shape[0]):
            weights[k] = box_weight(&shapes[k, 0], shapes.shape[1], i)
