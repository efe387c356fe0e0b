"""The counts of states, and their numbers of permutations.

perm is the product, over the occupied levels from the lowest up, of C(subsystems left, count).
The factors are integers, so the product is exact below 2^53, and their order is fixed, so a row
has the same bits in every window.
"""

from libc.math cimport INFINITY, fma, log, log1p
from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.tables.binomial cimport PASCAL_ROWS, dimension, pascal_row
from fockmap._kernels.tables.mapping cimport fill_counts
from fockmap._kernels.tables.ranking cimport MAX_OCCUPIED, Cursor, advance, lift, run_left, seek
from fockmap._kernels.tables.sizes cimport locate

cdef double TWO_PI = 6.283185307179586
cdef double SMALL = 2.0 ** -64
cdef double LARGEST = 1.7976931348623157e308

cdef struct Row:
    # The finite entries at the start of row n of Pascal's triangle, for n > PASCAL_ROWS.
    int64_t n
    int64_t finite
    double value[516]


cdef enum:
    SHORT = 64

cdef double short_rows[32 * 65]  # the first rows of Pascal's triangle, end to end


cdef void build_short_rows() noexcept nogil:
    cdef int64_t n, r
    for n in range(SHORT):
        for r in range(n + 1):
            short_rows[n * (n + 1) // 2 + r] = pascal_row(n)[min(r, n - r)]


build_short_rows()


cdef void compute_row(Row* row, int64_t n, int64_t last) noexcept nogil:
    """Entries 0..last, or as many as are finite.

    C(n, r + 1) = C(n, r) (n - r) / (r + 1), in two doubles, scaled down to keep the product finite.
    """
    cdef double high = SMALL, low = 0.0, product, error, quotient, above, below
    cdef int64_t r = 0
    while r <= last and high <= LARGEST * SMALL:
        row.value[r] = high / SMALL
        above, below = <double>(n - r), <double>(r + 1)
        product = high * above
        error = fma(high, above, -product) + low * above
        quotient = product / below
        error = (fma(-quotient, below, product) + error) / below
        high = quotient + error
        low = error - (high - quotient)
        r += 1
    row.n, row.finite = n, r


cdef double log_choose(int64_t n, int64_t r) noexcept nogil:
    """ln C(n, r) for 0 <= r <= n, without the cancellation of a difference of lgammas."""
    cdef double product = 1.0, a = <double>n, b, c
    cdef int64_t i
    r = min(r, n - r)
    if n <= PASCAL_ROWS:
        return log(pascal_row(n)[r])
    if r < 16:
        for i in range(r):
            product *= (a - i) / (i + 1)
        return log(product)
    b, c = <double>r, <double>(n - r)
    return (
        b * log(a / b) + c * log1p(b / c) + 0.5 * log(a / (TWO_PI * b * c))
        + (stirling_error(a) - stirling_error(b) - stirling_error(c))
    )


cdef inline double times_choose(double value, int64_t n, int64_t r, bint logs) noexcept nogil:
    cdef Row row
    if logs:
        return value + log_choose(n, r)
    r = min(r, n - r)
    if n <= PASCAL_ROWS:
        return value * pascal_row(n)[r]
    if value == INFINITY or r > 515:
        return INFINITY
    compute_row(&row, n, r)
    return value * row.value[r] if r < row.finite else INFINITY


cdef inline void fill_run(
    double value, int64_t n, int64_t start, int64_t rows, bint logs, Row* row, double* out
) noexcept nogil:
    """out[i] = value * C(n, start + i)."""
    cdef int64_t i, r, finite = n + 1
    cdef const double* binomials = row.value
    if logs:
        for i in range(rows):
            out[i] = value + log_choose(n, start + i)
        return
    if n <= PASCAL_ROWS:
        binomials = pascal_row(n)
    elif value == INFINITY:
        finite = 0
    else:
        if row.n != n:
            compute_row(row, n, 515)
        finite = row.finite
    for i in range(rows):
        r = min(start + i, n - start - i)
        out[i] = value * binomials[r] if r < finite else INFINITY


cdef inline void fill_triangle(double value, int64_t n, double* out) noexcept nogil:
    """The runs in which n < SHORT subsystems spread over the last three levels."""
    cdef const double* outer = short_rows + n * (n + 1) // 2
    cdef int64_t s, i, start = 0
    cdef double factor
    for s in range(n + 1):
        factor = value * outer[s]
        for i in range(start, start + s + 1):
            out[i] = factor * short_rows[i]
        start += s + 1


cdef void fill_perm(
    int64_t n, int64_t m, int64_t start, int64_t rows, bint logs, double* out
) noexcept nogil:
    cdef Cursor state
    cdef Row row
    cdef double before[MAX_OCCUPIED + 1]  # the product over the occupied levels below this one,
    cdef int64_t left[MAX_OCCUPIED + 1]  # and the subsystems that they leave
    cdef int64_t g, valid = 0, run, size
    seek(&state, n, m, start)
    row.n = -1
    before[0], left[0] = 0.0 if logs else 1.0, n
    while True:
        for g in range(valid, state.top):
            before[g + 1] = times_choose(before[g], left[g], state.count[g], logs)
            left[g + 1] = left[g] - state.count[g]
        run = run_left(&state)
        g = max(state.top, 0)
        if n and state.level[g] == m - 2 and left[g] < SHORT and not logs and (
            (left[g] + 1) * (left[g] + 2) <= 2 * rows
        ):
            size = (left[g] + 1) * (left[g] + 2) // 2
            fill_triangle(before[g], left[g], out)
            lift(&state, left[g])
        elif run:
            g -= state.level[g] == m
            size = min(run + 1, rows)
            fill_run(before[g], left[g], left[g] - run, size, logs, &row, out)
            lift(&state, run)
        else:
            size = 1
            out[0] = before[g]
        out += size
        rows -= size
        if rows == 0:
            return
        advance(&state)
        valid = max(state.top - 1, 0)


cdef bint fill_basis(
    int64_t first, int64_t m, int64_t start, int64_t rows, bint logs, int32_t* freq, double* perm
) noexcept nogil:
    """Rows of the stacked spaces of first, first + 1, ... modes; True if a perm is infinite.

    Needs the rows to exist, and what `locate` and `fill_counts` need.
    """
    cdef int64_t i, size, n = locate(first, m, &start)
    cdef bint overflow = False
    while rows > 0:
        size = min(rows, dimension(n, m) - start)
        fill_counts(n, m, start, size, freq)
        fill_perm(n, m, start, size, logs, perm)
        if n > 170 and not overflow:  # perm <= n!
            for i in range(size):
                if perm[i] == INFINITY:
                    overflow = True
                    break
        freq += size * (m + 1)
        perm += size
        rows -= size
        start = 0
        n += 1
    return overflow


def basis(int64_t first, int64_t start, bint logs, int32_t[:, ::1] freq, double[::1] perm):
    cdef bint overflow
    with nogil:
        overflow = fill_basis(
            first, freq.shape[1] - 1, start, freq.shape[0], logs, &freq[0, 0], &perm[0]
        )
    return overflow
