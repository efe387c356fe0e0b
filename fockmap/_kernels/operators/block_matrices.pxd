# Private: small matrices that act on the levels beyond a cut, one for each tag and node.

from libc.stdint cimport int32_t, int64_t, uint16_t

from fockmap._kernels.typedefs cimport Pair, Spot

cdef enum:
    MOST_BANDS = 16  # in one matrix

cdef struct Band:
    # A diagonal that is mostly filled. It has a weight for every row, and zeros beyond its ends.
    uint16_t row, column, length, unused

cdef struct Tail:
    # A matrix as bands, quads (four entries along a diagonal) and single entries. It is followed in
    # memory by its Bands, a Spot for each quad and single (padded to an even number), and the
    # weights in that order. Complex weights of a band or quad have two planes: real, imaginary.
    int32_t bands, quads, singles, planes

cdef struct RowItem:
    # For assembly, a matrix is instead where each row starts and the last ends, then these.
    int64_t column
    Pair value

cdef class Tails:
    cdef bint by_rows
    cdef readonly int64_t size
    cdef readonly int64_t most_rows  # the nodes with at most so many ways have their matrices
    cdef int64_t tags, first_line
    cdef const int64_t[::1] line_nodes  # for each line, the number of its node t = 0
    cdef int32_t[:, ::1] offsets  # for each node and tag, where its Tail is; -1 if it is empty
    cdef char* arena


cdef inline Band* bands_of(const Tail* tail) noexcept nogil:
    return <Band*>(tail + 1)


cdef inline Spot* spots_of(const Tail* tail) noexcept nogil:
    return <Spot*>(bands_of(tail) + tail.bands)


cdef inline double* weights_of(const Tail* tail) noexcept nogil:
    return <double*>spots_of(tail) + ((tail.quads + tail.singles + 1) >> 1)


cdef inline RowItem* items_of(const int32_t* ends, int64_t rows) noexcept nogil:
    return <RowItem*>(ends + ((rows + 2) & ~1))
