# Private: the columns of any operator, made from the states alone, with no table of the space.
#
# A state is a *key*, a row of integers. An ensemble has its d counts there, and then its
# Gelfand-Tsetlin pattern as in `irreps/elements.pxd`. A mode has its level.
#
# The states key + k * direction, for k = 0..span - 1, are handled together. Each step of an
# operator shifts all their keys alike, and its elements are roots of products of linear functions
# of k. So the search for columns is done once for all k, and the rest is plain loops. The result
# is a *bundle* of *strands*: a shifted key, and a real or an imaginary element for each k.

from libc.stdint cimport int64_t, uint64_t

cdef enum:
    SPAN = 256  # the most states that are handled together
    FIELDS = 7  # of a node: its kind, and the arguments of the method that applies it

cdef struct Strand:
    uint64_t hash  # linear in the key
    int64_t low, high  # the k that have an element
    bint imaginary

cdef struct Bundle:
    int64_t count
    Strand* strands
    int64_t* keys
    double* values  # `span` for each strand

cdef struct Header:  # stands before each allocation
    Header* before
    Header* after
    int64_t size, unused

cdef struct Path:  # a box for each row first..last of one strand's pattern
    int64_t at, d, stride, first, last, sign, source, target, strand
    double re, im
    Bundle* given
    Bundle* made


cdef class Columns:
    cdef Header blocks
    cdef int64_t room  # bytes that may yet be taken
    cdef int64_t work  # counts up, by about one for each number that is computed
    cdef object arrays
    cdef const int64_t* nodes
    cdef const int64_t* terms
    cdef const int64_t* integers
    cdef const double* numbers
    cdef const int64_t* direction
    cdef const uint64_t* marks  # a key's hash is its product with these
    cdef int64_t width, span
    cdef int64_t lost, gained  # the rows of the shape between which a local jump moves a box
    cdef int64_t* places
    cdef Bundle* bundles
    cdef double[SPAN] ramp, ones, elements

    # Keep the contents of *pointer, which may be NULL, in at least `size` bytes.
    cdef int enlarge(self, void** pointer, int64_t size) except -1 nogil

    # The node's columns for `span` states from key + start * direction. The next call reuses them.
    cdef Bundle* columns(
        self, int64_t node, const int64_t* key, int64_t start, int64_t span
    ) except NULL nogil


cdef inline int reserve(Columns owner, void* pointer, int64_t size) except -1 nogil:
    cdef Header* held = (<Header**>pointer)[0]
    if held == NULL or held[-1].size < size:
        owner.enlarge(<void**>pointer, size)
    return 0


cdef inline uint64_t hash_of(Columns owner, const int64_t* key) noexcept nogil:
    cdef uint64_t total = 0
    cdef int64_t i
    for i in range(owner.width):
        total += owner.marks[i] * <uint64_t>key[i]
    return total


cdef inline bint same(const int64_t* a, const int64_t* b, int64_t width) noexcept nogil:
    cdef int64_t i
    for i in range(width):
        if a[i] != b[i]:
            return False
    return True


cdef inline int64_t floored(int64_t a, int64_t b) noexcept nogil:
    """a // b as in Python, for b > 0."""
    if b == 1:
        return a
    return a // b - (a % b < 0)


cdef inline void narrow(int64_t value, int64_t slope, int64_t* low, int64_t* high) noexcept nogil:
    """Keep the k with value + slope k > 0."""
    if slope > 0:
        low[0] = max(low[0], floored(-value, slope) + 1)
    elif slope < 0:
        high[0] = min(high[0], floored(value - 1, -slope) + 1)
    elif value <= 0:
        high[0] = low[0]
