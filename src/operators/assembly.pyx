"""Rows of an operator's matrix, best ascending: as CSR arrays, or as its diagonal and row sums."""

from libc.math cimport fabs, hypot
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fockmap._kernels.operators.layout cimport Layout
from fockmap._kernels.operators.moves cimport (
    Entry, Moves, Search, close_search, entries, open_search
)
from fockmap._kernels.operators.walking cimport seek
from fockmap._kernels.typedefs cimport index_t


cdef void sort_entries(Entry* found, int64_t count, Entry* spare) noexcept nogil:
    """Sort by column: a merge sort that ends in insertion, for the usual handful."""
    cdef int64_t i, j, k, half = count // 2
    cdef Entry entry
    if count <= 16:
        for i in range(1, count):
            entry = found[i]
            while i > 0 and found[i - 1].column > entry.column:
                found[i] = found[i - 1]
                i -= 1
            found[i] = entry
        return
    sort_entries(found, half, spare)
    sort_entries(found + half, count - half, spare)
    memcpy(spare, found, half * sizeof(Entry))
    i, j, k = 0, half, 0
    while i < half:
        if j < count and found[j].column < spare[i].column:
            found[k] = found[j]
            j += 1
        else:
            found[k] = spare[i]
            i += 1
        k += 1


def count(Layout layout, Moves moves, const int64_t[::1] rows, int64_t[::1] lengths):
    """The number of entries in each row."""
    cdef Search search
    cdef int64_t i
    open_search(&search, moves, &layout.table, layout.end)
    search.counting = True
    with nogil:
        for i in range(lengths.shape[0]):
            seek(&search.walker, rows[i])
            lengths[i] = entries(&search, 0)
    close_search(&search)


def fill(
    Layout layout, Moves moves, const int64_t[::1] rows, index_t[::1] indices, double[::1] data,
    int64_t[::1] lengths,
):
    """The sorted entries of those rows, and their numbers. `data` has 1 or 2 doubles an index."""
    cdef Search search
    cdef int64_t i, j, length, k = 0
    cdef bint real = data.shape[0] == indices.shape[0]
    open_search(&search, moves, &layout.table, layout.end)
    with nogil:
        for i in range(rows.shape[0]):
            seek(&search.walker, rows[i])
            lengths[i] = length = entries(&search, 0)
            sort_entries(search.found, length, search.found + length)
            for j in range(length):
                indices[k] = <index_t>search.found[j].column
                if real:
                    data[k] = search.found[j].value.re
                else:
                    data[2 * k] = search.found[j].value.re
                    data[2 * k + 1] = search.found[j].value.im
                k += 1
    close_search(&search)


def discs(
    Layout layout, Moves moves, const int64_t[::1] rows, double[:, ::1] centres, double[::1] radii
):
    """Gershgorin's discs: each row's diagonal entry, and the sum of the others' magnitudes."""
    cdef Search search
    cdef Entry* entry
    cdef int64_t i, j
    open_search(&search, moves, &layout.table, layout.end)
    with nogil:
        for i in range(radii.shape[0]):
            seek(&search.walker, rows[i])
            centres[i, 0] = centres[i, 1] = radii[i] = 0
            for j in range(entries(&search, 0)):
                entry = search.found + j
                if entry.column == rows[i]:
                    centres[i, 0], centres[i, 1] = entry.value.re, entry.value.im
                elif entry.value.im == 0 or entry.value.re == 0:
                    radii[i] += fabs(entry.value.re) + fabs(entry.value.im)
                else:
                    radii[i] += hypot(entry.value.re, entry.value.im)
    close_search(&search)
