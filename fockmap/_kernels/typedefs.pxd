# Private: the types that kernels of all folders share.

from libc.stdint cimport int32_t, int64_t, uint16_t

ctypedef fused index_t:
    int32_t
    int64_t

cdef struct Pair:  # a complex number
    double re, im

cdef struct Spot:  # a place in a small matrix
    uint16_t row, column
