# cython: boundscheck=False
# fockmap's C-level API: from fockmap.cython_api cimport mapping, ...
#
# Every function is serial, needs no GIL and returns a status. The table routines fill rows
# start..stop - 1 of the table of the same name in Python, in C order, into the caller's buffers.
# A buffer may be NULL only where there are no rows. After a negative status its contents are
# unspecified.
#
# Cython compares the exported signatures as strings at import, so they never change, and they hold
# no memoryviews, whose layout varies between Cython's versions.

from libc.stdint cimport int32_t, int64_t


cdef extern from *:
    """
    typedef struct fockmap_cursor fockmap_cursor;
    """
    ctypedef struct fockmap_cursor:
        pass

cdef enum:
    OK = 0
    END = 1  # cursor_next: no state is left
    INFINITE_PERM = 2  # basis, basisall: all is written, but some perm is inf; use log
    BAD_ARGUMENT = -1  # a size, row, index or count out of range, or a NULL buffer
    BAD_SHAPE = -2  # the _view wrappers: the arrays do not fit m or each other
    OVERFLOW = -3  # an index or a count does not fit its type
    NO_MEMORY = -4

cdef int binomial(int64_t n, int64_t r, int64_t* out) noexcept nogil
cdef int sizes(
    int64_t n, int64_t m, int64_t start, int64_t stop, int64_t* pntr, int64_t* dims
) noexcept nogil
cdef int mapping(int64_t n, int64_t m, int64_t start, int64_t stop, int64_t* out) noexcept nogil
cdef int mapping32(int64_t n, int64_t m, int64_t start, int64_t stop, int32_t* out) noexcept nogil
cdef int basis(
    int64_t n, int64_t m, int64_t start, int64_t stop, int log, int32_t* freq, double* perm
) noexcept nogil
cdef int basisall(
    int64_t n, int64_t m, int64_t start, int64_t stop, int log, int32_t* freq, double* perm
) noexcept nogil
cdef int ratios(int64_t n, int64_t m, int64_t start, int64_t stop, double* out) noexcept nogil
cdef int ratiosall(int64_t n, int64_t m, int64_t start, int64_t stop, double* out) noexcept nogil

# Between `rows` indices and `rows` states of m + 1 counts each.
cdef int rank(int64_t m, int64_t rows, const int32_t* freq, int64_t* index) noexcept nogil
cdef int unrank(
    int64_t n, int64_t m, int64_t rows, const int64_t* index, int32_t* freq
) noexcept nogil

# A cursor walks rows start..stop - 1 of mapping(n, m) without the table. Each cursor_next writes
# the m + 1 counts of the next (n-1)-mode state and its row of the map, whose first entry is the
# state's own index; pass NULL for either to skip it. A cursor serves one thread at a time.
cdef int cursor_new(
    int64_t n, int64_t m, int64_t start, int64_t stop, fockmap_cursor** cursor
) noexcept nogil
cdef int cursor_next(fockmap_cursor* cursor, int32_t* freq, int64_t* row) noexcept nogil
cdef int cursor_free(fockmap_cursor* cursor) noexcept nogil


cdef inline int check(int status) except -1 nogil:
    """Raise the Python exception for a negative status; pass any other through."""
    if status >= 0:
        return status
    with gil:
        if status == OVERFLOW:
            raise OverflowError("fockmap: an index or a count does not fit its integer type")
        if status == NO_MEMORY:
            raise MemoryError("fockmap: no memory for a cursor")
        if status == BAD_SHAPE:
            raise ValueError("fockmap: arrays must have m + 1 columns and equal numbers of rows")
        raise ValueError("fockmap: a size, row, index or count is out of range")


# The same on typed memoryviews, compiled into the caller. The array's length gives the rows.
# Each checks the shapes itself; the directive on line 1 spares callers Cython's hints about that.

cdef inline int64_t _stop(int64_t start, int64_t rows) noexcept nogil:
    return start + rows if start <= 0x7FFFFFFFFFFFFFFFLL - rows else -1


cdef inline bint _fits(int64_t columns, int64_t m) noexcept nogil:
    return columns > 0 and columns - 1 == m


cdef inline int sizes_view(
    int64_t n, int64_t m, int64_t start, int64_t[::1] pntr, int64_t[::1] dims
) noexcept nogil:
    if pntr.shape[0] != dims.shape[0]:
        return BAD_SHAPE
    if pntr.shape[0] == 0:
        return sizes(n, m, start, start, NULL, NULL)
    return sizes(n, m, start, _stop(start, dims.shape[0]), &pntr[0], &dims[0])


cdef inline int mapping_view(
    int64_t n, int64_t m, int64_t start, int64_t[:, ::1] out
) noexcept nogil:
    if not _fits(out.shape[1], m):
        return BAD_SHAPE
    if out.shape[0] == 0:
        return mapping(n, m, start, start, NULL)
    return mapping(n, m, start, _stop(start, out.shape[0]), &out[0, 0])


cdef inline int mapping32_view(
    int64_t n, int64_t m, int64_t start, int32_t[:, ::1] out
) noexcept nogil:
    if not _fits(out.shape[1], m):
        return BAD_SHAPE
    if out.shape[0] == 0:
        return mapping32(n, m, start, start, NULL)
    return mapping32(n, m, start, _stop(start, out.shape[0]), &out[0, 0])


cdef inline int basis_view(
    int64_t n, int64_t m, int64_t start, int log, int32_t[:, ::1] freq, double[::1] perm
) noexcept nogil:
    if not _fits(freq.shape[1], m) or freq.shape[0] != perm.shape[0]:
        return BAD_SHAPE
    if freq.shape[0] == 0:
        return basis(n, m, start, start, log, NULL, NULL)
    return basis(n, m, start, _stop(start, perm.shape[0]), log, &freq[0, 0], &perm[0])


cdef inline int basisall_view(
    int64_t n, int64_t m, int64_t start, int log, int32_t[:, ::1] freq, double[::1] perm
) noexcept nogil:
    if not _fits(freq.shape[1], m) or freq.shape[0] != perm.shape[0]:
        return BAD_SHAPE
    if freq.shape[0] == 0:
        return basisall(n, m, start, start, log, NULL, NULL)
    return basisall(n, m, start, _stop(start, perm.shape[0]), log, &freq[0, 0], &perm[0])


cdef inline int ratios_view(int64_t n, int64_t m, int64_t start, double[:, ::1] out) noexcept nogil:
    if not _fits(out.shape[1], m):
        return BAD_SHAPE
    if out.shape[0] == 0:
        return ratios(n, m, start, start, NULL)
    return ratios(n, m, start, _stop(start, out.shape[0]), &out[0, 0])


cdef inline int ratiosall_view(
    int64_t n, int64_t m, int64_t start, double[:, ::1] out
) noexcept nogil:
    if not _fits(out.shape[1], m):
        return BAD_SHAPE
    if out.shape[0] == 0:
        return ratiosall(n, m, start, start, NULL)
    return ratiosall(n, m, start, _stop(start, out.shape[0]), &out[0, 0])


cdef inline int rank_view(int64_t m, const int32_t[:, ::1] freq, int64_t[::1] index) noexcept nogil:
    if not _fits(freq.shape[1], m) or freq.shape[0] != index.shape[0]:
        return BAD_SHAPE
    if freq.shape[0] == 0:
        return rank(m, 0, NULL, NULL)
    return rank(m, index.shape[0], &freq[0, 0], &index[0])


cdef inline int unrank_view(
    int64_t n, int64_t m, const int64_t[::1] index, int32_t[:, ::1] freq
) noexcept nogil:
    if not _fits(freq.shape[1], m) or freq.shape[0] != index.shape[0]:
        return BAD_SHAPE
    if index.shape[0] == 0:
        return unrank(n, m, 0, NULL, NULL)
    return unrank(n, m, index.shape[0], &index[0], &freq[0, 0])
