"""From an index to its state and back, in any layout."""

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from fockmap._kernels.operators.layout cimport Layout, Line, Table, line_at, ways, ways_from


cdef int open_walker(Walker* walker, const Table* table, int64_t cut) except -1:
    """Prepare to walk a whole space. `close_walker` must follow."""
    walker.table, walker.cut = table, cut
    walker.groups = <Group*>malloc((table.most_groups + 1) * sizeof(Group))
    if walker.groups == NULL:
        raise MemoryError()
    restart(walker, 0, table.levels[0].n, 0)
    return 0


cdef void close_walker(Walker* walker) noexcept nogil:
    free(walker.groups)


cdef inline void set_node(
    const Table* table, Group* group, int64_t level, int64_t t, int64_t q
) noexcept nogil:
    if t == 0:
        level = table.levels[level].following
        t = table.levels[level].n
    group.start, group.t, group.q = level, t, q


cdef void restart(Walker* walker, int64_t level, int64_t t, int64_t q) noexcept nogil:
    """Walk the ways to finish a state from the node (level, t, q)."""
    set_node(walker.table, walker.groups, level, t, q)
    walker.origin_t, walker.size, walker.kept = t, 0, 0
    walker.total = walker.groups.span = ways_from(walker.table, level, t, q)
    walker.groups.after = 0


cdef inline int64_t skip_empty(
    const Table* table, const Group* group, int64_t low, int64_t high, int64_t after
) noexcept nogil:
    """The last of the levels low..high from which more than `after` of the node's states start."""
    cdef int64_t middle
    while low < high:
        middle = high - ((high - low) >> 1)
        if ways(table, line_at(table, middle, group.t, group.q), group.t) > after:
            low = middle
        else:
            high = middle - 1
    return low


cdef inline int64_t first_beyond(
    const Table* table, const Line* line, int64_t low, int64_t high, int64_t index
) noexcept nogil:
    """The first t in low..high with more than `index` ways. In a walk that is nearly always low."""
    cdef int64_t middle = low
    while low < high:
        if ways(table, line, middle) > index:
            high = middle
        else:
            low = middle + 1
        middle = low + ((high - low) >> 1)
    return low


cdef void seek(Walker* walker, int64_t index) noexcept nogil:
    """Go to the block of the state `index`, keeping the groups that it shares with the last one."""
    cdef const Table* table = walker.table
    cdef Group* group = walker.groups + walker.size
    cdef const Line* line
    cdef int64_t after = walker.total - 1 - index
    cdef int64_t level = group.start, low = 0, misses, whole, before, t
    while not 0 <= after - group.after < group.span:
        if after < group.after:  # a later state has fewer on that level, and none below it
            level, low = (group - 1).level, (group - 1).t - (group - 1).count + 1
        else:
            level, low = (group - 1).start, 0
        group -= 1
    walker.kept = min(walker.kept, <int64_t>(group - walker.groups))
    while level < walker.cut:
        misses = 0
        while level < walker.cut:
            line = line_at(table, level, group.t, group.q)
            whole = ways(table, line, group.t)
            before = whole - 1 - (after - group.after)
            if ways(table, line, group.t - 1) > before:
                break
            level, low, misses = level + 1, 0, misses + 1
            if misses == 3:
                t = min(table.levels[level].last, walker.cut)
                level = skip_empty(table, group, level, t, after - group.after)
        if level >= walker.cut:
            break
        t = first_beyond(table, line, max(low, line.low), group.t - 1, before)
        group.level = level
        group.count = group.free = group.t - t
        group[1].after = group.after + (whole - ways(table, line, t))
        group[1].span = ways(table, line, t) - ways(table, line, t - 1)
        set_node(
            table, group + 1, level + (t > 0), t, group.q + group.count * table.levels[level].charge
        )
        group += 1
        level, low = group.start, 0
    walker.size = group - walker.groups
    walker.left = group.t if group.start <= walker.cut else 0
    walker.line = line_at(table, max(group.start, walker.cut), group.t, group.q)
    walker.rows = ways(table, walker.line, group.t)
    walker.row = walker.total - group.after - walker.rows


def occupied(
    Layout layout, const int64_t[::1] index, int64_t[:, ::1] levels, int64_t[:, ::1] counts
):
    """The occupied levels of each state and their counts, padded with none on level `end`."""
    cdef Walker walker
    cdef int64_t i, g
    open_walker(&walker, &layout.table, layout.end)
    with nogil:
        for i in range(index.shape[0]):
            seek(&walker, index[i])
            for g in range(walker.size):
                levels[i, g], counts[i, g] = walker.groups[g].level, walker.groups[g].count
            for g in range(walker.size, levels.shape[1]):
                levels[i, g], counts[i, g] = walker.cut, 0
    close_walker(&walker)


def rank(
    Layout layout, const int64_t[:, ::1] levels, const int64_t[:, ::1] counts, int64_t[::1] index
):
    """The inverse of `occupied`, with -1 outside the space. Each factor's counts must sum to n."""
    cdef const Table* table = &layout.table
    cdef Ranker ranker
    cdef int64_t i, g
    with nogil:
        for i in range(index.shape[0]):
            ranker = Ranker(0, 0, 0)
            index[i] = -1
            for g in range(levels.shape[1]):
                if counts[i, g] and not place(table, &ranker, levels[i, g], counts[i, g]):
                    break
            else:
                if ways_from(table, table.end, 1, ranker.q):
                    index[i] = table.dim - 1 - ranker.after


def block_sizes(Layout layout, int64_t cut, const int64_t[::1] index, int64_t[::1] rows):
    """For each state, how many agree with it below the cut."""
    cdef Walker walker
    cdef int64_t i
    open_walker(&walker, &layout.table, cut)
    for i in range(index.shape[0]):
        seek(&walker, index[i])
        rows[i] = walker.rows
    close_walker(&walker)
