"""Make and keep the tails that `tails.pxd` describes."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcmp, memcpy, memset

from fockmap._kernels.irreps.branching cimport SETTLED, Branch, Moves, Node, element
from fockmap._kernels.irreps.table cimport Patterns, Table, hashed
from fockmap._kernels.irreps.walking cimport Frame

cdef int64_t MOST_ITEMS = 1 << 21  # beyond which all are forgotten
cdef int64_t COUNTS = -2, ANY_LINE = -1  # in keys


cdef bint reserve(Reader reader, Pool* pool, int64_t more, size_t size) noexcept nogil:
    cdef void* larger
    if pool.used + more > pool.room:
        larger = realloc(pool.data, 2 * (pool.used + more) * size)
        if larger == NULL:
            reader.failed = True
        else:
            pool.data, pool.room = larger, 2 * (pool.used + more)
    return not reader.failed


cdef inline Known* place_of(Known* known, int64_t room, const int64_t* key) noexcept nogil:
    cdef int64_t i = hashed(key, 4) & (room - 1)
    while known[i].tail and memcmp(known[i].key, key, sizeof(known.key)):
        i = (i + 1) & (room - 1)
    return known + i


cdef bint enlarge(Reader reader) noexcept nogil:
    cdef int64_t i, room = 2 * reader.known_room or 64
    cdef Known* known = <Known*>calloc(room, sizeof(Known))
    if known == NULL:
        reader.failed = True
        return False
    for i in range(reader.known_room):
        if reader.known[i].tail:
            place_of(known, room, reader.known[i].key)[0] = reader.known[i]
    free(reader.known)
    reader.known, reader.known_room = known, room
    return True


cdef inline Item item_of(
    Reader reader, const Branch* branch, double size, int64_t row
) noexcept nogil:
    cdef const Node* node = reader.moves.nodes + branch.node
    cdef bint varies = branch.node == 0 or node.counting < node.stop
    return Item(branch.shift, size, ~branch.node if varies else branch.node, <int32_t>row)


cdef int64_t make_tail(Reader reader, const Branch* branch) noexcept nogil:
    """Of that branch, or of the counts for NULL."""
    cdef const Frame* frame = reader.frames + reader.depth
    cdef Frame* first = reader.inner.frames
    cdef int64_t* v = first.v
    cdef int64_t tail = reader.starts.used, row, i, count
    cdef const Branch* found
    cdef Item* items
    if not reserve(reader, &reader.starts, frame.stop - frame.start + 1, sizeof(int64_t)):
        return 0
    first[0] = frame[0]
    first.v, first.occupied = v, 0
    reader.inner.block, reader.inner.depth, reader.inner.ends[1] = reader.block, 0, branch != NULL
    if branch != NULL:
        reader.inner.branches[0] = Branch(
            branch.line, 0, 1, 1, branch.node, branch.sign, branch.place
        )
    (<int64_t*>reader.starts.data)[tail] = reader.items.used
    for row in range(frame.stop - frame.start):
        reader.inner.reach(frame.start + row, reader.table.stage_count)
        reader.failed |= reader.inner.failed
        found = reader.inner.branches + reader.inner.ends[reader.inner.depth]
        count = reader.inner.branches + reader.inner.ends[reader.inner.depth + 1] - found
        if branch == NULL:
            count = reader.inner.frames[reader.inner.depth].occupied
        if not reserve(reader, &reader.items, count, sizeof(Item)):
            return 0
        items = <Item*>reader.items.data + reader.items.used
        for i in range(count):
            if branch == NULL:
                items[i].shift, items[i].row = reader.inner.counts[i], <int32_t>row
                items[i].node = <int32_t>reader.inner.levels[i]
            else:
                items[i] = item_of(reader, found + i, found[i].size, row)
        reader.items.used += count
        (<int64_t*>reader.starts.data)[tail + 1 + row] = reader.items.used
    reader.starts.used += frame.stop - frame.start + 1
    return tail


cdef int64_t tail_of(Reader reader, const int64_t* key, const Branch* branch) noexcept nogil:
    if 2 * reader.known_count >= reader.known_room and not enlarge(reader):
        return 0
    cdef Known* place = place_of(reader.known, reader.known_room, key)
    if not place.tail:
        memcpy(place.key, key, sizeof(place.key))
        place.tail = make_tail(reader, branch)
        reader.known_count += 1
    return place.tail


@cython.final
cdef class Reader(Search):
    """For one thread at a time."""

    def __cinit__(self, Patterns patterns, Moves moves):
        self.inner, self.starts.used = Search(patterns, moves), 1
        self.until = self.table.stage_count

    def __dealloc__(self):
        free(self.items.data)
        free(self.starts.data)
        free(self.parts.data)
        free(self.known)

    def begin(self, int64_t cut, bint tails):
        """Before each use but the first, for which there is no cut."""
        self.cut, self.until, self.depth = cut, cut if tails else self.table.stage_count, -1

    cdef void enter(self, int64_t row) noexcept nogil:
        self.reach(row, self.until)
        cdef const Frame* frame = self.frames + self.depth
        cdef const Table* table = self.table
        cdef const Branch* branch = self.branches + self.ends[self.depth]
        cdef int64_t i, count = self.ends[self.depth + 1] - self.ends[self.depth]
        cdef int64_t[4] key
        cdef Part* parts
        cdef bint spin
        self.parts.used, self.own_counts = 0, -1
        if self.items.used > MOST_ITEMS:
            memset(self.known, 0, self.known_room * sizeof(Known))
            self.items.used, self.starts.used, self.known_count = 0, 1, 0
        if not reserve(self, &self.parts, count, sizeof(Part)):
            return
        # The last two levels are a spin, whose elements depend only on u[0] - u[1].
        spin = (
            frame.stage == table.stage_count - 1
            and table.stages[frame.stage].size
            and table.lines[frame.line].stride
        )
        if frame.stage < table.stage_count and not spin:
            key[0], key[1], key[2], key[3] = frame.line, frame.u[0], COUNTS, 0
            self.own_counts = tail_of(self, key, NULL)
        parts = <Part*>self.parts.data
        for i in range(count):
            if branch.line == SETTLED:
                parts[i] = Part(item_of(self, branch, branch.size, 0), -1)
            else:
                key[0], key[1], key[2] = frame.line, frame.u[0], branch.line
                if spin:
                    key[0], key[1], key[2] = ANY_LINE, frame.u[0] - frame.u[1], ANY_LINE
                key[3] = (<int64_t>branch.node << 20) + 4 * (branch.place + 1) + branch.sign + 1
                parts[i].own = item_of(self, branch, element(branch.size, self.moves.signless), 0)
                parts[i].tail = tail_of(self, key, branch)
            branch += 1
        self.parts.used = 0 if self.failed else count
