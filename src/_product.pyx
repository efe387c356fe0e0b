"""Matrix-free products and expectation values, block by block.

An operator is a sum of moves on the levels below a cut, each times a small matrix on the levels
beyond it. So each block of rows gathers from a few other blocks, through `_tails`. Where even two
levels are too many to tabulate, the blocks are runs over the last two, and the weights are computed.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from fockmap._layout cimport Layout
from fockmap._moves cimport Entry, Moves, Pair, Search, close_search, entries, open_search
from fockmap._sweeps cimport (
    One, add_band, add_spots, band_overlap, scale_t, spots_overlap, weight_t, x_t, y_t,
)
from fockmap._tails cimport Band, Spot, Tail, Tails
from fockmap._walking cimport Walker, seek

cdef enum:
    TILE = 512  # rows of a run at a time

cdef struct Job:
    Search search
    int64_t start, stop, columns
    double* x
    double* y  # the product's rows, or the sum for each slot
    bint overlaps, complex_x, complex_y
    # With tables:
    const char* arena
    const int32_t* offsets
    const int64_t* line_nodes
    const unsigned char* complex_tags
    int64_t tags, first_line
    # With runs, for each tag: how many it takes off, then puts on, each of the two levels.
    const int64_t* runs


cdef inline void add_tail(
    y_t* y, scale_t c, weight_t* w, x_t* x, const Tail* tail, int64_t columns
) noexcept nogil:
    cdef const Band* band = <const Band*>(tail + 1)
    cdef const Spot* spots = <const Spot*>(band + tail.bands)
    while <const Spot*>band < spots:
        add_band(y + band.row * columns, c, w, x + band.column * columns, band.length, columns)
        w += band.length
        band += 1
    add_spots(y, c, w, x, spots, tail.spots, columns)


cdef inline double* weights_of(const Tail* tail) noexcept nogil:
    return <double*>(tail + 1) + tail.bands + (tail.spots + 1) // 2


cdef inline Pair tail_overlap(x_t* y, x_t* x, const Tail* tail) noexcept nogil:
    cdef const Band* band = <const Band*>(tail + 1)
    cdef const Spot* spots = <const Spot*>(band + tail.bands)
    cdef double* w = weights_of(tail)
    cdef Pair total = Pair(0, 0), part
    while <const Spot*>band < spots:
        part = band_overlap(y + band.row, w, x + band.column, band.length)
        total.re, total.im = total.re + part.re, total.im + part.im
        w += band.length
        band += 1
    part = spots_overlap(y, w, x, spots, tail.spots)
    return Pair(total.re + part.re, total.im + part.im)


cdef inline void record(const Job* job, const Entry* entry, Pair overlap) noexcept nogil:
    job.y[2 * entry.move.slot] += entry.value.re * overlap.re
    job.y[2 * entry.move.slot + 1] += entry.value.re * overlap.im


cdef inline void use_band(
    const Job* job, const Entry* entry, y_t* y, x_t* x, weight_t* w, int64_t row, int64_t column,
    int64_t length,
) noexcept nogil:
    cdef int64_t columns = job.columns
    if job.overlaps:
        record(job, entry, band_overlap(x + row, w, x + column, length))
    elif y_t is double or entry.value.im == 0:
        add_band(y + row * columns, entry.value.re, w, x + column * columns, length, columns)
    else:
        add_band(y + row * columns, entry.value, w, x + column * columns, length, columns)


cdef inline void use_tail(
    const Job* job, const Entry* entry, y_t* y, x_t* x, int64_t row, const Tail* tail
) noexcept nogil:
    cdef double* w = weights_of(tail)
    cdef int64_t columns = job.columns
    if job.overlaps:
        record(job, entry, tail_overlap(x + row, x + entry.column, tail))
        return
    y, x = y + row * columns, x + entry.column * columns
    if y_t is double:
        add_tail(y, entry.value.re, w, x, tail, columns)
    elif job.complex_tags[entry.move.tag]:
        if entry.value.im == 0:
            add_tail(y, entry.value.re, <Pair*>w, x, tail, columns)
        else:
            add_tail(y, entry.value, <Pair*>w, x, tail, columns)
    elif entry.value.im == 0:
        add_tail(y, entry.value.re, w, x, tail, columns)
    else:
        add_tail(y, entry.value, w, x, tail, columns)


cdef inline void through_tables(Job* job, y_t* y, x_t* x) noexcept nogil:
    """The whole of the walker's block, if it starts within the job's rows."""
    cdef const Walker* walker = &job.search.walker
    cdef const Entry* entry
    cdef const int32_t* offsets = NULL
    cdef int64_t i, row = walker.row, rows = walker.rows
    cdef int32_t tag
    if row < job.start:
        return
    if not job.overlaps:
        memset(y + row * job.columns, 0, rows * job.columns * sizeof(y_t))
    if job.tags:
        i = job.line_nodes[walker.line - walker.table.lines - job.first_line]
        offsets = job.offsets + (i + walker.groups[walker.size].t) * job.tags
    for i in range(job.search.count):
        entry = job.search.found + i
        tag = entry.move.tag
        if tag < 0:
            use_band(job, entry, y, x, <One*>x, row, entry.column, rows)
        elif offsets[tag] >= 0:
            use_tail(job, entry, y, x, row, <const Tail*>(job.arena + offsets[tag]))


cdef void run_weights(
    double* w, const int64_t* run, int64_t lower, int64_t upper, int32_t length
) noexcept nogil:
    """The weights from the row with counts (lower, upper) on. Each is a product of linear terms."""
    cdef bint diagonal = run[0] == run[2] and run[1] == run[3]
    cdef int64_t side, j
    cdef int32_t i
    cdef double first, slope
    cdef bint started = False
    for side in range(2 if diagonal else 4):
        for j in range(run[side]):
            first = (upper if side & 1 else lower) - (j if side < 2 else run[side - 2] - 1 - j)
            slope = 1 if side & 1 else -1
            if started:
                for i in range(length):
                    w[i] *= first + slope * i
            else:
                for i in range(length):
                    w[i] = first + slope * i
            started = True
    if not started:
        for i in range(length):
            w[i] = 1
    elif not diagonal:
        for i in range(length):
            w[i] = sqrt(w[i])


cdef inline void along_run(Job* job, y_t* y, x_t* x) noexcept nogil:
    """The job's part of a block whose row i has t - i and i subsystems on the last two levels."""
    cdef const Walker* walker = &job.search.walker
    cdef const Entry* entry
    cdef const int64_t* run
    cdef int64_t row = walker.row, t = walker.rows - 1, i, low, high, end
    cdef int64_t tile = max(job.start - row, 0), stop = min(job.stop - row, walker.rows)
    cdef double w[TILE]
    while tile < stop:
        end = min(tile + TILE, stop)
        if not job.overlaps:
            memset(y + (row + tile) * job.columns, 0, (end - tile) * job.columns * sizeof(y_t))
        for i in range(job.search.count):
            entry = job.search.found + i
            if entry.move.tag < 0:
                use_band(job, entry, y, x, <One*>x, row + tile, entry.column + tile, end - tile)
                continue
            run = job.runs + 4 * entry.move.tag
            low, high = max(tile, run[1]), min(end, t - run[0] + 1)
            if low < high:
                run_weights(w, run, t - low, low, <int32_t>(high - low))
                use_band(
                    job, entry, y, x, &w[0], row + low, entry.column + low - run[1] + run[3],
                    high - low,
                )
        tile = end


cdef inline void walk(Job* job, y_t* y, x_t* x) noexcept nogil:
    cdef int64_t row = job.start
    while row < job.stop:
        seek(&job.search.walker, row)
        entries(&job.search, 0)
        if job.runs:
            along_run(job, y, x)
        else:
            through_tables(job, y, x)
        row = job.search.walker.row + job.search.walker.rows


cdef class Plan:
    """The moves below a cut. A tag is -1 for the identity, else one of `tails` or of `runs`."""

    cdef Layout layout
    cdef Moves moves
    cdef object owned
    cdef Job job
    cdef readonly int64_t cut

    def __init__(self, Layout layout, int64_t cut, Moves moves, Tails tails=None, runs=None):
        cdef const int64_t[:, ::1] run_rows
        self.layout, self.cut, self.moves, self.owned = layout, cut, moves, (tails, runs)
        if tails is not None:
            self.job.arena, self.job.offsets = tails.arena, &tails.offsets[0, 0]
            self.job.line_nodes, self.job.first_line = &tails.line_nodes[0], tails.first_line
            self.job.complex_tags, self.job.tags = &tails.complex_tags[0], tails.tags
        elif runs is not None:
            run_rows = runs
            self.job.runs = &run_rows[0, 0]

    def multiply(
        self, const double[:, :, ::1] x, double[:, :, ::1] y, int64_t start, int64_t stop
    ):
        """y = A x, in about the rows start..stop: adjoining ranges cover each row once.

        The axes are rows, columns, and one or two doubles for each number.
        """
        cdef Job job = self.job
        job.x, job.y, job.columns = <double*>&x[0, 0, 0], &y[0, 0, 0], x.shape[1]
        job.complex_x, job.complex_y = x.shape[2] == 2, y.shape[2] == 2
        self.run(&job, start, stop)

    def overlaps(self, const double[:, :, ::1] x, double[::1] sums, int64_t start, int64_t stop):
        """Add those rows' part of <x|move|x> to the complex sum of each real move's slot."""
        cdef Job job = self.job
        job.x, job.y, job.columns, job.overlaps = <double*>&x[0, 0, 0], &sums[0], 1, True
        job.complex_x = job.complex_y = x.shape[2] == 2
        self.run(&job, start, stop)

    cdef int run(self, Job* job, int64_t start, int64_t stop) except -1:
        job.start, job.stop = start, stop
        open_search(&job.search, self.moves, &self.layout.table, self.cut)
        with nogil:
            if job.complex_x:
                walk(job, <Pair*>job.y, <Pair*>job.x)
            elif job.complex_y:
                walk(job, <Pair*>job.y, job.x)
            else:
                walk(job, job.y, job.x)
        close_search(&job.search)
        return 0
