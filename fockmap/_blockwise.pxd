# Private: what one block of rows gathers from the blocks that its moves lead to.

from libc.stdint cimport int32_t, int64_t

from fockmap._moves cimport Search

cdef struct Job:
    Search search
    int64_t start, stop  # the rows to do
    int64_t most_rows  # of a block that this stage takes
    double* x
    double* y  # the product; or the complex sum for each slot, for overlaps
    bint overlaps
    int x_parts, y_parts  # doubles in a number
    int64_t columns
    # With tables:
    const char* arena
    const int32_t* offsets
    const int64_t* line_nodes
    int64_t tags, first_line
    # With runs, for each tag: how many it takes off, then puts on, each of the two levels.
    const int64_t* runs
    const double* ramps[4]  # sqrt(i) at [-i], at [i], then i likewise; NULL where n is too large

cdef void through_tables(const Job* job) noexcept nogil
cdef void along_run(const Job* job) noexcept nogil
