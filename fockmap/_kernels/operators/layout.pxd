# Private: the counting table that orders the states of any space, product or sector.
#
# The levels of all factors are numbered in one row, and states stand in descending lexicographic
# order of their counts. A node (level, t, q) stands for all the ways to finish a state that has t
# subsystems of the level's factor left, and the charge q so far. Putting subsystems on the level
# keeps q + (t - fewest) * charge fixed, so the nodes with that key form a line, along which the
# number of ways is a running sum. A last, virtual factor of one subsystem accepts or refuses the
# total. Several charges are the digits of one.
#
# In a long mode, the charge so far may leave only a few levels open. Such a sparse mode has lines
# for those alone. Each has a twin, a pass, which serves the closed levels just before it.

from libc.stdint cimport int64_t, uint64_t

cdef struct Line:
    int64_t least, most  # the range of t with which states enter it
    int64_t low, high  # the range of t with which they can leave it for the next level
    int64_t step  # what each such t adds, if all add the same; else 0
    int64_t offset  # else, where the running sums start

cdef struct Level:
    int64_t charge
    int64_t n  # the subsystems of its factor
    int64_t last  # the last level of its factor
    int64_t following  # the first level of the next factor that has subsystems
    int64_t first_line, lines
    int64_t fewest, spread  # all states enter it with t in fewest..fewest + spread
    # In a sparse mode: the charges so far, in `Table.passes`. After them stands where the passes of
    # each start among the lines, and where the last end. The key of a pass is its twin's level.
    int64_t first_pass, passes

cdef struct Table:
    int64_t end  # the number of real levels, and so the virtual factor's level
    int64_t dim, modulus
    int64_t most_groups  # the most levels that a state occupies
    bint charged
    const Level* levels
    const Line* lines
    const int64_t* keys
    const int64_t* sums
    const int64_t* passes

cdef class Layout:
    cdef Table table
    cdef readonly object levels, lines, keys, sums, passes
    cdef readonly int64_t dim, end, most_groups

cdef const Line* passing(const Table* table, int64_t level, int64_t q) noexcept nogil


cdef inline int64_t lower_bound(
    const int64_t* keys, int64_t low, int64_t high, int64_t key
) noexcept nogil:
    """The first position from `low` on whose key is at least `key`, or else `high`."""
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline int64_t find(const int64_t* keys, int64_t count, int64_t key) noexcept nogil:
    """The position of `key` among ascending distinct keys, or -1. Most often they have no gaps."""
    if count == 0 or key < keys[0]:
        return -1
    cdef int64_t i = min(key - keys[0], count - 1)
    if keys[i] > key:
        i = lower_bound(keys, 0, i, key)
    return i if keys[i] == key else -1


cdef inline int64_t residue(int64_t charge, int64_t modulus) noexcept nogil:
    if modulus:
        charge %= modulus
        if charge < 0:
            charge += modulus
    return charge


cdef inline const Line* line_at(
    const Table* table, int64_t level, int64_t t, int64_t q
) noexcept nogil:
    """The line through a node with t > 0, or NULL if no state passes through it."""
    cdef const Level* at = table.levels + level
    cdef int64_t position = 0
    if table.charged:
        t -= at.fewest
        if <uint64_t>t > <uint64_t>at.spread:
            return NULL
        t = residue(q + t * at.charge, table.modulus)
        position = find(table.keys + at.first_line, at.lines, t)
        if position < 0:
            return passing(table, level, q) if at.passes else NULL
    return table.lines + at.first_line + position


cdef inline int64_t ways(const Table* table, const Line* line, int64_t t) noexcept nogil:
    """The number of ways to finish a state from the node t of a line."""
    if line == NULL:
        return 0
    t = min(t, line.high) - line.low
    if t < 0:
        return 0
    return (t + 1) * line.step if line.step else table.sums[line.offset + t]


cdef inline int64_t ways_from(
    const Table* table, int64_t level, int64_t t, int64_t q
) noexcept nogil:
    """The number of ways to finish a state from any node with t >= 0."""
    if t == 0:
        level = table.levels[level].following
        t = table.levels[level].n
    return ways(table, line_at(table, level, t, q), t)
