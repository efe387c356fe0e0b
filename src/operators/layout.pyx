"""Build the counting table that `layout.pxd` describes, with no pass over any states."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int64_t

from array import array

import numpy as np

from fockmap._support._memory import require

WHAT = "the table that orders these states"


cdef void keep_at_most(int64_t slope, int64_t limit, Line* line) noexcept:
    """Narrow the line's range low..high to the t with slope * t <= limit."""
    if limit < 0 and slope >= 0:
        line.high = -1
    elif slope > 0:
        line.high = min(line.high, limit // slope)
    elif limit < 0:
        line.low = max(line.low, (limit + 1) // slope + 1)


cdef int enter(dict entries, int64_t key, int64_t least, int64_t most) except -1:
    cdef tuple known = entries.get(key)
    if known is None:
        entries[key] = (least, most)
        if len(entries) % 1048576 == 0:
            require(400 * len(entries), WHAT)
    elif least < <int64_t>known[0] or most > <int64_t>known[1]:
        entries[key] = (min(least, <int64_t>known[0]), max(most, <int64_t>known[1]))
    return 0


cdef class Layout:
    """The states whose total charge lies in lowest..highest and passes `accept`, if it is given.

    `levels` has a row for each Level, with its lines unset; `reach` has the least and the most
    charge of the later levels of its factor, then of all the later factors together.
    """

    def __init__(self, levels, reach, lowest, highest, modulus, accept, most_groups):
        cdef int64_t[:, ::1] level_rows = levels
        self.levels = levels
        self.end = self.table.end = len(levels) - 1
        self.most_groups = self.table.most_groups = most_groups
        self.table.modulus = modulus
        self.table.charged = accept is not None
        self.table.levels = <Level*>&level_rows[0, 0]
        size = connect(self, <Level*>&level_rows[0, 0], reach, lowest, highest)
        totals = self.keys[level_rows[self.end, 4]:]
        count(self, size, [True] if accept is None else accept(totals))
        self.dim = self.table.dim = ways_from(&self.table, 0, level_rows[0, 1], 0)

    def nodes(self, int64_t cut, int64_t most_ways, int64_t limit):
        """The nodes with at most `most_ways` where states enter the levels from `cut` on.

        Returns rows of (line, t on the line, t at the cut, q, ways), or None beyond `limit` rows.
        """
        cdef const Level* at = self.table.levels + cut
        cdef const Line* line
        cdef int64_t level, i, t, q
        rows = []
        starts = [cut] if cut == 0 or (at - 1).last < cut else [cut, at.following]
        for level in starts if at.n else [at.following]:
            at = self.table.levels + level
            for i in range(at.first_line, at.first_line + at.lines):
                line = self.table.lines + i
                if line.most - line.least >= limit and (
                    ways(&self.table, line, line.least + limit) <= most_ways
                ):
                    return None
                for t in range(line.least, line.most + 1):
                    if ways(&self.table, line, t) > most_ways:
                        break
                    if len(rows) == limit:
                        return None
                    q = self.table.keys[i] - t * at.charge
                    rows.append((i, t, t if level == cut else 0, q, ways(&self.table, line, t)))
        return np.array(rows, np.int64).reshape(-1, 5)


cdef int64_t connect(
    Layout layout, Level* levels, const int64_t[:, ::1] reach, int64_t lowest, int64_t highest
) except -1:
    """Find the lines, level by level, and return how many running sums they need."""
    cdef int64_t level, key, t, rise, size = 0, checked = 1 << 21, modulus = layout.table.modulus
    cdef Level* at
    cdef Line line
    cdef bint even
    cdef dict entries = {}, onward
    cdef set finished = {0}  # the charges with which states finish the factor before
    keys, lines = array("q"), array("q")
    for level in range(layout.end + 1):
        at = levels + level
        if at.n and (level == 0 or (at - 1).last < level):
            for key in finished:
                enter(entries, residue(key + at.n * at.charge, modulus), at.n, at.n)
            finished = set()
        at.first_line, at.lines = len(keys), len(entries)
        rise = at[1].charge - at.charge if level < at.last else 0
        onward = {}
        for key in sorted(entries):
            line.least, line.most = entries[key]
            line.low, line.high = 0, line.most if level < at.last else 0
            if layout.table.charged and not modulus:
                keep_at_most(reach[level, 0] - at.charge, highest - key - reach[level, 2], &line)
                keep_at_most(at.charge - reach[level, 1], key + reach[level, 3] - lowest, &line)
            even = rise == 0 and level + 1 >= at.last
            keys.append(key)
            lines.extend((line.least, line.most, line.low, line.high, even, size))
            if line.low > line.high:
                continue
            if not even:
                size += line.high - line.low + 1
                if size > checked:
                    require(8 * <object>size, WHAT)
                    checked = size + size // 8
            if line.low == 0:
                finished.add(key)
            if rise:
                for t in range(max(line.low, 1), line.high + 1):
                    enter(onward, residue(key + t * rise, modulus), t, t)
                    if t % 4096 == 0:
                        PyErr_CheckSignals()
            elif line.high > 0:
                enter(onward, key, max(line.low, 1), line.high)
            PyErr_CheckSignals()
        entries = onward
    layout.keys = np.frombuffer(keys, np.int64)
    layout.lines = np.frombuffer(lines, np.int64).reshape(-1, 6)
    return size


cdef int count(Layout layout, int64_t size, accepted) except -1:
    """Sum the ways along each line, from the last level back. Any sum is at most the dimension."""
    layout.sums = np.empty(size + 1, np.int64)
    cdef int64_t[::1] sums = layout.sums
    cdef const int64_t[::1] keys = layout.keys
    cdef int64_t[:, ::1] rows = layout.lines
    cdef Table* table = &layout.table
    cdef const Level* at
    cdef Line* line
    cdef int64_t level, i, t, more, total
    cdef bint overflow = False
    table.keys, table.sums, table.lines = &keys[0], &sums[0], <Line*>&rows[0, 0]
    for level in range(table.end, -1, -1):
        at = table.levels + level
        for i in range(at.first_line, at.first_line + at.lines):
            line = <Line*>&rows[i, 0]
            if line.step:
                if level == table.end:
                    line.step = bool(accepted[i - at.first_line])
                else:
                    line.step = ways_from(table, level, 0, keys[i])
                if line.step == 0 or line.low > line.high:
                    line.high = -1
                else:
                    overflow |= line.high - line.low >= INT64_MAX // line.step
            else:
                total = 0
                for t in range(line.low, line.high + 1):
                    more = ways_from(table, level + (t > 0), t, keys[i] - t * at.charge)
                    overflow |= more > INT64_MAX - total
                    total += 0 if overflow else more
                    sums[line.offset + t - line.low] = total
            if overflow:
                raise OverflowError(f"the space has more states than int64 can index ({INT64_MAX})")
            PyErr_CheckSignals()
    return 0
