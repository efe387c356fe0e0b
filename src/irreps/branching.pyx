"""Follow an operator's terms down a pattern, as `branching.pxd` describes."""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport calloc, free, realloc

from fockmap._kernels.irreps.elements cimport end_square, interlaces, link_square, start_square
from fockmap._kernels.irreps.table cimport Stage, Table, step
from fockmap._kernels.irreps.walking cimport Frame


@cython.final
cdef class Moves:
    """A trie, with the tables of its rows and columns. They have the same stages.

    No array may be empty. With `signless`, elements between patterns lose their signs.
    """

    def __init__(
        self, nodes, edges, values, linear, signless, Patterns source, Patterns target, blocks,
        box_stage, box,
    ):
        self.arrays = nodes, edges, values, linear, blocks
        cdef const int64_t[:, ::1] node_rows = nodes, edge_rows = edges
        cdef const double[:, ::1] value_rows = values, linear_rows = linear
        cdef const int64_t[::1] block_list = blocks
        self.nodes, self.edges = <Node*>&node_rows[0, 0], <Edge*>&edge_rows[0, 0]
        self.values, self.linear = <Pair*>&value_rows[0, 0], <Pair*>&linear_rows[0, 0]
        self.signless, self.source, self.target = signless, source, target
        self.blocks, self.box_stage, self.box = &block_list[0], box_stage, box
        self.most_children = (nodes[:, 1] - nodes[:, 0]).max() + 2 * source.table.top_size + 1


cdef struct Work:  # on one frame
    const Table* table  # of the columns
    const Node* nodes
    const Edge* edges
    const Frame* frame
    const Stage* stage
    Branch* out
    double head  # of the branch in hand
    int64_t next_level
    int64_t own_line  # that of the row after this frame, if columns can join it
    bint at_end, counting, signless


cdef inline int64_t edge_from(
    const Edge* edges, int64_t low, int64_t high, int64_t level
) noexcept nogil:
    """The first of those edges that is not on a lower level."""
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if edges[middle].level < level:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void add(
    Work* work, int64_t line, int64_t shift, double size, int64_t node, int sign, int64_t place
) noexcept nogil:
    if line < 0:
        return
    if work.at_end or (line == work.own_line and work.nodes[node].last < work.next_level):
        line, size = SETTLED, work.head * element(size, work.signless)
    work.out[0] = Branch(line, shift, size, work.head, <int32_t>node, <int16_t>sign, <int16_t>place)
    work.out += 1


cdef inline void add_row(
    Work* work, const Branch* branch, int64_t node, int sign, int64_t j
) noexcept nogil:
    """The child whose next row differs from v by `sign` in entry j, or is v for j = -1."""
    cdef const int64_t* u = work.frame.u
    cdef const int64_t* v = work.frame.v
    cdef int64_t size = work.stage.size, i = branch.place, line = branch.line, shift = branch.shift
    cdef int64_t s
    cdef double square = branch.size
    if not interlaces(u, v, size, sign, i, j):
        return
    for s in range(size - 1):
        line = step(work.table, line, v[s] + (sign if s == j else 0), &shift)
        if line < 0:
            return
    if work.counting:
        pass
    elif j >= 0 and i >= 0:
        square *= link_square(u, v, size, sign, i, j)
    elif j >= 0:
        square *= start_square(u, v, size, sign, j)
    elif i >= 0:
        square *= end_square(u, v, size, sign, i)
    if j >= 0 and work.stage.level + 1 == work.stage.last:  # the move ends there, with a factor 1
        node, j = work.nodes[node].counting, -1
    add(work, line, shift, square, node, sign if j >= 0 else 0, j)


cdef inline void through_row(Work* work, const Branch* branch) noexcept nogil:
    """A box less in an earlier entry gives an earlier row, and a box more a later one."""
    cdef const Node* node = work.nodes + branch.node
    cdef int64_t level = work.stage.level, width = work.stage.size - 1, j
    cdef int64_t e = edge_from(work.edges, node.first, node.counting, level)
    cdef int64_t[3] children  # the node that each code leads to
    children[DOWN] = children[UP] = children[END] = -1
    while e < node.counting and work.edges[e].level == level:
        children[work.edges[e].code] = e + 1
        e += 1
    if branch.sign:
        if node.last > level:
            children[UP if branch.sign > 0 else DOWN] = branch.node
    elif node.complete or node.last > level:
        children[END] = branch.node
    if children[DOWN] >= 0:
        for j in range(width):
            add_row(work, branch, children[DOWN], -1, j)
    if children[END] >= 0:
        add_row(work, branch, children[END], branch.sign, -1)
    if children[UP] >= 0:
        for j in range(width - 1, -1, -1):
            add_row(work, branch, children[UP], 1, j)


cdef inline void add_level(
    Work* work, const Branch* branch, int64_t node, int64_t x
) noexcept nogil:
    cdef int64_t shift = branch.shift
    cdef int64_t line = step(work.table, branch.line, x, &shift)
    add(work, line, shift, branch.size, node, 0, -1)


cdef inline void through_mode(Work* work, const Branch* branch) noexcept nogil:
    cdef const Node* node = work.nodes + branch.node
    cdef int64_t x = work.frame.v[0], level = work.stage.level + x
    cdef int64_t e = edge_from(work.edges, node.first, node.counting, level)
    cdef bint stays = node.complete or node.last > work.stage.last
    while e < node.counting and work.edges[e].level == level:
        if stays and work.edges[e].code > x:
            add_level(work, branch, branch.node, x)
            stays = False
        add_level(work, branch, e + 1, work.edges[e].code)
        e += 1
    if stays:
        add_level(work, branch, branch.node, x)


cdef inline void through_zeros(Work* work, const Branch* branch) noexcept nogil:
    """The row has no subsystem left in this factor. A column may have one, with a factor 1."""
    cdef const Node* node = work.nodes + branch.node
    cdef const Stage* stage = work.stage
    cdef int64_t line = branch.line, shift = branch.shift, level = stage.level, last = stage.last
    cdef int64_t e, s
    if not branch.sign:
        if node.complete or node.last > last:
            add(work, work.table.lines[line].exit, shift, branch.size, branch.node, 0, -1)
        return
    for e in range(edge_from(work.edges, node.first, node.counting, level), node.counting):
        while level < work.edges[e].level:
            for s in range(stage.size - 1):
                line = step(work.table, line, s == 0, &shift)
                if line < 0:
                    return
            stage, level = stage + 1, level + 1
        s = line if level == last else work.table.lines[line].exit
        add(work, s, shift, branch.size, e + 1, 0, -1)


cdef bint make_room(Search search, int64_t needed) noexcept nogil:
    cdef Branch* larger = <Branch*>realloc(search.branches, 2 * needed * sizeof(Branch))
    if larger == NULL:
        search.failed = True
        return False
    search.branches, search.room = larger, 2 * needed
    return True


cdef void extend(Search search, int64_t k) noexcept nogil:
    """The branches of frame k + 1, from those of frame k."""
    cdef const Frame* frame = search.frames + k
    cdef const Frame* after = frame + 1
    cdef int64_t b = search.ends[k], stop = search.ends[k + 1], used = stop, needed
    cdef bint at_cut = k > 0 and (frame - 1).stage < search.cut <= frame.stage
    cdef Branch branch
    cdef Work work
    work.table, work.frame = &search.moves.target.table, frame
    work.nodes, work.edges = search.moves.nodes, search.moves.edges
    work.stage = work.table.stages + frame.stage
    work.next_level = work.table.stages[after.stage].level
    work.own_line = after.line if work.table == search.table else -1
    work.at_end = after.stage == work.table.stage_count
    work.counting, work.signless = search.counting, search.moves.signless
    while b < stop:
        needed = used + (stop - b) + search.moves.most_children
        if needed > search.room and not make_room(search, needed):
            break
        while b < stop and search.branches[b].line == SETTLED:
            search.branches[used] = search.branches[b]
            used, b = used + 1, b + 1
        if b == stop:
            break
        branch, work.out = search.branches[b], search.branches + used
        branch.shift -= after.start - frame.start
        work.head = branch.head
        if at_cut:
            work.head, branch.size = element(branch.size, work.signless), 1
        if frame.stage == search.moves.box_stage:
            branch.sign, branch.place = 1, <int16_t>search.moves.box
        if work.stage.size == 0:
            through_mode(&work, &branch)
        elif frame.u[0]:
            through_row(&work, &branch)
        else:
            through_zeros(&work, &branch)
        used, b = work.out - search.branches, b + 1
    search.ends[k + 2] = stop if search.failed else used


cdef Pair counted(Search search, int64_t node, int64_t first, int64_t occupied) noexcept nogil:
    """A node's value, with the terms that count the occupied levels from the `first` on."""
    cdef const Edge* edges = search.moves.edges
    cdef int64_t e = search.moves.nodes[node].counting, stop = search.moves.nodes[node].stop, j
    cdef Pair total = search.moves.values[node], part
    cdef double free_ones
    for j in range(first, occupied):
        e = edge_from(edges, e, stop, search.levels[j])
        if e == stop:
            break
        if edges[e].level == search.levels[j] and search.counts[j] > edges[e].code:
            free_ones, part = search.counts[j] - edges[e].code, counted(search, e + 1, j, occupied)
            total.re, total.im = total.re + free_ones * part.re, total.im + free_ones * part.im
    return total


cdef class Search(Walker):
    def __cinit__(self, Patterns patterns, Moves moves):
        self.moves = moves
        self.ends = <int64_t*>calloc(patterns.table.stage_count + 2, sizeof(int64_t))
        if self.ends == NULL or not make_room(self, 32):
            raise MemoryError()

    def __dealloc__(self):
        free(self.ends)
        free(self.branches)

    cdef void reach(self, int64_t row, int64_t until) noexcept nogil:
        cdef const Table* target = &self.moves.target.table
        cdef int64_t k, block, changed = self.seek(row, until)
        if changed < 0:
            block, changed = self.moves.blocks[self.block], 0
            self.ends[1] = block >= 0
            if block >= 0:
                self.branches[0] = Branch(
                    target.roots[block], target.offsets[block] - self.frames.start, 1, 1, 0, 0, -1
                )
        for k in range(changed, self.depth):
            extend(self, k)

    cdef Pair coefficient(self, int64_t node, int64_t occupied) noexcept nogil:
        cdef Pair total = self.moves.values[node], each
        cdef int64_t j
        if self.moves.nodes[node].counting < self.moves.nodes[node].stop:
            total = counted(self, node, 0, occupied)
        for j in range(0 if node else occupied):
            each = self.moves.linear[self.levels[j]]
            total.re += self.counts[j] * each.re
            total.im += self.counts[j] * each.im
        return total
