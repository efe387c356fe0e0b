"""Tabulate the operator's action beyond a cut.

The states that agree below the cut form a block, whose inner order depends only on the node at
which it crosses the cut. So a few small matrices serve all blocks. A move has a constant offset
over stretches of such a matrix, so it is stored by diagonals, with few indices.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy, memset

import numpy as np

from fockmap._kernels.operators.layout cimport Layout, Table, ways_from
from fockmap._kernels.operators.moves cimport Moves, Search, close_search, entries, open_search
from fockmap._kernels.operators.walking cimport restart, seek
from fockmap._kernels.typedefs cimport Pair, Spot

cdef enum:
    MOST_ENTRIES = 120000  # in one matrix
    MOST_ROWS = 65535


cdef struct Scratch:
    Spot spots[MOST_ENTRIES]
    Pair values[MOST_ENTRIES]
    int32_t order[MOST_ENTRIES]
    char single[MOST_ENTRIES]
    int32_t starts[2 * MOST_ROWS + 2]


cdef int64_t gather(Search* search, int64_t tag, Scratch* scratch) noexcept nogil:
    """List a matrix, and order its entries by diagonal. Returns their number, or -1 if too many."""
    cdef int64_t rows = search.walker.total, count = 0, row, i, diagonal
    cdef int64_t columns = min(search.columns, <int64_t>MOST_ROWS)
    memset(scratch.starts, 0, (rows + columns + 1) * sizeof(int32_t))
    for row in range(rows):
        seek(&search.walker, row)
        if count + entries(search, tag) > MOST_ENTRIES:
            return -1
        for i in range(search.count):
            if search.found[i].column >= columns:
                return -1
            scratch.spots[count] = Spot(<uint16_t>row, <uint16_t>search.found[i].column)
            scratch.values[count], scratch.single[count] = search.found[i].value, False
            scratch.starts[search.found[i].column - row + rows] += 1
            count += 1
    for i in range(rows + columns):
        scratch.starts[i + 1] += scratch.starts[i]
    for i in range(count):
        diagonal = scratch.spots[i].column - scratch.spots[i].row + rows - 1
        scratch.order[scratch.starts[diagonal]] = <int32_t>i
        scratch.starts[diagonal] += 1
    return count


cdef inline Spot spot_at(const Scratch* scratch, int64_t i) noexcept nogil:
    return scratch.spots[scratch.order[i]]


cdef void spread(
    const Scratch* scratch, int64_t i, int64_t stop, double* weights, int64_t first_row,
    int64_t rows, int64_t planes,
) noexcept nogil:
    """Write the entries i..stop into planes of `rows` weights."""
    cdef int64_t row
    for i in range(i, stop):
        row = spot_at(scratch, i).row - first_row
        weights[row] = scratch.values[scratch.order[i]].re
        if planes == 2:
            weights[rows + row] = scratch.values[scratch.order[i]].im


cdef Tail arrange(
    const Search* search, Scratch* scratch, int64_t count, int32_t planes, Tail* out
) noexcept nogil:
    """Count the bands, quads and singles; and write them, if `out` has those counts already.

    Quads start on rows that are multiples of 4, so that a load never straddles a recent store.
    Singles stand in the order of their rows, which suits the cache.
    """
    cdef int64_t rows = search.walker.total, i = 0, j, end, offset, row, column, size
    cdef Tail tail = Tail(0, 0, 0, planes)
    cdef Spot first
    cdef double* weights = weights_of(out) if out else NULL
    while i < count:
        first, end = spot_at(scratch, i), i + 1
        offset = first.column - first.row
        while end < count and spot_at(scratch, end).column - spot_at(scratch, end).row == offset:
            end += 1
        if 5 * (end - i) >= 2 * rows and tail.bands < MOST_BANDS:
            if out:
                size = spot_at(scratch, end - 1).row - first.row + 1
                bands_of(out)[tail.bands] = Band(first.row, first.column, <uint16_t>size, 0)
                spread(scratch, i, end, weights + planes * tail.bands * rows, 0, rows, planes)
            tail.bands, i = tail.bands + 1, end
        while i < end:
            row, j = spot_at(scratch, i).row & ~3, i + 1
            column = row + offset
            while j < end and spot_at(scratch, j).row < row + 4:
                j += 1
            if j > i + 1 and row + 4 <= rows and 0 <= column <= search.columns - 4:
                if out:
                    spots_of(out)[tail.quads] = Spot(<uint16_t>row, <uint16_t>column)
                    size = out.bands * rows + 4 * tail.quads
                    spread(scratch, i, j, weights + planes * size, row, 4, planes)
                tail.quads, i = tail.quads + 1, j
            else:
                scratch.single[scratch.order[i]] = True
                tail.singles, i = tail.singles + 1, i + 1
    if out:
        j = out.quads
        weights += planes * (out.bands * rows + 4 * out.quads)
        for i in range(count):
            if scratch.single[i]:
                spots_of(out)[j] = scratch.spots[i]
                memcpy(weights, scratch.values + i, planes * sizeof(double))
                j, weights = j + 1, weights + planes
    return tail


cdef int64_t pack(
    const Search* search, Scratch* scratch, int64_t count, Tail* out, int64_t room
) noexcept nogil:
    """Write a Tail and return its bytes; -1 beyond `room`."""
    cdef int32_t planes = 1
    cdef int64_t i, size
    for i in range(count):
        if scratch.values[i].im != 0:
            planes = 2
    cdef Tail tail = arrange(search, scratch, count, planes, NULL)
    size = planes * (tail.bands * search.walker.total + 4 * tail.quads + tail.singles)
    size = sizeof(Tail) + 8 * (tail.bands + (tail.quads + tail.singles + 1) // 2 + size)
    if size > room:
        return -1
    memset(out, 0, size)
    out[0] = tail
    arrange(search, scratch, count, planes, out)
    return size


cdef int64_t pack_rows(
    const Scratch* scratch, int64_t rows, int64_t count, int32_t* ends, int64_t room
) noexcept nogil:
    """Write a matrix by rows and return its bytes; -1 beyond `room`."""
    cdef int64_t i, size = 4 * ((rows + 2) & ~1) + count * sizeof(RowItem)
    cdef Spot spot
    if size > room:
        return -1
    cdef RowItem* items = items_of(ends, rows)
    memset(ends, 0, (rows + 1) * sizeof(int32_t))
    for i in range(count):
        ends[scratch.spots[i].row] += 1
    for i in range(rows):
        ends[i + 1] += ends[i]
    for i in range(count - 1, -1, -1):
        spot = spot_at(scratch, i)
        ends[spot.row] -= 1
        items[ends[spot.row]].column = spot.column
        items[ends[spot.row]].value = scratch.values[scratch.order[i]]
    return size


cdef class Tails:
    """For the smallest of `nodes` (see `Layout.nodes`), the matrix of each root of `moves`.

    The columns of a tag start from a node that differs by its row of `shifts`, in t and q. It stops
    at the first node whose matrices would take `size`, in bytes, beyond `room`.
    """

    def __init__(
        self, Layout layout, int64_t cut, Moves moves, nodes, shifts, int64_t room, bint by_rows
    ):
        cdef Search search
        cdef Scratch* scratch
        cdef char* smaller
        cdef int64_t node
        cdef const int64_t[:, ::1] node_rows = nodes, shift_rows = shifts
        self.tags, self.by_rows = len(shifts), by_rows
        room -= 4 * len(nodes) * self.tags
        if room < 0:
            return
        self.first_line = nodes[0, 0]
        line_nodes = np.zeros(nodes[len(nodes) - 1, 0] - self.first_line + 1, np.int64)
        line_nodes[nodes[:, 0] - self.first_line] = np.arange(len(nodes)) - nodes[:, 1]
        self.line_nodes = line_nodes
        self.offsets = np.full((len(nodes), self.tags), -1, np.int32)
        open_search(&search, moves, &layout.table, layout.end)
        scratch, self.arena = <Scratch*>malloc(sizeof(Scratch)), <char*>malloc(room + 8)
        try:
            if scratch == NULL or self.arena == NULL:
                raise MemoryError()
            for node in np.argsort(nodes[:, 4], kind="stable"):
                self.most_rows = node_rows[node, 4]
                restart(&search.walker, cut, node_rows[node, 2], node_rows[node, 3])
                if not tabulate(self, &search, scratch, cut, node, shift_rows, room):
                    self.most_rows -= 1
                    break
                PyErr_CheckSignals()
        finally:
            free(scratch)
            close_search(&search)
        smaller = <char*>realloc(self.arena, self.size + 8)
        if smaller != NULL:
            self.arena = smaller
        self.size += 4 * len(nodes) * self.tags

    def __dealloc__(self):
        free(self.arena)


cdef int tabulate(
    Tails tails, Search* search, Scratch* scratch, int64_t cut, int64_t node,
    const int64_t[:, ::1] shifts, int64_t room,
) except -1:
    """Add the matrices of the node from which the search walks, and return whether they fit."""
    cdef const Table* table = search.walker.table
    cdef int64_t tag, t, count, rows
    cdef Tail* out
    for tag in range(shifts.shape[0]):
        search.shift_t, search.shift_q = shifts[tag, 0], shifts[tag, 1]
        t = search.walker.origin_t + search.shift_t
        if not 0 <= t <= table.levels[cut].n:
            continue
        search.columns = ways_from(table, cut, t, search.walker.groups.q + search.shift_q)
        if search.walker.total > MOST_ROWS:
            return False
        count = gather(search, tag, scratch) if search.columns else 0
        if count > 0:
            tails.offsets[node, tag] = <int32_t>tails.size
            out = <Tail*>(tails.arena + tails.size)
            if tails.by_rows:
                rows = search.walker.total
                count = pack_rows(scratch, rows, count, <int32_t*>out, room - tails.size)
            else:
                count = pack(search, scratch, count, out, room - tails.size)
        if count < 0:
            return False
        tails.size += count
    return True
