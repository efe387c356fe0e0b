# cython: language_level=3, freethreading_compatible=True
"""Every name of the C-level API, callable from Python. Each call returns the status."""

from libc.stdint cimport int32_t, int64_t

from fockmap cimport cython_api as capi

STATUS = (
    capi.OK, capi.END, capi.INFINITE_PERM, capi.BAD_ARGUMENT, capi.BAD_SHAPE,
    capi.OVERFLOW, capi.NO_MEMORY
)


def call(name, int64_t n, int64_t m, int64_t start, a, b=None, int log=0):
    if name == "sizes":
        return capi.sizes_view(n, m, start, a, b)
    if name == "mapping":
        return capi.mapping_view(n, m, start, a)
    if name == "mapping32":
        return capi.mapping32_view(n, m, start, a)
    if name == "basis":
        return capi.basis_view(n, m, start, log, a, b)
    if name == "basisall":
        return capi.basisall_view(n, m, start, log, a, b)
    if name == "ratios":
        return capi.ratios_view(n, m, start, a)
    if name == "ratiosall":
        return capi.ratiosall_view(n, m, start, a)
    if name == "rank":
        return capi.rank_view(m, a, b)
    if name == "unrank":
        return capi.unrank_view(n, m, a, b)
    raise KeyError(name)


def binomial(int64_t n, int64_t r):
    cdef int64_t value = 0
    cdef int status = capi.binomial(n, r, &value)
    return status, value


def with_null_buffers():
    return [
        capi.binomial(3, 2, NULL), capi.sizes(3, 2, 0, 1, NULL, NULL),
        capi.mapping(3, 2, 0, 1, NULL),
        capi.mapping32(3, 2, 0, 1, NULL), capi.basis(3, 2, 0, 1, 0, NULL, NULL),
        capi.basisall(3, 2, 0, 1, 0, NULL, NULL), capi.ratios(3, 2, 0, 1, NULL),
        capi.ratiosall(3, 2, 0, 1, NULL), capi.rank(2, 1, NULL, NULL),
        capi.unrank(3, 2, 1, NULL, NULL), capi.cursor_new(3, 2, 0, 1, NULL),
        capi.cursor_next(NULL, NULL, NULL),
    ]


def walk(int64_t n, int64_t m, int64_t start, int32_t[:, ::1] freq, int64_t[:, ::1] rows):
    cdef capi.fockmap_cursor* cursor
    capi.check(capi.cursor_new(n, m, start, start + rows.shape[0], &cursor))
    statuses = [capi.cursor_next(cursor, &freq[i, 0], &rows[i, 0]) for i in range(rows.shape[0])]
    statuses.append(capi.cursor_next(cursor, NULL, NULL))
    capi.cursor_free(cursor)
    return statuses
