"""Whole Lanczos steps with a stored matrix, for vectors so short that Python's calls would count.

The coefficients of a Hermitian matrix's recurrence are real. So only the product, and the removal
of known states, tell complex vectors from real ones of twice the length.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.typedefs cimport Pair
from fockmap._kernels.vectors.sweeps cimport One, add_band, add_product, band_overlap, x_t


cdef inline double product_less(
    x_t* y, x_t* data, x_t* x, double c, x_t* z, const int32_t* ends, const int32_t* columns,
    int64_t rows,
) noexcept nogil:
    """y = A x - c z. Returns the real part of <x|y>."""
    cdef int64_t i, k
    cdef x_t total
    for i in range(rows):
        if x_t is double:
            total = -c * z[i]
        else:
            total = Pair(-c * z[i].re, -c * z[i].im)
        for k in range(ends[i], ends[i + 1]):
            add_product(&total, data[k], x[columns[k]])
        y[i] = total
    return band_overlap(x, <One*>y, y, rows).re


cdef inline void project_out(x_t* y, x_t* state, int64_t rows) noexcept nogil:
    cdef Pair part = band_overlap(state, <One*>y, y, rows)
    if x_t is double:
        add_band(y, -part.re, <One*>y, state, rows, 1)
    else:
        add_band(y, Pair(-part.re, -part.im), <One*>y, state, rows, 1)


def advance(
    const int32_t[::1] ends, const int32_t[::1] columns, const double[::1] data,
    const double[:, ::1] known, const double[::1] previous, const double[::1] current,
    double beta, double least, double[:, ::1] following, double[:, ::1] coefficients,
):
    """Fill the rows of `following` with unit vectors, and those of `coefficients` with alpha, beta.

    `beta` couples `previous` and `current`. The matrix and the vectors are all real or all complex,
    and given as doubles. Returns the number of steps, which end early at a beta of at most `least`.
    """
    cdef int64_t rows = ends.shape[0] - 1, size = current.shape[0], done = 0, i
    cdef double* entries = <double*>&data[0]
    cdef double* z = <double*>&previous[0]
    cdef double* x = <double*>&current[0]
    cdef double* y
    cdef double alpha, factor
    with nogil:
        while done < following.shape[0]:
            y = &following[done, 0]
            if size == rows:
                alpha = product_less(y, entries, x, beta, z, &ends[0], &columns[0], rows)
            else:
                alpha = product_less(
                    <Pair*>y, <Pair*>entries, <Pair*>x, beta, <Pair*>z, &ends[0], &columns[0], rows
                )
            add_band(y, -alpha, <One*>x, x, size, 1)
            for i in range(known.shape[0]):
                if size == rows:
                    project_out(y, <double*>&known[i, 0], rows)
                else:
                    project_out(<Pair*>y, <Pair*>&known[i, 0], rows)
            beta = sqrt(band_overlap(y, <One*>y, y, size).re)
            coefficients[done, 0], coefficients[done, 1] = alpha, beta
            done += 1
            if not beta > least:
                break
            factor = 1 / beta
            for i in range(size):
                y[i] *= factor
            z, x = x, y
    return done
