# Private: counts to index and back, and a cursor over the states in index order.

from libc.stdint cimport int64_t

from fockmap._kernels.typedefs cimport index_t

cdef enum:
    # C(n + m, m) fits int64 only if min(n, m) <= 33, so no state has more occupied levels.
    MAX_OCCUPIED = 35
    NEGATIVE_COUNT = -1
    INDEX_OVERFLOW = -2

cdef struct Cursor:
    # A state as its occupied levels, ascending, in entries 0..top.
    int64_t m
    int64_t top
    int64_t level[MAX_OCCUPIED]
    int64_t count[MAX_OCCUPIED]

cdef void seek(Cursor* state, int64_t n, int64_t m, int64_t index) noexcept nogil
cdef int64_t rank_of(const index_t* freq, int64_t m) noexcept nogil
cdef void write_counts(const Cursor* state, index_t* freq) noexcept nogil


cdef inline int64_t advance(Cursor* state) noexcept nogil:
    """Step to the next state, which must exist, and return the level k that lost a subsystem.

    One subsystem rises from the highest occupied level k below m, and those on m join it on k + 1.
    """
    cdef int64_t top = state.top, risen = 1, k
    if state.level[top] == state.m:
        risen += state.count[top]
        top -= 1
    k = state.level[top]
    state.count[top] -= 1
    top += state.count[top] > 0
    state.level[top] = k + 1
    state.count[top] = risen
    state.top = top
    return k


cdef inline int64_t run_left(const Cursor* state) noexcept nogil:
    """How many of the next states differ only by moves from level m - 1 to m: that is f[m - 1]."""
    cdef int64_t top = state.top
    if top >= 0 and state.level[top] == state.m:
        top -= 1
    return state.count[top] if top >= 0 and state.level[top] == state.m - 1 else 0


cdef inline void lift(Cursor* state, int64_t moved) noexcept nogil:
    """Move `moved` > 0 subsystems to level m from the highest occupied level below it."""
    cdef int64_t top = state.top, there = 0
    if state.level[top] == state.m:
        there = state.count[top]
        top -= 1
    state.count[top] -= moved
    top += state.count[top] > 0
    state.level[top] = state.m
    state.count[top] = there + moved
    state.top = top
