"""Linear combinations and inner products whose rounding is the same on any number of threads."""

from libc.stdint cimport int64_t

from fockmap._kernels.typedefs cimport Pair
from fockmap._kernels.vectors.sweeps cimport One, add_band, band_overlap

cdef enum:
    BLOCK = 1024  # doubles: sums of sums lose fewer digits


cdef Pair overlap(double* y, double* x, int64_t size, bint pairs) noexcept nogil:
    cdef Pair total = Pair(0, 0), part
    cdef int64_t i = 0, length
    while i < size:
        length = min(<int64_t>BLOCK, size - i)
        if pairs:
            part = band_overlap(<Pair*>(y + i), <One*>x, <Pair*>(x + i), length // 2)
        else:
            part = band_overlap(y + i, <One*>x, x + i, length)
        total.re, total.im = total.re + part.re, total.im + part.im
        i += length
    return total


def dot(const double[::1] y, const double[::1] x, bint pairs):
    """The sum of conj(y) x, as its real and imaginary parts."""
    cdef Pair total
    with nogil:
        total = overlap(<double*>&y[0], <double*>&x[0], x.shape[0], pairs)
    return total.re, total.im


def add(double[::1] y, double re, double im, const double[::1] x):
    """y += (re + i im) x. The numbers are complex if im is not 0."""
    with nogil:
        if im == 0:
            add_band(&y[0], re, <One*>&x[0], <double*>&x[0], x.shape[0], 1)
        else:
            add_band(<Pair*>&y[0], Pair(re, im), <One*>&x[0], <Pair*>&x[0], x.shape[0] // 2, 1)


def combine(
    double[::1] y, double a, double b, const double[::1] x, double c, const double[::1] z
):
    """y = a y + b x + c z. Returns the new y's squared norm."""
    cdef int64_t i, start = 0, stop
    cdef double total = 0
    with nogil:
        while start < y.shape[0]:
            stop = min(start + BLOCK, y.shape[0])
            for i in range(start, stop):
                y[i] = a * y[i] + b * x[i] + c * z[i]
            total += overlap(&y[start], &y[start], stop - start, False).re
            start = stop
    return total
