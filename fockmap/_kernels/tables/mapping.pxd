# Private: the integer tables. Each function fills `rows` > 0 rows from row `start`.

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.tables.ranking cimport Cursor
from fockmap._kernels.typedefs cimport index_t

cdef void first_map_row(const Cursor* state, int64_t n, int64_t index, index_t* row) noexcept nogil
cdef void fill_map(int64_t n, int64_t m, int64_t start, int64_t rows, index_t* out) noexcept nogil
cdef void fill_counts(
    int64_t n, int64_t m, int64_t start, int64_t rows, int32_t* out
) noexcept nogil


cdef inline void next_map_row(
    const index_t* before, index_t* row, int64_t k, int64_t m
) noexcept nogil:
    """The map's next row, after `advance` has returned k. `row` may be `before`.

    Columns 0..k rise by one. The others count on from the last entry of the row before, since
    adding a subsystem at k + 1 to the new state gives the successor of that entry's state.
    """
    cdef int64_t level
    cdef index_t value = before[m]
    for level in range(k + 1):
        row[level] = before[level] + 1
    for level in range(k + 1, m + 1):
        value += 1
        row[level] = value
