# Private: small matrices that act on the levels beyond a cut, one for each tag and node.

from libc.stdint cimport int32_t, int64_t, uint16_t

from fockmap._layout cimport Layout

cdef struct Band:
    # A stretch of one diagonal.
    uint16_t row, column, length, unused

cdef struct Spot:
    # An entry that lies on no stretch worth a loop.
    uint16_t row, column

cdef struct Tail:
    # Followed in memory by its bands, its spots (padded to an even number), then the weights of
    # both, in the same order.
    int32_t bands, spots

cdef class Tails:
    cdef readonly Layout layout
    cdef readonly int64_t cut, size
    cdef int64_t tags, first_line
    cdef const int64_t[::1] line_nodes  # for each line, the number of its node t = 0
    cdef int32_t[:, ::1] offsets  # for each node and tag, where its Tail is; -1 if it is empty
    cdef const unsigned char[::1] complex_tags
    cdef char* arena
