"""Counts to index and back."""

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memset

from fockmap._kernels.tables.binomial cimport dimension
from fockmap._kernels.typedefs cimport index_t


cdef void seek(Cursor* state, int64_t n, int64_t m, int64_t index) noexcept nogil:
    """Set `state` to the n-mode state `index`. Needs 0 <= index < dimension(n, m).

    Of the states of n subsystems on levels l..m, the last dimension(n, m - k) leave the levels
    below k empty, and the first dimension(t, m - l) have at most t above l. Bisect for each.
    """
    cdef int64_t level = 0, low, high, middle, from_end
    state.m = m
    state.top = -1
    while n > 0:
        from_end = dimension(n, m - level) - index
        low, high = level, m if index else level
        while low < high:
            middle = high - (high - low) // 2
            if dimension(n, m - middle) >= from_end:
                low = middle
            else:
                high = middle - 1
        level = low
        index = dimension(n, m - level) - from_end
        low, high = 0, min(n - 1, index)
        while low < high:
            middle = low + (high - low) // 2
            if dimension(middle, m - level) > index:
                high = middle
            else:
                low = middle + 1
        state.top += 1
        state.level[state.top] = level
        state.count[state.top] = n - low
        index -= dimension(low - 1, m - level)
        n = low
        level += n > 0


cdef int64_t rank_of(const index_t* freq, int64_t m) noexcept nogil:
    """The sum over k = 1..m of C(t[k] + m - k, m - k + 1); NEGATIVE_COUNT or INDEX_OVERFLOW."""
    cdef int64_t k, term, tail = 0, index = 0
    if freq[0] < 0:
        return NEGATIVE_COUNT
    for k in range(m, 0, -1):
        if freq[k] < 0:
            return NEGATIVE_COUNT
        if freq[k] > INT64_MAX - tail:
            return INDEX_OVERFLOW
        tail += freq[k]
        if tail:
            term = dimension(tail - 1, m - k + 1)
            if term < 0 or term > INT64_MAX - index:
                return INDEX_OVERFLOW
            index += term
    return index


cdef void write_counts(const Cursor* state, index_t* freq) noexcept nogil:
    cdef int64_t g
    memset(freq, 0, (state.m + 1) * sizeof(index_t))
    for g in range(state.top + 1):
        freq[state.level[g]] = <index_t>state.count[g]


def rank(const int64_t[:, ::1] freq, int64_t[::1] index):
    cdef Py_ssize_t i
    cdef int64_t found = 0
    with nogil:
        for i in range(freq.shape[0]):
            found = rank_of(<int64_t*>&freq[i, 0], freq.shape[1] - 1)
            if found < 0:
                break
            index[i] = found
    if found == NEGATIVE_COUNT:
        raise ValueError("freq must hold counts of at least 0")
    if found == INDEX_OVERFLOW:
        raise OverflowError(f"freq holds a state whose index is beyond int64 ({INT64_MAX})")


def unrank(int64_t n, const int64_t[::1] index, index_t[:, ::1] freq):
    """Needs every index to lie in the space."""
    cdef Py_ssize_t i
    cdef Cursor state
    with nogil:
        for i in range(index.shape[0]):
            seek(&state, n, freq.shape[1] - 1, index[i])
            write_counts(&state, &freq[i, 0])
