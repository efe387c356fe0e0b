"""The integer tables, the map and the counts, by copying blocks.

A state whose highest occupied level is m - r, with c subsystems on it, opens a block of
C(c + r, r) rows in which those c spread over the top r + 1 levels. In either table, two blocks
with the same r differ by one constant row, as far as the shorter one goes. So the output is its
own template: a block is an earlier block, still in cache, plus a constant, in one flat loop that
vectorises however short the rows and runs are.
"""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from fockmap._kernels.tables.binomial cimport dimension
from fockmap._kernels.tables.ranking cimport Cursor, advance, lift, run_left, seek, write_counts
from fockmap._kernels.typedefs cimport index_t

ctypedef fused word_t:  # unsigned, as a copy may add to lanes that are not yet written
    uint32_t
    uint64_t

cdef enum:
    LANES = 8  # entries in one step of a copy
    WIDEST = 128  # wider rows are long loops as they are
    TEMPLATE = 16384  # entries of a block that may serve as a template
    LONG_RUN = 32


cdef inline void add_rows(
    word_t* out, const word_t* source, int64_t size, int64_t d
) noexcept nogil:
    """Complete `size` entries of `out` as `source` plus the difference of their first rows.

    Writes up to LANES - 1 entries too many.
    """
    cdef word_t shift[WIDEST + LANES]
    cdef word_t lanes[LANES]
    cdef int64_t i, j, phase = 0, step = LANES
    for i in range(d):
        shift[i] = out[i] - source[i]
    for i in range(LANES):
        shift[d + i] = shift[i]
    while step >= d:
        step -= d
    i = d
    while i < size:
        for j in range(LANES):
            lanes[j] = source[i + j] + shift[phase + j]
        for j in range(LANES):
            out[i + j] = lanes[j]
        phase += step
        phase = phase - d if phase >= d else phase
        i += LANES


cdef inline void copy_block(index_t* out, index_t* source, int64_t rows, int64_t d) noexcept nogil:
    if index_t is int32_t:
        add_rows(<uint32_t*>out, <uint32_t*>source, rows * d, d)
    else:
        add_rows(<uint64_t*>out, <uint64_t*>source, rows * d, d)


cdef inline void step(Cursor* state, index_t* row, bint is_map) noexcept nogil:
    """Advance, and write the row that follows `row`."""
    cdef int64_t level, m = state.m, k = advance(state)
    cdef index_t* following = row + m + 1
    if is_map:
        next_map_row(row, following, k, m)
    else:
        for level in range(m + 1):
            following[level] = row[level]
        following[m] = 0
        following[k] = row[k] - 1
        following[k + 1] = row[m] + 1


cdef inline void walk(Cursor* state, index_t* row, int64_t left, bint is_map) noexcept nogil:
    """Write the `left` rows after `row`, which is the row of `state`."""
    cdef int64_t m = state.m, d = m + 1, r, c, size, most
    cdef index_t* earlier[WIDEST]  # for each r, a finished block,
    cdef int64_t filled[WIDEST]  # and its c
    if d <= WIDEST and left > LANES:
        for r in range(d):
            filled[r] = 0
        most = TEMPLATE // d
        while left > LANES:  # the margin takes what a copy writes too many
            c = min(run_left(state), left - LANES)
            r = m - state.level[state.top]
            size = 1
            if c >= LONG_RUN and c > filled[1]:
                # Along a run the rows are linear, so it can serve as its own template.
                earlier[1] = row
                for _ in range(1, LANES):
                    step(state, row, is_map)
                    row += d
                size = LANES
                while size <= c:
                    step(state, row, is_map)
                    r = min(min(size, most // 4), c + 1 - size)
                    copy_block(row + d, earlier[1], r, d)
                    if r > 1:
                        lift(state, r - 1)
                    row += r * d
                    size += r
                filled[1] = min(c, most)
                left -= c
                continue
            if r > 0:
                c = min(state.count[state.top], filled[r])
                size = dimension(c, r)
                if size > left - LANES:
                    size = 1
                if size > 1:
                    copy_block(row, earlier[r], size, d)
                if state.count[state.top] > c and dimension(state.count[state.top], r) <= most:
                    earlier[r], filled[r] = row, state.count[state.top]
                if size > 1:
                    lift(state, c)
                    row += (size - 1) * d
            step(state, row, is_map)
            row += d
            left -= size
    for _ in range(left):
        step(state, row, is_map)
        row += d


cdef void first_map_row(const Cursor* state, int64_t n, int64_t index, index_t* row) noexcept nogil:
    """row[l] = index + sum over k = 1..l of C(t[k] + m - k, m - k), for a state of n modes."""
    cdef int64_t g, level, done = 0, m = state.m
    cdef index_t value
    row[0] = <index_t>index
    for g in range(state.top + 1):
        for level in range(done + 1, state.level[g] + 1):
            index += m - level + 1 if n == 1 else dimension(n, m - level)
            row[level] = <index_t>index
        done = state.level[g]
        n -= state.count[g]
    value = <index_t>index
    for level in range(done + 1, m + 1):
        value += 1
        row[level] = value


cdef void fill_map(int64_t n, int64_t m, int64_t start, int64_t rows, index_t* out) noexcept nogil:
    """The map from n - 1 to n modes. Needs the rows to exist and every index to fit index_t."""
    cdef Cursor state
    seek(&state, n - 1, m, start)
    first_map_row(&state, n - 1, start, out)
    walk(&state, out, rows - 1, True)


cdef void fill_counts(
    int64_t n, int64_t m, int64_t start, int64_t rows, int32_t* out
) noexcept nogil:
    """The counts of n-mode states. Needs the rows to exist and n to fit int32."""
    cdef Cursor state
    seek(&state, n, m, start)
    write_counts(&state, out)
    walk(&state, out, rows - 1, False)


def mapping32(int64_t n, int64_t start, int32_t[:, ::1] out):
    with nogil:
        fill_map(n, out.shape[1] - 1, start, out.shape[0], &out[0, 0])


def mapping64(int64_t n, int64_t start, int64_t[:, ::1] out):
    with nogil:
        fill_map(n, out.shape[1] - 1, start, out.shape[0], &out[0, 0])
