# Private: stand on any state of a table, and move to another by redoing only the rows that differ.

from libc.stdint cimport int64_t

from fockmap._kernels.irreps.table cimport Patterns, Table

cdef struct Frame:  # a stage on the way to the state
    int64_t stage, line
    int64_t start, stop  # the states that agree with this one before the stage
    int64_t occupied  # how many levels before the stage hold subsystems
    const int64_t* u  # the row above. If it is all zeros, the frame skips the rest of the factor.
    int64_t* v  # the row chosen, followed by a 0; or a mode's level


cdef class Walker:
    cdef Patterns patterns
    cdef const Table* table
    cdef Frame* frames  # frames[depth] is the one that is reached, and has no choice yet
    cdef int64_t depth, block
    cdef int64_t* levels  # the occupied levels, ascending
    cdef int64_t* counts

    # Go towards a row, until the stage `until` or a later one is reached. Returns the first frame
    # whose choice may have changed, or -1 in a new block.
    cdef int64_t seek(self, int64_t row, int64_t until) noexcept nogil
