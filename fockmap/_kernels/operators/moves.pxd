# Private: the matrix elements of a polynomial in one row, or one block of rows.

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.operators.walking cimport Walker
from fockmap._kernels.typedefs cimport Pair

cdef struct Node:
    # In a trie of ascending levels: its children, and the moves that end here.
    int32_t first_child, children
    int32_t first_move, moves

cdef struct Move:
    int64_t charge  # what it adds to the row's charge
    int32_t gain  # how many subsystems it brings in from outside the walk
    int32_t hop  # where it sends its one subsystem, if that is all it does; else -1
    int32_t spectators  # the root of the trie of its terms, or -1 if it has just `value`
    int32_t tag, slot  # for the caller
    int32_t repeated  # whether it leads where the move before it does
    Pair value

cdef struct Forest:
    const Node* nodes
    const int64_t* keys  # the level that leads to each node
    const Pair* values  # the coefficient of each node in a trie of spectators
    const Move* moves
    const int64_t* steps  # `width` for each move: 2 * level, + 1 if it gains; ascending; padded
    int64_t width, count

cdef class Moves:
    cdef Forest forest
    cdef object arrays

cdef struct Entry:
    int64_t column
    Pair value
    const Move* move

cdef struct Search:
    # What `entries` works with. The caller sets the first six through `open_search`.
    Walker walker
    const Forest* forest
    Entry* found
    bint counting  # leave out columns and values where that saves time
    int64_t shift_t, shift_q  # the columns are states of the walk from a node shifted by these
    int64_t columns  # and there are so many
    int64_t count

cdef int open_search(Search* search, Moves moves, const void* table, int64_t cut) except -1
cdef void close_search(Search* search) noexcept nogil
cdef int64_t entries(Search* search, int64_t root) noexcept nogil
