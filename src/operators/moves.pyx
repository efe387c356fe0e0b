"""The matrix elements of a normal-ordered polynomial in a given row.

A term takes subsystems off some levels R of the row's state f and puts them on others A, while it
only counts those on the levels S. Its element is its coefficient, times the falling factorials of
f - R over S, times the root of those of f over R and of the column's state over A. The terms with
the same R and A form a move, which has one column. A trie over R finds the moves that apply to a
state, and one over S sums the terms of a move, so the cost follows the occupied levels alone.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

from fockmap._kernels.operators.layout cimport Table, find, ways, ways_from
from fockmap._kernels.operators.walking cimport (
    Group, Ranker, Walker, close_walker, open_walker, place
)
from fockmap._kernels.typedefs cimport Pair

cdef enum:
    NO_LEVEL = 2147483647


cdef class Moves:
    """The arrays of `_tries.plant`, as kernels see them."""

    def __init__(self, nodes, keys, values, moves, steps):
        cdef const int32_t[:, ::1] node_rows = nodes
        cdef const int64_t[::1] key_list = keys
        cdef const double[::1] value_list = values
        cdef const unsigned char[::1] move_bytes = moves
        cdef const int64_t[:, ::1] step_rows = steps
        self.arrays = nodes, keys, values, moves, steps
        self.forest.nodes, self.forest.keys = <Node*>&node_rows[0, 0], &key_list[0]
        self.forest.values = <Pair*>&value_list[0]
        self.forest.count, self.forest.width = step_rows.shape[0], step_rows.shape[1]
        if self.forest.count:
            self.forest.moves, self.forest.steps = <Move*>&move_bytes[0], &step_rows[0, 0]


cdef int open_search(Search* search, Moves moves, const void* table, int64_t cut) except -1:
    """Prepare to search the rows of a whole space. `close_search` must follow."""
    open_walker(&search.walker, <const Table*>table, cut)
    search.found = <Entry*>malloc((2 * moves.forest.count + 1) * sizeof(Entry))  # half for sorting
    if search.found == NULL:
        close_walker(&search.walker)
        raise MemoryError()
    search.forest, search.counting = &moves.forest, False
    search.shift_t, search.shift_q, search.columns = 0, 0, search.walker.total
    return 0


cdef void close_search(Search* search) noexcept nogil:
    close_walker(&search.walker)
    free(search.found)


cdef void add_spectators(
    const Search* search, int64_t index, Group* group, double weight, Pair* total
) noexcept nogil:
    """Add the terms below a node of spectators, which may stand on `group` or later."""
    cdef const Forest* forest = search.forest
    cdef const Node* node = forest.nodes + index
    cdef Group* end = search.walker.groups + search.walker.size
    cdef int64_t child
    cdef double more
    while group < end:
        if group.free:
            child = find(forest.keys + node.first_child, node.children, group.level)
            if child >= 0:
                child += node.first_child
                more = weight * group.free
                total.re += more * forest.values[child].re
                total.im += more * forest.values[child].im
                if forest.nodes[child].children:
                    group.free -= 1
                    add_spectators(search, child, group, more, total)
                    group.free += 1
        group += 1


cdef int64_t follow(
    const Search* search, const Move* move, const Group* group, double* weight
) noexcept nogil:
    """The column to which a move leads, or -1; `weight` takes the falling factorials over A.

    Only the groups from the first change on are ranked again, until the state is back on the row's
    own path. `group` is any group, best one near the first change.
    """
    cdef const Walker* walker = &search.walker
    cdef const Table* table = walker.table
    cdef const Group* end = walker.groups + walker.size
    cdef const int64_t* step = (
        search.forest.steps + (move - search.forest.moves) * search.forest.width
    )
    cdef int64_t level, count, rows = walker.rows
    cdef Ranker ranker
    if move.charge or search.shift_q or move.gain:
        count = walker.left - move.gain
        if count < 0:
            return -1
        rows = ways_from(table, walker.cut, count, end.q + move.charge + search.shift_q)
        if rows == 0:
            return -1
    if search.shift_t or search.shift_q:
        group = walker.groups
        ranker = Ranker(walker.origin_t + search.shift_t, group.q + search.shift_q, 0)
    else:
        while group > walker.groups and (group - 1).level >= step[0] >> 1:
            group -= 1
        ranker = Ranker(group.t, group.q, group.after)
    while True:
        level = step[0] >> 1
        if level == NO_LEVEL and (group == end or (
            ranker.q == group.q and (ranker.t or table.levels[group.level].n) == group.t
        )):
            return search.columns - (ranker.after + (end.after - group.after)) - rows
        count = 0
        if group < end and group.level <= level:
            level, count = group.level, group.count
            group += 1
        while step[0] >> 1 == level:
            count += 2 * (step[0] & 1) - 1
            if step[0] & 1:
                weight[0] *= count
            step += 1
        if count and not place(table, &ranker, level, count):
            return -1


cdef inline int64_t later(const Table* table, int64_t level, int64_t t) noexcept nogil:
    """Without charges: the states that follow because the t-th last subsystem is on `level`."""
    if level == table.levels[level].last:
        return 0
    return ways(table, table.lines + table.levels[level + 1].first_line, t)


cdef inline void prepare_hops(Walker* walker) noexcept nogil:
    """Sum what the groups before each one change if a subsystem hops up or down past them.

    Without charges the rank is a sum of `later` over the subsystems, and a hop shifts t by one
    for those that it passes. Within a group all but two of the terms cancel.
    """
    cdef const Table* table = walker.table
    cdef Group* group = walker.groups + walker.kept
    cdef int64_t left
    walker.groups.up = walker.groups.down = 0
    walker.kept = walker.size
    while group < walker.groups + walker.size:
        left = group.t - group.count
        group[1].up, group[1].down = group.up, group.down
        if group.t < table.levels[group.level].n:
            group[1].up += later(table, group.level, group.t + 1) - later(
                table, group.level, left + 1
            )
        if left:
            group[1].down += later(table, group.level, left) - later(table, group.level, group.t)
        group += 1


cdef void visit(Search* search, int64_t index, Group* group, double taken) noexcept nogil:
    """Emit the moves at and below a node. Its last subsystem came from `group`."""
    cdef const Forest* forest = search.forest
    cdef const Node* node = forest.nodes + index
    cdef const Move* move = forest.moves + node.first_move
    cdef const Move* last = move + node.moves
    cdef const Table* table = search.walker.table
    cdef Group* first = search.walker.groups
    cdef Group* end = first + search.walker.size
    cdef Group* above = group  # the first group above the level of a hop
    cdef Entry* entry = search.found + search.count
    cdef int64_t column = 0, child, row = search.walker.row
    cdef double weight = 1
    cdef bint known = False
    cdef Pair value
    while move < last:
        known = known and move.repeated
        value = move.value
        if move.spectators >= 0:
            add_spectators(search, move.spectators, first, 1, &value)
            if value.re == 0 and value.im == 0:
                move += 1
                continue
        if known or (search.counting and move.charge == 0):
            column = column if known else 0
        elif move.hop >= 0:
            while above < end and above.level <= move.hop:
                above += 1
            while above > first and (above - 1).level > move.hop:
                above -= 1
            weight = taken
            if above > first and (above - 1).level == move.hop:
                weight *= (above - 1).count + 1
            weight = sqrt(weight)
            if above > group:
                column = row - (above.up - group[1].up) + (
                    later(table, group.level, group.t - group.count + 1)
                    - later(table, move.hop, (above - 1).t - (above - 1).count + 1)
                )
            else:
                column = row - (group.down - above.down) + (
                    later(table, group.level, group.t) - later(table, move.hop, above.t)
                )
        else:
            weight = taken
            column = follow(search, move, group, &weight)
            weight = sqrt(weight)
        known = True
        if column >= 0:
            entry.column, entry.move = column, move
            entry.value.re, entry.value.im = weight * value.re, weight * value.im
            entry += 1
        move += 1
    search.count = entry - search.found
    if node.children:
        while group < end and group.level <= forest.keys[node.first_child + node.children - 1]:
            if group.free:
                child = find(forest.keys + node.first_child, node.children, group.level)
                if child >= 0:
                    group.free -= 1
                    visit(search, node.first_child + child, group, taken * (group.free + 1))
                    group.free += 1
            group += 1


cdef int64_t entries(Search* search, int64_t root) noexcept nogil:
    """Fill `found` for the walker's block, in no order, and return how many there are."""
    search.count = 0
    if not (search.walker.table.charged or search.counting):
        prepare_hops(&search.walker)
    visit(search, root, search.walker.groups, 1)
    return search.count
