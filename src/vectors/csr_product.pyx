"""The product of a stored CSR matrix with vectors, over a range of rows and in place."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from fockmap._kernels.typedefs cimport Pair
from fockmap._kernels.vectors.sweeps cimport add_product, scale_t, x_t


cdef inline void rows_times(
    x_t* y, scale_t* data, x_t* x, const int32_t* ends, const int32_t* columns, int64_t rows,
    int64_t width,
) noexcept nogil:
    cdef int64_t i, j, k
    cdef x_t total
    if width > 1:
        memset(y, 0, rows * width * sizeof(x_t))
        for i in range(rows):
            for k in range(ends[i], ends[i + 1]):
                for j in range(width):
                    add_product(y + i * width + j, data[k], x[columns[k] * width + j])
        return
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
    """The last axes hold the doubles of an entry, or of a row. Complex data need a complex x."""
    cdef double* weights = <double*>&data[0, 0]
    cdef double* source = <double*>&x[0, 0]
    cdef double* target = &y[0, 0]
    cdef int64_t rows = y.shape[0], width = x.shape[1]
    with nogil:
        if data.shape[1] == 2:
            rows_times(
                <Pair*>target, <Pair*>weights, <Pair*>source, &ends[0], &columns[0], rows,
                width // 2,
            )
        elif width == 2:
            rows_times(<Pair*>target, weights, <Pair*>source, &ends[0], &columns[0], rows, 1)
        else:
            rows_times(target, weights, source, &ends[0], &columns[0], rows, width)
