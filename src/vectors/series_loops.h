/* The loops of `series.pyx`, on vectors whose real and imaginary parts are stored apart.

   Each is compiled once for any processor and once for AVX2. Both give the same bits. */

#include <math.h>
#include <stdint.h>

#if defined(__GNUC__) && defined(__x86_64__)
#define SERIES_BODY static inline __attribute__((always_inline)) void
#define SERIES_LOOP(name, parameters, arguments)                                             \
    __attribute__((target("avx2"))) static void name##_avx2 parameters {                     \
        name##_body arguments;                                                               \
    }                                                                                        \
    static void name parameters {                                                            \
        if (__builtin_cpu_supports("avx2")) name##_avx2 arguments;                           \
        else name##_body arguments;                                                          \
    }
#else
#define SERIES_BODY static inline void
#define SERIES_LOOP(name, parameters, arguments) \
    static void name parameters { name##_body arguments; }
#endif

#define SERIES_PAIRS \
    double *__restrict ya, double *__restrict yb, const double *__restrict xa, \
    const double *__restrict xb

/* y += (re + i im) x, or y = that if `fresh`. */
SERIES_BODY add_multiple_body(SERIES_PAIRS, double re, double im, int fresh, int64_t n) {
    if (fresh)
        for (int64_t i = 0; i < n; i++) {
            ya[i] = re * xa[i] - im * xb[i];
            yb[i] = re * xb[i] + im * xa[i];
        }
    else
        for (int64_t i = 0; i < n; i++) {
            ya[i] += re * xa[i] - im * xb[i];
            yb[i] += re * xb[i] + im * xa[i];
        }
}
SERIES_LOOP(add_multiple, (SERIES_PAIRS, double re, double im, int fresh, int64_t n),
            (ya, yb, xa, xb, re, im, fresh, n))

/* ya += a (d - shift) xa, and yb += b (d - shift) xb. */
SERIES_BODY add_strand_body(SERIES_PAIRS, const double *__restrict d, double shift, double a,
                            double b, int64_t n) {
    for (int64_t i = 0; i < n; i++) {
        double w = d[i] - shift;
        ya[i] += (a * w) * xa[i];
        yb[i] += (b * w) * xb[i];
    }
}
SERIES_LOOP(add_strand,
            (SERIES_PAIRS, const double *__restrict d, double shift, double a, double b, int64_t n),
            (ya, yb, xa, xb, d, shift, a, b, n))

/* Zero the entries of `term` below `least`, and add `weight` times it to `total`. */
SERIES_BODY add_flushed_body(double *__restrict total, double *__restrict term, double weight,
                             double least, int64_t n) {
    for (int64_t i = 0; i < n; i++) term[i] = fabs(term[i]) < least ? 0.0 : term[i];
    for (int64_t i = 0; i < n; i++) total[i] += weight * term[i];
}
SERIES_LOOP(add_flushed,
            (double *__restrict total, double *__restrict term, double weight, double least,
             int64_t n),
            (total, term, weight, least, n))

/* Add the squares of x to `sum`. Each entry counts as at least 1e-150, so none is subnormal. */
SERIES_BODY add_squares_body(double *sum, const double *__restrict x, int64_t n) {
    double lanes[8] = {0};
    int64_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) {
            double v = fabs(x[i + k]) + 1e-150;
            lanes[k] += v * v;
        }
    for (; i < n; i++) *sum += (fabs(x[i]) + 1e-150) * (fabs(x[i]) + 1e-150);
    for (int k = 0; k < 8; k++) *sum += lanes[k];
}
SERIES_LOOP(add_squares, (double *sum, const double *__restrict x, int64_t n), (sum, x, n))
