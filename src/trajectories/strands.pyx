"""Apply an operator, as a tree of nodes, to a run of states. `strands.pxd` has the idea."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from fockmap._kernels.irreps.elements cimport path_element

cdef enum:  # the kinds of node, as in `_open/_trajectories/_program.py`
    SUM, MOVE, LINEAR, BAND, PROJECT


cdef int refuse() except -1 with gil:
    raise MemoryError(
        "the ket of a trajectory has spread over more states than fit in memory; use fewer "
        "subsystems or threads, a larger tol, or observables that conserve the charges"
    )


cdef inline void link(Header* block, Header* head) noexcept nogil:
    block.before, block.after = head, head.after
    if head.after:
        head.after.before = block
    head.after = block


cdef int add(
    Columns self, Bundle* made, const int64_t* key, int64_t low, int64_t high, bint imaginary,
    double scale, const double* a, const double* b,
) except -1 nogil:
    """Add scale a[k] b[k] to the strand of that key."""
    cdef int64_t i, k, width = self.width, count = made.count
    cdef uint64_t hash = hash_of(self, key)
    cdef Strand* strand
    cdef double* values
    self.work += 20 + width + count + high - low
    for i in range(count):
        strand = made.strands + i
        if strand.hash == hash and strand.imaginary == imaginary:
            if same(key, made.keys + i * width, width):
                values = made.values + i * self.span
                for k in range(low, strand.low):
                    values[k] = 0
                for k in range(strand.high, high):
                    values[k] = 0
                strand.low, strand.high = min(strand.low, low), max(strand.high, high)
                for k in range(low, high):
                    values[k] += scale * a[k] * b[k]
                return 0
    reserve(self, &made.strands, (count + 1) * sizeof(Strand))
    reserve(self, &made.keys, (count + 1) * width * 8)
    reserve(self, &made.values, (count + 1) * self.span * 8)
    made.strands[count] = Strand(hash, low, high, imaginary)
    for i in range(width):
        made.keys[count * width + i] = key[i]
    values = made.values + count * self.span
    if high - low == 1:
        values[low] = scale * a[low] * b[low]
    else:
        for k in range(low, high):
            values[k] = scale * a[k] * b[k]
    made.count += 1
    return 0


cdef inline int emit(
    Columns self, Bundle* given, int64_t i, Bundle* made, int64_t low, int64_t high,
    double re, double im, const double* elements,
) except -1 nogil:
    """Add strand i, whose key has been shifted in place, times re + i im and the elements."""
    cdef const int64_t* key = given.keys + i * self.width
    cdef const double* values = given.values + i * self.span
    cdef bint imaginary = given.strands[i].imaginary
    if re:
        add(self, made, key, low, high, imaginary, re, values, elements)
    if im:
        add(self, made, key, low, high, not imaginary, -im if imaginary else im, values, elements)
    return 0


# Moves of one subsystem. These are the formulas of `irreps/elements.pxd`, for all k at once.

cdef inline int64_t size_of(const Path* path, int64_t row) noexcept nogil:
    return min(path.d - row, path.stride)


cdef inline void above(
    Columns self, const int64_t* key, int64_t a, int64_t b, int64_t* low, int64_t* high
) noexcept nogil:
    narrow(key[a] - key[b], self.direction[a] - self.direction[b], low, high)


cdef inline void interlace(
    Columns self, const Path* path, const int64_t* key, int64_t row, int64_t i, int64_t j,
    int64_t* low, int64_t* high,
) noexcept nogil:
    """Keep the k for which entry i of the row and entry j of the next may change."""
    cdef int64_t u = path.at + path.d + row * path.stride
    cdef int64_t v = u + path.stride
    if path.sign > 0:
        if j >= 0 and j != i:
            above(self, key, u + j, v + j, low, high)
        if i > 0 and j != i - 1:
            above(self, key, v + i - 1, u + i, low, high)
    else:
        if j >= 0 and j != i - 1:
            above(self, key, v + j, u + j + 1, low, high)
        if i >= 0 and i != size_of(path, row) - 1 and j != i:
            above(self, key, u + i, v + i, low, high)


cdef double quotient(
    Columns self, const int64_t* key, int64_t low, int64_t high, int64_t at, int64_t less,
    int64_t top, int64_t top_size, int64_t top_skip, int64_t top_more,
    int64_t bottom, int64_t bottom_size, int64_t bottom_skip, int64_t bottom_more,
) noexcept nogil:
    """With x = key[at] - less, the product of key[top + s] - s - x - top_more over the same below.

    Factors that depend on k go into `elements`, and the product of the others is returned.
    """
    cdef double fixed = 1, value, slope
    cdef int64_t s, k, x = key[at] - less
    for s in range(max(top_size, bottom_size)):
        if s < top_size and s != top_skip:
            value = key[top + s] - s - x - top_more
            slope = self.direction[top + s] - self.direction[at]
            if slope:
                for k in range(low, high):
                    self.elements[k] *= value + slope * self.ramp[k]
            else:
                fixed *= value
        if s < bottom_size and s != bottom_skip:
            value = key[bottom + s] - s - x - bottom_more
            slope = self.direction[bottom + s] - self.direction[at]
            if slope:
                for k in range(low, high):
                    self.elements[k] /= value + slope * self.ramp[k]
            else:
                fixed /= value
    return fixed


cdef double path_elements(
    Columns self, const Path* path, const int64_t* key, int64_t low, int64_t high
) noexcept nogil:
    """Fill `elements`, and return their common factor."""
    cdef int64_t stride = path.stride, back = path.sign < 0, row, i, j, k, size, v
    cdef int64_t u = path.at + path.d + path.first * stride
    cdef double fixed = 1, sign = 1
    for k in range(low, high):
        self.elements[k] = 1
    if path.first:
        j, size = self.places[path.first], size_of(path, path.first - 1)
        fixed = quotient(
            self, key, low, high, u + j, j + back, u - stride, size, -1, 0, u, size - 1, j, 1
        )
    for row in range(path.first, path.last):
        i, j, size, v = self.places[row], self.places[row + 1], size_of(path, row), u + stride
        fixed *= quotient(self, key, low, high, u + i, i + back, v, size - 1, j, 1, u, size, i, 0)
        fixed *= quotient(self, key, low, high, v + j, j + back, u, size, i, 0, v, size - 1, j, 1)
        if j < i:
            sign = -sign
        u = v
    i, size, v = self.places[path.last], size_of(path, path.last), u + stride
    fixed *= quotient(self, key, low, high, u + i, i + back, v, size - 1, -1, 1, u, size, i, 0)
    for k in range(low, high):
        self.elements[k] = sqrt(fabs(fixed * self.elements[k]))
    return sign


cdef inline void shift(Columns self, const Path* path, int64_t* key, int64_t by) noexcept nogil:
    cdef int64_t row
    for row in range(path.first, path.last + 1):
        key[path.at + path.d + row * path.stride + self.places[row]] += by * path.sign
    if path.source >= 0:
        key[path.at + path.source] -= by
    if path.target >= 0:
        key[path.at + path.target] += by


cdef int follow(Columns self, Path* path, int64_t row, int64_t low, int64_t high) except -1 nogil:
    """Emit each path that goes on from the places of the rows before this one."""
    cdef int64_t* key = path.given.keys + path.strand * self.width
    cdef const int64_t* pattern = key + path.at + path.d
    cdef int64_t j, a, b, size = size_of(path, row)
    cdef double scale
    for j in range(size - (size == path.stride and (row > 0 or size < path.d))):
        a, b = low, high
        if row:
            interlace(
                self, path, key, row - 1, self.places[row - 1] if row > path.first else -1, j,
                &a, &b,
            )
        elif path.sign > 0:
            if j != self.gained or (j and pattern[j - 1] == pattern[j]):
                continue
        elif j != self.lost or pattern[j] == (pattern[j + 1] if j + 1 < size else 0):
            continue
        if row == path.last:
            interlace(self, path, key, row, j, -1, &a, &b)
        if a >= b:
            continue
        self.places[row] = j
        if row < path.last:
            follow(self, path, row + 1, a, b)
            continue
        if self.span == 1:
            scale = 1
            self.elements[0] = path_element(
                pattern, path.stride, path.d, <int>path.sign, path.first, path.last, self.places
            )
        else:
            scale = path_elements(self, path, key, a, b)
        shift(self, path, key, 1)
        emit(
            self, path.given, path.strand, path.made, a, b, scale * path.re, scale * path.im,
            self.elements,
        )
        shift(self, path, key, -1)
    return 0


cdef int move(
    Columns self, const int64_t* node, Bundle* given, Bundle* made, double re, double im
) except -1 nogil:
    """A subsystem changes its level. From or to level -1, it is added or split off."""
    cdef Path path
    path.at, path.d, path.stride = node[1], node[2], node[3]
    path.source, path.target = node[4], node[5]
    path.first, path.last = min(node[4], node[5]) + 1, max(node[4], node[5])
    path.sign = 1 if path.target > path.source else -1
    path.given, path.made, path.re, path.im = given, made, re, im
    cdef int64_t i
    for i in range(given.count):
        path.strand = i
        follow(self, &path, path.first, given.strands[i].low, given.strands[i].high)
    return 0


# The other nodes

cdef int linear(
    Columns self, const int64_t* places, int64_t count, const double* weights,
    Bundle* given, Bundle* made, double re, double im,
) except -1 nogil:
    """The sum of weights times the entries of the key at those places, plus one more weight."""
    cdef int64_t i, j, k, low, high
    cdef double value, slope
    for i in range(given.count):
        value, slope, low, high = weights[count], 0, given.strands[i].low, given.strands[i].high
        for j in range(count):
            value += weights[j] * given.keys[i * self.width + places[j]]
            slope += weights[j] * self.direction[places[j]]
        if self.span == 1 or not slope:
            emit(self, given, i, made, low, high, re * value, im * value, self.ones)
        else:
            for k in range(low, high):
                self.elements[k] = value + slope * self.ramp[k]
            emit(self, given, i, made, low, high, re, im, self.elements)
    return 0


cdef int band(
    Columns self, int64_t at, int64_t step, int64_t first, int64_t count, const double* table,
    Bundle* given, Bundle* made, double re, double im,
) except -1 nogil:
    """A mode rises by `step` from one of the `count` levels from `first` on."""
    cdef int64_t i, k, low, high, level, slope = self.direction[at]
    for i in range(given.count):
        low, high = given.strands[i].low, given.strands[i].high
        level = given.keys[i * self.width + at] - first
        narrow(level + 1, slope, &low, &high)
        narrow(count - level, -slope, &low, &high)
        if low < high:
            for k in range(low, high):
                self.elements[k] = table[level + slope * k]
            given.keys[i * self.width + at] += step
            emit(self, given, i, made, low, high, re, im, self.elements)
            given.keys[i * self.width + at] -= step
    return 0


cdef bint accepts(Columns self, const int64_t* node, const int64_t* key, int64_t k) noexcept nogil:
    """Whether a state's charge is in one of some ascending ranges: (start, stop, step) for each.

    Each part of the charge is a place in the key, and a weight or else a table by level.
    """
    cdef const int64_t* part = self.integers + node[1]
    cdef const int64_t* ranges = self.integers + node[4]
    cdef int64_t _, entry, modulus = node[3], count = node[5], total = node[6]
    for _ in range(node[2]):
        entry = key[part[0]] + k * self.direction[part[0]]
        total += part[1] * entry if part[2] < 0 else self.integers[part[2] + entry]
        part += 3
    if modulus:
        total -= modulus * floored(total, modulus)
    while count > 1:
        if ranges[3 * (count // 2)] <= total:
            ranges, count = ranges + 3 * (count // 2), count - count // 2
        else:
            count //= 2
    return count and ranges[0] <= total < ranges[1] and (total - ranges[0]) % ranges[2] == 0


cdef int project(
    Columns self, const int64_t* node, Bundle* given, Bundle* made, double re, double im
) except -1 nogil:
    cdef int64_t i, k, low, high
    for i in range(given.count):
        low, high = SPAN, 0
        for k in range(given.strands[i].low, given.strands[i].high):
            self.elements[k] = accepts(self, node, given.keys + i * self.width, k)
            if self.elements[k]:
                low, high = min(low, k), k + 1
        if low < high:
            emit(self, given, i, made, low, high, re, im, self.elements)
    return 0


cdef int apply(
    Columns self, int64_t number, Bundle* given, Bundle* made, double re, double im, Bundle* spare
) except -1 nogil:
    """Add (re + i im) node times `given` to `made`. The bundles from `spare` on are free."""
    cdef const int64_t* node = self.nodes + FIELDS * number
    cdef const int64_t* term
    cdef const double* c
    cdef Bundle* now
    cdef Bundle* then
    cdef int64_t t, i
    if node[0] == MOVE:
        return move(self, node, given, made, re, im)
    if node[0] == LINEAR:
        return linear(
            self, self.integers + node[1], node[2], self.numbers + node[3], given, made, re, im
        )
    if node[0] == BAND:
        return band(
            self, node[1], node[2], node[3], node[4], self.numbers + node[5], given, made, re, im
        )
    if node[0] == PROJECT:
        return project(self, node, given, made, re, im)
    for t in range(node[1], node[2]):  # a term has its first link, their end, and its number
        term, now = self.terms + 3 * t, given
        for i in range(term[0], term[1] - 1):
            then = spare + (now == spare)
            then.count = 0
            apply(self, self.integers[i], now, then, 1, 0, spare + 2)
            now = then
        c = self.numbers + term[2]
        if now.count:
            apply(
                self, self.integers[term[1] - 1], now, made, re * c[0] - im * c[1],
                re * c[1] + im * c[0], spare + 2,
            )
    return 0


cdef class Columns:
    """For a `Program`, in at most `room` bytes."""

    def __init__(self, program, int64_t room):
        cdef const int64_t[::1] nodes = program.nodes, terms = program.terms
        cdef const int64_t[::1] integers = program.integers, direction = program.direction
        cdef const double[::1] numbers = program.numbers
        cdef const uint64_t[::1] marks = program.marks
        cdef int64_t k, size = (2 * program.depth + 4) * sizeof(Bundle)
        self.arrays = [nodes, terms, integers, direction, numbers, marks]
        self.nodes, self.terms, self.integers = &nodes[0], &terms[0], &integers[0]
        self.numbers, self.direction, self.marks = &numbers[0], &direction[0], &marks[0]
        self.width, self.room = direction.shape[0], room
        for k in range(SPAN):
            self.ramp[k], self.ones[k] = k, 1
        reserve(self, &self.places, 8 * self.width)
        reserve(self, &self.bundles, size)
        memset(self.bundles, 0, size)
        reserve(self, &self.bundles.strands, sizeof(Strand))
        reserve(self, &self.bundles.keys, 8 * self.width)
        self.bundles.count, self.bundles.values = 1, self.ones

    def __dealloc__(self):
        cdef Header* block
        while self.blocks.after:
            block = self.blocks.after
            self.blocks.after = block.after
            free(block)

    cdef int enlarge(self, void** pointer, int64_t size) except -1 nogil:
        cdef Header* old = <Header*>pointer[0] - 1 if pointer[0] else NULL
        cdef Header* new
        cdef int64_t held = old.size if old else 0
        size += size // 4 + 64
        if size - held > self.room:
            refuse()
        if old:
            old.before.after = old.after
            if old.after:
                old.after.before = old.before
        new = <Header*>realloc(old, size + sizeof(Header))
        if not new:
            if old:
                link(old, &self.blocks)
            refuse()
        link(new, &self.blocks)
        new.size, pointer[0] = size, new + 1
        self.room -= size - held
        return 0

    cdef Bundle* columns(
        self, int64_t node, const int64_t* key, int64_t start, int64_t span
    ) except NULL nogil:
        cdef Bundle* bundles = self.bundles
        cdef int64_t i
        for i in range(self.width):
            bundles.keys[i] = key[i] + start * self.direction[i]
        self.span, bundles.strands[0], bundles[1].count = span, Strand(0, 0, span, False), 0
        apply(self, node, bundles, bundles + 1, 1, 0, bundles + 2)
        return bundles + 1
