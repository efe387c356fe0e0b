"""Tabulate the operator's action beyond a cut.

The states that agree below the cut form a block, whose inner order depends only on the node at
which it crosses the cut. So a few small matrices serve all blocks. A move has a constant offset
over long stretches of such a matrix; those are kept as bands, with no indices.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memset

import numpy as np

from fockmap._layout cimport Layout, ways_from
from fockmap._moves cimport Moves, Pair, Search, close_search, entries, open_search
from fockmap._walking cimport restart, seek

cdef enum:
    MOST_ENTRIES = 200000  # in one matrix
    MOST_ROWS = 65535
    SHORTEST_BAND = 12
    WIDEST_GAP = 3  # of zeros within a band


cdef struct Scratch:
    Spot spots[MOST_ENTRIES]
    Pair values[MOST_ENTRIES]
    int32_t order[MOST_ENTRIES]
    int32_t starts[2 * MOST_ROWS + 2]


cdef int64_t gather(Search* search, int64_t tag, Scratch* scratch) noexcept nogil:
    """List a matrix, and order its entries by diagonal. Returns their number, or -1 if too many."""
    cdef int64_t rows = search.walker.total, count = 0, row, i, diagonal
    memset(scratch.starts, 0, (rows + search.columns + 1) * sizeof(int32_t))
    for row in range(rows):
        seek(&search.walker, row)
        if count + entries(search, tag) > MOST_ENTRIES:
            return -1
        for i in range(search.count):
            scratch.spots[count] = Spot(<uint16_t>row, <uint16_t>search.found[i].column)
            scratch.values[count] = search.found[i].value
            scratch.starts[search.found[i].column - row + rows] += 1
            count += 1
    for i in range(rows + search.columns):
        scratch.starts[i + 1] += scratch.starts[i]
    for i in range(count):
        diagonal = scratch.spots[i].column - scratch.spots[i].row + rows - 1
        scratch.order[scratch.starts[diagonal]] = <int32_t>i
        scratch.starts[diagonal] += 1
    return count


cdef int64_t stretch_end(const Scratch* scratch, int64_t i, int64_t count) noexcept nogil:
    """The end, in `order`, of the stretch of a diagonal that starts at i."""
    cdef Spot last = scratch.spots[scratch.order[i]], spot
    for i in range(i + 1, count):
        spot = scratch.spots[scratch.order[i]]
        if spot.column - spot.row != last.column - last.row or spot.row > last.row + WIDEST_GAP + 1:
            return i
        last = spot
    return count


cdef int64_t pack(
    const Scratch* scratch, int64_t count, int64_t parts, char* memory, int64_t room
) noexcept nogil:
    """Write a Tail whose weights have `parts` doubles, and return its bytes; -1 beyond `room`."""
    cdef int64_t bands = 0, spots = 0, banded = 0, i, j, k, length, size = 0, writing
    cdef Band* band = NULL
    cdef Spot* spot = NULL
    cdef double* band_weights = NULL
    cdef double* spot_weights = NULL
    cdef double* weight
    cdef Spot first
    for writing in range(2):
        i = 0
        while i < count:
            j = stretch_end(scratch, i, count)
            first = scratch.spots[scratch.order[i]]
            length = scratch.spots[scratch.order[j - 1]].row - first.row + 1
            if j - i < SHORTEST_BAND or length > 2 * (j - i):
                length = 0
            if writing:
                for k in range(i, j):
                    if length:
                        weight = band_weights + parts * (
                            scratch.spots[scratch.order[k]].row - first.row
                        )
                    else:
                        spot[0], weight = scratch.spots[scratch.order[k]], spot_weights
                        spot, spot_weights = spot + 1, spot_weights + parts
                    weight[0] = scratch.values[scratch.order[k]].re
                    if parts == 2:
                        weight[1] = scratch.values[scratch.order[k]].im
                if length:
                    band[0] = Band(first.row, first.column, <uint16_t>length, 0)
                    band, band_weights = band + 1, band_weights + parts * length
            elif length:
                bands, banded = bands + 1, banded + length
            else:
                spots += j - i
            i = j
        if not writing:
            size = 8 * (1 + bands + (spots + 1) // 2 + parts * (banded + spots))
            if size > room:
                return -1
            memset(memory, 0, size)
            (<Tail*>memory)[0] = Tail(<int32_t>bands, <int32_t>spots)
            band = <Band*>(memory + 8)
            spot = <Spot*>(band + bands)
            band_weights = <double*>(band + bands) + (spots + 1) // 2
            spot_weights = band_weights + parts * banded
    return size


cdef class Tails:
    """For each of `nodes` (see `Layout.nodes`), the matrix of each root of `moves`.

    The columns of a tag start from a node that differs by its row of `shifts`, in t and q.
    `size` is the bytes taken, or -1 where the matrices would not fit in `room`.
    """

    def __init__(
        self, Layout layout, int64_t cut, Moves moves, nodes, shifts, complex_tags, int64_t room
    ):
        cdef Search search
        cdef Scratch* scratch
        cdef char* smaller
        self.layout, self.cut, self.tags, self.size = layout, cut, len(shifts), -1
        room -= 4 * len(nodes) * self.tags
        if room < 0:
            return
        self.first_line = nodes[0, 0]
        line_nodes = np.zeros(nodes[len(nodes) - 1, 0] - self.first_line + 1, np.int64)
        line_nodes[nodes[:, 0] - self.first_line] = np.arange(len(nodes)) - nodes[:, 1]
        self.line_nodes, self.complex_tags = line_nodes, complex_tags
        self.offsets = np.full((len(nodes), self.tags), -1, np.int32)
        open_search(&search, moves, &layout.table, layout.end)
        scratch, self.arena = <Scratch*>malloc(sizeof(Scratch)), <char*>malloc(room + 8)
        try:
            if scratch == NULL or self.arena == NULL:
                raise MemoryError()
            self.size = tabulate(self, &search, scratch, nodes, shifts, room)
        finally:
            free(scratch)
            close_search(&search)
        smaller = <char*>realloc(self.arena, max(self.size, 8))
        if smaller != NULL:
            self.arena = smaller

    def __dealloc__(self):
        free(self.arena)


cdef int64_t tabulate(
    Tails tails, Search* search, Scratch* scratch, const int64_t[:, ::1] nodes,
    const int64_t[:, ::1] shifts, int64_t room,
) except -2:
    cdef int64_t node, tag, t, q, count, size = 0
    for node in range(nodes.shape[0]):
        t, q = nodes[node, 2], nodes[node, 3]
        for tag in range(shifts.shape[0]):
            search.shift_t, search.shift_q = shifts[tag, 0], shifts[tag, 1]
            if not 0 <= t + search.shift_t <= search.walker.table.levels[tails.cut].n:
                continue
            restart(&search.walker, tails.cut, t, q)
            search.columns = ways_from(
                search.walker.table, tails.cut, t + search.shift_t, q + search.shift_q
            )
            if max(search.walker.total, search.columns) > MOST_ROWS:
                return -1
            count = gather(search, tag, scratch) if search.columns else 0
            if count > 0:
                count = pack(
                    scratch, count, 1 + tails.complex_tags[tag], tails.arena + size, room - size
                )
                tails.offsets[node, tag] = <int32_t>size
                size += count
            if count < 0:
                return -1
            PyErr_CheckSignals()
    return size
