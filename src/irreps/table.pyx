"""Link the lines of the table that `table.pxd` describes, and count the states along them."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

import numpy as np

cdef enum:
    _BETWEEN_SIGNALS = 1 << 19


cdef class Patterns:
    """The finished table. Only `tops` and `roots` may be empty.

    `tail_states` estimates, for each stage, the rows of all the tails that could start there.
    """

    def __init__(self, stages, lines, slots, tops, roots, offsets, tail_states, most_groups):
        self.stages, self.lines, self.slots = stages, lines, slots
        self.tops, self.roots, self.offsets = tops, roots, offsets
        self.tail_states = tail_states
        cdef const int64_t[:, ::1] stage_rows = stages, line_rows = lines, slot_rows = slots
        cdef const int64_t[:, ::1] top_rows = tops
        cdef const int64_t[::1] root_list = roots, offset_list = offsets
        cdef Table* table = &self.table
        table.stages, table.lines = <Stage*>&stage_rows[0, 0], <Line*>&line_rows[0, 0]
        table.slots, table.offsets = <Slot*>&slot_rows[0, 0], &offset_list[0]
        table.stage_count, table.blocks = stage_rows.shape[0] - 1, root_list.shape[0]
        table.top_size = top_rows.shape[1]
        if table.blocks:
            table.tops, table.roots = &top_rows[0, 0], &root_list[0]
        self.dim, self.most_groups = table.offsets[table.blocks], most_groups
        self.end = table.stages[table.stage_count].level
        self.entry_count = table.stages[table.stage_count].entry


def link(
    const int64_t[:, ::1] keys, const int64_t[:, ::1] lines, int64_t[:, ::1] slots,
    int64_t entry, int64_t bound, int64_t kept, const int64_t[:, ::1] charges,
    const int64_t[::1] moduli, int64_t first_child,
):
    """Give each slot of these lines its child, and return the children's keys and upper bounds.

    The bounds are the highest and the lowest with which each child is reached.

    A key starts with a charge for each of `moduli`. A value x adds row x of `charges` to them if
    `entry` is -1. Otherwise it adds x times row 0, and goes in the column `entry`. Only `kept`
    columns stay, and the column `bound`, if any, is taken out as the child's upper bound. Until
    `count`, a slot holds that bound in place of the states before it.
    """
    cdef int64_t size = keys.shape[1], count = 0, steps = 0, i, j, x, upper, child
    cdef uint64_t mask = (1 << int(slots.shape[0] * 3 // 2).bit_length()) - 1, place
    new_keys, new_bounds = (np.zeros((slots.shape[0] + 1, k), np.int64) for k in (size, 2))
    cdef int64_t[:, ::1] found = new_keys, bounds = new_bounds
    cdef int64_t[::1] places = np.zeros(mask + 1, np.int64)  # 1 more than the child found there
    cdef const Line* line
    cdef int64_t* key
    with nogil:
        for i in range(keys.shape[0]):
            line = <const Line*>&lines[i, 0]
            for x in range(line.low, (min(line.low, line.high) if line.stride else line.high) + 1):
                steps += 1
                if steps % _BETWEEN_SIGNALS == 0:
                    with gil:
                        PyErr_CheckSignals()
                key = &found[count, 0]
                memcpy(key, &keys[i, 0], size * sizeof(int64_t))
                for j in range(moduli.shape[0]):
                    key[j] += charges[x, j] if entry < 0 else x * charges[0, j]
                    if moduli[j]:
                        key[j] = (key[j] % moduli[j] + moduli[j]) % moduli[j]
                if entry >= 0:
                    key[entry] = x
                memset(key + kept, 0, (size - kept) * sizeof(int64_t))
                upper = INT64_MAX
                if bound >= 0:
                    upper, key[bound] = key[bound], 0
                place = hashed(key, size) & mask
                while places[place] and memcmp(
                    key, &found[places[place] - 1, 0], size * sizeof(int64_t)
                ):
                    place = (place + 1) & mask
                if not places[place]:
                    bounds[count, 1] = upper
                    count += 1
                    places[place] = count
                child = places[place] - 1
                bounds[child, 0] = max(bounds[child, 0], upper)
                bounds[child, 1] = min(bounds[child, 1], upper)
                slots[line.first + x - line.low, 0] = upper
                slots[line.first + x - line.low, 1] = first_child + child
    return new_keys[:count].copy(), new_bounds[:count].copy()


cdef inline int64_t ways(const Line* line, const Slot* slots, int64_t upper) noexcept nogil:
    cdef int64_t values = min(upper, line.high) - line.low + 1
    if values <= 0:
        return 0
    return values * line.stride if line.stride else slots[line.first + values].before


def count(int64_t[:, ::1] line_rows, int64_t[:, ::1] slot_rows, int64_t[::1] sizes):
    """Count back from the last linked line. `sizes` gets the most states that follow each.

    On entry, a line's `exit` says whether its entry is its factor's last. Returns False if a count
    is beyond int64.
    """
    cdef Line* lines = <Line*>&line_rows[0, 0]
    cdef Slot* slots = <Slot*>&slot_rows[0, 0]
    cdef Line* line
    cdef Slot* slot
    cdef int64_t i, j, values, total, more, steps = 0
    cdef bint fits = True
    with nogil:
        for i in range(sizes.shape[0] - 1, -1, -1):
            line, total = lines + i, 0
            slot, values = slots + line.first, line.high - line.low + 1
            steps += 1 if line.stride else max(values, 1)
            if steps > _BETWEEN_SIGNALS:
                steps = 0
                with gil:
                    PyErr_CheckSignals()
            for j in range(min(values, 1) if line.stride else values):
                more = ways(lines + slot[j].child, slots, slot[j].before)
                slot[j].before = total
                if more == 0:
                    slot[j].child = -1
                fits = fits and more <= INT64_MAX - total
                total += more if fits else 0
            if total == 0:
                line.high = line.low - 1
            elif line.stride:
                fits = fits and values <= INT64_MAX // total
                line.stride = total
            else:
                slot[values].before = total
            if not fits:
                break
            sizes[i] = ways(line, slots, INT64_MAX)
            if total == 0 or line.low or slot.child < 0:
                line.exit = -1
            else:
                line.exit = slot.child if line.exit else lines[slot.child].exit
    return fits
