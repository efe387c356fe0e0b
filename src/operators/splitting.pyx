"""Split k subsystems off a state: the paper's isometry S, for any k."""

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t

from fockmap._kernels.operators.layout cimport Layout, Table, ways_from
from fockmap._kernels.operators.walking cimport (
    Group, Ranker, Walker, close_walker, open_walker, place, seek
)
from fockmap._kernels.tables.basis cimport log_choose
from fockmap._kernels.tables.binomial cimport PASCAL_ROWS, pascal_row
from fockmap._kernels.tables.ranking cimport Cursor, advance
from fockmap._kernels.tables.ranking cimport seek as seek_symmetric


cdef inline double exact_choose(int64_t n, int64_t r) noexcept nogil:
    return pascal_row(n)[min(r, n - r)]


cdef int64_t join(
    const Table* table, const Walker* rest, const Cursor* part, int64_t first, bint logs,
    double* weight,
) noexcept nogil:
    """The index of the two states together, or -1; `weight` takes each C(f[l], part[l])."""
    cdef const Group* group = rest.groups
    cdef const Group* end = group + rest.size
    cdef Ranker ranker = Ranker(0, 0, 0)
    cdef int64_t i = 0, level, count
    while group < end or i <= part.top:
        if i > part.top or (group < end and group.level < first + part.level[i]):
            level, count = group.level, group.count
            group += 1
        else:
            level, count = first + part.level[i], part.count[i]
            if group < end and group.level == level:
                count += group.count
                if logs:
                    weight[0] += log_choose(count, group.count)
                else:
                    weight[0] *= exact_choose(count, group.count)
                group += 1
            i += 1
        if not place(table, &ranker, level, count):
            return -1
    if table.charged and ways_from(table, table.end, 1, ranker.q) == 0:
        return -1
    return table.dim - 1 - ranker.after


def split(
    Layout whole, Layout rest, int64_t first, int64_t k, int64_t start, int64_t start_column,
    const double[:, ::1] psi, double[:, :, ::1] out,
):
    """out[j, s] = psi[j + s] sqrt(prod C(f[l], s[l]) / C(n, k)), from the given row and column on.

    j is a state of `rest`, and s one of k subsystems of the factor whose levels start at `first`.
    The last axes hold one or two doubles for each number.
    """
    cdef const Table* table = &whole.table
    cdef int64_t n = table.levels[first].n, row, column, index, part
    cdef bint logs = n > PASCAL_ROWS
    cdef double weight, total = log_choose(n, k) if logs else exact_choose(n, k)
    cdef Walker walker
    cdef Cursor leftmost, state
    seek_symmetric(&leftmost, k, table.levels[first].last - first, start_column)
    open_walker(&walker, &rest.table, rest.end)
    with nogil:
        for row in range(out.shape[0]):
            seek(&walker, start + row)
            state = leftmost
            for column in range(out.shape[1]):
                if column:
                    advance(&state)
                weight = 0 if logs else 1
                index = join(table, &walker, &state, first, logs, &weight)
                weight = exp(0.5 * (weight - total)) if logs else sqrt(weight / total)
                for part in range(out.shape[2]):
                    out[row, column, part] = weight * psi[index, part] if index >= 0 else 0
    close_walker(&walker)
