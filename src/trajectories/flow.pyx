"""Evolve a ket between its jumps. `flow.pxd` has the idea."""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fockmap._kernels.trajectories.kets cimport (
    Ket,
    Line,
    Strip,
    add_strips,
    cover,
    inner,
    lay_out,
    squared,
)
from fockmap._kernels.trajectories.strands cimport narrow, reserve
from fockmap._kernels.typedefs cimport Pair

cdef extern from "ket_loops.h" nogil:
    void add_multiple(double*, double*, const double*, const double*, double, double, int, int64_t)
    void add_diagonal(
        double*, double*, const double*, const double*, const double*, const double*, int, int64_t
    )
    void add_term(double*, double, double*, double*, double, int64_t)
    void extremes(double*, double*, const double*, int64_t)

cdef double REACH = 5  # the step times the generator's norm; terms grow up to exp(REACH) / 6
cdef double INSIDE = 0.618034  # no pulse that is a round part of the step ends there too
cdef enum:
    OLD = 64  # steps after which a domain is trimmed, even if the ket has not left it


cdef int refuse() except -1 with gil:
    raise OverflowError("the equation's rates are beyond the range of float64; check the units")


# The domain

cdef inline double weight(Flow self, int64_t i, bint tried) noexcept nogil:
    """Of a state: now, or the most during the step that was tried."""
    cdef int64_t j = self.own.size + i
    cdef double now = self.x[i] * self.x[i] + self.x[j] * self.x[j]
    if not tried:
        return now
    return max(
        now,
        self.y[i] * self.y[i] + self.y[j] * self.y[j],
        self.inside[i] * self.inside[i] + self.inside[j] * self.inside[j],
    )


cdef inline double carried(Flow self, Generator* A, Strip* edge, int64_t k) noexcept nogil:
    cdef double share = A.area * A.matrix.values[edge.at + k]
    return share * share * weight(self, edge.source + k, True)


cdef double leak(Flow self) noexcept nogil:
    cdef double total = 0
    cdef int64_t j, e, k
    cdef Generator* A
    for j in range(self.count):
        A = self.generators + j
        for e in range(A.edge_count):
            for k in range(A.edges[e].count):
                total += carried(self, A, A.edges + e, k)
    return sqrt(total)


cdef inline int keep(Flow self, int64_t i, int64_t low, int64_t high) except -1 nogil:
    """Put those positions of line i into the new domain."""
    if low < high:
        i = self.line(&self.other, self.own.bases + i * self.width, self.own.lines[i].hash)
        cover(self.other.lines + i, low, high)
    return 0


cdef void widen(Flow self, int64_t i, int64_t margin) noexcept nogil:
    cdef Line* line = self.other.lines + i
    cdef const int64_t* base = self.other.bases + i * self.width
    cdef const int64_t* wall
    cdef int64_t w, value, slope
    line.low, line.high = line.low - margin, line.high + margin
    for w in range(self.wall_count):
        wall = self.walls + 3 * w
        value, slope = wall[2], 0
        if wall[0] >= 0:
            value, slope = value + base[wall[0]], slope + self.direction[wall[0]]
        if wall[1] >= 0:
            value, slope = value - base[wall[1]], slope - self.direction[wall[1]]
        narrow(value, slope, &line.low, &line.high)


cdef int choose_domain(Flow self, bint tried) except -1 nogil:
    """Move the ket to the states that hold weight, or were about to in the step that was tried."""
    cdef int64_t i, j, e, low, high, size = self.own.size, ends = size
    cdef Generator* A
    cdef Strip* edge
    cdef Line* old
    cdef Line* new
    for j in range(self.count if tried else 0):
        for e in range(self.generators[j].edge_count):
            ends += self.generators[j].edges[e].count
    cdef double least = self.error * self.error / (256 * ends)
    self.clear(&self.other)
    for i in range(self.own.count):
        old = self.own.lines + i
        low, high = old.low, old.high
        while low < high and weight(self, old.origin + low, tried) <= least:
            low += 1
        while low < high and weight(self, old.origin + high - 1, tried) <= least:
            high -= 1
        keep(self, i, low, high)
    for j in range(self.count if tried else 0):
        A = self.generators + j
        for e in range(A.edge_count):
            edge, low, high = A.edges + e, 0, A.edges[e].count
            while low < high and carried(self, A, edge, low) <= least:
                low += 1
            while low < high and carried(self, A, edge, high - 1) <= least:
                high -= 1
            keep(self, edge.line, edge.target + low, edge.target + high)
    for i in range(self.other.count if self.spreads else 0):
        j = self.other.lines[i].high - self.other.lines[i].low
        widen(self, i, 4 + j // 8 if self.refusals else 2 + j // 32)
    for i in range(self.own.count if self.refusals > 1 else 0):  # so that the attempts must end
        keep(self, i, self.own.lines[i].low, self.own.lines[i].high)

    lay_out(&self.other)
    reserve(self, &self.y, 16 * self.other.size)
    memset(self.y, 0, 16 * self.other.size)
    for i in range(self.own.count):
        old = self.own.lines + i
        if old.low < old.high:
            j = self.line(&self.other, self.own.bases + i * self.width, old.hash)
            new = self.other.lines + j
            low, high = max(old.low, new.low), min(old.high, new.high)
            if low < high:
                j, e = new.origin + low, old.origin + low
                memcpy(self.y + j, self.x + e, 8 * (high - low))
                memcpy(self.y + self.other.size + j, self.x + size + e, 8 * (high - low))
    self.exchange()
    self.single = False
    return 0


cdef inline int add_edge(
    Flow self, Generator* A, Strip strip, int64_t low, int64_t high
) except -1 nogil:
    if low < high:
        strip.target, strip.source = strip.target + low, strip.source + low
        strip.at, strip.count = strip.at + low, high - low
        reserve(self, &A.edges, (A.edge_count + 1) * sizeof(Strip))
        A.edges[A.edge_count] = strip
        A.edge_count += 1
    return 0


cdef int make(Flow self, Generator* A) except -1 nogil:
    """Build its strips, and sort them into the diagonal, the edges and the rest."""
    cdef int64_t i, k, low, high, kept = 0, n = self.own.size
    cdef double least, most
    cdef double* sums = self.y
    cdef double* out
    cdef const double* values
    cdef Strip strip
    cdef Line* line
    self.build(A.node, &A.matrix, &self.own)
    reserve(self, &A.diagonal, 16 * n)
    memset(A.diagonal, 0, 16 * n)
    memset(sums, 0, 8 * n)
    A.edge_count = 0
    for i in range(A.matrix.count):
        strip = A.matrix.strips[i]
        line = self.own.lines + strip.line
        low = min(max(line.low - strip.target, 0), strip.count)
        high = min(max(line.high - strip.target, low), strip.count)
        add_edge(self, A, strip, 0, low)
        add_edge(self, A, strip, high, strip.count)
        if low == high:
            continue
        strip.target, strip.source = line.origin + strip.target + low, strip.source + low
        strip.at, strip.count = strip.at + low, high - low
        values = A.matrix.values + strip.at
        if strip.target == strip.source:
            memcpy(A.diagonal + n * strip.imaginary + strip.source, values, 8 * strip.count)
        else:
            out = sums + strip.source
            for k in range(strip.count):
                out[k] += fabs(values[k])
            A.matrix.strips[kept] = strip
            kept += 1
    A.matrix.count = kept
    for i in range(2):
        out = A.diagonal + n * i
        extremes(&least, &most, out, n)
        (<double*>&A.centre)[i] = most = least / 2 + most / 2
        for k in range(n):
            out[k] -= most
            sums[k] += fabs(out[k])
    extremes(&least, &A.radius, sums, n)
    if not A.radius < INFINITY:
        refuse()
    return 0


cdef int plan(Flow self, bint tried) except -1 nogil:
    choose_domain(self, tried)
    cdef int64_t j, size = 16 * self.own.size
    reserve(self, &self.y, size)
    reserve(self, &self.inside, size)
    reserve(self, &self.series, size * (self.depth + 2))
    for j in range(self.count):
        make(self, self.generators + j)
    self.planned, self.age = True, 0
    return 0


# The series

cdef inline double* term(Flow self, int64_t k) noexcept nogil:
    if k == 0:
        return self.x
    return self.series + 2 * self.own.size * (1 + k % (self.depth + 1))


cdef void next_term(Flow self, int64_t k) noexcept nogil:
    """Term k + 1, but for its factor step / (k + 1): the sum of A_j ahead_j[i] term(k - i)."""
    cdef int64_t i, j, n = self.own.size
    cdef double* out = term(self, k + 1)
    cdef const double* x = term(self, k)
    cdef Generator* A
    cdef bint fresh
    for j in range(self.count):
        A = self.generators + j
        if j:
            fresh = True
            for i in range(min(k + 1, self.depth)):
                if A.ahead[i].re or A.ahead[i].im:
                    x = term(self, k - i)
                    add_multiple(
                        self.series, self.series + n, x, x + n, A.ahead[i].re, A.ahead[i].im,
                        fresh, n,
                    )
                    fresh, self.work = False, self.work + n
            if fresh:
                continue
            x = self.series
        add_diagonal(out, out + n, x, x + n, A.diagonal, A.diagonal + n, j == 0, n)
        add_strips(out, n, x, n, A.matrix.strips, A.matrix.count, A.matrix.values)
        self.work += 50 + 4 * n + 20 * A.matrix.count


cdef int sum_series(Flow self, double step) except -1 nogil:
    """Into `y` and `inside`. `derive` has left the first term."""
    cdef int64_t i, k = 0, n = self.own.size
    cdef double[DEPTH] norms  # of the latest terms, backwards
    cdef double whole = 0, power = 1, worst, rest, latest
    for i in range(self.depth):
        whole, norms[i] = whole + self.bounds[i], 0
    norms[0], worst = 1, whole
    memcpy(self.y, self.x, 16 * n)
    memcpy(self.inside, self.x, 16 * n)
    while True:
        k, power = k + 1, power * INSIDE
        add_term(term(self, k), step / k, self.y, self.inside, power, 2 * n)
        for i in range(self.depth - 1, 0, -1):
            norms[i] = norms[i - 1]
        norms[0] = sqrt(squared(term(self, k), n))
        # The recurrence bounds all later terms by the latest. Beyond that, the series must be good
        # for any vector, roughly: otherwise rounding would grow from step to step.
        rest, latest, worst = 0, 0, worst * whole / (k + 1)
        for i in range(self.depth):
            latest += norms[i]
            rest += self.bounds[i] * latest
        if worst < 1e-3 and rest <= self.error * (k + 1 - whole):
            return 0
        if not rest < INFINITY:
            refuse()
        next_term(self, k)


cdef class Flow(Ket):
    def __init__(self, program, int64_t room):
        Ket.__init__(self, program, room)
        cdef const double[::1] knots = program.knots
        cdef const double[:, :, ::1] powers = program.powers
        cdef const int64_t[::1] walls = program.walls
        cdef int64_t j
        self.arrays += [knots, powers, walls]
        self.knots, self.powers, self.walls = &knots[0], <const Pair*>&powers[0, 0, 0], &walls[0]
        self.pieces, self.depth, self.count = powers.shape[0], powers.shape[1], powers.shape[2] // 2
        self.wall_count, self.spreads = walls.shape[0] // 3, program.spreads
        if self.depth > DEPTH:
            raise ValueError("the pieces' degree is too high")
        reserve(self, &self.generators, self.count * sizeof(Generator))
        memset(self.generators, 0, self.count * sizeof(Generator))
        for j in range(self.count):
            self.generators[j].node = program.generators[j]

    cdef int derive(self, double t, double* rate) except -1 nogil:
        cdef const double* knots = self.knots + self.piece
        cdef double s = (t - knots[0]) / (knots[1] - knots[0]), gain = 0
        cdef int64_t i, j, k
        cdef Generator* A
        if not self.planned:
            plan(self, False)
        for j in range(self.count):
            A = self.generators + j
            for i in range(self.depth):
                A.now[i] = self.powers[(self.piece * self.depth + i) * self.count + j]
            for i in range(self.depth - 1 if j else 0):  # Horner's shift of the origin
                for k in range(self.depth - 2, i - 1, -1):
                    A.now[k].re += s * A.now[k + 1].re
                    A.now[k].im += s * A.now[k + 1].im
            A.ahead[0] = A.now[0]
            gain += A.now[0].re * A.centre.re - A.now[0].im * A.centre.im
        next_term(self, 0)
        inner(&s, self.x, term(self, 1), 2 * self.own.size)
        rate[0] = -2 * (gain + s)
        if not fabs(rate[0]) < INFINITY:
            refuse()
        return 0

    cdef double shortened(self, double step) noexcept nogil:
        cdef double length = self.knots[self.piece + 1] - self.knots[self.piece]
        cdef double power, size, whole
        cdef int64_t i, j
        cdef Generator* A
        while True:
            whole = 0
            for i in range(self.depth):
                self.bounds[i] = 0
            for j in range(self.count):
                A, power = self.generators + j, 1
                A.area = 0
                for i in range(self.depth if j else 1):
                    A.ahead[i] = Pair(power * A.now[i].re, power * A.now[i].im)
                    size = fabs(step) * (fabs(A.ahead[i].re) + fabs(A.ahead[i].im))
                    A.area, power = A.area + size, power * step / length
                    self.bounds[i] += size * A.radius
                whole += A.area * A.radius
            if not whole > REACH:
                return step
            step *= max(0.999 * REACH / whole, 0.25 if self.depth > 1 else 1e-100)

    cdef int advance(self, double step, double most, double* loss) except -1 nogil:
        cdef double gain = 0, square, lost, scale
        cdef int64_t i, j
        cdef Generator* A
        sum_series(self, step)
        square, loss[0] = squared(self.y, self.own.size), 0
        lost = leak(self) / (self.error * min(sqrt(square), 1))
        if lost > 1:
            scale, self.refusals = self.error, self.refusals + 1
            self.error *= min(sqrt(square), 1)
            plan(self, True)
            self.error = scale
            return False
        for j in range(self.count):
            A = self.generators + j
            for i in range(self.depth if j else 1):
                gain += (A.ahead[i].re * A.centre.re - A.ahead[i].im * A.centre.im) / (i + 1)
        loss[0] = -2 * step * gain - log(square)
        if loss[0] > most:
            return False
        scale = 1 / sqrt(square)
        for i in range(2 * self.own.size):
            self.y[i] *= scale
        self.x, self.y, self.refusals, self.age = self.y, self.x, 0, self.age + 1
        if lost > 0.5 or self.age >= OLD:
            plan(self, True)
        return True
