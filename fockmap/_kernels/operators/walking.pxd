# Private: walk the states of a layout, or the blocks of states that agree below a cut.

from libc.stdint cimport int64_t

from fockmap._kernels.operators.layout cimport Line, Table, line_at, ways

cdef struct Group:
    # An occupied level, after the node at which the search for it began.
    int64_t start, t, q
    int64_t after, span  # the node's `span` states are followed by `after` others
    int64_t level, count
    int64_t free  # scratch for the operator's terms: the subsystems that they have not taken
    int64_t up, down  # scratch for hops: see `moves.pyx`

cdef struct Walker:
    const Table* table
    Group* groups  # `size` of them, then one that holds only the node after them
    int64_t size
    int64_t kept  # the groups that have not changed since the hops were last prepared
    int64_t cut  # it walks the levels below this one
    int64_t origin_t  # t of the node from which it walks
    int64_t total  # the states of the walk
    int64_t row, rows  # the block's first state, and its number of states
    int64_t left  # the subsystems of the cut's factor that lie at or beyond the cut
    const Line* line  # the line on which the block leaves the walk

cdef int open_walker(Walker* walker, const Table* table, int64_t cut) except -1
cdef void close_walker(Walker* walker) noexcept nogil
cdef void restart(Walker* walker, int64_t level, int64_t t, int64_t q) noexcept nogil
cdef void seek(Walker* walker, int64_t index) noexcept nogil


cdef struct Ranker:
    # The running rank of a state whose occupied levels come one by one, in ascending order.
    int64_t t, q
    int64_t after  # the states known to follow it


cdef inline bint place(
    const Table* table, Ranker* ranker, int64_t level, int64_t count
) noexcept nogil:
    """Put `count` > 0 subsystems on `level`. False if that is sure to leave the space.

    The states with fewer there come later, and all of them lie on one line.
    """
    cdef const Line* line
    if ranker.t == 0:
        ranker.t = table.levels[level].n
    line = line_at(table, level, ranker.t, ranker.q)
    if line == NULL or not line.low <= ranker.t - count <= line.high:
        return False
    cdef int64_t later = ways(table, line, ranker.t) - ways(table, line, ranker.t - count)
    if later >= table.dim - ranker.after:
        return False
    ranker.after += later
    ranker.t -= count
    ranker.q += count * table.levels[level].charge
    return True
