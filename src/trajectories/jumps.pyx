"""One quantum trajectory: when it jumps, where to, and what it measures.

A jump comes when -ln of the squared norm reaches a number drawn from the exponential distribution.
Newton's method finds that time, by steps that may go backwards and soon are tiny. While the ket is
one state that the flow keeps, the rates are constant and there is no step to take.
"""

from libc.math cimport INFINITY, cos, fabs, log, sin
from libc.stdint cimport int64_t, uint64_t

from fockmap._kernels.irreps.elements cimport box_weight
from fockmap._kernels.trajectories.flow cimport Flow
from fockmap._kernels.trajectories.strands cimport reserve
from fockmap._kernels.typedefs cimport Pair

cdef struct Channel:
    int64_t node, function
    int64_t loss  # for a local jump C: the node of the sum of C^H C. Otherwise -1
    int64_t shape, rows  # and where the key has its factor's shape, of how many entries

cdef struct Part:  # of a charge: the key's entry at `place` times `weight`, or else in a `table`
    int64_t charge, place, weight, table

cdef double MOST_WORK = 1e10  # as for `evolve`
cdef double MOST_JUMPS = 1e13
cdef double MOST_PHASE = 1e13  # the energy times the span: rounding changes that by 0.002
cdef double LEAST_ERROR = 2e-16


cdef inline double uniform(uint64_t* s) noexcept nogil:
    """From (0, 1), by Doty-Humphrey's generator SFC64, which NumPy has too."""
    cdef uint64_t word = s[0] + s[1] + s[3]
    s[0], s[1] = s[1] ^ (s[1] >> 11), s[2] + (s[2] << 3)
    s[2], s[3] = ((s[2] << 24) | (s[2] >> 40)) + word, s[3] + 1
    return (<int64_t>(word >> 12) + 0.5) / 4503599627370496.0


cdef int refuse(double work) except -1 with gil:
    if not work < INFINITY:
        raise OverflowError("the equation's rates are beyond the range of float64; check the units")
    raise ValueError(
        f"times span {work:.2g} times the fastest time scale, but the limit is 1e10; "
        "check the units"
    )


cdef int refuse_phase(double phase) except -1 with gil:
    raise ValueError(
        f"the energy times the span of times is {phase:.2g}, but the limit is 1e13, as rounding "
        "then acts as a detuning; check the units, or write H in a rotating frame"
    )


cdef int refuse_jumps() except -1 with gil:
    raise ValueError("at its pace, a run would pass the limit of 1e13 jumps; check the units")


cdef class Trajectory(Flow):
    """Runs one trajectory after another. None depends on those before it."""

    cdef const Channel* channels
    cdef const int64_t* observables
    cdef const double* times  # counted from the first
    cdef int64_t channel_count, observable_count, time_count, measured
    cdef const Part* parts
    cdef const double* angles  # of the rotating frame: a row for each time, with each charge's
    cdef int64_t part_count, charge_count
    cdef int64_t imaged  # the channel whose image is at hand, or -1
    cdef int64_t corrections
    cdef uint64_t[4] random
    cdef double* rates
    cdef double tol, t
    cdef double left  # of the number that was drawn
    cdef double behind, ahead  # how far off the jump is known to be at most
    cdef double jumps, transient  # so far, and the most that a mere burst could explain

    def __init__(self, program, int64_t room):
        Flow.__init__(self, program, room)
        cdef const int64_t[::1] channels = program.channels, observables = program.observables
        cdef const double[::1] times = program.times
        cdef const int64_t[::1] parts = program.charges
        cdef const double[:, ::1] angles = program.angles
        self.arrays += [channels, observables, times, parts, angles]
        self.part_count, self.charge_count = parts.shape[0] // 4, angles.shape[1]
        if self.part_count:
            self.parts, self.angles = <const Part*>&parts[0], &angles[0, 0]
        self.channel_count, self.observable_count = channels.shape[0] // 5, observables.shape[0]
        if self.channel_count:
            self.channels = <const Channel*>&channels[0]
        if self.observable_count:
            self.observables = &observables[0]
        self.times, self.time_count, self.tol = &times[0], times.shape[0], program.tol
        self.transient = 1e6 + 4 * program.quanta
        reserve(self, &self.rates, 8 * self.channel_count)

    def start(
        self, int64_t[:, ::1] keys, const double[:, ::1] amplitudes, const uint64_t[::1] random
    ):
        """From a ket, whose keys are overwritten, and the four words of an SFC64's state."""
        cdef int64_t i
        for i in range(4):
            self.random[i] = random[i]
        if keys.shape[0] < 1000:  # quicker than it is to get the GIL back
            self.load(&keys[0, 0], <const Pair*>&amplitudes[0, 0], keys.shape[0])
        else:
            with nogil:
                self.load(&keys[0, 0], <const Pair*>&amplitudes[0, 0], keys.shape[0])
        self.t, self.measured, self.piece, self.jumps = 0, 0, 0, 0
        self.error = max(1e-4 * self.tol, LEAST_ERROR)
        self.draw()

    def run(self, double[:, ::1] values, int64_t work):
        """Go on for about that much work, and say whether the last time is reached.

        `values` has a row for each time, with each observable's real and imaginary part.
        """
        self.work = 0
        with nogil:
            while self.measured < self.time_count and self.work < work:
                self.work += 20
                if self.left > 0 and self.t >= self.times[self.measured]:
                    if self.observable_count:
                        self.measure(<Pair*>&values[self.measured, 0])
                    self.measured += 1
                elif self.single:
                    self.wait()
                else:
                    self.step()
        return self.measured == self.time_count

    def progress(self):
        """The work of the last call of `run`, and the time that has been reached."""
        return self.work, self.t

    cdef int measure(self, Pair* values) except -1 nogil:
        cdef bint turned = self.part_count and not self.single
        cdef int64_t i
        if turned:
            self.leave_frame()
            self.x, self.y = self.y, self.x
        for i in range(self.observable_count):
            self.mean(self.observables[i], values + i)
        if turned:
            self.x, self.y = self.y, self.x
        return 0

    cdef int64_t held(self, const Part* part, int64_t line, int64_t position) noexcept nogil:
        cdef int64_t entry = self.own.bases[line * self.width + part.place]
        entry += position * self.direction[part.place]
        return part.weight * entry if part.table < 0 else self.integers[part.table + entry]

    cdef int leave_frame(self) except -1 nogil:
        """Into `y`. Charges count from those of the first state, which keeps the angles small."""
        cdef const double* angles = self.angles + self.measured * self.charge_count
        cdef const Part* part
        cdef int64_t i, j, p, at, first = 0, n = self.own.size
        cdef double angle, c, s
        reserve(self, &self.y, 16 * n)
        while self.own.lines[first].low >= self.own.lines[first].high:
            first += 1
        for i in range(self.own.count):
            for p in range(self.own.lines[i].low, self.own.lines[i].high):
                angle, at = 0, self.own.lines[i].origin + p
                for j in range(self.part_count):
                    part = self.parts + j
                    angle += angles[part.charge] * (
                        self.held(part, i, p) - self.held(part, first, self.own.lines[first].low)
                    )
                c, s = cos(angle), sin(angle)
                self.y[at] = c * self.x[at] + s * self.x[n + at]
                self.y[n + at] = c * self.x[n + at] - s * self.x[at]
        self.work += 40 * n
        return 0

    cdef void draw(self) noexcept nogil:
        self.left = -log(uniform(self.random)) if self.channel_count else INFINITY
        self.behind, self.ahead, self.corrections = 0, INFINITY, 0
        self.planned, self.refusals = False, 0

    cdef int wait(self) except -1 nogil:
        cdef double rate = self.weigh(), stop = self.times[self.measured]
        if self.left > rate * (stop - self.t):
            self.left, self.t = self.left - rate * (stop - self.t), stop
            return 0
        self.t += self.left / rate
        return self.jump(rate)

    cdef int step(self) except -1 nogil:
        cdef double rate, step, stop, loss, work
        cdef double pace = 0, span = self.times[self.time_count - 1]
        cdef int64_t i
        while self.left > 0 and self.piece + 1 < self.pieces:
            if self.t < self.knots[self.piece + 1]:
                break
            self.piece += 1
        self.derive(self.t, &rate)
        if fabs(self.left) <= max(4 * self.error, 1e-14) or self.corrections > 200:
            return self.jump(self.weigh())
        stop = min(self.times[self.measured], self.knots[self.piece + 1])
        if self.left < 0:
            step = self.left / rate if -self.left < rate * self.behind else -self.behind / 2
        else:
            step = self.left / rate if self.left < rate * (stop - self.t) else stop - self.t
            if step >= self.ahead:
                step = self.ahead / 2
        step = self.shortened(step)
        for i in range(self.depth if step else 0):
            pace += self.bounds[i] / fabs(step)
        if pace > 1e4 * rate:  # otherwise a jump soon changes the pace
            work = max(self.generators.radius * (span - self.t), pace * (stop - self.t))
            if work > MOST_WORK:
                refuse(work)
        if self.own.size > 1 and fabs(self.generators.centre.im) * span > MOST_PHASE:
            refuse_phase(fabs(self.generators.centre.im) * span)
        # A share of tol for each step that the whole run would take at this pace.
        pace = (pace / 5 + 3 * max(rate, 0)) * span + self.time_count + self.pieces
        self.error = max(self.tol / (4 * pace), LEAST_ERROR)
        # Going far back would magnify errors, so a step that went far beyond the jump is not kept.
        if not self.advance(step, max(self.left, 0) + 1, &loss):
            if loss:
                self.ahead = step
            return 0
        self.t, self.left = stop if step == stop - self.t else self.t + step, self.left - loss
        if step > 0:
            self.behind, self.ahead = step, self.ahead - step
        else:
            self.behind, self.ahead = self.behind + step, -step
        if self.left < 0 or step < 0 or self.ahead == step:
            self.corrections += 1
        return 0

    cdef double weigh(self) except? -1 nogil:
        """Fill `rates`, and return their sum."""
        cdef const Channel* channel
        cdef double rate, total = 0
        cdef Pair mean
        cdef int64_t i
        for i in range(self.channel_count):
            channel, self.imaged = self.channels + i, -1
            rate = self.generators[channel.function].now[0].re if channel.function else 1
            if rate > 0 and channel.loss < 0:
                rate, self.imaged = rate * self.image(channel.node), i
            elif rate > 0:
                self.mean(channel.loss, &mean)
                rate *= mean.re
            if not rate < INFINITY:
                refuse(rate)
            self.rates[i] = max(rate, 0)
            total += self.rates[i]
        return total

    cdef int jump(self, double total) except -1 nogil:
        """The rates can all vanish only if the norm's last fall was within the error."""
        cdef double share = total * uniform(self.random)
        cdef int64_t i, chosen = -1
        for i in range(self.channel_count):
            if self.rates[i] > 0 and share >= 0:
                chosen, share = i, share - self.rates[i]
        self.jumps += 1
        if self.jumps > self.transient:
            if self.jumps * self.times[self.time_count - 1] > MOST_JUMPS * self.t:
                refuse_jumps()
        if chosen >= 0:
            if self.channels[chosen].loss >= 0:
                self.jump_locally(self.channels + chosen, self.rates[chosen])
            else:
                if chosen != self.imaged:
                    self.image(self.channels[chosen].node)
                self.adopt()
        self.draw()
        return 0

    cdef int jump_locally(self, const Channel* channel, double rate) except -1 nogil:
        """Move a box from row i to row j, with a probability of w(L, i) |K(M, j, i) psi|^2."""
        cdef const int64_t* shape = (self.key if self.single else self.own.bases) + channel.shape
        cdef double weight, part, share = rate * uniform(self.random)
        cdef int64_t i, j, lost = -1, gained = -1
        if channel.function:
            share /= self.generators[channel.function].now[0].re
        for i in range(channel.rows):
            weight = box_weight(shape, channel.rows, i)
            for j in range(channel.rows if weight > 0 else 0):
                if j and shape[j - 1] - (j - 1 == i) == shape[j] - (j == i):
                    continue
                self.lost, self.gained = i, j
                part = weight * self.image(channel.node)
                if part > share:
                    return self.adopt()
                if part > 0:
                    share, lost, gained = share - part, i, j
        if lost >= 0:  # rounding has left a little of the share
            self.lost, self.gained = lost, gained
            self.image(channel.node)
            self.adopt()
        return 0


def insert(int64_t[:, ::1] pattern, const int64_t[::1] levels):
    """Add subsystems on those levels to a pattern, by Robinson, Schensted and Knuth's insertion.

    If the levels are drawn independently from p, each pattern comes with the probability that it
    has in the product of the states diag(p).
    """
    cdef int64_t k, row, i
    with nogil:
        for k in range(levels.shape[0]):
            i = 0
            for row in range(levels[k], 0, -1):
                pattern[row, i] += 1
                i += pattern[row, i] <= pattern[row - 1, i]
            pattern[0, i] += 1
