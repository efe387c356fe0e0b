# Private: what one block of rows gathers from the blocks that its moves lead to.

from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.operators.moves cimport Search
from fockmap._kernels.typedefs cimport Pair

cdef enum:
    MOST_FACTORS = 8

cdef struct Factor:
    # A level's count plus `offset`, or the root of that, from one of the job's ramps.
    int64_t ramp, offset

cdef struct Run:
    # A monomial on the levels of the last stage.
    int64_t lower, upper  # how many it takes off each of the last two levels
    int64_t growth, rise  # how many more the column has on those two, and on the last
    int64_t constants, count  # of its factors, the first are those of the level before these
    Factor factors[MOST_FACTORS]

cdef struct Diagonal:
    # The real or imaginary part of a diagonal of one subsystem's matrix.
    int64_t offset, imaginary

cdef struct Piece:
    # An entry of a block, with its matrix by rows; without one for the identity.
    int64_t column
    int64_t together  # how many pieces, from this one on, lead to that block
    Pair value
    const int32_t* ends
    const void* items

cdef struct Output:
    # Where CSR rows go: their lengths, or else their entries.
    int64_t* lengths
    void* indices
    double* data
    bint wide, real
    int64_t written
    Piece* pieces  # scratch for a block
    void* scratch  # and for a row

cdef struct Job:
    Search search
    int64_t start, stop  # the rows to do
    int64_t most_rows  # of a block that this stage takes
    double* x
    double* y  # the product; or the complex sum for each slot, for overlaps
    bint overlaps
    Output* output  # for assembly, in place of x and y
    int x_parts, y_parts  # doubles in a number
    int64_t columns
    # With tables:
    const char* arena
    const int32_t* offsets
    const int64_t* line_nodes
    int64_t tags, first_line
    # With runs, over the last three levels or the last two:
    const Run* runs
    bint triangles
    const double* ramps[4]  # sqrt(i) at [-i], at [i], then i likewise; NULL where n is too large
    # With strips: so many diagonals, their weights for each of the last levels, the widest offset.
    const Diagonal* diagonals
    const double* weights
    int64_t count, levels, reach

cdef void through_tables(const Job* job) noexcept nogil
cdef void along_runs(const Job* job) noexcept nogil
cdef int64_t along_strip(Job* job) noexcept nogil


cdef inline const int32_t* node_offsets(const Job* job) noexcept nogil:
    """For each tag, where in the arena the matrix of the walker's block is."""
    if job.tags == 0:
        return NULL
    cdef int64_t line = job.search.walker.line - job.search.walker.table.lines - job.first_line
    cdef int64_t t = job.search.walker.groups[job.search.walker.size].t
    return job.offsets + (job.line_nodes[line] + t) * job.tags
