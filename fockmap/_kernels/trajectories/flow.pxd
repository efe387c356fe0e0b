# Private: a ket's evolution between jumps, dx/dt = sum_j f_j(t) A_j x, by steps of a Taylor series.
#
# The f_j are piecewise polynomials, and f_0 = 1. Each A_j is made on the ket's *domain*: the states
# that hold weight, and a margin. Its strips that lead out of the domain are its *edges*. What they
# would carry off in a step bounds the error (Duhamel's formula). If that is too much, the domain
# grows there and the step is taken again.

from libc.stdint cimport int64_t

from fockmap._kernels.trajectories.kets cimport Ket, Matrix, Strip
from fockmap._kernels.typedefs cimport Pair

cdef enum:
    DEPTH = 16  # above the degree of any piece

cdef struct Generator:
    Matrix matrix  # between different states of the domain
    int64_t node, edge_count
    Strip* edges
    double* diagonal  # less `centre`
    Pair centre
    double radius  # about the norm of A - centre on the domain
    double area  # bounds the integral of |f| over the step
    Pair[DEPTH] now  # f in powers of the time from now, in units of the piece's length
    Pair[DEPTH] ahead  # the same, in units of the step


cdef class Flow(Ket):
    cdef Generator* generators
    cdef int64_t count, depth  # of generators, and of powers in a piece
    cdef const double* knots  # where the pieces meet, counted from the first time
    cdef const Pair* powers
    cdef int64_t pieces, piece
    cdef const int64_t* walls  # rows (a, b, c): states have key[a] - key[b] + c > 0; -1 is no place
    cdef int64_t wall_count
    cdef bint spreads  # whether the ket flows along its lines
    cdef bint planned  # whether the generators are those of `own`
    cdef int64_t refusals, age  # failed attempts at this step, and steps on this domain
    cdef double error  # allowed in one step
    cdef double[DEPTH] bounds  # of the step times the generator, by powers of the time
    cdef double* series  # the last depth + 1 terms, and a spare vector
    cdef double* inside  # the ket at a time inside the step

    # Prepare a step from the time t in `piece`, and give the rate at which the squared norm falls.
    cdef int derive(self, double t, double* rate) except -1 nogil

    # Shorten a step, which may go backwards, until one series can take it. Fills `bounds`.
    cdef double shortened(self, double step) noexcept nogil

    # Take that step, unless -ln of the squared norm would gain more than `most`. Return whether it
    # was taken, and that gain. If not, `derive` again. `loss` is 0 if only the domain was at fault.
    cdef int advance(self, double step, double most, double* loss) except -1 nogil
