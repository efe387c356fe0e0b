/* The loops of `liouvillian.pyx`: Y = s X + G X + X G^H + sum of K X K^H, for tiles X and Y.

   A product from the left sums whole rows of X, which is contiguous whatever the factor's pattern.
   For one from the right, a panel of 8 rows is transposed, so that it too sums contiguous runs.
   The loops are compiled once for any processor and once for AVX2. Both give the same bits. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#define PANEL 8

/* The sparse factors, one after another: G, then each K. A row is a position of the basis, and a
   column is a place in a group. The real entries of row r lie from ends[2 r] to ends[2 r + 1], and
   the imaginary ones from there to ends[2 r + 2]. */
typedef struct {
    const int64_t *ends;
    const int32_t *columns;
    const double *values;
    int64_t rows, count;
} Factors;

/* `ket` and `bra` are first positions. `band` is -1, or for a Hermitian tile, how far above the
   diagonal any product reads it. */
typedef struct {
    int64_t offset, height, width, ket, bra, band;
} Tile;

/* out = gain (L x) + own x + older out, with entries below `floor` set to 0. Then each of `count`
   totals, which lie `stride` doubles apart, gains its weight times that. */
typedef struct {
    const double *x;
    double *out, *totals;
    const double *weights;
    int64_t count, stride;
    double gain, own, older, floor;
} Step;

#if defined(__GNUC__)
#define TILE_BODY static inline __attribute__((always_inline))
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define QUAD_ADD(y, a, x) (y) += (a) * *(const quad *)(x)
#define QUAD_TURN(y) (y) = (quad){-(y)[1], (y)[0], -(y)[3], (y)[2]}
#else
#define TILE_BODY static inline
typedef struct { double v[4]; } quad;
#define QUAD_ADD(y, a, x) for (int q = 0; q < 4; q++) (y).v[q] += (a) * (x)[q]
#define QUAD_TURN(y) (y) = (quad){{-(y).v[1], (y).v[0], -(y).v[3], (y).v[2]}}
#endif

/* y[0:8] = the sum over a row's entries of each times x[column * stride + (0:8)]. With `sign` -1,
   the entries are conjugated. With `add`, the sum is added to y. */
TILE_BODY void sum_eight(double *y, const Factors *f, const int64_t *ends, const double *x,
                         int64_t stride, double sign, int add) {
    quad a = {0}, b = {0}, c = {0}, d = {0};
    if (ends[1] < ends[2]) {
        for (int64_t k = ends[1]; k < ends[2]; k++) {
            const double v = sign * f->values[k], *s = x + f->columns[k] * stride;
            QUAD_ADD(a, v, s); QUAD_ADD(b, v, s + 4); QUAD_ADD(c, v, s + 8); QUAD_ADD(d, v, s + 12);
        }
        QUAD_TURN(a); QUAD_TURN(b); QUAD_TURN(c); QUAD_TURN(d);
    }
    for (int64_t k = ends[0]; k < ends[1]; k++) {
        const double v = f->values[k], *s = x + f->columns[k] * stride;
        QUAD_ADD(a, v, s); QUAD_ADD(b, v, s + 4); QUAD_ADD(c, v, s + 8); QUAD_ADD(d, v, s + 12);
    }
    if (add) {
        QUAD_ADD(a, 1.0, y); QUAD_ADD(b, 1.0, y + 4);
        QUAD_ADD(c, 1.0, y + 8); QUAD_ADD(d, 1.0, y + 12);
    }
    *(quad *)y = a, *(quad *)(y + 4) = b, *(quad *)(y + 8) = c, *(quad *)(y + 12) = d;
}

/* The first n entries of one row of (factor X), which go to y at steps of `step` doubles. X has
   `width` columns. The last run of 8 overlaps the one before it, rather than leave the row. */
TILE_BODY void left_row(double *y, int64_t step, const Factors *f, const int64_t *ends,
                        const double *x, int64_t width, int64_t n) {
    if (width >= 8) {
        double run[16];
        for (int64_t c = 0; c < n; c += 8) {
            if (c > width - 8) c = width - 8;
            sum_eight(run, f, ends, x + 2 * c, 2 * width, 1.0, 0);
            for (int i = 0; i < 8; i++) memcpy(y + (c + i) * step, run + 2 * i, 16);
        }
        return;
    }
    for (int64_t c = 0; c < n; c++) {
        double re = 0, im = 0;
        for (int64_t k = ends[0]; k < ends[1]; k++) {
            const double *s = x + 2 * (f->columns[k] * width + c);
            re += f->values[k] * s[0], im += f->values[k] * s[1];
        }
        for (int64_t k = ends[1]; k < ends[2]; k++) {
            const double *s = x + 2 * (f->columns[k] * width + c);
            re -= f->values[k] * s[1], im += f->values[k] * s[0];
        }
        y[c * step] = re, y[c * step + 1] = im;
    }
}

/* Do the rest of a step on n doubles, whose L x is `image`. Returns the sum of their squares. */
TILE_BODY double finish(const Step *s, int64_t at, const double *__restrict image, int64_t n) {
    const double *__restrict x = s->x + at;
    double *__restrict out = s->out + at;
    const double gain = s->gain, own = s->own, older = s->older, floor = s->floor;
    if (older)
        for (int64_t i = 0; i < n; i++) {
            double v = gain * image[i] + own * x[i] + older * out[i];
            out[i] = fabs(v) < floor ? 0.0 : v;
        }
    else
        for (int64_t i = 0; i < n; i++) {
            double v = gain * image[i] + own * x[i];
            out[i] = fabs(v) < floor ? 0.0 : v;
        }
    if (!s->count) return 0;
    for (int64_t m = 0; m < s->count; m++) {
        double *__restrict total = s->totals + m * s->stride + at;
        const double weight = s->weights[m];
        if (weight)
            for (int64_t i = 0; i < n; i++) total[i] += weight * out[i];
    }
    double lanes[8] = {0}, sum = 0;
    int64_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) lanes[k] += out[i + k] * out[i + k];
    for (; i < n; i++) sum += out[i] * out[i];
    for (int k = 0; k < 8; k++) sum += lanes[k];
    return sum;
}

/* Copy the conjugates of some rows of a Hermitian tile to within `band` above its diagonal. */
TILE_BODY void mirror_rows(double *x, int64_t width, int64_t start, int64_t stop, int64_t band) {
    for (int64_t c = start > band ? start - band : 0; c < stop; c++) {
        if (c >= start) x[2 * (c * width + c) + 1] = 0;
        for (int64_t r = c < start ? start : c + 1; r < stop && r <= c + band; r++) {
            x[2 * (c * width + r)] = x[2 * (r * width + c)];
            x[2 * (c * width + r) + 1] = -x[2 * (r * width + c) + 1];
        }
    }
}

/* A step on some rows of tile t. `sources[i]` is the tile that factor i reads, or -1, and
   `reaches` has for each row of the factors how many columns it and those before it read. The
   tile's own scalar is -i `frequency`. `work` has room for 2 PANEL + 1 rows of the widest tile. */
TILE_BODY double tile_rows_body(const Step *s, const Factors *f, const int32_t *reaches,
                                const Tile *tiles, int64_t t, const int64_t *sources,
                                double frequency, int hermitian, int64_t start, int64_t stop,
                                double *work, int64_t widest) {
    const Tile *tile = tiles + t;
    const int64_t width = tile->width;
    const int lower = hermitian && tile->band >= 0;
    double *sums = work, *turned = work + 2 * PANEL * widest, *row = turned + 2 * PANEL * widest;
    const double *own = s->x + 2 * tile->offset;
    double squares = 0;
    for (int64_t first = start; first < stop; first += PANEL) {
        const int64_t rows = stop - first < PANEL ? stop - first : PANEL;
        const int64_t n = lower ? first + rows : width;
        const int64_t read = reaches[tile->bra + n - 1];
        for (int64_t r = 0; r < rows; r++)
            for (int64_t c = 0; c < read; c++)
                memcpy(turned + 2 * (c * PANEL + r), own + 2 * ((first + r) * width + c), 16);
        for (int64_t c = 0; c < n; c++)
            sum_eight(sums + 2 * PANEL * c, f, f->ends + 2 * (tile->bra + c), turned, 2 * PANEL,
                      -1.0, 0);
        for (int64_t i = 1; i < f->count; i++) {
            if (sources[i] < 0) continue;
            const Tile *source = tiles + sources[i];
            const int64_t *left = f->ends + 2 * (i * f->rows + tile->ket + first);
            const int64_t *right = f->ends + 2 * (i * f->rows + tile->bra);
            if (left[0] == left[2 * rows]) continue;
            for (int64_t r = 0; r < rows; r++)
                left_row(turned + 2 * r, 2 * PANEL, f, left + 2 * r, s->x + 2 * source->offset,
                         source->width, reaches[i * f->rows + tile->bra + n - 1]);
            for (int64_t c = 0; c < n; c++)
                sum_eight(sums + 2 * PANEL * c, f, right + 2 * c, turned, 2 * PANEL, -1.0, 1);
        }
        for (int64_t r = 0; r < rows; r++) {
            const int64_t m = lower ? first + r + 1 : width;
            const double *x = own + 2 * (first + r) * width;
            left_row(row, 2, f, f->ends + 2 * (tile->ket + first + r), own, width, m);
            for (int64_t c = 0; c < m; c++) {
                row[2 * c] += sums[2 * (c * PANEL + r)];
                row[2 * c + 1] += sums[2 * (c * PANEL + r) + 1];
            }
            if (frequency)
                for (int64_t c = 0; c < m; c++) {
                    row[2 * c] += frequency * x[2 * c + 1];
                    row[2 * c + 1] -= frequency * x[2 * c];
                }
            squares += (1 + lower) * finish(s, 2 * (tile->offset + (first + r) * width), row, 2 * m);
        }
        if (lower) mirror_rows(s->out + 2 * tile->offset, width, first, first + rows, tile->band);
    }
    return squares;
}

/* A step on some rows of a stored CSR matrix. It and the vectors are both real, or both `pairs`. */
TILE_BODY double stored_rows_body(const Step *s, const int64_t *ends, const int32_t *columns,
                                  const double *values, int pairs, int64_t start, int64_t stop) {
    double image[512], squares = 0;
    const double *x = s->x;
    for (int64_t first = start; first < stop; first += 256) {
        const int64_t rows = stop - first < 256 ? stop - first : 256;
        if (pairs)
            for (int64_t r = 0; r < rows; r++) {
                double a = 0, b = 0, c = 0, d = 0;
                for (int64_t k = ends[first + r]; k < ends[first + r + 1]; k++) {
                    const double *v = x + 2 * (int64_t)columns[k];
                    a += values[2 * k] * v[0], b += values[2 * k] * v[1];
                    c += values[2 * k + 1] * v[0], d += values[2 * k + 1] * v[1];
                }
                image[2 * r] = a - d, image[2 * r + 1] = b + c;
            }
        else
            for (int64_t r = 0; r < rows; r++) {
                double a = 0;
                for (int64_t k = ends[first + r]; k < ends[first + r + 1]; k++)
                    a += values[k] * x[columns[k]];
                image[r] = a;
            }
        squares += finish(s, first << pairs, image, rows << pairs);
    }
    return squares;
}

#if defined(__GNUC__) && defined(__x86_64__)
#define TILE_LOOP(name, parameters, arguments)                                               \
    __attribute__((target("avx2"))) static double name##_avx2 parameters {                   \
        return name##_body arguments;                                                        \
    }                                                                                        \
    static double name parameters {                                                          \
        return __builtin_cpu_supports("avx2") ? name##_avx2 arguments : name##_body arguments; \
    }
#else
#define TILE_LOOP(name, parameters, arguments) \
    static double name parameters { return name##_body arguments; }
#endif

TILE_LOOP(tile_rows,
          (const Step *s, const Factors *f, const int32_t *reaches, const Tile *tiles, int64_t t,
           const int64_t *sources, double frequency, int hermitian, int64_t start, int64_t stop,
           double *work, int64_t widest),
          (s, f, reaches, tiles, t, sources, frequency, hermitian, start, stop, work, widest))
TILE_LOOP(stored_rows,
          (const Step *s, const int64_t *ends, const int32_t *columns, const double *values,
           int pairs, int64_t start, int64_t stop),
          (s, ends, columns, values, pairs, start, stop))
