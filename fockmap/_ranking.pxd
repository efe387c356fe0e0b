# Private: counts to index and back.

from libc.stdint cimport int64_t

from fockmap._counting cimport Cursor, index_t

cdef enum:
    NEGATIVE_COUNT = -1
    INDEX_OVERFLOW = -2

cdef int64_t rank_of(const index_t* freq, int64_t m) noexcept nogil
cdef void write_counts(const Cursor* state, index_t* freq) noexcept nogil
