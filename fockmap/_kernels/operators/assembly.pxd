# Private: sorted rows of a matrix.

from libc.stdint cimport int64_t

from fockmap._kernels.operators.moves cimport Entry

cdef void sort_entries(Entry* found, int64_t count, Entry* spare) noexcept nogil
