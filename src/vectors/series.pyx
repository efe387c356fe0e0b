"""Whole steps of Taylor and Chebyshev series on stored matrices, and their parts on long vectors.

Complex arrays come as pairs of doubles. Entries below a `floor` are set to zero after each product.
That keeps subnormal numbers out of the loops, with no change to the processor's mode.
"""

cimport cython
from libc.math cimport fabs, hypot, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from fockmap._kernels.typedefs cimport Pair


cdef extern from "series_loops.h" nogil:
    void add_multiple(double*, double*, const double*, const double*, double, double, int, int64_t)
    void add_strand(
        double*, double*, const double*, const double*, const double*, double, double, double,
        int64_t,
    )
    void add_flushed(double*, double*, double, double, int64_t)
    void add_squares(double*, const double*, int64_t)

cdef enum:
    TERMS = 120
    BLOCK = 512  # doubles, which stay in the nearest cache

MOST_TERMS = TERMS


def local_powers(
    const double[:, ::1] piece, double offset, double fraction, double step,
    const double[::1] norms, double[:, ::1] powers, double[::1] sizes,
):
    """Write step * p(offset + fraction * s) in powers of s, for each polynomial p of `piece`.

    sizes[i] becomes the sum over j of |powers[i, j]| norms[j]. Returns the sum of the sizes.
    """
    cdef int64_t i, j, k, count = piece.shape[0]
    cdef double scale = step, total = 0
    for j in range(piece.shape[1]):
        for i in range(count):
            powers[i, j] = piece[i, j]
        for k in range(count - 1):
            for i in range(count - 2, k - 1, -1):
                powers[i, j] += offset * powers[i + 1, j]
    for i in range(count):
        sizes[i] = 0
        for j in range(norms.shape[0]):
            powers[i, 2 * j] *= scale
            powers[i, 2 * j + 1] *= scale
            sizes[i] += hypot(powers[i, 2 * j], powers[i, 2 * j + 1]) * norms[j]
        total += sizes[i]
        scale = scale * fraction if scale > 1e-40 * step else 0
    return total


@cython.final
cdef class Remainder:
    """Decides where a Taylor series ends.

    The sum y(s) of the terms so far solves dy/ds = A(s) y up to a defect, which is made of the
    products that are still to come. If A stretches no vector, the integral of the defect's norm
    bounds the error. A term's norm is bounded by the recurrence on `sizes`, which bound the powers
    of A, and by `weight` times its Euclidean norm unless `weight` is 0. The latter alone ends no
    series before `least` terms.
    """

    cdef readonly double weight, growth
    cdef readonly int64_t depth
    cdef double error, total, plain
    cdef int64_t least, count
    cdef double sizes[TERMS]
    cdef double norms[TERMS + 1]

    def __init__(self, double weight, int64_t least):
        self.weight, self.least = weight, least

    def start(self, const double[::1] sizes, double error):
        """Begin a step. `depth` becomes the number of powers that matter."""
        cdef int64_t i
        self.error, self.total, self.depth, self.count = error, 0, 1, 0
        self.norms[0] = self.growth = self.plain = 1
        for i in range(min(sizes.shape[0], <Py_ssize_t>TERMS)):
            self.sizes[i] = sizes[i]
            self.total += sizes[i]
            if sizes[i]:
                self.depth = i + 1

    cdef bint ends(self, double squares) noexcept nogil:
        cdef int64_t i, j, k = self.count + 1
        cdef double norm = 0, defect = 0
        for i in range(min(self.depth, k)):
            norm += self.sizes[i] * self.norms[k - 1 - i]
        norm /= k
        if self.weight:
            norm = min(norm, self.weight * sqrt(squares))
        self.norms[k], self.count, self.growth = norm, k, max(self.growth, norm)
        self.plain *= self.total / k
        if k < self.least and self.plain > self.error:
            return False
        for i in range(self.depth):
            for j in range(max(k - i, 0), k + 1):
                defect += self.sizes[i] * self.norms[j] / (i + j + 1)
            if defect > self.error:
                return False
        return True

    def is_last(self, double squares):
        """Take the next term's squared Euclidean norm. A step has at most MOST_TERMS."""
        return self.count < TERMS and self.ends(squares)


@cython.final
cdef class Matrices:
    """Stored matrices G_j, and room for the terms of a series.

    The strands first[j]..first[j + 1] are the well-filled diagonals of G_j. `kinds` gives each
    one's column minus row, and 1 if it holds imaginary parts. The other entries are in CSR form,
    with a row of `ends` for each matrix. No entry is more than `band` from the main diagonal.

    A row of `work` is a vector: its real parts, then its imaginary parts. All are zero outside a
    window of states, which grows with the terms, and only that window is computed. Between steps,
    `work` is zero throughout.
    """

    cdef const int64_t[::1] first
    cdef const int64_t[:, ::1] kinds
    cdef const double[:, ::1] strands, entries
    cdef const int32_t[:, ::1] ends
    cdef const int32_t[::1] columns
    cdef double[:, ::1] work
    cdef int64_t dim, band, low, high

    def __init__(self, first, kinds, strands, ends, columns, entries, int64_t band, work):
        self.first, self.kinds, self.strands = first, kinds, strands
        self.ends, self.columns, self.entries = ends, columns, entries
        self.band, self.work, self.dim = band, work, self.ends.shape[1] - 1

    cdef void add(self, double* y, Pair c, double* x, bint fresh) noexcept nogil:
        y, x = y + self.low, x + self.low
        add_multiple(y, y + self.dim, x, x + self.dim, c.re, c.im, fresh, self.high - self.low)

    cdef void clear(self, double* y) noexcept nogil:
        memset(y + self.low, 0, 8 * (self.high - self.low))
        memset(y + self.dim + self.low, 0, 8 * (self.high - self.low))

    cdef void apply(self, double* y, Pair c, int64_t j, Pair shift, double* x) noexcept nogil:
        """y += c (G_j - shift) x, where c is real or imaginary."""
        cdef int64_t s, i, k, offset, start, count, dim = self.dim
        cdef double own
        cdef double* to
        cdef double* source
        cdef const int32_t* ends = &self.ends[j, 0]
        cdef const double* entry
        cdef Pair factor, total
        for s in range(self.first[j], self.first[j + 1]):
            offset, own = self.kinds[s, 0], 0
            factor = Pair(-c.im, c.re) if self.kinds[s, 1] else c
            if offset == 0 and self.kinds[s, 1]:
                own, shift.im = shift.im, 0
            elif offset == 0:
                own, shift.re = shift.re, 0
            start = max(self.low - offset, 0)
            count = min(self.high - offset, dim) - start
            if count <= 0:
                continue
            to, source, entry = y + start, x + start + offset, &self.strands[s, start]
            if factor.im:
                add_strand(
                    to, to + dim, source + dim, source, entry, own, -factor.im, factor.im, count
                )
            else:
                add_strand(
                    to, to + dim, source, source + dim, entry, own, factor.re, factor.re, count
                )
        if shift.re or shift.im:
            factor = Pair(c.im * shift.im - c.re * shift.re, -c.re * shift.im - c.im * shift.re)
            self.add(y, factor, x, False)
        if ends[0] == ends[dim]:
            return
        entry = &self.entries[0, 0]
        for i in range(max(self.low - self.band, 0), min(self.high + self.band, dim)):
            total = Pair(0, 0)
            if self.entries.shape[1] == 1:
                for k in range(ends[i], ends[i + 1]):
                    source = x + self.columns[k]
                    total.re += entry[k] * source[0]
                    total.im += entry[k] * source[dim]
            else:
                for k in range(ends[i], ends[i + 1]):
                    source = x + self.columns[k]
                    total.re += entry[2 * k] * source[0] - entry[2 * k + 1] * source[dim]
                    total.im += entry[2 * k] * source[dim] + entry[2 * k + 1] * source[0]
            y[i] += c.re * total.re - c.im * total.im
            y[dim + i] += c.re * total.im + c.im * total.re

    cdef void settle(self, double* total, double weight, double* term, double floor) noexcept nogil:
        """total += weight * term, for a new term. The window takes in what is above the floor."""
        cdef int64_t dim = self.dim
        cdef int64_t low = max(self.low - self.band, 0), high = min(self.high + self.band, dim)
        add_flushed(total + low, term + low, weight, floor, high - low)
        add_flushed(total + dim + low, term + dim + low, weight, floor, high - low)
        while low < self.low and term[low] == 0 and term[dim + low] == 0:
            low += 1
        while high > self.high and term[high - 1] == 0 and term[dim + high - 1] == 0:
            high -= 1
        self.low, self.high = low, high

    cdef double squares(self, double* x) noexcept nogil:
        cdef double total = 0
        add_squares(&total, x + self.low, self.high - self.low)
        add_squares(&total, x + self.dim + self.low, self.high - self.low)
        return total

    cdef void load(self, double* y, Pair* x, double floor) noexcept nogil:
        cdef int64_t i, low = 0, high = self.dim
        while low < high - 1 and fabs(x[low].re) < floor and fabs(x[low].im) < floor:
            x[low], low = Pair(0, 0), low + 1
        while low < high - 1 and fabs(x[high - 1].re) < floor and fabs(x[high - 1].im) < floor:
            x[high - 1], high = Pair(0, 0), high - 1
        for i in range(low, high):
            y[i] = 0 if fabs(x[i].re) < floor else x[i].re
            y[self.dim + i] = 0 if fabs(x[i].im) < floor else x[i].im
        self.low, self.high = low, high

    cdef void store(self, Pair* x, double* y, double trim) noexcept nogil:
        """x = y, less a norm of up to `trim` at each end of the window."""
        cdef int64_t i, side, low = self.low, high = self.high
        cdef double lost
        for i in range(low, high):
            x[i] = Pair(y[i], y[self.dim + i])
        for side in range(2 if trim else 0):
            lost = 0
            for i in range(low, high):
                i = low + high - 1 - i if side else i
                lost += x[i].re * x[i].re + x[i].im * x[i].im
                if lost > trim * trim:
                    break
                x[i] = Pair(0, 0)

    cdef void finish(self, int64_t vectors) noexcept nogil:
        cdef int64_t i
        for i in range(vectors):
            self.clear(&self.work[i, 0])

    cdef Pair mean(self, int64_t j, Pair shift, double* x, double* image) noexcept nogil:
        """<x|G_j|x> / <x|x>, as a correction to `shift`. `image` must be zero, and stays so."""
        cdef int64_t i, dim = self.dim, low = self.low, high = self.high
        cdef Pair total = Pair(0, 0)
        cdef double size = self.squares(x)
        self.apply(image, Pair(1, 0), j, shift, x)
        for i in range(low, high):
            total.re += x[i] * image[i] + x[dim + i] * image[dim + i]
            total.im += x[i] * image[dim + i] - x[dim + i] * image[i]
        self.low, self.high = max(low - self.band, 0), min(high + self.band, dim)
        self.clear(image)
        self.low, self.high = low, high
        # Any shift is right, and a real one saves a pass.
        if fabs(total.im) <= 1e-6 * (fabs(total.re) + size * fabs(shift.re)):
            total.im = 0
        return Pair(shift.re + total.re / size, shift.im + total.im / size)

    cdef void add_term(
        self, double* term, int64_t k, const Pair* powers, const Pair* shifts, int64_t depth
    ) noexcept nogil:
        """k term[k] = sum over j of (G_j - shifts[j]) sum over i of powers[i, j] term[k - 1 - i]"""
        cdef int64_t i, j, used, count = self.ends.shape[0]
        cdef double* mixed = &self.work[1, 0]
        cdef double* earlier
        cdef Pair c
        for j in range(count):
            used = min(depth, k)
            while used:
                c = powers[(used - 1) * count + j]
                if c.re or c.im:
                    break
                used -= 1
            if used == 1 and not (c.re and c.im):
                earlier = &self.work[2 + (k - 1) % (depth + 1), 0]
                self.apply(term, Pair(c.re / k, c.im / k), j, shifts[j], earlier)
            elif used:
                for i in range(used):
                    c, earlier = powers[i * count + j], &self.work[2 + (k - 1 - i) % (depth + 1), 0]
                    self.add(mixed, Pair(c.re / k, c.im / k), earlier, i == 0)
                self.apply(term, Pair(1, 0), j, shifts[j], mixed)

    def taylor(
        self, double[::1] x, const double[:, ::1] powers, double[::1] shifts, bint follow,
        Remainder remainder, double most_growth, double floor, double trim,
    ):
        """Solve dx/ds = sum of powers[i, j] s^i (G_j - shifts[j]) x, from s = 0 to 1, in place.

        With `follow`, the shifts first become the means of the G_j. Returns the number of terms,
        or 0 and leaves x if they were too many or too large. `work` needs depth + 3 rows.
        """
        cdef int64_t j, k, terms = 0, depth = remainder.depth
        cdef Pair* means = <Pair*>&shifts[0]
        cdef double* total = &self.work[0, 0]
        cdef double* term = &self.work[2, 0]
        with nogil:
            self.load(term, <Pair*>&x[0], floor)
            self.add(total, Pair(1, 0), term, True)
            for j in range(self.ends.shape[0] if follow else 0):
                means[j] = self.mean(j, means[j], term, &self.work[1, 0])
            for k in range(1, TERMS + 1):
                term = &self.work[2 + k % (depth + 1), 0]
                self.clear(term)
                self.add_term(term, k, <const Pair*>&powers[0, 0], means, depth)
                self.settle(total, 1, term, floor)
                if remainder.ends(self.squares(term) if remainder.weight else 0):
                    terms = k
                    self.store(<Pair*>&x[0], total, trim)
                    break
                if remainder.growth > most_growth:
                    break
            self.finish(depth + 3)
        return terms

    def chebyshev(
        self, double[::1] x, const double[::1] weights, double centre, double half, double floor
    ):
        """x = sum of weights[k] v[k], where v[k] = (-i)^k T_k((G_0 - centre) / half) x.

        With that phase, each v overwrites the one before last by a plain addition.
        """
        cdef int64_t k
        cdef double* total = &self.work[0, 0]
        cdef double* current = &self.work[1, 0]
        cdef double* other = &self.work[2, 0]
        with nogil:
            self.load(current, <Pair*>&x[0], floor)
            self.add(total, Pair(weights[0], 0), current, True)
            for k in range(1, weights.shape[0]):
                self.apply(other, Pair(0, -min(k, 2) / half), 0, Pair(centre, 0), current)
                self.settle(total, weights[k], other, floor)
                current, other = other, current
            self.store(<Pair*>&x[0], total, 0)
            self.finish(3)


# The parts of those steps, on a range of a long vector whose products are made elsewhere.

def recur(
    double[::1] total, double weight, double[::1] other, double gain, const double[::1] image,
    double centre, const double[::1] current, double floor,
):
    """other -= i gain (image - centre current), and then total += weight other."""
    cdef int64_t i, start = 0, stop
    with nogil:
        while start < total.shape[0]:
            stop = min(start + BLOCK, total.shape[0])
            for i in range(start // 2, stop // 2):
                other[2 * i] += gain * (image[2 * i + 1] - centre * current[2 * i + 1])
                other[2 * i + 1] -= gain * (image[2 * i] - centre * current[2 * i])
            add_flushed(&total[start], &other[start], weight, floor, stop - start)
            start = stop


def accumulate(double[::1] total, double[::1] term, double floor):
    """total += term. Returns the term's squared norm."""
    cdef int64_t start = 0, count
    cdef double squares = 0
    with nogil:
        while start < total.shape[0]:
            count = min(<int64_t>BLOCK, total.shape[0] - start)
            add_flushed(&total[start], &term[start], 1, floor, count)
            add_squares(&squares, &term[start], count)
            start += count
    return squares


def mixture(
    double[::1] y, const double[::1] weights, const double[:, ::1] ring, int64_t newest,
    int64_t start, int64_t stop,
):
    """y = sum of weights[i] ring[newest - i], round the ring, from `start` to `stop`."""
    cdef int64_t i, k, end
    cdef double re, im
    cdef const double* x
    with nogil:
        while start < stop:
            end = min(start + BLOCK, stop)
            memset(&y[start], 0, 8 * (end - start))
            for i in range(weights.shape[0] // 2):
                re, im = weights[2 * i], weights[2 * i + 1]
                x = &ring[(newest - i) % ring.shape[0], 0]
                for k in range(start // 2, end // 2 if re or im else 0):
                    y[2 * k] += re * x[2 * k] - im * x[2 * k + 1]
                    y[2 * k + 1] += re * x[2 * k + 1] + im * x[2 * k]
            start = end
