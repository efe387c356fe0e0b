"""Any rows of an operator between patterns, best ascending: stored, summed or applied."""

cimport cython
from libc.math cimport fabs, hypot
from libc.stdint cimport int32_t, int64_t

from fockmap._kernels.irreps.branching cimport Branch, Moves, Node, Search
from fockmap._kernels.typedefs cimport Pair, index_t


@cython.final
cdef class Row(Search):
    """After `go`, each `advance` gives the next entry that is not zero."""

    cdef const Branch* branch
    cdef const Branch* stop
    cdef int64_t row, column, node
    cdef Pair value

    cdef inline void go(self, int64_t row) noexcept nogil:
        self.reach(row, self.table.stage_count)
        self.row, self.branch = row, self.branches + self.ends[self.depth]
        self.stop = self.branches + self.ends[self.depth + 1]

    cdef inline bint advance(self) noexcept nogil:
        cdef const Branch* branch
        cdef const Node* node
        cdef Pair value
        while self.branch < self.stop:
            branch = self.branch
            self.branch += 1
            node, value = self.moves.nodes + branch.node, self.moves.values[branch.node]
            if branch.node == 0 or node.counting < node.stop:
                value = self.coefficient(branch.node)
            if value.re != 0 or value.im != 0:
                self.column, self.node = self.row + branch.shift, branch.node
                self.value = Pair(value.re * branch.size, value.im * branch.size)
                return True
        return False

    cdef int check(self) except -1:
        if self.failed:
            raise MemoryError("a row of the operator has too many entries")
        return 0


def count(Moves moves, const int64_t[::1] rows, int64_t[::1] lengths):
    """The number of entries in each row."""
    cdef Row row = Row(moves.source, moves)
    cdef int64_t i, length
    row.counting = True
    with nogil:
        for i in range(rows.shape[0]):
            row.go(rows[i])
            length = 0
            while row.advance():
                length += 1
            lengths[i] = length
    row.check()


def fill(
    Moves moves, const int64_t[::1] rows, index_t[::1] indices, double[::1] data,
    int32_t[::1] nodes=None,
):
    """The sorted entries of those rows. `data` has one or two doubles for each index."""
    cdef Row row = Row(moves.source, moves)
    cdef int64_t i, k = 0
    cdef bint real = data.shape[0] == indices.shape[0], named = nodes is not None
    with nogil:
        for i in range(rows.shape[0]):
            row.go(rows[i])
            while row.advance():
                indices[k] = <index_t>row.column
                if real:
                    data[k] = row.value.re
                else:
                    data[2 * k], data[2 * k + 1] = row.value.re, row.value.im
                if named:
                    nodes[k] = <int32_t>row.node
                k += 1
    row.check()


def discs(Moves moves, const int64_t[::1] rows, double[:, ::1] centres, double[::1] radii):
    """Gershgorin's discs: each row's diagonal entry, and the sum of the others' magnitudes."""
    cdef Row row = Row(moves.source, moves)
    cdef int64_t i
    with nogil:
        for i in range(rows.shape[0]):
            row.go(rows[i])
            centres[i, 0] = centres[i, 1] = radii[i] = 0
            while row.advance():
                if row.column == rows[i]:
                    centres[i, 0], centres[i, 1] = row.value.re, row.value.im
                elif row.value.im == 0:
                    radii[i] += fabs(row.value.re)
                else:
                    radii[i] += hypot(row.value.re, row.value.im)
    row.check()


def multiply(
    Moves moves, const double[:, :, ::1] x, double[:, :, ::1] y, int64_t start, int64_t stop
):
    """Those rows of y = A x. The last axes have one or two doubles for each number."""
    cdef Row row = Row(moves.source, moves)
    cdef int64_t i, j, columns = y.shape[1], size = columns * y.shape[2]
    cdef const double* source
    cdef double* target
    cdef double re, im
    with nogil:
        for i in range(start, stop if columns else start):
            row.go(i)
            target = &y[i, 0, 0]
            for j in range(size):
                target[j] = 0
            while row.advance():
                source, re, im = &x[row.column, 0, 0], row.value.re, row.value.im
                if x.shape[2] < y.shape[2]:
                    for j in range(columns):
                        target[2 * j] += re * source[j]
                        target[2 * j + 1] += im * source[j]
                elif im == 0:
                    for j in range(size):
                        target[j] += re * source[j]
                else:
                    for j in range(0, size, 2):
                        target[j] += re * source[j] - im * source[j + 1]
                        target[j + 1] += re * source[j + 1] + im * source[j]
    row.check()
