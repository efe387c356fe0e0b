"""Binomials, the sizes of spaces, and the state at a given index."""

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


cdef void seek(Cursor* state, int64_t n, int64_t m, int64_t index) noexcept nogil:
    """Set `state` to the n-mode state `index`. Needs 0 <= index < dimension(n, m).

    Of the states of n subsystems on levels l..m, the last dimension(n, m - k) leave the levels
    below k empty, and the first dimension(t, m - l) have at most t above l. Bisect for each.
    """
    cdef int64_t level = 0, low, high, middle, from_end
    state.m = m
    state.top = -1
    while n > 0:
        from_end = dimension(n, m - level) - index
        low, high = level, m if index else level
        while low < high:
            middle = high - (high - low) // 2
            if dimension(n, m - middle) >= from_end:
                low = middle
            else:
                high = middle - 1
        level = low
        index = dimension(n, m - level) - from_end
        low, high = 0, min(n - 1, index)
        while low < high:
            middle = low + (high - low) // 2
            if dimension(middle, m - level) > index:
                high = middle
            else:
                low = middle + 1
        state.top += 1
        state.level[state.top] = level
        state.count[state.top] = n - low
        index -= dimension(low - 1, m - level)
        n = low
        level += n > 0


cdef int64_t locate(int64_t first, int64_t m, int64_t* row) noexcept nogil:
    """In the stack of spaces of first, first + 1, ... modes, the number of modes of `row`.

    `row` becomes the index within that space. Needs first = 0, or a row in the first two spaces.
    """
    cdef int64_t low = 0, high = row[0], middle, end
    if first > 0:
        end = dimension(first, m)
        if row[0] < end:
            return first
        row[0] -= end
        return first + 1
    while low < high:
        middle = low + (high - low) // 2
        end = dimension(middle, m + 1)
        if end < 0 or end > row[0]:
            high = middle
        else:
            low = middle + 1
    row[0] -= dimension(low - 1, m + 1)
    return low


cdef void fill_sizes(
    int64_t m, int64_t start, int64_t rows, int64_t* pntr, int64_t* dims
) noexcept nogil:
    """Entries start.. of `sizes`. Needs their total, dimension(start + rows - 1, m + 1), to fit."""
    cdef int64_t i, before = dimension(start - 1, m + 1)
    for i in range(rows):
        pntr[i] = before
        dims[i] = dimension(start + i, m)
        before += dims[i]


def binomial(int64_t n, int64_t r):
    """C(n, r), or -1 beyond int64."""
    return choose(n, r)


def sizes(int64_t m, int64_t start, int64_t[::1] pntr, int64_t[::1] dims):
    with nogil:
        fill_sizes(m, start, pntr.shape[0], &pntr[0], &dims[0])
