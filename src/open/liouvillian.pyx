"""One product with a Liouvillian on tiles, fused with one step of a three-term recurrence.

A step is out = gain (L x) + own x + older out, after which `totals[m] += weights[m] * out`. It
returns the sum of the squares of `out` if it is `measured`. Complex arrays are passed as
doubles. Nothing is checked here, and `tile_loops.h` describes the tables.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free


cdef extern from "tile_loops.h" nogil:
    const int PANEL

    ctypedef struct Strand:
        pass

    ctypedef struct Factors:
        const int64_t* ends
        const int32_t* columns
        const double* values
        const int32_t* reaches
        const int64_t* firsts
        const Strand* strands
        const double* diagonals
        int64_t rows, count

    ctypedef struct Tile:
        int64_t offset, height, width, ket, bra, band, ket_group, bra_group

    ctypedef struct Step:
        const double* x
        double* out
        double* totals
        const double* weights
        int64_t count, size
        double gain, own, older, floor
        int measured

    double tile_rows(
        const Step*, const Factors*, const Tile*, int64_t, const int64_t*, double,
        int, int64_t, int64_t, double*, int64_t,
    )
    double stored_rows(
        const Step*, const int64_t*, const int32_t*, const double*, int, int64_t, int64_t
    )
    void mirror_rows(double*, int64_t, int64_t, int64_t, int64_t)


cdef class Product:
    """The arguments that both kinds of product take. `items` has a row for each range of rows."""

    cdef double rows(self, const Step* step, const int64_t* item, double* work) noexcept nogil:
        return 0

    cdef int64_t room(self) noexcept:
        return 1

    def step(
        self, const int64_t[:, ::1] items, const double[::1] x, double[::1] out,
        double gain, double own, double older, double floor,
        double[:, ::1] totals=None, const double[::1] weights=None, bint measured=False,
    ):
        cdef Step step = Step(
            &x[0], &out[0], NULL, NULL, 0, x.shape[0], gain, own, older, floor, measured
        )
        cdef double squares = 0
        cdef int64_t i
        if totals is not None:
            step.totals = &totals[0, 0]
            step.weights, step.count = &weights[0], weights.shape[0]
        cdef double* work = <double*>calloc(self.room(), sizeof(double))
        if not work:
            raise MemoryError("no room for a panel of rows")
        with nogil:
            for i in range(items.shape[0]):
                squares += self.rows(&step, &items[i, 0], work)
        free(work)
        return squares


cdef class Tiles(Product):
    """An item is (tile, first row, last row + 1).

    If `hermitian`, a tile on the diagonal is read and written only up to its band above the
    diagonal, and its totals only up to the diagonal.
    """

    cdef Factors factors
    cdef const int64_t[:, ::1] tiles, sources
    cdef const double[::1] frequencies
    cdef int64_t widest
    cdef bint hermitian
    cdef object held

    def __init__(
        self, const int64_t[::1] ends, const int32_t[::1] columns, const double[::1] values,
        const int32_t[::1] reaches, const int64_t[::1] firsts, const int64_t[:, ::1] strands,
        const double[::1] diagonals, const int64_t[:, ::1] tiles, const int64_t[:, ::1] sources,
        const double[::1] frequencies, int64_t widest, bint hermitian,
    ):
        cdef int64_t count = sources.shape[1]
        self.factors = Factors(
            &ends[0], &columns[0], &values[0], &reaches[0], &firsts[0],
            <const Strand*>&strands[0, 0], &diagonals[0], reaches.shape[0] // count, count,
        )
        self.held = ends, columns, values, reaches, firsts, strands, diagonals
        self.tiles, self.sources = tiles, sources
        self.frequencies, self.widest, self.hermitian = frequencies, widest, hermitian

    cdef int64_t room(self) noexcept:
        return 2 * (2 * PANEL + 1) * self.widest

    cdef double rows(self, const Step* step, const int64_t* item, double* work) noexcept nogil:
        cdef int64_t t = item[0]
        return tile_rows(
            step, &self.factors, <const Tile*>&self.tiles[0, 0], t,
            &self.sources[t, 0], self.frequencies[t], self.hermitian, item[1], item[2], work,
            self.widest,
        )

    def mirror(self, const int64_t[:, ::1] items, double[::1] x):
        """Complete the tiles on the diagonal from their lower triangles."""
        cdef const Tile* tile
        cdef int64_t i
        with nogil:
            for i in range(items.shape[0]):
                tile = <const Tile*>&self.tiles[items[i, 0], 0]
                if tile.band >= 0:
                    mirror_rows(
                        &x[2 * tile.offset], tile.width, items[i, 1], items[i, 2], tile.width
                    )


cdef class Stored(Product):
    """A CSR matrix, which is complex if `pairs`. An item is (anything, first row, last row + 1)."""

    cdef const int64_t[::1] ends
    cdef const int32_t[::1] columns
    cdef const double[::1] values
    cdef bint pairs

    def __init__(
        self, const int64_t[::1] ends, const int32_t[::1] columns, const double[::1] values,
        bint pairs,
    ):
        self.ends, self.columns, self.values, self.pairs = ends, columns, values, pairs

    cdef double rows(self, const Step* step, const int64_t* item, double* work) noexcept nogil:
        return stored_rows(
            step, &self.ends[0], &self.columns[0], &self.values[0], self.pairs, item[1], item[2]
        )


def faber_coefficients(double p, double q, double[::1] c):
    """c[k] is in proportion to the coefficient of w^k in exp(p w + q / w), for p > 0 and q <= 0.

    They obey k c[k] = p c[k - 1] - q c[k + 1], which is stable downwards (Miller's method). So the
    last few are inexact, and the array must reach well beyond those that matter.
    """
    cdef int64_t j, k, last = c.shape[0] - 1
    cdef double above = 0, size
    with nogil:
        c[last] = 1
        for k in range(last, 0, -1):
            c[k - 1] = (k * c[k] + q * above) / p
            size = fabs(c[k - 1])
            if size > 1e100:
                for j in range(k - 1, last + 1):
                    c[j] = c[j] / size if fabs(c[j]) > 1e-200 * size else 0
            above = c[k]
