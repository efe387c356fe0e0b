/* The loops of `liouvillian.pyx`: Y = s X + G X + X G^H + sum of K X K^H, for tiles X and Y.

   A product from the left sums whole rows of X, which is contiguous whatever the factor's pattern.
   For one from the right, a panel of 8 rows is transposed, so that it too sums contiguous runs.
   Factors with few diagonals need no such step: each pair of diagonals is one pass along a row.
   The loops are compiled once for any processor and once for AVX2. Both give the same bits. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#define PANEL 8
#define MOST_PASSES 128

/* The sparse factors, one after another: G, then each K. A row is a position of the basis, and a
   column is a place in a group. The real entries of row r lie from ends[2 r] to ends[2 r + 1], and
   the imaginary ones from there to ends[2 r + 2]. `reaches[r]` is how many columns are read
   by row r and those before it in its group.

   Factor i in group g also has the strands from firsts[g count + i] on. A strand is the real or
   imaginary part of a diagonal. It has a value for each row, and zeros pad these to runs of 4. */
typedef struct {
    int64_t offset, imaginary, start;
} Strand;

typedef struct {
    const int64_t *ends;
    const int32_t *columns;
    const double *values;
    const int32_t *reaches;
    const int64_t *firsts;
    const Strand *strands;
    const double *diagonals;
    int64_t rows, count;
} Factors;

/* `ket` and `bra` are first positions. `band` is -1, or for a Hermitian tile, how far above the
   diagonal any product reads it. The groups are -1 if their strands are not to be used. */
typedef struct {
    int64_t offset, height, width, ket, bra, band, ket_group, bra_group;
} Tile;

/* out = gain (L x) + own x + older out, with entries below `floor` set to 0. Then each of `count`
   totals, each of `size` doubles like x, gains its weight times that. */
typedef struct {
    const double *x;
    double *out, *totals;
    const double *weights;
    int64_t count, size;
    double gain, own, older, floor;
    int measured;
} Step;

#if defined(__GNUC__)
#define TILE_BODY static inline __attribute__((always_inline))
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define QUAD_ADD(y, a, x) (y) += (a) * *(const quad *)(x)
#define QUAD_ADD_FOUR(y, z, a, s, x)                                                         \
    do {                                                                                     \
        const quad w = (a) * *(const quad *)(s);                                             \
        (y) += (quad){w[0], w[0], w[1], w[1]} * *(const quad *)(x);                          \
        (z) += (quad){w[2], w[2], w[3], w[3]} * *(const quad *)((x) + 4);                    \
    } while (0)
#define QUAD_TURN(y) (y) = (quad){(y)[1], (y)[0], (y)[3], (y)[2]} * (quad){-1, 1, -1, 1}
#else
#define TILE_BODY static inline
typedef struct { double v[4]; } quad;
#define QUAD_ADD(y, a, x) for (int q = 0; q < 4; q++) (y).v[q] += (a) * (x)[q]
#define QUAD_ADD_FOUR(y, z, a, s, x)                                                         \
    for (int q = 0; q < 4; q++)                                                              \
        (y).v[q] += (a) * (s)[q / 2] * (x)[q], (z).v[q] += (a) * (s)[2 + q / 2] * (x)[4 + q]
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

/* Do the rest of a step on n doubles, whose L x is `image`. If it is `measured`, this returns the
   sum of their squares. */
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
    for (int64_t m = 0; m < s->count; m++) {
        double *__restrict total = s->totals + m * s->size + at;
        const double weight = s->weights[m];
        if (weight)
            for (int64_t i = 0; i < n; i++) total[i] += weight * out[i];
    }
    if (!s->measured) return 0;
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

/* Row r of the result gains x from the double `at + r stride` on, times `scale left[r]`, and entry
   by entry times `right`. Either strand may be NULL, which stands for 1. */
typedef struct {
    int64_t at, stride;
    const double *left, *right;
    double scale;
} Pass;

#define ADD_PASSES(kind, eight)                                                              \
    for (const Pass *p = passes[kind]; p < passes[kind] + counts[kind]; p++) {               \
        const double *u = x + p->at + r * p->stride + 2 * i;                                 \
        const double v = p->left ? p->scale * p->left[r] : p->scale;                         \
        if (p->right) {                                                                      \
            QUAD_ADD_FOUR(a, b, v, p->right + i, u);                                         \
            if (eight) QUAD_ADD_FOUR(c, d, v, p->right + i + 4, u + 8);                      \
        } else {                                                                             \
            QUAD_ADD(a, v, u); QUAD_ADD(b, v, u + 4);                                        \
            if (eight) { QUAD_ADD(c, v, u + 8); QUAD_ADD(d, v, u + 12); }                    \
        }                                                                                    \
    }

#define SUM_RUN(eight)                                                                       \
    {                                                                                        \
        quad a = {0}, b = {0}, c = {0}, d = {0};                                             \
        ADD_PASSES(1, eight)                                                                 \
        QUAD_TURN(a); QUAD_TURN(b); QUAD_TURN(c); QUAD_TURN(d);                              \
        ADD_PASSES(0, eight)                                                                 \
        *(quad *)(y + 2 * i) = a, *(quad *)(y + 2 * i + 4) = b;                              \
        if (eight) *(quad *)(y + 2 * i + 8) = c, *(quad *)(y + 2 * i + 12) = d;              \
    }

/* y = the real passes plus i times the imaginary ones, on n entries of row r. A pass reads past the
   edges of its tile, where its strands are 0. Only a row that is `inside` the array may do so. */
TILE_BODY void sum_passes(double *y, const Step *s, Pass passes[2][MOST_PASSES],
                          const int *counts, int64_t r, int64_t n, int inside) {
    const double *x = s->x;
    if (inside) {
        int64_t i = 0;
        for (; i + 4 < n; i += 8) SUM_RUN(1)
        if (i < n) SUM_RUN(0)
        return;
    }
    memset(y, 0, 2 * n * sizeof(double));
    for (int kind = 0; kind < 2; kind++)
        for (const Pass *p = passes[kind]; p < passes[kind] + counts[kind]; p++) {
            const int64_t at = p->at + r * p->stride;
            const double scale = p->left ? p->scale * p->left[r] : p->scale;
            const int64_t end = !scale ? 0 : at + 2 * n < s->size ? 2 * n : s->size - at;
            for (int64_t i = at < 0 ? -at : 0; i < end; i += 2) {
                const double v = p->right ? scale * p->right[i / 2] : scale;
                if (kind) y[i] -= v * x[at + i + 1], y[i + 1] += v * x[at + i];
                else y[i] += v * x[at + i], y[i + 1] += v * x[at + i + 1];
            }
        }
}

TILE_BODY double rows_by_strands(const Step *s, const Factors *f, const Tile *tiles,
                                 const Tile *tile, const int64_t *sources, double frequency,
                                 int lower, int64_t start, int64_t stop, double *row) {
    Pass passes[2][MOST_PASSES];
    int counts[2] = {0, 0};
    const int64_t width = tile->width, own = 2 * tile->offset;
    const int64_t *kets = f->firsts + tile->ket_group * f->count;
    const int64_t *bras = f->firsts + tile->bra_group * f->count;
    const double *values = f->diagonals;
#define ADD(kind, ...) passes[kind][counts[kind]++] = (Pass){__VA_ARGS__}
#define EACH(d, firsts, i) \
    for (const Strand *d = f->strands + firsts[i]; d < f->strands + firsts[i + 1]; d++)
    if (frequency) ADD(1, own, 2 * width, NULL, NULL, -frequency);
    EACH(l, kets, 0)
        ADD(l->imaginary, own + 2 * l->offset * width, 2 * width, values + l->start, NULL, 1);
    EACH(d, bras, 0)
        ADD(d->imaginary, own + 2 * d->offset, 2 * width, NULL, values + d->start,
            1 - 2 * d->imaginary);
    for (int64_t i = 1; i < f->count; i++) {
        if (sources[i] < 0) continue;
        const Tile *from = tiles + sources[i];
        EACH(l, kets, i) EACH(d, bras, i)
            ADD(l->imaginary ^ d->imaginary,
                2 * (from->offset + l->offset * from->width + d->offset), 2 * from->width,
                values + l->start, values + d->start, d->imaginary > l->imaginary ? -1 : 1);
    }
    int64_t first = start, last = stop;  /* the rows between them read nothing outside x */
    for (int kind = 0; kind < 2; kind++)
        for (const Pass *p = passes[kind]; p < passes[kind] + counts[kind]; p++) {
            while (first < stop && p->at + first * p->stride < 0) first++;
            while (last > start && p->at + (last - 1) * p->stride + 2 * width + 6 > s->size) last--;
        }
    double squares = 0;
    for (int64_t r = start; r < stop; r++) {
        const int64_t n = lower ? r + 1 : width;
        sum_passes(row, s, passes, counts, r, n, first <= r && r < last);
        squares += (1 + lower) * finish(s, own + 2 * r * width, row, 2 * n);
    }
    if (lower) mirror_rows(s->out + own, width, start, stop, tile->band);
    return squares;
}

/* A step on some rows of tile t. `sources[i]` is the tile that factor i reads, or -1. The tile's
   own scalar is -i `frequency`. `work` has room for 2 PANEL + 1 rows of the widest tile. */
TILE_BODY double tile_rows_body(const Step *s, const Factors *f, const Tile *tiles, int64_t t,
                                const int64_t *sources, double frequency, int hermitian,
                                int64_t start, int64_t stop, double *work, int64_t widest) {
    const Tile *tile = tiles + t;
    const int64_t width = tile->width;
    const int32_t *reaches = f->reaches;
    const int lower = hermitian && tile->band >= 0;
    if (tile->ket_group >= 0)
        return rows_by_strands(s, f, tiles, tile, sources, frequency, lower, start, stop, work);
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
          (const Step *s, const Factors *f, const Tile *tiles, int64_t t,
           const int64_t *sources, double frequency, int hermitian, int64_t start, int64_t stop,
           double *work, int64_t widest),
          (s, f, tiles, t, sources, frequency, hermitian, start, stop, work, widest))
TILE_LOOP(stored_rows,
          (const Step *s, const int64_t *ends, const int32_t *columns, const double *values,
           int pairs, int64_t start, int64_t stop),
          (s, ends, columns, values, pairs, start, stop))
