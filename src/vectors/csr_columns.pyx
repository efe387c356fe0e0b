"""Take from CSR rows the entries inside a range of columns, or those outside it."""

from libc.stdint cimport int64_t

from fockmap._kernels.typedefs cimport index_t


def take(
    const index_t[::1] ends, const index_t[::1] columns, const double[:, ::1] data, int64_t start,
    int64_t stop, bint inside, index_t[::1] new_ends, index_t[::1] new_columns,
    double[:, ::1] new_data,
):
    """Append those rows at the entry `new_ends[0]`. Columns inside are counted from `start`.

    The new arrays need room for all the entries, of one or two doubles each, from there on.
    """
    cdef int64_t i, k, size = new_ends[0], origin = start if inside else 0
    cdef int64_t last = data.shape[1] - 1
    with nogil:
        for i in range(ends.shape[0] - 1):
            for k in range(ends[i], ends[i + 1]):
                if (start <= columns[k] < stop) == inside:
                    new_columns[size] = <index_t>(columns[k] - origin)
                    new_data[size, 0], new_data[size, last] = data[k, 0], data[k, last]
                    size += 1
            new_ends[i + 1] = <index_t>size
