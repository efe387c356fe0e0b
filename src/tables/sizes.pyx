"""The sizes of the spaces of 0, 1, 2... subsystems, and their places in a stack."""

from libc.stdint cimport int64_t

from fockmap._kernels.tables.binomial cimport dimension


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


def sizes(int64_t m, int64_t start, int64_t[::1] pntr, int64_t[::1] dims):
    with nogil:
        fill_sizes(m, start, pntr.shape[0], &pntr[0], &dims[0])
