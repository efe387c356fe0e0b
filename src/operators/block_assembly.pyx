"""CSR rows from the blocks of `product.pyx`: one search serves all the rows of a block.

Entries that lead to different blocks have disjoint columns, so sorting them once sorts every row.
Only those that lead to the same block are merged row by row.
"""

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.operators.assembly cimport sort_entries
from fockmap._kernels.operators.block_matrices cimport RowItem, items_of
from fockmap._kernels.operators.block_product cimport Job, Output, Piece, node_offsets
from fockmap._kernels.operators.moves cimport Entry
from fockmap._kernels.typedefs cimport Pair


cdef inline Pair times(Pair a, Pair b) noexcept nogil:
    return Pair(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline void put(const Output* out, int64_t k, int64_t column, Pair value) noexcept nogil:
    if out.wide:
        (<int64_t*>out.indices)[k] = column
    else:
        (<int32_t*>out.indices)[k] = <int32_t>column
    if out.real:
        out.data[k] = value.re
    else:
        out.data[2 * k], out.data[2 * k + 1] = value.re, value.im


cdef inline int64_t insert(
    RowItem* items, int64_t count, int64_t column, Pair value
) noexcept nogil:
    """Add an entry to a sorted list, and return the list's length."""
    cdef int64_t i = count, j
    while i > 0 and items[i - 1].column > column:
        i -= 1
    if i > 0 and items[i - 1].column == column:
        items[i - 1].value.re += value.re
        items[i - 1].value.im += value.im
        return count
    for j in range(count, i, -1):
        items[j] = items[j - 1]
    items[i].column, items[i].value = column, value
    return count + 1


cdef inline int64_t merged_row(
    const Output* out, const Piece* piece, int64_t row, int64_t k, bint writing
) noexcept nogil:
    """A row of the pieces that lead to one block, at position k. Returns the position after it."""
    cdef int64_t count = 0, i, j
    cdef RowItem* items = <RowItem*>out.scratch
    cdef const RowItem* item
    for i in range(piece.together):
        if piece[i].ends == NULL:
            count = insert(items, count, row, piece[i].value)
        else:
            item = <const RowItem*>piece[i].items
            for j in range(piece[i].ends[row], piece[i].ends[row + 1]):
                count = insert(items, count, item[j].column, times(piece[i].value, item[j].value))
    for i in range(count):
        if items[i].value.re != 0 or items[i].value.im != 0:
            if writing:
                put(out, k, piece.column + items[i].column, items[i].value)
            k += 1
    return k


cdef inline int64_t shifted_row(
    const Output* out, const Piece* piece, Pair shift, int64_t row, int64_t k, bint writing
) noexcept nogil:
    """The usual merge: a row of one matrix plus `shift` times the identity."""
    cdef const RowItem* item = <const RowItem*>piece.items + piece.ends[row]
    cdef const RowItem* end = <const RowItem*>piece.items + piece.ends[row + 1]
    cdef Pair value
    while item < end and item.column < row:
        if writing:
            put(out, k, piece.column + item.column, times(piece.value, item.value))
        item, k = item + 1, k + 1
    if item < end and item.column == row:
        value = times(piece.value, item.value)
        shift.re, shift.im, item = shift.re + value.re, shift.im + value.im, item + 1
    if not writing:
        return k + 1 + (end - item)
    put(out, k, piece.column + row, shift)
    while item < end:
        k += 1
        put(out, k, piece.column + item.column, times(piece.value, item.value))
        item += 1
    return k + 1


cdef inline int64_t one_row(
    const Output* out, const Piece* piece, const Piece* end, int64_t row, int64_t k, bint writing
) noexcept nogil:
    cdef const RowItem* item
    cdef int64_t j
    while piece < end:
        if piece.together == 2 and (piece.ends == NULL) != (piece[1].ends == NULL):
            j = piece.ends == NULL
            k = shifted_row(out, piece + j, piece[1 - j].value, row, k, writing)
        elif piece.together > 1:
            k = merged_row(out, piece, row, k, writing)
        elif piece.ends == NULL:
            if writing:
                put(out, k, piece.column + row, piece.value)
            k += 1
        elif writing:
            item = <const RowItem*>piece.items
            for j in range(piece.ends[row], piece.ends[row + 1]):
                put(out, k, piece.column + item[j].column, times(piece.value, item[j].value))
                k += 1
        else:
            k += piece.ends[row + 1] - piece.ends[row]
        piece += piece.together
    return k


cdef inline void count_rows(
    const Output* out, const Piece* end, int64_t low, int64_t high, int64_t* lengths
) noexcept nogil:
    """Piece by piece, since most add the same to every row, or a difference of two numbers."""
    cdef const Piece* piece = out.pieces
    cdef int64_t i, always = 0
    while piece < end:
        always += piece.together == 1 and piece.ends == NULL
        piece += piece.together
    for i in range(high - low):
        lengths[i] = always
    piece = out.pieces
    while piece < end:
        if piece.together > 1:
            for i in range(high - low):
                lengths[i] += one_row(out, piece, piece + piece.together, low + i, 0, False)
        elif piece.ends:
            for i in range(high - low):
                lengths[i] += piece.ends[low + i + 1] - piece.ends[low + i]
        piece += piece.together


cdef void assemble(const Job* job) noexcept nogil:
    """Count or write the job's rows of the walker's block."""
    cdef Output out = job.output[0]
    cdef int64_t start = job.search.walker.row, rows = job.search.walker.rows, i, k = out.written
    cdef const int32_t* offsets = node_offsets(job)
    cdef Entry* found = job.search.found
    cdef Piece* end = out.pieces
    cdef Piece* first = NULL
    cdef const int32_t* ends
    sort_entries(found, job.search.count, found + job.search.count)
    for i in range(job.search.count):
        end.ends = NULL
        if found[i].move.tag >= 0:
            if offsets[found[i].move.tag] < 0:
                continue
            ends = <const int32_t*>(job.arena + offsets[found[i].move.tag])
            end.ends, end.items = ends, items_of(ends, rows)
        end.column, end.value, end.together = found[i].column, found[i].value, 0
        if first == NULL or first.column != end.column:
            first = end
        first.together += 1
        end += 1
    cdef int64_t low = max(job.start - start, 0), high = min(job.stop - start, rows)
    if out.lengths:
        count_rows(&out, end, low, high, out.lengths + (start + low - job.start))
    elif out.real and not out.wide:  # the commonest case gets a loop of its own
        out.real, out.wide = True, False
        for i in range(low, high):
            k = one_row(&out, out.pieces, end, i, k, True)
    else:
        for i in range(low, high):
            k = one_row(&out, out.pieces, end, i, k, True)
    job.output.written = k
