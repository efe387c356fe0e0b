"""Find the lines of the counting table (see `layout.pxd`), level by level from the first.

Only the lines from which the bounds on the charge can still be met are kept. All work is paid for
from a fixed allowance before it is done, so a table that is too large is refused early.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

import numpy as np

from fockmap._kernels.operators.layout cimport Level, Line, lower_bound, residue

from fockmap._support._memory import require

WHAT = "the table that orders these states"

cdef enum:
    LINE_COST = 16  # where a running sum costs 1
    SORTING_COST = 12
    MOST_SLOTS = 16777216

cdef struct Span:
    # States enter the line `key` with t in low..high; or, if the key rises with t, that at t = low.
    int64_t key, low, high


cdef class Column:
    """A growing list of integers."""

    cdef object array
    cdef int64_t* data
    cdef int64_t size, room

    cdef int64_t* extend(self, int64_t more) except NULL:
        cdef int64_t[::1] larger
        if self.size + more >= self.room:
            self.room = 2 * self.size + more + 64
            require(8 * self.room, WHAT)
            array = np.empty(self.room, np.int64)
            larger = array
            if self.size:
                memcpy(&larger[0], self.data, 8 * self.size)
            self.array, self.data = array, &larger[0]
        self.size += more
        return self.data + self.size - more

    cdef int add(self, int64_t key, int64_t low, int64_t high) except -1:
        (<Span*>self.extend(3))[0] = Span(key, low, high)
        return 0

    cdef object values(self):
        self.extend(0)
        return self.array[:self.size]


cdef inline void keep_at_most(int64_t slope, int64_t limit, Line* line) noexcept:
    """Narrow the line's range low..high to the t with slope * t <= limit."""
    if limit < 0 and slope >= 0:
        line.high = -1
    elif slope > 0:
        line.high = min(line.high, limit // slope)
    elif limit < 0:
        line.low = max(line.low, (limit + 1) // slope + 1)


cdef class Finder:
    """The `keys` and `lines` of a table, which need `size` running sums.

    A key less `base` has digits with the given `radices`, lowest first. For each level and digit x,
    `bounds` has (a, b, c, d): states can leave with t only if a t <= b - x and c t <= d + x.
    `windows`, if given, has for each level the range of charges so far with which a mode may stand
    there. The rows of `levels` get their lines, and those of sparse modes get -1 passes.
    """

    cdef Level* levels
    cdef const int64_t[:, :, ::1] bounds
    cdef const int64_t[:, ::1] windows
    cdef const int64_t[::1] radices
    cdef int64_t base, modulus, allowance
    cdef object refusal
    cdef Column found_keys, found_lines
    cdef Column entering, ranges  # the keys of the level's lines, and their least and most t
    cdef Column onward, finished  # Spans that lead to the next level, and to the next factor
    cdef Column scratch
    cdef readonly int64_t size
    cdef readonly object keys, lines

    def __init__(
        self, int64_t[:, ::1] levels, bounds, radices, base, modulus, windows, allowance, refusal
    ):
        cdef int64_t level = 0
        self.levels, self.bounds, self.radices = <Level*>&levels[0, 0], bounds, radices
        self.base, self.modulus, self.windows = base, modulus, windows
        self.allowance, self.refusal = allowance, refusal
        self.found_keys, self.found_lines, self.scratch = Column(), Column(), Column()
        self.entering, self.ranges = Column(), Column()
        self.onward, self.finished = Column(), Column()
        self.finish(0 if self.levels.n else self.levels.following, 0)
        while level < levels.shape[0]:
            if self.levels[level].n:
                self.connect(level)
            level = self.levels[level].last + 1
        self.keys, self.lines = self.found_keys.values(), self.found_lines.values().reshape(-1, 6)

    cdef int spend(self, int64_t cost) except -1:
        self.allowance -= cost
        if self.allowance < 0:
            raise OverflowError(self.refusal)
        return PyErr_CheckSignals()

    cdef int finish(self, int64_t level, int64_t q) except -1:
        """States enter the factor that starts at `level` with the charge q."""
        cdef const Level* at = self.levels + level
        q = residue(q + (at.n - at.fewest) * at.charge, self.modulus)
        return self.finished.add(q, at.n, at.n)

    cdef int connect(self, int64_t first) except -1:
        """Find the lines of one factor. A sparse mode keeps its `entering` for all its levels."""
        cdef Level* at = self.levels + first
        cdef int64_t level, i, start, stop, last = at.last, charge = at.charge, visits = 0
        self.merge(self.finished, 0)
        cdef bint sparse = at.n == 1 and last - first >= 15 and self.windows is not None
        if sparse:
            for level in range(first, last + 1):
                visits += self.position(level, 1, charge) - self.position(level, 0, charge)
            sparse = visits < self.entering.size * (last - first) // 8
        for level in range(first, last + 1):
            at = self.levels + level
            at.first_line, at.passes = self.found_keys.size, -sparse
            if sparse:
                start, stop = self.position(level, 0, charge), self.position(level, 1, charge)
                self.spend(2 * LINE_COST * (stop - start))
                for i in range(start, stop):
                    self.add_line(level, self.entering.data[i] - charge + at.charge, 1, 1)
            else:
                for i in range(self.entering.size):
                    self.add_line(
                        level, self.entering.data[i], self.ranges.data[2 * i],
                        self.ranges.data[2 * i + 1],
                    )
                self.merge(self.onward, self.rise(level))
            at.lines = self.found_keys.size - at.first_line
        return 0

    cdef int64_t position(self, int64_t level, int end, int64_t charge) noexcept:
        """Where a window starts or stops in `entering`, whose keys include `charge`."""
        cdef int64_t key = self.windows[level, end] + charge
        return lower_bound(self.entering.data, 0, self.entering.size, key)

    cdef inline int64_t rise(self, int64_t level) noexcept:
        """What each subsystem that goes on to the next level adds to the key."""
        cdef const Level* at = self.levels + level
        return residue(at[1].charge - at.charge, self.modulus) if level < at.last else 0

    cdef int add_line(self, int64_t level, int64_t key, int64_t least, int64_t most) except -1:
        cdef const Level* at = self.levels + level
        cdef Line line = Line(least, most, 0, 0, 0, self.size)
        cdef int64_t j, x, rest = residue(key - self.base, self.modulus), rise = self.rise(level)
        cdef int64_t digits = self.radices.shape[0], low, period = self.modulus
        if level < at.last:
            line.low, line.high = at[1].fewest, min(most, at[1].fewest + at[1].spread)
        for j in range(digits):
            x = rest
            if j + 1 < digits or period:
                x, rest = rest % self.radices[j], rest // self.radices[j]
            keep_at_most(self.bounds[level, j, 0], self.bounds[level, j, 1] - x, &line)
            keep_at_most(self.bounds[level, j, 2], self.bounds[level, j, 3] + x, &line)
        if line.low > line.high or (at.passes and line.low):
            return 0
        line.step = rise == 0 and level + 1 >= at.last
        if not line.step:
            self.spend(line.high - line.low + 1)
            self.size += line.high - line.low + 1
        self.found_keys.extend(1)[0] = key
        (<Line*>self.found_lines.extend(6))[0] = line
        if line.low == 0:
            self.finish(at.following, key + at.fewest * at.charge)
        low = max(line.low, 1)
        if low <= line.high and not at.passes:
            if rise and period and line.high - low >= 2 * period:  # the t between add nothing
                self.go_on(at, key, low, low + period - 1)
                low = line.high - period + 1
            self.go_on(at, key, low, line.high)
        return 0

    cdef inline int go_on(self, const Level* at, int64_t key, int64_t low, int64_t high) except -1:
        key = key - (low - at.fewest) * at.charge + (low - at[1].fewest) * at[1].charge
        return self.onward.add(residue(key, self.modulus), low, high)

    cdef int merge(self, Column column, int64_t rise) except -1:
        """Empty a column of Spans into `entering` and `ranges`: by a slot for each key, if they
        are close together, else by sorting."""
        cdef const Span* spans = <Span*>column.data
        cdef int64_t count = column.size // 3, i, other, points = 0
        cdef int64_t first = INT64_MAX, last = -INT64_MAX
        column.size = self.entering.size = self.ranges.size = self.scratch.size = 0
        if count == 0:
            return 0
        for i in range(count):
            other = spans[i].high - spans[i].low if rise else 0
            points += other + 1
            other = 0 if self.modulus else spans[i].key + other * rise
            first, last = min(first, spans[i].key, other), max(last, spans[i].key, other)
        if self.modulus:
            last = self.modulus - 1
        if last - first < min(8 * points, <int64_t>MOST_SLOTS):
            return self.merge_in_slots(spans, count, rise, first, last - first + 1)
        return self.merge_sorted(spans, count, rise, points)

    cdef int merge_in_slots(
        self, const Span* spans, int64_t count, int64_t rise, int64_t first, int64_t width
    ) except -1:
        cdef int64_t* slots = self.scratch.extend(2 * width)
        cdef int64_t i, t, low, high, slot, used = 0, period = self.modulus
        memset(slots, 0, 16 * width)
        for i in range(count):
            slot = spans[i].key - first
            for t in range(spans[i].low, (spans[i].high if rise else spans[i].low) + 1):
                low, high = t, t if rise else spans[i].high
                if slots[2 * slot]:
                    low, high = min(low, slots[2 * slot]), max(high, slots[2 * slot + 1])
                else:
                    used += 1
                slots[2 * slot], slots[2 * slot + 1] = low, high
                slot += rise
                if slot >= period:
                    slot -= period
            PyErr_CheckSignals()
        self.spend(LINE_COST * used)
        for i in range(width):
            if slots[2 * i]:
                self.enter(first + i, slots[2 * i], slots[2 * i + 1])
        return 0

    cdef int merge_sorted(
        self, const Span* spans, int64_t count, int64_t rise, int64_t points
    ) except -1:
        cdef int64_t i, t, key
        cdef const int64_t[::1] order
        cdef const Span* point
        self.spend(SORTING_COST * points)
        for i in range(count):
            key = spans[i].key
            for t in range(spans[i].low, (spans[i].high if rise else spans[i].low) + 1):
                self.scratch.add(key, t, t if rise else spans[i].high)
                key = residue(key + rise, self.modulus)
        order = self.scratch.values()[::3].argsort(kind="stable").astype(np.int64, copy=False)
        for i in range(points):
            point = <Span*>self.scratch.data + order[i]
            self.enter(point.key, point.low, point.high)
        return self.spend(LINE_COST * self.entering.size)

    cdef int enter(self, int64_t key, int64_t least, int64_t most) except -1:
        """Add a line, or widen the last one. Keys must come in ascending order."""
        cdef int64_t* known
        if self.entering.size and self.entering.data[self.entering.size - 1] == key:
            known = self.ranges.data + self.ranges.size - 2
            least, most = min(least, known[0]), max(most, known[1])
        else:
            self.entering.extend(1)[0] = key
            known = self.ranges.extend(2)
        known[0], known[1] = least, most
        return 0
