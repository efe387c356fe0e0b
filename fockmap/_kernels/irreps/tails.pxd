# Private: the entries of many rows at once, from small matrices that many beginnings share.
#
# The rows that agree before the cut have the same branches there. How a branch goes on depends only
# on the lines of row and column, on u and on its node: that small matrix is its tail. Tails are
# made at first use and kept. Each entry is then one product, and the same as without them.

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.irreps.branching cimport Search
from fockmap._kernels.typedefs cimport Pair

cdef struct Item:  # an entry of a tail; or, in the tail of counts, a level (`node`) and its count
    int64_t shift
    double size
    int32_t node  # with its bits inverted if its coefficient depends on the counts
    int32_t row

cdef struct Part:  # a branch at the cut
    Item own
    int64_t tail  # row r has the items starts[tail + r]..starts[tail + r + 1]; -1 if settled

cdef struct Known:  # a place in the hash table of tails
    int64_t[4] key
    int64_t tail  # 0 if the place is free

cdef struct Pool:
    void* data
    int64_t used, room


cdef class Reader(Search):
    cdef Search inner
    cdef Pool items, starts, parts
    cdef Known* known
    cdef int64_t known_count, known_room
    cdef int64_t until  # the cut; or the number of stages, to use no tails
    cdef int64_t own_counts  # the tail of the rows' counts, or -1 if they follow from u

    # Stand at the cut on the way to a row, and list the parts of the rows that pass there.
    cdef void enter(self, int64_t row) noexcept nogil
