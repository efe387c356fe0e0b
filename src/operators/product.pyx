"""Matrix-free products, expectation values and CSR rows, block by block.

An operator is a sum of moves on the levels below a cut, each times a small matrix on the levels
beyond it. So each block of rows gathers from a few other blocks, through `block_matrices.pyx`. A
block that is too long to tabulate passes to a stage with a later cut. The last stage takes single
rows, or runs over the last two or three levels, whose weights it computes.

A few subsystems with many levels have short blocks at any cut. Their one stage takes strips, the
rows that differ only in the level of the highest subsystem.
"""

from libc.stdint cimport INT64_MAX, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from fockmap._kernels.operators.block_assembly cimport assemble
from fockmap._kernels.operators.block_matrices cimport RowItem, Tails
from fockmap._kernels.operators.block_product cimport (
    Diagonal, Job, Output, Piece, Run, along_runs, along_strip, through_tables
)
from fockmap._kernels.operators.layout cimport Layout, find
from fockmap._kernels.operators.moves cimport Entry, Moves, close_search, entries, open_search
from fockmap._kernels.operators.walking cimport Walker, seek
from fockmap._kernels.typedefs cimport index_t

cdef enum:
    MOST_STAGES = 16
    MARGIN = 16  # of the ramps, beyond 0..n


cdef struct Memo:
    # What the search found for the first blocks: their first rows, and where their entries end.
    int64_t blocks, most_blocks, most_entries
    int64_t* rows
    int64_t* ends
    Entry* found


cdef inline bint note(Memo* memo, Job* job) noexcept nogil:
    """Add the walker's block, and return whether there was room."""
    cdef int64_t first = memo.ends[memo.blocks], count = entries(&job.search, 0)
    if memo.blocks == memo.most_blocks or first + count > memo.most_entries:
        return False
    memcpy(memo.found + first, job.search.found, count * sizeof(Entry))
    memo.rows[memo.blocks], memo.ends[memo.blocks + 1] = job.search.walker.row, first + count
    memo.blocks += 1
    return True


cdef inline void recall(const Memo* memo, Job* job) noexcept nogil:
    """Do the walker's block, with no search if it is noted."""
    cdef Entry* own = job.search.found
    cdef int64_t i = find(memo.rows, memo.blocks, job.search.walker.row)
    if i < 0:
        entries(&job.search, 0)
    else:
        job.search.found = memo.found + memo.ends[i]
        job.search.count = memo.ends[i + 1] - memo.ends[i]
    through_tables(job)
    job.search.found = own


cdef void walk(Job* jobs, Memo* memo) noexcept nogil:
    """Jobs with neither vectors nor an output only fill the memo."""
    cdef Job* job = jobs
    cdef const Walker* walker
    cdef int64_t row = jobs.start
    while row < jobs.stop:
        walker = &job.search.walker
        seek(&job.search.walker, row)
        if walker.rows > job.most_rows:
            job += 1
            continue
        if job.diagonals:
            row += along_strip(job)
            continue
        if job.output:
            entries(&job.search, 0)
            assemble(job)
        elif job.x == NULL:
            if job.runs == NULL and not note(memo, job):
                return
        elif job.runs:
            entries(&job.search, 0)
            along_runs(job)
        elif walker.row >= job.start:
            recall(memo, job)
        row = walker.row + walker.rows
        while job > jobs and row == (job - 1).search.walker.row + (job - 1).search.walker.rows:
            job -= 1


cdef class Stage:
    """The moves below a cut. A tag is -1 for the identity, else one of `tails` or of `runs`.

    Runs have ramps up to `ramp` unless that is 0, and are `triangles` only if they have.
    """

    cdef Moves moves
    cdef list owned
    cdef Job job
    cdef readonly int64_t cut, size

    def __init__(
        self, int64_t cut, Moves moves, Tails tails=None, runs=None, int64_t ramp=0,
        bint triangles=False,
    ):
        cdef const int64_t[:, ::1] run_rows
        cdef const double[:, ::1] ramps
        cdef int i
        self.cut, self.moves, self.owned = cut, moves, [tails, runs]
        self.job.most_rows = INT64_MAX if tails is None else tails.most_rows
        if tails is not None and tails.most_rows > 0:
            self.job.arena, self.job.offsets = tails.arena, &tails.offsets[0, 0]
            self.job.line_nodes, self.job.first_line = &tails.line_nodes[0], tails.first_line
            self.job.tags, self.size = tails.tags, tails.size
        elif runs is not None:
            run_rows = runs
            self.job.runs, self.job.triangles = <const Run*>&run_rows[0, 0], triangles
            if ramp:
                line = np.arange(-MARGIN, ramp + MARGIN + 1, dtype=float).clip(0)
                self.owned.append(np.array([np.sqrt(line[::-1]), np.sqrt(line), line[::-1], line]))
                ramps = self.owned[2]
                for i in range(4):
                    self.job.ramps[i] = &ramps[i, MARGIN if i & 1 else ramp + MARGIN]


cdef class Strips(Stage):
    """A stage for products alone. Its `moves` are whole, and have the tag -1.

    Each row of `diagonals` is an offset and whether it is imaginary; there are 1 to 256. The same
    row of `weights` has that diagonal of the last factor's matrix, by the entries' rows.
    """

    def __init__(
        self, int64_t end, Moves moves, const int64_t[:, ::1] diagonals,
        const double[:, ::1] weights,
    ):
        Stage.__init__(self, end, moves)
        self.owned = [diagonals, weights]
        self.job.diagonals, self.job.weights = <const Diagonal*>&diagonals[0, 0], &weights[0, 0]
        self.job.count, self.job.levels = weights.shape[0], weights.shape[1]
        self.job.reach = np.abs(np.asarray(diagonals)[:, 0]).max()


cdef class Plan:
    """Stages with ascending cuts, of which the last takes every block."""

    cdef Layout layout
    cdef readonly list stages
    cdef Memo memo
    cdef object notes

    def __init__(self, Layout layout, list stages, int64_t room=0):
        """Up to `room` bytes keep the results of searches. That changes no bit of a product."""
        cdef int64_t[::1] notes
        cdef int64_t most = room // (16 + 8 * sizeof(Entry))
        if len(stages) > MOST_STAGES:
            raise ValueError("too many stages")
        self.layout, self.stages = layout, stages
        if most:
            self.notes = notes = np.zeros(2 * most + 1 + most * sizeof(Entry), np.int64)
            self.memo = Memo(
                0, most, 8 * most, &notes[0], &notes[most], <Entry*>&notes[2 * most + 1]
            )
            self.run(None, NULL, 0, False, NULL, 0, layout.dim)

    def multiply(
        self, const double[:, :, ::1] x, double[:, :, ::1] y, int64_t start, int64_t stop
    ):
        """y = A x, in about the rows start..stop: adjoining ranges cover each row once.

        The axes are rows, columns, and one or two doubles for each number.
        """
        self.run(x, &y[0, 0, 0], <int>y.shape[2], False, NULL, start, stop)

    def overlaps(self, const double[:, :, ::1] x, double[::1] sums, int64_t start, int64_t stop):
        """Add those rows' part of <x|move|x> to the complex sum of each real move's slot."""
        self.run(x, &sums[0], 2, True, NULL, start, stop)

    def count(self, int64_t terms, int64_t start, int64_t[::1] lengths):
        """With tables by rows, of an operator with so many terms: the lengths of rows."""
        cdef Output output
        memset(&output, 0, sizeof(Output))
        output.lengths = &lengths[0]
        self.write(&output, terms, start, start + lengths.shape[0])

    def fill(
        self, int64_t terms, int64_t start, int64_t stop, index_t[::1] indices, double[::1] data
    ):
        """Their entries, which must not be none. `data` has one or two doubles for each index."""
        cdef Output output
        memset(&output, 0, sizeof(Output))
        output.indices, output.wide = &indices[0], sizeof(index_t) == 8
        output.data, output.real = &data[0], data.shape[0] == indices.shape[0]
        self.write(&output, terms, start, stop)

    cdef int write(self, Output* output, int64_t terms, int64_t start, int64_t stop) except -1:
        output.pieces = <Piece*>malloc((terms + 1) * (sizeof(Piece) + sizeof(RowItem)))
        if output.pieces == NULL:
            raise MemoryError()
        output.scratch = output.pieces + terms + 1
        try:
            return self.run(None, NULL, 0, False, output, start, stop)
        finally:
            free(output.pieces)

    cdef int run(
        self, const double[:, :, ::1] x, double* y, int parts, bint overlaps, Output* output,
        int64_t start, int64_t stop,
    ) except -1:
        cdef Job jobs[MOST_STAGES]
        cdef Job* job = jobs
        cdef Stage stage
        try:
            for stage in self.stages:
                job[0] = stage.job
                job.start, job.stop, job.overlaps, job.output = start, stop, overlaps, output
                if x is not None:
                    job.x, job.x_parts = <double*>&x[0, 0, 0], <int>x.shape[2]
                    job.y, job.y_parts, job.columns = y, parts, x.shape[1]
                open_search(&job.search, stage.moves, &self.layout.table, stage.cut)
                job += 1
            with nogil:
                walk(jobs, &self.memo)
        finally:
            while job > jobs:
                job -= 1
                close_search(&job.search)
        return 0
