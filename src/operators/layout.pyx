"""Count the ways along the lines of the table that `layout.pxd` describes."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int64_t

import numpy as np


cdef class Layout:
    """The table with these `levels`, `keys`, `lines` and `passes`, which need `size` running sums.

    `accepted` says for each line of the virtual level whether its total belongs to the space.
    No array may be empty.
    """

    def __init__(self, levels, keys, lines, passes, size, accepted, modulus, charged, most_groups):
        self.levels, self.keys, self.lines, self.passes = levels, keys, lines, passes
        self.sums = np.empty(size + 1, np.int64)
        cdef const int64_t[:, ::1] level_rows = levels, line_rows = lines
        cdef const int64_t[::1] key_list = keys, pass_list = passes, sums = self.sums
        self.end = self.table.end = len(levels) - 1
        self.most_groups = self.table.most_groups = most_groups
        self.table.modulus, self.table.charged = modulus, charged
        self.table.levels, self.table.lines = <Level*>&level_rows[0, 0], <Line*>&line_rows[0, 0]
        self.table.keys, self.table.passes, self.table.sums = &key_list[0], &pass_list[0], &sums[0]
        count(&self.table, accepted)
        self.dim = self.table.dim = ways_from(&self.table, 0, self.table.levels.n, 0)

    def nodes(self, int64_t cut, int64_t most_ways, int64_t limit):
        """The nodes with at most `most_ways` where states enter the levels from `cut` on.

        Returns rows of (line, t on the line, t at the cut, q, ways) with ascending lines, or None
        beyond `limit` rows.
        """
        cdef const Table* table = &self.table
        cdef const Level* at = table.levels + cut
        cdef const Line* line
        cdef int64_t level, i, t, q = 0, size = 0
        result = np.empty((limit, 5), np.int64)
        cdef int64_t[:, ::1] rows = result
        starts = [cut] if cut == 0 or (at - 1).last < cut else [cut, at.following]
        for level in starts if at.n else [at.following]:
            at = table.levels + level
            for i in range(at.passes or at.lines):
                line = table.lines + at.first_line + i
                if at.passes:
                    q = table.passes[at.first_pass + i]
                    line = line_at(table, level, 1, q)
                    if line == NULL:
                        continue
                if line.most - line.least >= limit and (
                    ways(table, line, line.least + limit) <= most_ways
                ):
                    return None
                for t in range(line.least, line.most + 1):
                    if ways(table, line, t) > most_ways:
                        break
                    if size == limit:
                        return None
                    if not at.passes:
                        q = table.keys[at.first_line + i] - (t - at.fewest) * at.charge
                    rows[size, 0], rows[size, 1] = line - table.lines, t
                    rows[size, 2], rows[size, 3] = t if level == cut else 0, q
                    rows[size, 4] = ways(table, line, t)
                    size += 1
        return result[result[:size, 0].argsort(kind="stable")]


cdef const Line* passing(const Table* table, int64_t level, int64_t q) noexcept nogil:
    """In a sparse mode: the pass to the first level from `level` on that has a line for q."""
    cdef const Level* at = table.levels + level
    cdef int64_t i = find(table.passes + at.first_pass, at.passes, q)
    if i < 0:
        return NULL
    cdef const int64_t* ends = table.passes + at.first_pass + at.passes + i
    i = lower_bound(table.keys, ends[0], ends[1], level)
    return table.lines + i if i < ends[1] else NULL


cdef int count(const Table* table, const unsigned char[::1] accepted) except -1:
    """Sum the ways along each line, from the last level back. Any sum is at most the dimension."""
    cdef int64_t* sums = <int64_t*>table.sums
    cdef const Level* at
    cdef Line* line
    cdef Line* twin
    cdef int64_t level, i, t, more, total
    cdef bint overflow = False
    for level in range(table.end, -1, -1):
        at = table.levels + level
        for i in range(at.first_line, at.first_line + at.lines):
            line = <Line*>table.lines + i
            if line.step:
                if level == table.end:
                    line.step = accepted[i - at.first_line]
                else:
                    line.step = ways_from(table, level, 0, table.keys[i] + at.fewest * at.charge)
                if line.step == 0:
                    line.high = -1
                else:
                    overflow |= line.high - line.low >= INT64_MAX // line.step
            else:
                total = 0
                for t in range(line.low, line.high + 1):
                    more = ways_from(
                        table, level + (t > 0), t, table.keys[i] - (t - at.fewest) * at.charge
                    )
                    if more > INT64_MAX - total:
                        overflow = True
                        break
                    total += more
                    sums[line.offset + t - line.low] = total
                    if t & 0xFFFFF == 0xFFFFF:
                        PyErr_CheckSignals()
            if overflow:
                raise OverflowError(f"the space has more states than int64 can index ({INT64_MAX})")
            if at.passes:
                twin = <Line*>passing(table, level, table.keys[i] - at.charge)
                twin.step = ways(table, line, 1)
                twin.high = twin.step > 0
            PyErr_CheckSignals()
    return 0
