"""One block of a product or of overlaps, given the entries that the search found for it.

For one vector, whatever spans the block becomes a stream, and all streams are summed in one pass.
The rest is added piece by piece, as is everything for several columns and at the vector's ends.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memset

from fockmap._kernels.operators.block_matrices cimport Band, Tail, bands_of, spots_of, weights_of
from fockmap._kernels.operators.moves cimport Entry, entries
from fockmap._kernels.operators.walking cimport Group, Walker
from fockmap._kernels.typedefs cimport Pair, Spot
from fockmap._kernels.vectors.sweeps cimport (
    One, add_band, add_spots, spots_overlap, weight_t, x_t, y_t
)

cdef extern from "loops.h" nogil:
    ctypedef struct Stream:
        double c
        const double* w
        const double* x

    ctypedef struct Loops:
        void (*sum_streams)(
            double*, int64_t, int, const Stream*, int64_t, const Stream*, int64_t
        ) noexcept nogil
        void (*add_quads)(
            double*, const double*, int, const uint16_t*, const double*, int, int64_t, double,
            double,
        ) noexcept nogil
        void (*band_overlap)(
            double*, const double*, const double*, const double*, int, int64_t
        ) noexcept nogil
        void (*quads_overlap)(
            double*, const double*, const double*, int, const uint16_t*, const double*, int64_t
        ) noexcept nogil
        void (*multiply)(double*, const double*, const double*, int64_t) noexcept nogil
        void (*ramp)(double*, int, double, double, int, int64_t) noexcept nogil

    const Loops portable_loops
    const Loops* best_loops()

cdef enum:
    TILE = 256  # rows of a run at a time
    FULL = 256  # a power of two: a list this long takes no further entry's streams
    MOST_STREAMS = 288  # FULL + 2 * MOST_BANDS
    RUN_BUFFERS = 12

cdef const Loops* loops = best_loops()


def use_portable_loops(bint portable):
    """For the tests, which run the loops of other processors too. No product may be running."""
    global loops
    loops = &portable_loops if portable else best_loops()


cdef struct Streams:
    # Four lists: with real, then imaginary coefficients; each without, then with weights.
    int64_t counts[4]
    Stream lists[4][MOST_STREAMS]


cdef inline void clear(Streams* streams) noexcept nogil:
    memset(streams.counts, 0, sizeof(streams.counts))


cdef inline bint has_room(Streams* streams) noexcept nogil:
    cdef int64_t* counts = streams.counts
    return (counts[0] | counts[1] | counts[2] | counts[3]) < FULL


cdef inline void push(Streams* streams, Pair c, const double* w, const double* x) noexcept nogil:
    cdef int kind = w != NULL
    if c.re != 0:
        streams.lists[kind][streams.counts[kind]] = Stream(c.re, w, x)
        streams.counts[kind] += 1
    if c.im != 0:
        streams.lists[kind + 2][streams.counts[kind + 2]] = Stream(c.im, w, x)
        streams.counts[kind + 2] += 1


cdef inline Pair times_i(Pair c) noexcept nogil:
    return Pair(-c.im, c.re)


cdef inline void sum_half(
    Streams* streams, int first, double* out, int64_t rows, int parts, bint more
) noexcept nogil:
    """Sum two of the lists; if `more` rows follow, move their streams on."""
    cdef int64_t i
    loops.sum_streams(
        out, rows, parts, streams.lists[first], streams.counts[first],
        streams.lists[first + 1], streams.counts[first + 1],
    )
    if more:
        for i in range(streams.counts[first]):
            streams.lists[first][i].x += rows * parts
        for i in range(streams.counts[first + 1]):
            streams.lists[first + 1][i].x += rows * parts
            streams.lists[first + 1][i].w += rows


cdef void write_sum(const Job* job, Streams* streams, int64_t row, int64_t rows) noexcept nogil:
    """Set those rows of y to the sum of the streams."""
    cdef double* y = job.y + row * job.columns * job.y_parts
    cdef double real[2 * TILE]
    cdef double imaginary[2 * TILE]
    cdef int64_t i, length
    if job.columns > 1:
        memset(y, 0, rows * job.columns * job.y_parts * sizeof(double))
    elif job.x_parts == job.y_parts and streams.counts[2] + streams.counts[3] == 0:
        sum_half(streams, 0, y, rows, job.x_parts, False)
    else:
        while rows > 0:
            length = min(rows, <int64_t>TILE)
            sum_half(streams, 0, real, length, job.x_parts, rows > length)
            sum_half(streams, 2, imaginary, length, job.x_parts, rows > length)
            if job.x_parts == 1:
                for i in range(length):
                    y[2 * i], y[2 * i + 1] = real[i], imaginary[i]
            else:
                for i in range(length):
                    y[2 * i] = real[2 * i] - imaginary[2 * i + 1]
                    y[2 * i + 1] = real[2 * i + 1] + imaginary[2 * i]
            y, rows = y + 2 * length, rows - length


cdef inline void add_typed(
    y_t* y, Pair c, weight_t* w, x_t* x, const Spot* spots, int64_t length, int64_t columns
) noexcept nogil:
    if y_t is double or c.im == 0:
        if spots:
            add_spots(y, c.re, w, x, spots, length, columns)
        else:
            add_band(y, c.re, w, x, length, columns)
    elif spots:
        add_spots(y, c, w, x, spots, length, columns)
    else:
        add_band(y, c, w, x, length, columns)


cdef inline void add_piece(
    const Job* job, Pair c, weight_t* w, int64_t row, int64_t column, const Spot* spots,
    int64_t length,
) noexcept nogil:
    """y += c w x at `spots`, or else along a diagonal, from the given row and column on."""
    cdef double* y = job.y + row * job.columns * job.y_parts
    cdef double* x = job.x + column * job.columns * job.x_parts
    if job.x_parts == 2:
        add_typed(<Pair*>y, c, w, <Pair*>x, spots, length, job.columns)
    elif job.y_parts == 2:
        add_typed(<Pair*>y, c, w, x, spots, length, job.columns)
    else:
        add_typed(y, c, w, x, spots, length, job.columns)


cdef inline void record(
    const Job* job, const Entry* entry, double c, const double* total
) noexcept nogil:
    job.y[2 * entry.move.slot] += c * total[0]
    job.y[2 * entry.move.slot + 1] += c * total[1]


cdef void use_band(
    const Job* job, const Entry* entry, Pair c, const double* w, int64_t row, int64_t column,
    int64_t length,
) noexcept nogil:
    """Add a stretch of a diagonal to the product, or its overlap to the entry's slot."""
    cdef double total[2]
    cdef int parts = job.x_parts
    if job.overlaps:
        total[0] = total[1] = 0
        loops.band_overlap(total, job.x + row * parts, w, job.x + column * parts, parts, length)
        record(job, entry, c.re, total)
    elif w:
        add_piece(job, c, <double*>w, row, column, NULL, length)
    else:
        add_piece(job, c, <One*>job.x, row, column, NULL, length)


cdef void use_bands(const Job* job, const Entry* entry, const Tail* tail) noexcept nogil:
    cdef int64_t row = job.search.walker.row, rows = job.search.walker.rows, i, plane
    cdef const Band* band = bands_of(tail)
    cdef const double* w = weights_of(tail)
    for i in range(tail.bands):
        for plane in range(tail.planes):
            use_band(
                job, entry, times_i(entry.value) if plane else entry.value, w + band[i].row,
                row + band[i].row, entry.column + band[i].column, band[i].length,
            )
            w += rows


cdef void use_spots(const Job* job, const Entry* entry, const Tail* tail) noexcept nogil:
    """The quads and singles of a matrix."""
    cdef int64_t row = job.search.walker.row, column = entry.column, i, plane
    cdef int parts = job.x_parts
    cdef Spot* quads = spots_of(tail)
    cdef Spot* singles = quads + tail.quads
    cdef double* w = weights_of(tail) + tail.planes * tail.bands * job.search.walker.rows
    cdef double* w_singles = w + 4 * tail.planes * tail.quads
    cdef double* x = job.x + column * parts
    cdef double* own = job.x + row * parts
    cdef Pair c = entry.value, total
    if job.overlaps:
        if parts == 2:
            total = spots_overlap(<Pair*>own, w_singles, <Pair*>x, singles, tail.singles)
        else:
            total = spots_overlap(own, w_singles, x, singles, tail.singles)
        loops.quads_overlap(<double*>&total, own, x, parts, <uint16_t*>quads, w, tail.quads)
        record(job, entry, c.re, <double*>&total)
        return
    if job.columns == 1 and parts == job.y_parts:
        loops.add_quads(
            job.y + row * parts, x, parts, <uint16_t*>quads, w, tail.planes, tail.quads, c.re, c.im
        )
    else:
        for i in range(tail.quads):
            for plane in range(tail.planes):
                add_piece(
                    job, times_i(c) if plane else c, w, row + quads[i].row,
                    column + quads[i].column, NULL, 4,
                )
                w += 4
    if tail.planes == 2:
        add_piece(job, c, <Pair*>w_singles, row, column, singles, tail.singles)
    else:
        add_piece(job, c, w_singles, row, column, singles, tail.singles)


cdef inline bint push_bands(
    const Job* job, Streams* streams, const Entry* entry, const Tail* tail
) noexcept nogil:
    """Make streams of a matrix's bands, unless their zeros would reach beyond the vector."""
    cdef int64_t rows = job.search.walker.rows, i, column
    cdef const Band* band = bands_of(tail)
    cdef const double* w = weights_of(tail)
    if tail.bands == 0:
        return True
    i = tail.bands - 1  # their offsets ascend
    if entry.column + band.column < band.row or (
        entry.column + band[i].column - band[i].row > job.search.columns - rows
    ):
        return False
    for i in range(tail.bands):
        column = entry.column + band[i].column - band[i].row
        push(streams, entry.value, w, job.x + column * job.x_parts)
        if tail.planes == 2:
            push(streams, times_i(entry.value), w + rows, job.x + column * job.x_parts)
        w += rows * tail.planes
    return True


cdef void through_tables(const Job* job) noexcept nogil:
    """The whole of the walker's block."""
    cdef const Walker* walker = &job.search.walker
    cdef const Entry* entry
    cdef const int32_t* offsets = node_offsets(job)
    cdef const Tail* tail
    cdef int64_t i, streamed = 0
    cdef int32_t tag
    cdef Streams streams
    if not job.overlaps:
        clear(&streams)
        while job.columns == 1 and streamed < job.search.count and has_room(&streams):
            entry = job.search.found + streamed
            tag = entry.move.tag
            if tag < 0:
                push(&streams, entry.value, NULL, job.x + entry.column * job.x_parts)
            elif offsets[tag] >= 0:
                if not push_bands(job, &streams, entry, <const Tail*>(job.arena + offsets[tag])):
                    break
            streamed += 1
        write_sum(job, &streams, walker.row, walker.rows)
    for i in range(job.search.count):
        entry = job.search.found + i
        tag = entry.move.tag
        if tag < 0:
            if i >= streamed:
                use_band(job, entry, entry.value, NULL, walker.row, entry.column, walker.rows)
        elif offsets[tag] >= 0:
            tail = <const Tail*>(job.arena + offsets[tag])
            if i >= streamed:
                use_bands(job, entry, tail)
            if tail.quads or tail.singles:
                use_spots(job, entry, tail)


cdef inline double run_scale(const Job* job, const Run* run, int64_t outer) noexcept nogil:
    """The factors of a move that are the same all along a run."""
    cdef double scale = 1
    cdef int64_t j
    for j in range(run.constants):
        scale *= job.ramps[run.factors[j].ramp][-outer - run.factors[j].offset]
    return scale


cdef inline const double* run_weights(
    const Job* job, double* w, const Run* run, int64_t lower, int64_t upper, int64_t rows
) noexcept nogil:
    """The weights from the row with counts (lower, upper) on: in `w`, in a ramp, or NULL for ones.

    They are 0 where the move cannot be made.
    """
    cdef const Factor* factor = run.factors + run.constants
    cdef const Factor* end = run.factors + run.count
    cdef const double* result = NULL
    cdef const double* ramp
    cdef int64_t first
    while factor < end:
        first = (upper if factor.ramp & 1 else lower) + factor.offset
        if job.ramps[0]:
            ramp = job.ramps[factor.ramp] + (first if factor.ramp & 1 else -first)
            if result:
                loops.multiply(w, result, ramp, rows)
                ramp = w
            result = ramp
        else:
            loops.ramp(
                w, result != NULL, <double>first, 1 if factor.ramp & 1 else -1,
                factor + 1 == end and factor.ramp < 2, rows,
            )
            result = w
        factor += 1
    return result


cdef inline int64_t run_start(const Job* job, int64_t size) noexcept nogil:
    """Where in a block the run starts that has `size` subsystems on the last two levels."""
    return size * (size + 1) >> 1 if job.triangles else 0


cdef void run_tile(const Job* job, int64_t size, int64_t first, int64_t rows) noexcept nogil:
    """Some rows of the run whose row i has size - i and i subsystems on the last two levels."""
    cdef const Walker* walker = &job.search.walker
    cdef const Entry* entry = job.search.found
    cdef const Entry* end = entry + job.search.count
    cdef const Run* run
    cdef const double* w
    cdef int64_t start = run_start(job, size), outer = walker.left - size
    cdef int64_t column, low, high, used = 0
    cdef double scale
    cdef double buffers[RUN_BUFFERS][TILE]
    cdef Pair c
    cdef Streams streams
    if not job.overlaps:
        clear(&streams)
        while job.columns == 1 and entry < end and has_room(&streams):
            if entry.move.tag < 0:
                column = entry.column + start + first
                push(&streams, entry.value, NULL, job.x + column * job.x_parts)
            else:
                run = job.runs + entry.move.tag
                scale = run_scale(job, run, outer)
                if scale != 0:
                    column = entry.column + run_start(job, size + run.growth) + first + run.rise
                    if used == RUN_BUFFERS or not 0 <= column <= job.search.columns - rows:
                        break
                    w = run_weights(job, buffers[used], run, size - first, first, rows)
                    used += w == buffers[used]
                    c = Pair(scale * entry.value.re, scale * entry.value.im)
                    push(&streams, c, w, job.x + column * job.x_parts)
            entry += 1
        write_sum(job, &streams, walker.row + start + first, rows)
    while entry < end:
        low, high, column, scale, w = first, first + rows, entry.column + start, 1, NULL
        if entry.move.tag >= 0:
            run = job.runs + entry.move.tag
            low, high = max(low, run.upper), min(high, size - run.lower + 1)
            scale = run_scale(job, run, outer) if low < high else 0
            if scale != 0:
                column = entry.column + run_start(job, size + run.growth) + run.rise
                w = run_weights(job, buffers[0], run, size - low, low, high - low)
        if scale != 0:
            c = Pair(scale * entry.value.re, scale * entry.value.im)
            use_band(job, entry, c, w, walker.row + start + low, column + low, high - low)
        entry += 1


cdef void along_runs(const Job* job) noexcept nogil:
    """The job's part of a block that is one run, or a triangle of runs of 1, 2, 3... rows."""
    cdef const Walker* walker = &job.search.walker
    cdef int64_t size, row = walker.row, first, stop
    for size in range(0 if job.triangles else walker.left, walker.left + 1):
        first, stop = max(job.start - row, 0), min(job.stop - row, size + 1)
        while first < stop:
            run_tile(job, size, first, min(stop - first, <int64_t>TILE))
            first += TILE
        row += size + 1


cdef inline bint is_stream(const Job* job, int64_t column, int64_t rows) noexcept nogil:
    return job.columns == 1 and 0 <= column <= job.search.columns - rows


cdef int64_t along_strip(Job* job) noexcept nogil:
    """The walker's row, and the rest of its strip within the job. Returns how many rows that is.

    In a strip only the highest subsystem changes, by one level from each row to the next, and it is
    beyond the reach of the others. So their moves have the same weights all along it, and lead to
    other strips. Its own moves are the diagonals of its matrix.
    """
    cdef const Walker* walker = &job.search.walker
    cdef Group* top = walker.groups + walker.size - 1
    if top.count > 1 or (
        walker.table.levels[top.level].n > 1 and top.level - (top - 1).level <= job.reach
    ):
        entries(&job.search, 0)
        through_tables(job)
        return 1
    top.free = 0
    entries(&job.search, 0)
    top.free = 1

    cdef const Entry* entry = job.search.found
    cdef const Entry* end = entry + job.search.count
    cdef int64_t row = walker.row, above = walker.table.end - top.level, i, offset, low, high
    cdef int64_t rows = min(above, job.stop - row), level = job.levels - above
    cdef const double* w = job.weights + level
    cdef Pair c
    cdef Streams streams
    clear(&streams)
    for i in range(job.count):
        offset = job.diagonals[i].offset
        if is_stream(job, row + offset, rows):
            c = Pair(0, 1) if job.diagonals[i].imaginary else Pair(1, 0)
            push(&streams, c, w + i * job.levels, job.x + (row + offset) * job.x_parts)
    while job.columns == 1 and entry < end and has_room(&streams):
        push(&streams, entry.value, NULL, job.x + entry.column * job.x_parts)
        entry += 1
    write_sum(job, &streams, row, rows)
    while entry < end:
        use_band(job, entry, entry.value, NULL, row, entry.column, rows)
        entry += 1
    for i in range(job.count):
        offset = job.diagonals[i].offset
        low, high = max(-offset - level, 0), min(above - offset, rows)
        if low < high and not is_stream(job, row + offset, rows):
            c = Pair(0, 1) if job.diagonals[i].imaginary else Pair(1, 0)
            use_band(
                job, NULL, c, w + i * job.levels + low, row + low, row + low + offset, high - low
            )
    return rows
