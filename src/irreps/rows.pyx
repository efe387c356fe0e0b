"""Any rows of an operator between patterns, best ascending: stored, summed or applied.

Rows are taken in runs that share their beginning. A run is swept once for each of its parts, which
gives long loops with nothing to decide. Each row still meets its entries by ascending column.
"""

from libc.math cimport fabs, hypot
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from fockmap._kernels.irreps.table cimport Stage
from fockmap._kernels.irreps.tails cimport Item, Part, Reader
from fockmap._kernels.irreps.walking cimport Frame
from fockmap._kernels.typedefs cimport Pair, index_t

cdef enum:
    LONGEST = 128

cdef struct Run:
    int64_t row, count
    int64_t first  # the place of its first row among those that share the beginning
    bint linear  # whether `diagonal` is set: no term of the root counts two subsystems
    Pair[LONGEST] diagonal

# What becomes of the entries of a run. Each kind has its own copy of the loops.

cdef struct Lengths:
    int64_t* lengths

cdef struct Store:
    int64_t* places  # of each row's next entry
    int32_t* narrow  # the columns go to one of these two
    int64_t* wide
    double* data
    int32_t* nodes  # or NULL
    bint real

cdef struct Discs:
    int64_t row
    Pair* centres
    double* radii

cdef struct RealSums:
    const double* x
    double* y

cdef struct ComplexSums:
    const Pair* x
    Pair* y

cdef struct BlockSums:
    const double* x
    double* y
    int64_t x_size, y_size  # the doubles in a row

ctypedef fused sink_t:
    Lengths
    Store
    Discs
    RealSums
    ComplexSums
    BlockSums


cdef inline void add_to_block(
    const double* x, double* y, int64_t size, bint widen, double re, double im
) noexcept nogil:
    cdef int64_t j
    if widen:
        for j in range(size):
            y[2 * j] += re * x[j]
            y[2 * j + 1] += im * x[j]
    elif im == 0:
        for j in range(size):
            y[j] += re * x[j]
    else:
        for j in range(size // 2):
            y[2 * j] += re * x[2 * j] - im * x[2 * j + 1]
            y[2 * j + 1] += re * x[2 * j + 1] + im * x[2 * j]


cdef inline void take(
    sink_t* sink, int64_t r, int64_t column, int32_t node, double re, double im
) noexcept nogil:
    cdef int64_t k
    cdef Pair x
    if sink_t is Lengths:
        sink.lengths[r] += 1
    elif sink_t is Store:
        k = sink.places[r]
        sink.places[r] = k + 1
        if sink.narrow:
            sink.narrow[k] = <int32_t>column
        else:
            sink.wide[k] = column
        if sink.real:
            sink.data[k] = re
        else:
            sink.data[2 * k], sink.data[2 * k + 1] = re, im
        if sink.nodes:
            sink.nodes[k] = node
    elif sink_t is Discs:
        if column == sink.row + r:
            sink.centres[r].re, sink.centres[r].im = re, im
        else:
            sink.radii[r] += hypot(re, im) if re and im else fabs(re) + fabs(im)
    elif sink_t is RealSums:
        sink.y[r] += re * sink.x[column]
    elif sink_t is ComplexSums:
        x = sink.x[column]
        sink.y[r].re += re * x.re - im * x.im
        sink.y[r].im += re * x.im + im * x.re
    else:
        add_to_block(
            sink.x + column * sink.x_size, sink.y + r * sink.y_size, sink.x_size,
            sink.x_size < sink.y_size, re, im,
        )


cdef Pair coefficient(Reader reader, int64_t node, int64_t r) noexcept nogil:
    """In row r after the cut. The levels from there on are added to the occupied ones."""
    cdef const Frame* frame = reader.frames + reader.depth
    cdef const Stage* stage = reader.table.stages + frame.stage
    cdef const int64_t* starts = <int64_t*>reader.starts.data
    cdef const Item* items = <Item*>reader.items.data
    cdef int64_t i, used = frame.occupied, count
    if reader.own_counts >= 0:
        for i in range(starts[reader.own_counts + r], starts[reader.own_counts + r + 1]):
            reader.levels[used], reader.counts[used] = items[i].node, items[i].shift
            used += 1
    elif frame.stage < reader.table.stage_count:
        for i in range(2):
            count = frame.u[1] + r if i else frame.u[0] - r
            reader.levels[used], reader.counts[used] = stage.level + i, count
            used += count > 0
    return reader.coefficient(node, used)


cdef inline void add_counts(Pair* total, double count, const Pair* each) noexcept nogil:
    total.re += count * each.re
    total.im += count * each.im


cdef void set_diagonal(Reader reader, Run* run) noexcept nogil:
    """The root's `coefficient` in all rows of the run, summed in the same order."""
    cdef const Frame* frame = reader.frames + reader.depth
    cdef const Pair* linear = reader.moves.linear
    cdef const int64_t* starts = <int64_t*>reader.starts.data
    cdef const Item* items = <Item*>reader.items.data
    cdef Pair head = reader.coefficient(0, frame.occupied)
    cdef int64_t i, first = reader.own_counts + run.first
    for i in range(run.count):
        run.diagonal[i] = head
    if reader.own_counts >= 0:
        for i in range(starts[first], starts[first + run.count]):
            add_counts(
                &run.diagonal[items[i].row - run.first], items[i].shift, linear + items[i].node
            )
    elif frame.stage < reader.table.stage_count:
        linear += reader.table.stages[frame.stage].level
        for i in range(run.count):
            add_counts(&run.diagonal[i], frame.u[0] - run.first - i, linear)
            add_counts(&run.diagonal[i], frame.u[1] + run.first + i, linear + 1)


cdef void start_run(Reader reader, Run* run, const int64_t* rows, int64_t left) noexcept nogil:
    """The run that starts with the first of so many rows."""
    cdef const Frame* frame = reader.frames + max(reader.depth, 0)
    if reader.depth < 0 or not frame.start <= rows[0] < frame.stop:
        reader.enter(rows[0])
        frame = reader.frames + reader.depth
    cdef int64_t count = 1, most = min(left, <int64_t>LONGEST, frame.stop - rows[0])
    while count < most and rows[count] == rows[0] + count:
        count += 1
    run.row, run.count, run.first = rows[0], count, rows[0] - frame.start
    run.linear = reader.moves.nodes.counting == reader.moves.nodes.stop
    if run.linear and reader.moves.nodes.complete and reader.parts.used:
        set_diagonal(reader, run)


cdef inline void take_varying(
    Reader reader, const Run* run, sink_t* sink, int64_t r, int64_t column, int32_t node,
    double size,
) noexcept nogil:
    cdef Pair value
    if node == 0 and run.linear:
        value = run.diagonal[r]
    else:
        value = coefficient(reader, node, run.first + r)
    if value.re != 0 or value.im != 0:
        take(sink, r, column, node, value.re * size, value.im * size)


cdef void sweep(Reader reader, const Run* run, sink_t sink) noexcept nogil:
    """Hand the run's entries that are not zero to the sink."""
    cdef const Part* part = <Part*>reader.parts.data
    cdef const int64_t* starts = <int64_t*>reader.starts.data
    cdef const Item* items = <Item*>reader.items.data
    cdef const Pair* values = reader.moves.values
    cdef int64_t i, r, column, first = run.first, count = run.count
    cdef int32_t node
    cdef double size, head, re, im
    for _ in range(reader.parts.used):
        column, head, node = run.row + part.own.shift, part.own.size, part.own.node
        if part.tail >= 0:
            for i in range(starts[part.tail + first], starts[part.tail + first + count]):
                r, node, size = items[i].row - first, items[i].node, head * items[i].size
                if node < 0:
                    take_varying(reader, run, &sink, r, column + r + items[i].shift, ~node, size)
                else:
                    re, im = values[node].re * size, values[node].im * size
                    take(&sink, r, column + r + items[i].shift, node, re, im)
        elif node < 0:
            for r in range(count):
                take_varying(reader, run, &sink, r, column + r, ~node, head)
        else:
            re, im = values[node].re * head, values[node].im * head
            for r in range(count):
                take(&sink, r, column + r, node, re, im)
        part += 1


cdef int finish(Reader reader) except -1:
    reader.counting = False
    if reader.failed:
        raise MemoryError("the rows of the operator have too many entries")
    return 0


def count(Reader reader, const int64_t[::1] rows, int64_t[::1] lengths):
    """Add the number of entries in each row to `lengths`."""
    cdef int64_t i = 0
    cdef Run run
    reader.counting = True
    with nogil:
        while i < rows.shape[0]:
            start_run(reader, &run, &rows[i], rows.shape[0] - i)
            sweep(reader, &run, Lengths(&lengths[i]))
            i += run.count
    finish(reader)


def fill(
    Reader reader, const int64_t[::1] rows, int64_t[::1] places, index_t[::1] indices,
    double[::1] data, int32_t[::1] nodes=None,
):
    """The sorted entries of those rows, each from its place on. It uses up `places`.

    `data` has one or two doubles for each index.
    """
    if indices.shape[0] == 0:
        return
    cdef int64_t i = 0
    cdef Run run
    cdef Store sink = Store(NULL, NULL, NULL, &data[0], NULL, data.shape[0] == indices.shape[0])
    if index_t is int32_t:
        sink.narrow = &indices[0]
    else:
        sink.wide = &indices[0]
    if nodes is not None:
        sink.nodes = &nodes[0]
    with nogil:
        while i < rows.shape[0]:
            start_run(reader, &run, &rows[i], rows.shape[0] - i)
            sink.places = &places[i]
            sweep(reader, &run, sink)
            i += run.count
    finish(reader)


def discs(Reader reader, const int64_t[::1] rows, double[:, ::1] centres, double[::1] radii):
    """Gershgorin's discs, into zeros: each row's diagonal entry, and the others' summed sizes."""
    cdef int64_t i = 0
    cdef Run run
    with nogil:
        while i < rows.shape[0]:
            start_run(reader, &run, &rows[i], rows.shape[0] - i)
            sweep(reader, &run, Discs(run.row, <Pair*>&centres[i, 0], &radii[i]))
            i += run.count
    finish(reader)


def multiply(
    Reader reader, const int64_t[::1] rows, const double[:, :, ::1] x, double[:, :, ::1] y
):
    """Those rows of y = A x. The last axes have one or two doubles for each number."""
    if y.shape[1] == 0:
        return
    cdef int64_t i = 0, x_size = x.shape[1] * x.shape[2], y_size = y.shape[1] * y.shape[2]
    cdef const double* source = &x[0, 0, 0]
    cdef double* target
    cdef Run run
    with nogil:
        while i < rows.shape[0]:
            start_run(reader, &run, &rows[i], rows.shape[0] - i)
            target = &y[run.row, 0, 0]
            memset(target, 0, run.count * y_size * sizeof(double))
            if y_size == 1:
                sweep(reader, &run, RealSums(source, target))
            elif y_size == x.shape[2]:
                sweep(reader, &run, ComplexSums(<const Pair*>source, <Pair*>target))
            else:
                sweep(reader, &run, BlockSums(source, target, x_size, y_size))
            i += run.count
    finish(reader)
