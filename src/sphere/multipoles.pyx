"""From a diagonal of a spin's density matrix to its multipoles, and from those to the sphere.

Both steps sum orthogonal polynomials by their recurrences, in the direction in which they grow.
Each carries the difference of neighbouring values, since the usual three-term form loses digits
with the square of the spin wherever a polynomial is flat. Values that grow too large are scaled
down together with their sums. Independent recurrences run side by side, so the loops vectorise.
"""

from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int64_t

cdef enum:
    LANES = 96
    BETWEEN_CHECKS = 12  # steps, each of which grows a value by less than 1e7, for 2j below 3e6

cdef double LARGE = 1e50


cdef void _project(
    const double* diagonal, int64_t last, int64_t q, int64_t first, int count, double weight,
    double* out,
) noexcept nogil:
    """Add the multipoles k = q + l to out[l], for `count` degrees l = first, first + 2, ...

    The diagonal of the tensor T_kq is t(i) = sqrt(w(i)) p(i), for i = 0..last. The Hahn polynomial
    p has B(i) (p(i + 1) - p(i)) - D(i) (p(i) - p(i - 1)) = -l (l + 2q + 1) p(i), where
    B(i) = (i + q + 1)(last - i), D(i) = i (last + q + 1 - i), and the weights w grow by
    B(i) / D(i + 1). It has the parity of l, so we walk from one end to the middle, and normalise
    afterwards.
    """
    cdef double[LANES] t, flux, eigenvalue, norm, re, im
    cdef double parity = -1 if first & 1 else 1
    cdef double x, y, share, forward, ratio, inverse, step, shrink
    cdef int64_t i
    cdef int a
    for a in range(count):
        eigenvalue[a] = <double>(first + 2 * a) * (first + 2 * a + 2 * q + 1)
        t[a], flux[a], norm[a], re[a], im[a] = 1, 0, 0, 0, 0
    for i in range(last // 2 + 1):
        share = 0.5 if 2 * i == last else 1
        x = share * (diagonal[2 * (last - i)] + parity * diagonal[2 * i])
        y = share * (diagonal[2 * (last - i) + 1] + parity * diagonal[2 * i + 1])
        ratio = inverse = step = 0
        if i < last:
            forward = <double>(i + q + 1) * (last - i)
            ratio = sqrt(forward / (<double>(i + 1) * (last + q - i)))
            inverse, step = 1 / ratio, 1 / forward
        for a in range(count):
            norm[a] += share * t[a] * t[a]
            re[a] += x * t[a]
            im[a] += y * t[a]
            flux[a] -= eigenvalue[a] * t[a]
            t[a] = ratio * (t[a] + step * flux[a])
            flux[a] *= inverse
        if i % BETWEEN_CHECKS == 0:
            for a in range(count):
                if fabs(t[a]) > LARGE:
                    shrink = 1 / fabs(t[a])
                    t[a] *= shrink
                    flux[a] *= shrink
                    re[a] *= shrink
                    im[a] *= shrink
                    norm[a] *= shrink * shrink
    for a in range(count):
        shrink = weight / sqrt(2 * norm[a])
        out[2 * (first + 2 * a)] += shrink * re[a]
        out[2 * (first + 2 * a) + 1] += shrink * im[a]


def project(
    const double[::1] diagonals, const int64_t[::1] sizes, int64_t q, int64_t start, int64_t stop,
    double[::1] out,
):
    """Add sqrt(2j + 1) Tr(rho T_kq^H) of each spin j to out[k - q], for start <= k - q < stop.

    `diagonals` has the `sizes[b] = 2j + 1 - q` entries <m + q|rho|m> of one spin after another.
    Complex numbers are pairs of doubles. The factor (-1)^q is left out, here and in `harmonics`.
    """
    cdef int64_t b, first, end, offset = 0
    cdef int parity
    with nogil:
        for b in range(sizes.shape[0]):
            end = min(stop, sizes[b])
            for parity in range(2):
                first = start + parity
                while first < end:
                    _project(
                        &diagonals[2 * offset], sizes[b] - 1, q, first,
                        <int>min(<int64_t>LANES, (end - first + 1) // 2),
                        sqrt(<double>(sizes[b] + q)), &out[0],
                    )
                    first += 2 * LANES
            offset += sizes[b]


def harmonics(
    const double[::1] multipoles, int64_t q, const double[::1] drops, const double[::1] signs,
    const double[::1] logs, double[::1] out,
):
    """out[i] is the sum over l of multipoles[l] Y_(q + l, q) at the i-th polar angle, and phi = 0.

    An angle is given by 1 - |cos| in `drops`, the sign of its cosine, and ln Y_qq. Y is a multiple
    of Gegenbauer's G_l, with G_l(1) = 1 and, for the differences d_l = G_l - G_(l-1),
    (l + 2q + 1) d_(l+1) = l d_l - (2l + 2q + 1)(1 - cos) G_l.
    """
    cdef double[LANES] value, change, drop, sign, scale, re, im
    cdef double x, y, kept, bent, ratio, k, shrink
    cdef int64_t degree, start = 0
    cdef int a, count
    with nogil:
        while start < drops.shape[0]:
            count = <int>min(<int64_t>LANES, drops.shape[0] - start)
            for a in range(count):
                drop[a], sign[a], scale[a] = drops[start + a], signs[start + a], logs[start + a]
                value[a], change[a], re[a], im[a] = 1, 0, 0, 0
            for degree in range(multipoles.shape[0] // 2):
                x, y, k = multipoles[2 * degree], multipoles[2 * degree + 1], degree + q
                kept, bent = degree / (k + q + 1), (2 * k + 1) / (k + q + 1)
                ratio = sqrt((2 * k + 3) * (k + q + 1) / ((2 * k + 1) * (degree + 1)))
                for a in range(count):
                    re[a] += x * value[a]
                    im[a] += y * value[a]
                    change[a] = kept * change[a] - bent * drop[a] * value[a]
                    value[a] = ratio * sign[a] * (value[a] + change[a])
                    change[a] *= ratio * sign[a]
                if degree % BETWEEN_CHECKS == 0:
                    for a in range(count):
                        if fabs(value[a]) > LARGE:
                            shrink = 1 / fabs(value[a])
                            value[a] *= shrink
                            change[a] *= shrink
                            re[a] *= shrink
                            im[a] *= shrink
                            scale[a] -= log(shrink)
            for a in range(count):
                out[2 * (start + a)] = re[a] * exp(scale[a])
                out[2 * (start + a) + 1] = im[a] * exp(scale[a])
            start += LANES
