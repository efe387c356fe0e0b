"""The two passes of a step of preconditioned descent to the lowest state (LOBPCG).

The vectors are the state x, its residual r = (H - E) x, the preconditioned residual w, the last
step p, and the images H w and H p. They are long, so each pass does all that it can with what it
loads. All coefficients are real, so a complex vector counts as a real one of twice the length.
"""

from libc.stdint cimport int64_t


def overlaps(
    const double[::1] x, const double[::1] r, const double[::1] w, const double[::1] p,
    const double[::1] Hw, const double[::1] Hp, double energy,
):
    """The upper triangles of the overlaps of x, w and p, and then of H - E between them."""
    cdef double xx = 0, xw = 0, xp = 0, ww = 0, wp = 0, pp = 0
    cdef double xr = 0, wr = 0, pr = 0, wHw = 0, pHw = 0, pHp = 0, image
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            image = Hw[i] - energy * w[i]
            xx, xw, xp = xx + x[i] * x[i], xw + x[i] * w[i], xp + x[i] * p[i]
            ww, wp, pp = ww + w[i] * w[i], wp + w[i] * p[i], pp + p[i] * p[i]
            xr, wr, pr = xr + x[i] * r[i], wr + w[i] * r[i], pr + p[i] * r[i]
            wHw, pHw = wHw + w[i] * image, pHw + p[i] * image
            pHp += p[i] * (Hp[i] - energy * p[i])
    return xx, xw, xp, ww, wp, pp, xr, wr, pr, wHw, pHw, pHp


def step(
    double[::1] x, double[::1] r, double[::1] w, double[::1] p, const double[::1] Hw,
    double[::1] Hp, const double[::1] heights, double offset, double a, double b, double c,
    double energy, double change,
):
    """x becomes a x + b w + c p, as E changes from `energy`; w becomes r / (heights + offset).

    Returns the new r's squared norm.
    """
    cdef double total = 0, move, image, state, residual
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            move, image = b * w[i] + c * p[i], b * Hw[i] + c * Hp[i]
            state = a * x[i] + move
            residual = a * r[i] + (image - energy * move) - change * state
            p[i], Hp[i], x[i], r[i] = move, image, state, residual
            w[i] = residual / (heights[i] + offset)
            total += residual * residual
    return total
