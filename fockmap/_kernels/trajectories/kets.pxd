# Private: a ket that is stored only where it has weight, and the operators that act on it.
#
# Its states lie on *lines*: base + position * direction, for a range of positions. A hash table
# finds a line from its base. Operators reach only states of the same conserved charges, so the ket
# keeps to its sector with no more ado. If that is a chain, the ket is a window of one line.
#
# A Matrix is an operator on those states, as strips. See `ket_loops.h` for these and for vectors.

from libc.stdint cimport int64_t, uint64_t

from fockmap._kernels.trajectories.strands cimport Bundle, Columns
from fockmap._kernels.typedefs cimport Pair

cdef extern from "ket_loops.h" nogil:
    ctypedef struct Strip:
        int64_t target, source, at, count, line, imaginary

    void add_strips(double*, int64_t, const double*, int64_t, const Strip*, int64_t, const double*)
    void inner(double*, const double*, const double*, int64_t)

cdef struct Line:
    uint64_t hash
    int64_t low, high  # its positions; there may be none
    int64_t origin  # position p is entry origin + p of a vector

cdef struct Lines:
    int64_t count, size  # of lines, and of states
    int64_t bits  # the table has 2^bits slots
    Line* lines
    int64_t* bases
    int64_t* table

cdef struct Matrix:
    int64_t count
    Strip* strips
    double* values


cdef class Ket(Columns):
    cdef int64_t pivot  # a place where the direction is positive; a base has less than that there
    cdef uint64_t direction_hash
    cdef bint plain  # whether the evolution between jumps keeps every state of the basis
    cdef bint single  # whether the ket is now the state `key`, instead of `x` on `own`
    cdef int64_t* key
    cdef Lines own, other
    cdef double* x  # with norm 1
    cdef double* y
    cdef Matrix matrix
    cdef Bundle* bundle

    cdef int clear(self, Lines* lines) except -1 nogil

    # The number of the line with that base, which is added if it is new.
    cdef int64_t line(self, Lines* lines, const int64_t* base, uint64_t hash) except -1 nogil

    # The strips from all states of `own`. Their lines are added to `target`, but no positions.
    cdef int build(self, int64_t node, Matrix* matrix, Lines* target) except -1 nogil

    # Make the ket from keys, which are overwritten, and amplitudes. Repeats add.
    cdef int load(self, int64_t* keys, const Pair* amplitudes, int64_t count) except -1 nogil

    # The squared norm of the node times the ket. `adopt` makes the last such image the ket.
    cdef double image(self, int64_t node) except? -1 nogil
    cdef int adopt(self) except -1 nogil

    cdef int mean(self, int64_t node, Pair* value) except -1 nogil

    # Make `y` on `other` the ket, and return the squared norm that it had.
    cdef double exchange(self) except? -1 nogil


cdef inline void cover(Line* line, int64_t low, int64_t high) noexcept nogil:
    if line.low < line.high:
        low, high = min(low, line.low), max(high, line.high)
    line.low, line.high = low, high


cdef inline void lay_out(Lines* lines) noexcept nogil:
    cdef int64_t i
    lines.size = 0
    for i in range(lines.count):
        lines.lines[i].origin = lines.size - lines.lines[i].low
        lines.size += lines.lines[i].high - lines.lines[i].low


cdef inline double squared(const double* x, int64_t size) noexcept nogil:
    cdef double total
    inner(&total, x, x, 2 * size)
    return total
