"""The C-level API (see cython_api.pxd): checks around the kernels that the Python routines use."""

from libc.stdint cimport INT32_MAX, INT64_MAX, int32_t, int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from fockmap._kernels.tables.basis cimport fill_basis
from fockmap._kernels.tables.binomial cimport choose, dimension
from fockmap._kernels.tables.mapping cimport fill_map, first_map_row, next_map_row
from fockmap._kernels.tables.ranking cimport (
    NEGATIVE_COUNT, Cursor, advance, rank_of, seek, write_counts
)
from fockmap._kernels.tables.ratios cimport fill_ratios
from fockmap._kernels.tables.sizes cimport fill_sizes

cdef struct Walk:
    Cursor state
    int64_t left
    bint started
    int64_t* row


cdef int check_space(int64_t n, int64_t least, int64_t m) noexcept nogil:
    if n < least or m < 0:
        return BAD_ARGUMENT
    return OVERFLOW if max(n, m) == INT64_MAX or dimension(n, m) < 0 else OK


cdef int check_rows(int64_t start, int64_t stop, int64_t total, bint buffers) noexcept nogil:
    if total < 0:
        return OVERFLOW
    return OK if 0 <= start <= stop <= total and (buffers or start == stop) else BAD_ARGUMENT


cdef int check_map(int64_t n, int64_t m, int64_t start, int64_t stop, bint buffers) noexcept nogil:
    return check_space(n, 1, m) or check_rows(start, stop, dimension(n - 1, m), buffers)


cdef int binomial(int64_t n, int64_t r, int64_t* out) noexcept nogil:
    if n < 0 or r < 0 or out == NULL:
        return BAD_ARGUMENT
    out[0] = choose(n, r)
    return OVERFLOW if out[0] < 0 else OK


cdef int sizes(
    int64_t n, int64_t m, int64_t start, int64_t stop, int64_t* pntr, int64_t* dims
) noexcept nogil:
    cdef int status = check_space(n, 0, m) or check_space(n, 0, m + 1)
    status = status or check_rows(start, stop, n + 1, pntr != NULL and dims != NULL)
    if status == OK:
        fill_sizes(m, start, stop - start, pntr, dims)
    return status


cdef int mapping(int64_t n, int64_t m, int64_t start, int64_t stop, int64_t* out) noexcept nogil:
    cdef int status = check_map(n, m, start, stop, out != NULL)
    if status == OK and start < stop:
        fill_map(n, m, start, stop - start, out)
    return status


cdef int mapping32(int64_t n, int64_t m, int64_t start, int64_t stop, int32_t* out) noexcept nogil:
    cdef int status = check_map(n, m, start, stop, out != NULL)
    if status == OK and dimension(n, m) - 1 > INT32_MAX:
        return OVERFLOW
    if status == OK and start < stop:
        fill_map(n, m, start, stop - start, out)
    return status


cdef int stacked_basis(
    int64_t first, int64_t n, int64_t m, int64_t total, int64_t start, int64_t stop, bint logs,
    int32_t* freq, double* perm
) noexcept nogil:
    cdef int status = check_rows(start, stop, total, freq != NULL and perm != NULL)
    if n > INT32_MAX:
        return OVERFLOW
    if status or start == stop:
        return status
    return INFINITE_PERM if fill_basis(first, m, start, stop - start, logs, freq, perm) else OK


cdef int basis(
    int64_t n, int64_t m, int64_t start, int64_t stop, int log, int32_t* freq, double* perm
) noexcept nogil:
    cdef int status = check_space(n, 1, m)
    if status or dimension(n - 1, m) > INT64_MAX - dimension(n, m):
        return status or OVERFLOW
    return stacked_basis(
        n - 1, n, m, dimension(n - 1, m) + dimension(n, m), start, stop, log != 0, freq, perm
    )


cdef int basisall(
    int64_t n, int64_t m, int64_t start, int64_t stop, int log, int32_t* freq, double* perm
) noexcept nogil:
    cdef int status = check_space(n, 0, m)
    return status or stacked_basis(0, n, m, dimension(n, m + 1), start, stop, log != 0, freq, perm)


cdef int ratios(int64_t n, int64_t m, int64_t start, int64_t stop, double* out) noexcept nogil:
    cdef int status = check_map(n, m, start, stop, out != NULL)
    if status == OK and start < stop:
        fill_ratios(n - 1, m, start, stop - start, out)
    return status


cdef int ratiosall(int64_t n, int64_t m, int64_t start, int64_t stop, double* out) noexcept nogil:
    cdef int status = check_space(n, 0, m)
    status = status or check_rows(start, stop, dimension(n - 1, m + 1), out != NULL)
    if status == OK and start < stop:
        fill_ratios(0, m, start, stop - start, out)
    return status


cdef int rank(int64_t m, int64_t rows, const int32_t* freq, int64_t* index) noexcept nogil:
    cdef int64_t i
    if m < 0 or check_rows(0, rows, INT64_MAX, freq != NULL and index != NULL):
        return BAD_ARGUMENT
    for i in range(rows):
        index[i] = rank_of(<int32_t*>freq + i * (m + 1), m)
        if index[i] < 0:
            return BAD_ARGUMENT if index[i] == NEGATIVE_COUNT else OVERFLOW
    return OK


cdef int unrank(
    int64_t n, int64_t m, int64_t rows, const int64_t* index, int32_t* freq
) noexcept nogil:
    cdef Cursor state
    cdef int64_t i, size
    cdef int status = check_space(n, 0, m)
    status = status or check_rows(0, rows, INT64_MAX, freq != NULL and index != NULL)
    if status or n > INT32_MAX:
        return status or OVERFLOW
    size = dimension(n, m)
    for i in range(rows):
        if not 0 <= index[i] < size:
            return BAD_ARGUMENT
        seek(&state, n, m, index[i])
        write_counts(&state, freq + i * (m + 1))
    return OK


cdef int cursor_new(
    int64_t n, int64_t m, int64_t start, int64_t stop, fockmap_cursor** cursor
) noexcept nogil:
    cdef int status = check_map(n, m, start, stop, True)
    cdef Walk* walk
    if cursor == NULL:
        return BAD_ARGUMENT
    cursor[0] = NULL
    if status or n - 1 > INT32_MAX:
        return status or OVERFLOW
    walk = <Walk*>malloc(sizeof(Walk))
    if walk:
        walk.row = <int64_t*>calloc(m + 1, sizeof(int64_t))
    if walk == NULL or walk.row == NULL:
        free(walk)
        return NO_MEMORY
    walk.left, walk.started = stop - start, False
    if start < stop:
        seek(&walk.state, n - 1, m, start)
        first_map_row(&walk.state, n - 1, start, walk.row)
    cursor[0] = <fockmap_cursor*>walk
    return OK


cdef int cursor_next(fockmap_cursor* cursor, int32_t* freq, int64_t* row) noexcept nogil:
    cdef Walk* walk = <Walk*>cursor
    cdef int64_t level
    if walk == NULL:
        return BAD_ARGUMENT
    if walk.left == 0:
        return END
    if walk.started:
        level = advance(&walk.state)
        next_map_row(walk.row, walk.row, level, walk.state.m)
    walk.started = True
    walk.left -= 1
    if freq:
        write_counts(&walk.state, freq)
    if row:
        memcpy(row, walk.row, (walk.state.m + 1) * sizeof(int64_t))
    return OK


cdef int cursor_free(fockmap_cursor* cursor) noexcept nogil:
    if cursor:
        free((<Walk*>cursor).row)
        free(cursor)
    return OK
