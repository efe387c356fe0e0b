# Private: the counting table of patterns, which gives a state's index from its entries, and back.
#
# A state is a block (a shape for each factor), then a list of entries: those of each factor's rows
# below its shape, or just the level for a mode. What may follow an entry depends on a few earlier
# entries and on the charges so far. All beginnings that agree in those, apart from the entry's
# upper bound, share a Line. It has a Slot for each value, and a last one for the total.

from libc.stdint cimport int64_t, uint64_t

cdef struct Line:
    int64_t low, high  # the values that may lead to a state
    int64_t first  # the slot of `low`
    int64_t stride  # if not 0, all values share one slot, and each leads to so many states
    int64_t exit  # the next factor's line, if only zeros follow in this factor; or -1

cdef struct Slot:
    int64_t before  # the states that lower values lead to
    int64_t child  # the line of the next entry, or -1 if no state follows

cdef struct Stage:  # the choice of a row v below a row u, or of a mode's level
    int64_t level  # that of u, or the mode's first. The levels of all factors are in one row.
    int64_t size  # of u, as in `elements.pxd`; 0 for a mode
    int64_t top  # where u is in a row of `tops` if it is the shape, or else -1
    int64_t last  # the factor's last level
    int64_t following  # the next factor's first stage
    int64_t entry  # how many entries come before

cdef struct Table:
    const Stage* stages  # with one more, whose level is the number of levels
    const Line* lines
    const Slot* slots
    const int64_t* tops  # for each block, its shapes, each followed by a 0
    const int64_t* roots  # for each block, its first line
    const int64_t* offsets  # for each block its first state, then the number of states
    int64_t stage_count, blocks, top_size


cdef class Patterns:
    cdef Table table
    cdef readonly object stages, lines, slots, tops, roots, offsets, tail_states
    cdef readonly int64_t dim, end, most_groups, entry_count


cdef inline uint64_t hashed(const int64_t* key, int64_t size) noexcept nogil:
    cdef uint64_t value = 0
    cdef int64_t i
    for i in range(size):
        value = (value + <uint64_t>key[i]) * 0x9E3779B97F4A7C15ULL
        value ^= value >> 29
    return value


cdef inline int64_t step(
    const Table* table, int64_t line, int64_t x, int64_t* index
) noexcept nogil:
    """Take the value x on a line: add the states that it passes, and return the next line or -1."""
    cdef const Line* at = table.lines + line
    cdef const Slot* slot = table.slots + at.first
    if x < at.low or x > at.high:
        return -1
    if at.stride:
        index[0] += (x - at.low) * at.stride
    else:
        slot += x - at.low
        index[0] += slot.before
    return slot.child
