# Private: the columns that an operator connects to a row's pattern, found stage by stage.
#
# A term moves at most one subsystem in each factor. The terms form a trie, whose edges are events
# on ascending levels: a move starts, a move ends, a mode jumps. Then come the levels that a term
# only counts. Edge e leads to node e + 1.
#
# A Branch is the beginning of a column's pattern, with the node that it has reached. No two have
# the same beginning, and they stay in ascending order. So a row needs no sorting or merging, and
# all rows that begin alike share the work on that beginning.

from libc.math cimport fabs
from libc.stdint cimport int16_t, int32_t, int64_t

from fockmap._kernels.irreps.elements cimport signed_root
from fockmap._kernels.irreps.table cimport Patterns
from fockmap._kernels.irreps.walking cimport Walker
from fockmap._kernels.typedefs cimport Pair

cdef enum:
    DOWN = 0  # the codes of edges: the column's rows lose a box from here on
    UP = 1  # they gain one
    END = 2
    SETTLED = -2  # in place of a line: the rest of the column's pattern is the row's

cdef struct Edge:
    int64_t level
    int64_t code  # for a mode, the column's level; for a count, the subsystems already spoken for

cdef struct Node:
    int64_t first, counting, stop  # its edges: events, then counts
    int64_t last  # the level of its last event, or -1
    int64_t complete  # whether a term has no more events

cdef struct Branch:
    int64_t line
    int64_t shift  # the first column that begins so, less the first row
    double size  # the signed square of the factors since the cut; once settled, the element
    double head  # after the cut, the product of its factors before the cut
    int32_t node
    int16_t sign, place  # of the box by which the column's row differs from u


cdef class Moves:
    cdef object arrays
    cdef const Node* nodes
    cdef const Edge* edges
    cdef const Pair* values  # of each node
    cdef const Pair* linear  # for each level, what a subsystem there adds to the root's value
    cdef int64_t most_children
    cdef bint signless
    cdef Patterns source, target  # of the rows, and of the columns
    cdef const int64_t* blocks  # for each block of the source, that of the target or -1
    cdef int64_t box_stage, box  # a split: where the target's shape has one more box


cdef class Search(Walker):
    cdef Moves moves
    cdef Branch* branches
    cdef int64_t* ends  # frame k has the branches ends[k]..ends[k + 1]
    cdef int64_t room
    cdef int64_t cut  # the stage where tails start: see `tails.pxd`
    cdef bint counting  # whether to leave out the elements
    cdef bint failed  # for lack of memory; there are then no branches

    # As `seek`, with the branches of the frame that is reached.
    cdef void reach(self, int64_t row, int64_t until) noexcept nogil

    # The coefficient of a node, in a state with the first `occupied` of `levels` and `counts`.
    cdef Pair coefficient(self, int64_t node, int64_t occupied) noexcept nogil


cdef inline double element(double square, bint signless) noexcept nogil:
    return signed_root(fabs(square) if signless else square)
