"""The amplitudes sqrt((f[l] + 1) / (p + 1)) of the states of p modes."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

from fockmap._kernels.tables.binomial cimport dimension
from fockmap._kernels.tables.mapping cimport fill_counts
from fockmap._kernels.tables.ranking cimport Cursor, advance, lift, run_left, seek
from fockmap._kernels.tables.sizes cimport locate

cdef enum:
    TILE = 32768  # counts that are made at a time
    NARROW = 16  # wider rows are mostly empty levels
    ROOTS = 65536  # the longest table of amplitudes
    STRIP = 256
    RUN_LEVELS = 5  # the largest m for `by_runs`


cdef inline double ratio(int64_t count, int64_t p) noexcept nogil:
    return sqrt((<double>count + 1.0) / (<double>p + 1.0))


cdef void by_counts(
    int64_t p, int64_t m, int64_t start, int64_t rows, const double* roots, int32_t* counts,
    double* out
) noexcept nogil:
    """Narrow rows: a tile of counts, then one flat loop of look-ups."""
    cdef int64_t i, size, d = m + 1
    while rows > 0:
        size = min(rows, TILE // d)
        fill_counts(p, m, start, size, counts)
        for i in range(size * d):
            out[i] = roots[counts[i]]
        out += size * d
        start += size
        rows -= size


cdef inline void by_runs(
    int64_t p, int64_t m, int64_t start, int64_t rows, const double* roots, double* out
) noexcept nogil:
    """Long runs, along which only the last two columns change. Callers fix m to unroll the rows."""
    cdef Cursor state
    cdef double row[RUN_LEVELS + 1]
    cdef int64_t g, i, size, lower, upper
    seek(&state, p, m, start)
    while True:
        for g in range(m + 1):
            row[g] = roots[0]
        for g in range(state.top + 1):
            row[state.level[g]] = roots[state.count[g]]
        lower = run_left(&state)
        upper = state.count[state.top] if state.level[state.top] == m else 0
        size = min(lower + 1, rows)
        for i in range(size):
            for g in range(m - 1):
                out[g] = row[g]
            out[m - 1], out[m] = roots[lower - i], roots[upper + i]
            out += m + 1
        rows -= size
        if rows == 0:
            return
        if lower:
            lift(&state, lower)
        advance(&state)


cdef void by_levels(
    int64_t p, int64_t m, int64_t start, int64_t rows, const double* roots, double* out
) noexcept nogil:
    """Wide rows, few rows or large p: the empty level's value, then the occupied levels'."""
    cdef Cursor state
    cdef int64_t g, level, size, d = m + 1
    cdef int i
    cdef double empty = ratio(0, p), lower, upper, total = <double>p + 1.0
    seek(&state, p, m, start)
    while True:
        for level in range(d):
            out[level] = empty
        for g in range(state.top + 1):
            out[state.level[g]] = roots[state.count[g]] if roots else ratio(state.count[g], p)
        size = min(min(run_left(&state), rows - 1), STRIP) if roots == NULL else 0
        if size > 1 and p < (<int64_t>1) << 52:
            # Along a run only two columns change, and their square roots vectorise.
            lower = <double>run_left(&state)
            upper = <double>state.count[state.top] + 2.0 if state.level[state.top] == m else 2.0
            for level in range(m - 1):
                for g in range(1, size + 1):
                    out[g * d + level] = out[level]
            for i in range(<int>size):
                out[(i + 2) * d - 2] = sqrt((lower - i) / total)
                out[(i + 2) * d - 1] = sqrt((upper + i) / total)
            lift(&state, size)
            out += size * d
            rows -= size
        rows -= 1
        if rows == 0:
            return
        out += d
        advance(&state)


cdef void fill_ratios(
    int64_t first, int64_t m, int64_t start, int64_t rows, double* out
) noexcept nogil:
    """Rows of the stacked spaces of first, first + 1, ... modes.

    Needs the rows to exist, and what `locate` needs. Without scratch memory it is only slower.
    """
    cdef int64_t count, size, p = locate(first, m, &start)
    cdef double* roots
    while rows > 0:
        size = min(rows, dimension(p, m) - start)
        roots = NULL
        if size >= 64 and p < min(size * (m + 1), ROOTS):
            roots = <double*>malloc((p + 1) * sizeof(double) + TILE * sizeof(int32_t))
        if roots:
            for count in range(p + 1):
                roots[count] = ratio(count, p)
        if roots and 0 < m <= RUN_LEVELS and p >= 8 * m:
            if m == 1:
                by_runs(p, 1, start, size, roots, out)
            elif m == 2:
                by_runs(p, 2, start, size, roots, out)
            elif m == 3:
                by_runs(p, 3, start, size, roots, out)
            elif m == 4:
                by_runs(p, 4, start, size, roots, out)
            else:
                by_runs(p, 5, start, size, roots, out)
        elif roots and m < NARROW:
            by_counts(p, m, start, size, roots, <int32_t*>(roots + p + 1), out)
        else:
            by_levels(p, m, start, size, roots, out)
        free(roots)
        out += size * (m + 1)
        rows -= size
        start = 0
        p += 1


def ratios(int64_t first, int64_t start, double[:, ::1] out):
    with nogil:
        fill_ratios(first, out.shape[1] - 1, start, out.shape[0], &out[0, 0])
