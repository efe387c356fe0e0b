"""A ket on lines of states. `kets.pxd` has the idea."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from fockmap._kernels.trajectories.strands cimport (
    SPAN,
    Bundle,
    Columns,
    Strand,
    floored,
    hash_of,
    reserve,
    same,
)
from fockmap._kernels.typedefs cimport Pair


cdef int refuse() except -1 with gil:
    raise OverflowError("the ket of a trajectory is beyond the range of float64; check the units")


cdef inline int64_t* slot(
    Ket self, Lines* lines, const int64_t* base, uint64_t hash
) noexcept nogil:
    """Where the table has the number of that line, or else -1."""
    cdef uint64_t at = ((hash ^ (hash >> 29)) * 0x9E3779B97F4A7C15ULL) >> (64 - lines.bits)
    cdef int64_t i
    while True:
        i = lines.table[at]
        if i < 0 or (
            lines.lines[i].hash == hash and same(base, lines.bases + i * self.width, self.width)
        ):
            return lines.table + at
        at = (at + 1) & ((<uint64_t>1 << lines.bits) - 1)


cdef int rehash(Ket self, Lines* lines, int64_t bits) except -1 nogil:
    cdef int64_t i
    reserve(self, &lines.table, <int64_t>8 << bits)
    memset(lines.table, 255, <int64_t>8 << bits)
    lines.bits = bits
    for i in range(lines.count):
        slot(self, lines, lines.bases + i * self.width, lines.lines[i].hash)[0] = i
    return 0


cdef inline int64_t to_base(Ket self, int64_t* key, uint64_t* hash) noexcept nogil:
    """Turn a key and its hash into those of its line's base, and return its position."""
    cdef int64_t i, position = floored(key[self.pivot], self.direction[self.pivot])
    for i in range(self.width):
        key[i] -= position * self.direction[i]
    hash[0] -= <uint64_t>position * self.direction_hash
    return position


cdef int add_columns(
    Ket self, Bundle* bundle, int64_t source, Matrix* matrix, Lines* target, int64_t* used
) except -1 nogil:
    cdef int64_t i, position, count
    cdef Strand* strand
    cdef Strip* strip
    reserve(self, &matrix.strips, (matrix.count + bundle.count) * sizeof(Strip))
    reserve(self, &matrix.values, 8 * (used[0] + bundle.count * self.span))
    for i in range(bundle.count):
        strand, strip = bundle.strands + i, matrix.strips + matrix.count + i
        count = strand.high - strand.low
        position = to_base(self, bundle.keys + i * self.width, &strand.hash)
        strip.line = self.line(target, bundle.keys + i * self.width, strand.hash)
        strip.target, strip.source = position + strand.low, source + strand.low
        strip.at, strip.count, strip.imaginary = used[0], count, strand.imaginary
        memcpy(matrix.values + used[0], bundle.values + i * self.span + strand.low, 8 * count)
        used[0] += count
    matrix.count += bundle.count
    return 0


cdef void add_mean(Ket self, Bundle* bundle, int64_t source, Pair* value) noexcept nogil:
    cdef const double* x = self.x
    cdef const double* values
    cdef int64_t i, j, k, position, low, high, a, b, n = self.own.size
    cdef double re, im
    cdef Strand* strand
    cdef Line* line
    for i in range(bundle.count):
        strand, values, re, im = bundle.strands + i, bundle.values + i * self.span, 0, 0
        position = to_base(self, bundle.keys + i * self.width, &strand.hash)
        j = slot(self, &self.own, bundle.keys + i * self.width, strand.hash)[0]
        if j < 0:
            continue
        line = self.own.lines + j
        low, high = max(strand.low, line.low - position), min(strand.high, line.high - position)
        for k in range(low, high):
            a, b = line.origin + position + k, source + k
            re += values[k] * (x[a] * x[b] + x[n + a] * x[n + b])
            im += values[k] * (x[a] * x[n + b] - x[n + a] * x[b])
        value.re += -im if strand.imaginary else re
        value.im += re if strand.imaginary else im


cdef class Ket(Columns):
    def __init__(self, program, int64_t room):
        Columns.__init__(self, program, room)
        self.pivot, self.plain = program.pivot, program.plain
        self.direction_hash = hash_of(self, self.direction)
        reserve(self, &self.key, 8 * self.width)

    def size(self):
        """The number of states that the ket is stored on."""
        return 1 if self.single else self.own.size

    def read(self, int64_t[:, ::1] keys, double[:, ::1] amplitudes):
        """Write out that many keys, and rows of a real and an imaginary part."""
        cdef int64_t i, j, p, at
        if self.single:
            memcpy(&keys[0, 0], self.key, 8 * self.width)
            amplitudes[0, 0], amplitudes[0, 1] = 1, 0
            return
        for i in range(self.own.count):
            for p in range(self.own.lines[i].low, self.own.lines[i].high):
                at = self.own.lines[i].origin + p
                amplitudes[at, 0], amplitudes[at, 1] = self.x[at], self.x[self.own.size + at]
                for j in range(self.width):
                    keys[at, j] = self.own.bases[i * self.width + j] + p * self.direction[j]

    cdef int clear(self, Lines* lines) except -1 nogil:
        lines.count = lines.size = 0
        return rehash(self, lines, 3)

    cdef int64_t line(self, Lines* lines, const int64_t* base, uint64_t hash) except -1 nogil:
        cdef int64_t* place = slot(self, lines, base, hash)
        cdef int64_t i = lines.count
        if place[0] >= 0:
            return place[0]
        reserve(self, &lines.lines, (i + 1) * sizeof(Line))
        reserve(self, &lines.bases, (i + 1) * self.width * 8)
        memcpy(lines.bases + i * self.width, base, self.width * 8)
        lines.lines[i], lines.count, place[0] = Line(hash, 0, 0, 0), i + 1, i
        if lines.count >> (lines.bits - 1):
            rehash(self, lines, lines.bits + 2)
        return i

    cdef int build(self, int64_t node, Matrix* matrix, Lines* target) except -1 nogil:
        cdef int64_t i, start, used = 0
        cdef Line line
        cdef Bundle* bundle
        matrix.count = 0
        for i in range(self.own.count):
            line = self.own.lines[i]
            start = line.low
            while start < line.high:
                bundle = self.columns(
                    node, self.own.bases + i * self.width, start, min(line.high - start, SPAN)
                )
                add_columns(self, bundle, line.origin + start, matrix, target, &used)
                start += SPAN
        return 0

    cdef int load(self, int64_t* keys, const Pair* amplitudes, int64_t count) except -1 nogil:
        cdef int64_t i, j, position
        cdef int64_t* key
        cdef uint64_t hash
        self.clear(&self.other)
        reserve(self, &self.matrix.strips, count * sizeof(Strip))
        for i in range(count):
            key = keys + i * self.width
            hash = hash_of(self, key)
            position = to_base(self, key, &hash)
            j = self.line(&self.other, key, hash)
            cover(self.other.lines + j, position, position + 1)
            self.matrix.strips[i].line, self.matrix.strips[i].target = j, position
        lay_out(&self.other)
        reserve(self, &self.y, 16 * self.other.size)
        memset(self.y, 0, 16 * self.other.size)
        for i in range(count):
            j = self.other.lines[self.matrix.strips[i].line].origin + self.matrix.strips[i].target
            self.y[j] += amplitudes[i].re
            self.y[self.other.size + j] += amplitudes[i].im
        self.exchange()
        return 0

    cdef double exchange(self) except? -1 nogil:
        cdef double square = squared(self.y, self.other.size)
        cdef int64_t i, j
        if not 0 < square < INFINITY:
            refuse()
        cdef double scale = 1 / sqrt(square)
        for i in range(2 * self.other.size):
            self.y[i] *= scale
        self.own, self.other, self.x, self.y = self.other, self.own, self.y, self.x
        self.single = self.plain and self.own.size == 1
        for i in range(self.own.count if self.single else 0):
            if self.own.lines[i].low < self.own.lines[i].high:
                for j in range(self.width):
                    self.key[j] = (
                        self.own.bases[i * self.width + j]
                        + self.own.lines[i].low * self.direction[j]
                    )
        return square

    cdef double image(self, int64_t node) except? -1 nogil:
        cdef double square = 0
        cdef Strip* strip
        cdef int64_t i
        if self.single:
            self.bundle = self.columns(node, self.key, 0, 1)
            for i in range(self.bundle.count):
                square += self.bundle.values[i] * self.bundle.values[i]
            return square
        self.clear(&self.other)
        self.build(node, &self.matrix, &self.other)
        for i in range(self.matrix.count):
            strip = self.matrix.strips + i
            cover(self.other.lines + strip.line, strip.target, strip.target + strip.count)
        lay_out(&self.other)
        for i in range(self.matrix.count):
            self.matrix.strips[i].target += self.other.lines[self.matrix.strips[i].line].origin
        reserve(self, &self.y, 16 * self.other.size)
        memset(self.y, 0, 16 * self.other.size)
        add_strips(
            self.y, self.other.size, self.x, self.own.size, self.matrix.strips, self.matrix.count,
            self.matrix.values,
        )
        return squared(self.y, self.other.size)

    cdef int adopt(self) except -1 nogil:
        cdef Bundle* bundle = self.bundle
        cdef int64_t i
        if not self.single:
            self.exchange()
        elif bundle.count == 1:
            for i in range(self.width):
                self.key[i] = bundle.keys[i]
        else:
            reserve(self, &self.x, 16 * bundle.count)
            memset(self.x, 0, 16 * bundle.count)
            for i in range(bundle.count):
                self.x[2 * i + bundle.strands[i].imaginary] = bundle.values[i]
            self.load(bundle.keys, <Pair*>self.x, bundle.count)
        return 0

    cdef int mean(self, int64_t node, Pair* value) except -1 nogil:
        cdef Bundle* bundle
        cdef Line line
        cdef int64_t i, start
        value.re = value.im = 0
        if self.single:
            bundle = self.columns(node, self.key, 0, 1)
            for i in range(bundle.count):
                if same(self.key, bundle.keys + i * self.width, self.width):
                    (<double*>value)[bundle.strands[i].imaginary] = bundle.values[i]
            return 0
        for i in range(self.own.count):
            line = self.own.lines[i]
            start = line.low
            while start < line.high:
                bundle = self.columns(
                    node, self.own.bases + i * self.width, start, min(line.high - start, SPAN)
                )
                add_mean(self, bundle, line.origin + start, value)
                start += SPAN
        return 0
