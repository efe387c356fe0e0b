"""From a state's index to its pattern and counts, and back."""

from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from fockmap._kernels.irreps.table cimport Line, Slot, Stage, step


cdef inline void pick(const Table* table, Frame* at, int64_t row, int64_t* x) noexcept nogil:
    """Narrow a frame by the value on its line that leads to the row. x holds the one before."""
    cdef const Line* line = table.lines + at.line
    cdef const Slot* slots = table.slots + line.first
    cdef int64_t rest = row - at.start, low = 0, high = line.high - line.low, i = x[0] - line.low
    if line.stride:
        low = rest if line.stride == 1 else rest // line.stride
        at.start += low * line.stride
        at.stop, at.line = at.start + line.stride, slots.child
    else:
        if rest < slots[1].before:
            high = 0
        elif 0 <= i <= high and slots[i].before <= rest:
            low = i + (slots[i + 1].before <= rest)
            if rest < slots[low + 1].before:
                high = low
        while low < high:
            i = (low + high + 1) // 2
            if slots[i].before <= rest:
                low = i
            else:
                high = i - 1
        at.stop, at.line = at.start + slots[low + 1].before, slots[low].child
        at.start += slots[low].before
    x[0] = line.low + low


cdef inline void occupy(Walker walker, Frame* at, int64_t level, int64_t count) noexcept nogil:
    if count:
        walker.levels[at.occupied], walker.counts[at.occupied] = level, count
        at.occupied += 1


cdef inline void choose(Walker walker, Frame* here, int64_t row) noexcept nogil:
    """Make a frame's choice, and begin the next frame."""
    cdef const Table* table = walker.table
    cdef const Stage* stage = table.stages + here.stage
    cdef Frame* after = here + 1
    cdef int64_t s, count
    after.line, after.start, after.stop = here.line, here.start, here.stop
    after.stage, after.occupied, after.u = stage.following, here.occupied, here.v
    if stage.size == 0:
        pick(table, after, row, here.v)
        occupy(walker, after, stage.level + here.v[0], here.u[0])
    elif here.u[0] == 0:
        after.line = table.lines[here.line].exit
    else:
        after.stage, count = here.stage + 1, here.u[stage.size - 1]
        for s in range(stage.size - 1):
            pick(table, after, row, here.v + s)
            count += here.u[s] - here.v[s]
        here.v[stage.size - 1] = 0
        occupy(walker, after, stage.level, count)
        if after.stage == stage.following:
            occupy(walker, after, stage.last, here.v[0])
    find_shape(walker, after)


cdef inline void find_shape(Walker walker, Frame* at) noexcept nogil:
    cdef int64_t top = walker.table.stages[at.stage].top
    if top >= 0:
        at.u = walker.table.tops + walker.block * walker.table.top_size + top


cdef class Walker:
    def __cinit__(self, Patterns patterns, *more):
        cdef int64_t k, frames = patterns.table.stage_count + 1, groups = patterns.most_groups + 1
        cdef int64_t width = 1
        self.patterns, self.table, self.depth = patterns, &patterns.table, -1
        for k in range(frames):
            width = max(width, self.table.stages[k].size)
        self.frames = <Frame*>calloc(frames, sizeof(Frame))
        self.levels = <int64_t*>calloc(2 * groups + frames * width, sizeof(int64_t))
        if self.frames == NULL or self.levels == NULL:
            raise MemoryError()
        self.counts = self.levels + groups
        for k in range(frames):
            self.frames[k].v = self.counts + groups + k * width

    def __dealloc__(self):
        free(self.frames)
        free(self.levels)

    cdef int64_t seek(self, int64_t row, int64_t until) noexcept nogil:
        cdef const Table* table = self.table
        cdef Frame* frames = self.frames
        cdef int64_t k = self.depth, changed, low = 0, high = table.blocks - 1, middle
        while k >= 0 and not frames[k].start <= row < frames[k].stop:
            k -= 1
        changed = k
        if k < 0:
            while low < high:
                middle = (low + high + 1) // 2
                if table.offsets[middle] <= row:
                    low = middle
                else:
                    high = middle - 1
            self.block, k = low, 0
            frames.line, frames.start = table.roots[low], table.offsets[low]
            frames.stop = table.offsets[low + 1]
            find_shape(self, frames)
        while frames[k].stage < until:
            choose(self, frames + k, row)
            k += 1
        self.depth = k
        return changed


def occupied(
    Patterns patterns, const int64_t[::1] rows, int64_t[:, ::1] levels, int64_t[:, ::1] counts
):
    """Each state's occupied levels and their counts, padded with the level after the last."""
    cdef Walker walker = Walker(patterns)
    cdef int64_t i, j, used
    with nogil:
        for i in range(rows.shape[0]):
            walker.seek(rows[i], walker.table.stage_count)
            used = walker.frames[walker.depth].occupied
            for j in range(levels.shape[1]):
                levels[i, j] = walker.levels[j] if j < used else patterns.end
                counts[i, j] = walker.counts[j] if j < used else 0


def sharing(Patterns patterns, const int64_t[::1] rows, int64_t[:, ::1] sizes):
    """For each state and stage, how many states agree with it before that stage."""
    cdef Walker walker = Walker(patterns)
    cdef const Frame* frame
    cdef int64_t i, stage
    with nogil:
        for i in range(rows.shape[0]):
            walker.seek(rows[i], walker.table.stage_count)
            frame = walker.frames
            for stage in range(sizes.shape[1]):
                frame += frame.stage < stage
                sizes[i, stage] = frame.stop - frame.start


def entries(Patterns patterns, const int64_t[::1] rows, int64_t[:, ::1] found):
    """Each state's entries, into an array of zeros."""
    cdef Walker walker = Walker(patterns)
    cdef const Frame* frame
    cdef const Stage* stage
    cdef int64_t i, k, s
    with nogil:
        for i in range(rows.shape[0]):
            walker.seek(rows[i], walker.table.stage_count)
            for k in range(walker.depth):
                frame = walker.frames + k
                stage = walker.table.stages + frame.stage
                for s in range((stage + 1).entry - stage.entry if frame.u[0] else 0):
                    found[i, stage.entry + s] = frame.v[s]


def locate(
    Patterns patterns, const int64_t[::1] blocks, const int64_t[:, ::1] given, int64_t[::1] rows
):
    """The inverse of `entries`, for valid patterns: -1 outside the table, or in the block -1."""
    cdef const Table* table = &patterns.table
    cdef int64_t i, j, line, index
    with nogil:
        for i in range(rows.shape[0]):
            line = index = -1
            if blocks[i] >= 0:
                line, index = table.roots[blocks[i]], table.offsets[blocks[i]]
            for j in range(given.shape[1]):
                if line < 0:
                    break
                line = step(table, line, given[i, j], &index)
            rows[i] = index if line >= 0 else -1
