# Private: general loops for y += c w x and the sum of y* w x. `loops.h` has faster special ones.
#
# Fused types give each mix of real and complex its own loop. A row of x or y has `columns`
# entries. Every loop rounds alike, whether or not the compiler vectorises it.

from libc.stdint cimport int64_t

from fockmap._kernels.typedefs cimport Pair, Spot

cdef struct One:  # the type of the weights where there are none
    char unused

ctypedef fused x_t:
    double
    Pair

ctypedef fused y_t:
    double
    Pair

ctypedef fused scale_t:
    double
    Pair

ctypedef fused weight_t:
    One
    double
    Pair


cdef inline void add_product(y_t* y, scale_t c, x_t x) noexcept nogil:
    cdef Pair old
    if y_t is double:
        if scale_t is double and x_t is double:
            y[0] += c * x
    else:
        old = y[0]
        if scale_t is double and x_t is double:
            old.re += c * x
        elif scale_t is double:
            old.re, old.im = old.re + c * x.re, old.im + c * x.im
        elif x_t is double:
            old.re, old.im = old.re + c.re * x, old.im + c.im * x
        else:
            old.re += c.re * x.re + (-c.im) * x.im
            old.im += c.re * x.im + c.im * x.re
        y[0] = old


cdef inline void add_row(
    y_t* y, scale_t c, weight_t* w, x_t* x, int64_t columns
) noexcept nogil:
    cdef int64_t j
    cdef Pair both
    if weight_t is One:
        for j in range(columns):
            add_product(y + j, c, x[j])
    elif weight_t is double and scale_t is double:
        for j in range(columns):
            add_product(y + j, <double>(c * w[0]), x[j])
    else:
        if weight_t is double:
            both.re, both.im = c.re * w[0], c.im * w[0]
        elif scale_t is double:
            both.re, both.im = c * w.re, c * w.im
        else:
            both.re, both.im = c.re * w.re + (-c.im) * w.im, c.re * w.im + c.im * w.re
        for j in range(columns):
            add_product(y + j, both, x[j])


cdef inline void add_band(
    y_t* y, scale_t c, weight_t* w, x_t* x, int64_t length, int64_t columns
) noexcept nogil:
    cdef int64_t i
    if weight_t is One:
        add_row(y, c, w, x, length * columns)
    elif columns == 1:
        for i in range(length):
            add_row(y + i, c, w + i, x + i, 1)
    else:
        for i in range(length):
            add_row(y + i * columns, c, w + i, x + i * columns, columns)


cdef inline void add_spots(
    y_t* y, scale_t c, weight_t* w, x_t* x, const Spot* spots, int64_t count, int64_t columns
) noexcept nogil:
    cdef int64_t i
    if columns == 1:
        while count >= 4:
            for i in range(4):
                add_row(y + spots[i].row, c, w + i, x + spots[i].column, 1)
            w, spots, count = w + 4, spots + 4, count - 4
        for i in range(count):
            add_row(y + spots[i].row, c, w + i, x + spots[i].column, 1)
    else:
        for i in range(count):
            add_row(y + spots[i].row * columns, c, w + i, x + spots[i].column * columns, columns)


cdef inline void add_overlap(Pair* total, x_t* y, weight_t* w, x_t* x) noexcept nogil:
    cdef double weight = 1
    if weight_t is double:
        weight = w[0]
    if x_t is double:
        total.re += y[0] * (weight * x[0])
    else:
        total.re += y.re * (weight * x.re) + y.im * (weight * x.im)
        total.im += y.re * (weight * x.im) - y.im * (weight * x.re)


cdef inline Pair band_overlap(x_t* y, weight_t* w, x_t* x, int64_t length) noexcept nogil:
    """Separate sums keep the additions from waiting for each other."""
    cdef Pair a = Pair(0, 0), b = a, c = a, d = a
    cdef int64_t i = 0
    while i + 4 <= length:
        add_overlap(&a, y + i, w + i, x + i)
        add_overlap(&b, y + i + 1, w + i + 1, x + i + 1)
        add_overlap(&c, y + i + 2, w + i + 2, x + i + 2)
        add_overlap(&d, y + i + 3, w + i + 3, x + i + 3)
        i += 4
    while i < length:
        add_overlap(&a, y + i, w + i, x + i)
        i += 1
    return Pair((a.re + b.re) + (c.re + d.re), (a.im + b.im) + (c.im + d.im))


cdef inline Pair spots_overlap(
    x_t* y, double* w, x_t* x, const Spot* spots, int64_t count
) noexcept nogil:
    cdef Pair a = Pair(0, 0), b = a
    cdef int64_t i
    for i in range(0, count - 1, 2):
        add_overlap(&a, y + spots[i].row, w + i, x + spots[i].column)
        add_overlap(&b, y + spots[i + 1].row, w + i + 1, x + spots[i + 1].column)
    if count & 1:
        add_overlap(&a, y + spots[count - 1].row, w + count - 1, x + spots[count - 1].column)
    return Pair(a.re + b.re, a.im + b.im)
