"""Matrix-free products, expectation values and CSR rows, block by block.

An operator is a sum of moves on the levels below a cut, each times a small matrix on the levels
beyond it. So each block of rows gathers from a few other blocks, through `block_matrices.pyx`. A
block that is too long to tabulate passes to a stage with a later cut. The last stage takes single
rows, or runs over the last two or three levels, whose weights it computes.
"""

from libc.stdint cimport INT64_MAX, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

import numpy as np

from fockmap._kernels.operators.block_assembly cimport assemble
from fockmap._kernels.operators.block_matrices cimport RowItem, Tails
from fockmap._kernels.operators.block_product cimport (
    Job, Output, Piece, Run, along_runs, through_tables
)
from fockmap._kernels.operators.layout cimport Layout
from fockmap._kernels.operators.moves cimport Moves, close_search, entries, open_search
from fockmap._kernels.operators.walking cimport Walker, seek
from fockmap._kernels.typedefs cimport index_t

cdef enum:
    MOST_STAGES = 16
    MARGIN = 16  # of the ramps, beyond 0..n


cdef void walk(Job* jobs) noexcept nogil:
    cdef Job* job = jobs
    cdef const Walker* walker
    cdef int64_t row = jobs.start
    while row < jobs.stop:
        walker = &job.search.walker
        seek(&job.search.walker, row)
        if walker.rows > job.most_rows:
            job += 1
            continue
        if job.output:
            entries(&job.search, 0)
            assemble(job)
        elif job.runs:
            entries(&job.search, 0)
            along_runs(job)
        elif walker.row >= job.start:
            entries(&job.search, 0)
            through_tables(job)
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


cdef class Plan:
    """Stages with ascending cuts, of which the last takes every block."""

    cdef Layout layout
    cdef readonly list stages

    def __init__(self, Layout layout, list stages):
        if len(stages) > MOST_STAGES:
            raise ValueError("too many stages")
        self.layout, self.stages = layout, stages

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
                if output == NULL:
                    job.x, job.x_parts = <double*>&x[0, 0, 0], <int>x.shape[2]
                    job.y, job.y_parts, job.columns = y, parts, x.shape[1]
                open_search(&job.search, stage.moves, &self.layout.table, stage.cut)
                job += 1
            with nogil:
                walk(jobs)
        finally:
            while job > jobs:
                job -= 1
                close_search(&job.search)
        return 0
