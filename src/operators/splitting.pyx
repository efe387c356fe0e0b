"""Split k subsystems off a state: the paper's isometry S, for any k."""

from libc.math cimport exp, log, log1p, sqrt
from libc.stdint cimport int64_t

from fockmap._kernels.operators.layout cimport Layout, Table, ways_from
from fockmap._kernels.operators.walking cimport (
    Group, Ranker, Walker, close_walker, open_walker, place, seek
)
from fockmap._kernels.tables.basis cimport log_choose, stirling_error
from fockmap._kernels.tables.binomial cimport PASCAL_ROWS, pascal_row

cdef struct Shares:
    # The fractions of the subsystems that are split off and that stay, and their logarithms.
    double p, q, log_p, log_q


cdef inline double exact_choose(int64_t n, int64_t r) noexcept nogil:
    return pascal_row(n)[min(r, n - r)]


cdef inline double deviance(double x, double mean) noexcept nogil:
    return x * log1p((x - mean) / mean) - (x - mean)


cdef double log_chance(int64_t n, int64_t k, const Shares* shares) noexcept nogil:
    """ln(C(n, k) p^k q^(n - k)), taken about the mean, so that its error does not grow like n."""
    cdef double a = <double>n, b = <double>k, c = <double>(n - k)
    if min(k, n - k) < 16:
        return (log_choose(n, k) if 0 < k < n else 0) + b * shares.log_p + c * shares.log_q
    return (
        (stirling_error(a) - stirling_error(b) - stirling_error(c))
        + 0.5 * log(a / (6.283185307179586 * b * c))
        - deviance(b, a * shares.p) - deviance(c, a * shares.q)
    )


cdef int64_t join(
    const Table* table, const Walker* rest, const int64_t* levels, const int64_t* counts,
    int64_t width, int64_t first, const Shares* shares, double* weight,
) noexcept nogil:
    """The index of the two states together, or -1.

    `weight` takes each C(f[l], part[l]); or with `shares`, it adds the log of each chance.
    """
    cdef const Group* group = rest.groups
    cdef const Group* end = group + rest.size
    cdef Ranker ranker = Ranker(0, 0, 0)
    cdef int64_t i = 0, level, count, taken
    while width and counts[width - 1] == 0:
        width -= 1
    while group < end or i < width:
        if i == width or (group < end and group.level < first + levels[i]):
            level, count, taken = group.level, group.count, 0
            group += 1
        else:
            level, count, taken = first + levels[i], counts[i], counts[i]
            if group < end and group.level == level:
                count += group.count
                if shares == NULL:
                    weight[0] *= exact_choose(count, taken)
                group += 1
            i += 1
        if shares and first <= level <= table.levels[first].last:
            weight[0] += log_chance(count, taken, shares)
        if not place(table, &ranker, level, count):
            return -1
    if table.charged and ways_from(table, table.end, 1, ranker.q) == 0:
        return -1
    return table.dim - 1 - ranker.after


def split(
    Layout whole, Layout rest, int64_t first, int64_t k, int64_t start,
    const int64_t[:, ::1] levels, const int64_t[:, ::1] counts,
    const double[:, ::1] psi, double[:, :, ::1] out,
):
    """out[j, s] = psi[j + s] sqrt(prod C(f[l], s[l]) / C(n, k)), from the row `start` on.

    j is a state of `rest`. s is one of k subsystems of the factor whose levels start at `first`,
    with the occupied `levels` and `counts` of that row. The last axes of `psi` and `out` hold one
    or two doubles for each number.
    """
    cdef const Table* table = &whole.table
    cdef int64_t n = table.levels[first].n, row, column, index, part
    cdef bint logs = n > PASCAL_ROWS
    cdef double weight, total
    cdef Shares shares = Shares(0, 0, 0, 0)
    cdef Walker walker
    if logs and 0 < k < n:
        shares.p, shares.q = <double>k / n, <double>(n - k) / n
        shares.log_p = log(shares.p) if 2 * k < n else log1p(-shares.q)
        shares.log_q = log1p(-shares.p) if 2 * k < n else log(shares.q)
    total = log_chance(n, k, &shares) if logs else exact_choose(n, k)
    open_walker(&walker, &rest.table, rest.end)
    with nogil:
        for row in range(out.shape[0]):
            seek(&walker, start + row)
            for column in range(out.shape[1]):
                weight = 0 if logs else 1
                index = join(
                    table, &walker, &levels[column, 0], &counts[column, 0], levels.shape[1], first,
                    &shares if logs else NULL, &weight,
                )
                if index >= 0:
                    weight = exp(0.5 * (weight - total)) if logs else sqrt(weight / total)
                for part in range(out.shape[2]):
                    out[row, column, part] = weight * psi[index, part] if index >= 0 else 0
    close_walker(&walker)
