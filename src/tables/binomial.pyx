"""Binomial coefficients, which are also the dimensions of symmetric spaces."""

from libc.stdint cimport INT64_MAX, int64_t

cdef double EXACT = 9007199254740992.0  # 2^53
cdef double pascal[515 * 516]  # the left half of each row, 0..PASCAL_ROWS


cdef inline int64_t row_offset(int64_t n) noexcept nogil:
    return ((n + 1) >> 1) * ((n + 2) >> 1)


cdef void build_pascal() noexcept nogil:
    # Sums carry their rounding errors along, so the last row is as accurate as the first.
    cdef double high[516]
    cdef double low[516]
    cdef double total, error
    cdef int64_t n, r
    high[0], low[0] = 1.0, 0.0
    for n in range(PASCAL_ROWS + 1):
        if n > 0 and n % 2 == 0:
            high[n // 2], low[n // 2] = high[n // 2 - 1], low[n // 2 - 1]
        for r in range(n // 2, 0, -1):
            total = high[r] + high[r - 1]
            error = (high[r - 1] - (total - high[r])) + (low[r] + low[r - 1])
            high[r] = total + error
            low[r] = error - (high[r] - total)
        for r in range(n // 2 + 1):
            pascal[row_offset(n) + r] = high[r]


build_pascal()


cdef const double* pascal_row(int64_t n) noexcept nogil:
    """C(n, r) for r = 0..n // 2, rounded to float64. Needs n <= PASCAL_ROWS."""
    return &pascal[row_offset(n)]


cdef int64_t choose(int64_t n, int64_t r) noexcept nogil:
    """C(n, r), or -1 beyond int64. Needs n, r >= 0."""
    cdef int64_t value, i, factor, whole, rest
    if r > n:
        return 0
    r = min(r, n - r)
    if r <= 1:
        return n if r else 1
    if n <= PASCAL_ROWS and pascal[row_offset(n) + r] < EXACT:
        return <int64_t>pascal[row_offset(n) + r]
    if n > (<int64_t>1) << 32 or r > 33:
        return -1
    if r == 2:
        return (n >> 1) * ((n - 1) | 1)
    if r == 3 and n < 2000000:
        return n * (n - 1) * (n - 2) // 6
    value = 1
    for i in range(1, r + 1):
        # value * factor / i is an integer; divide first, so that only the result must fit.
        factor = n - r + i
        whole, rest = value // i, value % i * factor // i
        if whole > (INT64_MAX - rest) // factor:
            return -1
        value = whole * factor + rest
    return value


cdef int64_t dimension(int64_t n, int64_t m) noexcept nogil:
    """C(n + m, m), or -1 beyond int64. Needs m >= 0; n = -1 has no states."""
    if n < 0:
        return 0
    return -1 if n > INT64_MAX - m else choose(n + m, m)


def binomial(int64_t n, int64_t r):
    """C(n, r), or -1 beyond int64."""
    return choose(n, r)
