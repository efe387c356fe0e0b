"""The product of a stored CSR matrix with a vector, over a range of rows and in place."""

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.typedefs cimport Pair
from fockmap._kernels.vectors.sweeps cimport add_product, scale_t, x_t


cdef inline void rows_times(
    x_t* y, scale_t* data, x_t* x, const int32_t* ends, const int32_t* columns, int64_t rows
) noexcept nogil:
    cdef int64_t i, k
    cdef x_t total
    for i in range(rows):
        if x_t is double:
            total = 0
        else:
            total = Pair(0, 0)
        for k in range(ends[i], ends[i + 1]):
            add_product(&total, data[k], x[columns[k]])
        y[i] = total


def multiply(
    const int32_t[::1] ends, const int32_t[::1] columns, const double[:, ::1] data,
    const double[:, ::1] x, double[:, ::1] y,
):
    """The last axes hold one or two doubles for each number: y as x, and data no more."""
    cdef double* weights = <double*>&data[0, 0]
    cdef double* source = <double*>&x[0, 0]
    cdef double* target = &y[0, 0]
    cdef int64_t rows = y.shape[0]
    with nogil:
        if x.shape[1] == 1:
            rows_times(target, weights, source, &ends[0], &columns[0], rows)
        elif data.shape[1] == 1:
            rows_times(<Pair*>target, weights, <Pair*>source, &ends[0], &columns[0], rows)
        else:
            rows_times(<Pair*>target, <Pair*>weights, <Pair*>source, &ends[0], &columns[0], rows)
