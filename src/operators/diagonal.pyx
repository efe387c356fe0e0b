"""The diagonal of a one-body operator, straight from the counts of each state."""

from libc.stdint cimport int64_t

from fockmap._kernels.operators.layout cimport Layout
from fockmap._kernels.operators.walking cimport Walker, close_walker, open_walker, seek


def weighted_counts(
    Layout layout, const int64_t[::1] rows, const double[:, ::1] weights, double[::1] values
):
    """Sum each level's count times its weight, and add the weight of the virtual level.

    A weight comes in two parts, which are summed apart: the leading one then sums exactly.
    """
    cdef Walker walker
    cdef int64_t i, g, level, end = layout.end
    cdef double leading, rest
    open_walker(&walker, &layout.table, end)
    with nogil:
        for i in range(rows.shape[0]):
            seek(&walker, rows[i])
            leading, rest = weights[end, 0], weights[end, 1]
            for g in range(walker.size):
                level = walker.groups[g].level
                leading += walker.groups[g].count * weights[level, 0]
                rest += walker.groups[g].count * weights[level, 1]
            values[i] = leading + rest
    close_walker(&walker)
