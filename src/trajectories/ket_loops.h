/* The loops over a trajectory's ket. A vector has its n real parts, then its n imaginary parts. */

#include "series_loops.h"

/* A piece of a diagonal of a matrix: y[target + k] += values[at + k] x[source + k], or i times that.
   Until its lines are laid out, and if it leads out of them, `target` is a position on `line`. */
typedef struct {
    int64_t target, source, at, count, line, imaginary;
} Strip;

SERIES_BODY strip_body(SERIES_PAIRS, const double *__restrict v, int imaginary, int64_t n) {
    if (imaginary)
        for (int64_t k = 0; k < n; k++) {
            ya[k] -= v[k] * xb[k];
            yb[k] += v[k] * xa[k];
        }
    else
        for (int64_t k = 0; k < n; k++) {
            ya[k] += v[k] * xa[k];
            yb[k] += v[k] * xb[k];
        }
}

/* y, of m entries, gains the strips times x, of n. */
SERIES_BODY add_strips_body(double *y, int64_t m, const double *x, int64_t n, const Strip *strips,
                            int64_t count, const double *values) {
    for (const Strip *s = strips; s < strips + count; s++)
        strip_body(y + s->target, y + m + s->target, x + s->source, x + n + s->source,
                   values + s->at, (int)s->imaginary, s->count);
}
SERIES_LOOP(add_strips,
            (double *y, int64_t m, const double *x, int64_t n, const Strip *strips, int64_t count,
             const double *values),
            (y, m, x, n, strips, count, values))

/* y += (a + i b) x entry by entry, or y = that if `fresh`. */
SERIES_BODY add_diagonal_body(SERIES_PAIRS, const double *__restrict a, const double *__restrict b,
                              int fresh, int64_t n) {
    if (fresh)
        for (int64_t k = 0; k < n; k++) {
            ya[k] = a[k] * xa[k] - b[k] * xb[k];
            yb[k] = a[k] * xb[k] + b[k] * xa[k];
        }
    else
        for (int64_t k = 0; k < n; k++) {
            ya[k] += a[k] * xa[k] - b[k] * xb[k];
            yb[k] += a[k] * xb[k] + b[k] * xa[k];
        }
}
SERIES_LOOP(add_diagonal,
            (SERIES_PAIRS, const double *__restrict a, const double *__restrict b, int fresh,
             int64_t n),
            (ya, yb, xa, xb, a, b, fresh, n))

/* The sum of x[k] y[k]. */
SERIES_BODY inner_body(double *sum, const double *x, const double *y, int64_t n) {
    double lanes[8] = {0}, total = 0;
    int64_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) lanes[k] += x[i + k] * y[i + k];
    for (; i < n; i++) total += x[i] * y[i];
    for (int k = 0; k < 8; k++) total += lanes[k];
    *sum = total;
}
SERIES_LOOP(inner, (double *sum, const double *x, const double *y, int64_t n), (sum, x, y, n))

/* Scale a term of a series, and add it to the sums at the end of the step and inside it. */
SERIES_BODY add_term_body(double *__restrict term, double scale, double *__restrict end,
                          double *__restrict inside, double weight, int64_t n) {
    for (int64_t k = 0; k < n; k++) {
        double value = scale * term[k];
        term[k] = value;
        end[k] += value;
        inside[k] += weight * value;
    }
}
SERIES_LOOP(add_term,
            (double *__restrict term, double scale, double *__restrict end,
             double *__restrict inside, double weight, int64_t n),
            (term, scale, end, inside, weight, n))

/* The least and the greatest of n > 0 numbers. */
SERIES_BODY extremes_body(double *least, double *most, const double *__restrict x, int64_t n) {
    double low[4] = {x[0], x[0], x[0], x[0]}, high[4] = {x[0], x[0], x[0], x[0]};
    int64_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) {
            low[k] = x[i + k] < low[k] ? x[i + k] : low[k];
            high[k] = x[i + k] > high[k] ? x[i + k] : high[k];
        }
    for (; i < n; i++) {
        low[0] = x[i] < low[0] ? x[i] : low[0];
        high[0] = x[i] > high[0] ? x[i] : high[0];
    }
    for (int k = 1; k < 4; k++) {
        low[0] = low[k] < low[0] ? low[k] : low[0];
        high[0] = high[k] > high[0] ? high[k] : high[0];
    }
    *least = low[0];
    *most = high[0];
}
SERIES_LOOP(extremes, (double *least, double *most, const double *__restrict x, int64_t n),
            (least, most, x, n))
