/* See `loops.h`, which includes this once for each vector type. PAIRS(a, b) is a, b, a, b...;
   SWAP exchanges neighbours; TWICE loads half a vector and repeats each double. */

#define ALL(c) PAIRS(c, c)
#define WEIGHTS(w, i) (parts == 1 ? LOAD((w) + (i)) : TWICE((w) + ((i) >> 1)))
#define FOUR(step) step(0); step(1); step(2); step(3)

/* y = the sum of c x over `plain` and of c w x over `weighted`. The sums stay in registers, so y is
   written once, and the streams' cache misses overlap. The last tile overlaps the one before it. */
LOOP void NAMED(streams)(double *y, int64_t size, int parts, const Stream *plain, int64_t plains,
                         const Stream *weighted, int64_t weighteds) {
    int64_t i, k;
    if (size >= 4 * LANES) {
        for (i = 0; i < size; i += 4 * LANES) {
            vec sum0 = ALL(0), sum1 = sum0, sum2 = sum0, sum3 = sum0;
            if (i > size - 4 * LANES) i = size - 4 * LANES;
            for (k = 0; k < plains; k++) {
                vec c = ALL(plain[k].c);
                const double *x = plain[k].x + i;
#define STEP(j) sum##j = ADD(sum##j, MUL(c, LOAD(x + j * LANES)))
                FOUR(STEP);
#undef STEP
            }
            for (k = 0; k < weighteds; k++) {
                vec c = ALL(weighted[k].c);
                const double *x = weighted[k].x + i, *w = weighted[k].w + (i >> (parts - 1));
#define STEP(j) sum##j = ADD(sum##j, MUL(MUL(c, WEIGHTS(w, j * LANES)), LOAD(x + j * LANES)))
                FOUR(STEP);
#undef STEP
            }
#define STEP(j) STORE(y + i + j * LANES, sum##j)
            FOUR(STEP);
#undef STEP
        }
    } else if (size >= LANES) {
        for (i = 0; i < size; i += LANES) {
            vec sum = ALL(0);
            if (i > size - LANES) i = size - LANES;
            for (k = 0; k < plains; k++) sum = ADD(sum, MUL(ALL(plain[k].c), LOAD(plain[k].x + i)));
            for (k = 0; k < weighteds; k++) {
                vec scale = MUL(ALL(weighted[k].c), WEIGHTS(weighted[k].w, i));
                sum = ADD(sum, MUL(scale, LOAD(weighted[k].x + i)));
            }
            STORE(y + i, sum);
        }
    } else {
        for (i = 0; i < size; i++) {
            double sum = 0;
            for (k = 0; k < plains; k++) sum += plain[k].c * plain[k].x[i];
            for (k = 0; k < weighteds; k++)
                sum += weighted[k].c * weighted[k].w[i >> (parts - 1)] * weighted[k].x[i];
            y[i] = sum;
        }
    }
}

LOOP void NAMED(sum_streams)(double *y, int64_t rows, int parts, const Stream *plain,
                             int64_t plains, const Stream *weighted, int64_t weighteds) {
    if (parts == 1) NAMED(streams)(y, rows, 1, plain, plains, weighted, weighteds);
    else NAMED(streams)(y, 2 * rows, 2, plain, plains, weighted, weighteds);
}

/* y += (re + i im) w x on four rows at each place (row, column). With two planes, the four real
   parts of the weights are followed by their imaginary parts. */
LOOP void NAMED(quads)(double *y, const double *x, int parts, const uint16_t *places,
                       const double *w, int planes, int64_t count, double re, double im,
                       int turns) {
    int j;
    for (; count > 0; count--, places += 2, w += 4 * planes) {
        double *to = y + parts * places[0];
        const double *from = x + parts * places[1];
        for (j = 0; j < 4 * parts; j += LANES) {
            vec value = LOAD(from + j), sum = LOAD(to + j), weight = WEIGHTS(w, j);
            vec scale = MUL(ALL(re), weight), turn = MUL(PAIRS(-im, im), weight);
            if (planes == 2) {
                weight = WEIGHTS(w + 4, j);
                scale = ADD(scale, MUL(ALL(-im), weight));
                turn = ADD(turn, MUL(PAIRS(-re, re), weight));
            }
            if (turns) sum = ADD(sum, MUL(turn, SWAP(value)));
            STORE(to + j, ADD(sum, MUL(scale, value)));
        }
    }
}

LOOP void NAMED(add_quads)(double *y, const double *x, int parts, const uint16_t *places,
                           const double *w, int planes, int64_t count, double re, double im) {
    if (parts == 1) NAMED(quads)(y, x, 1, places, w, 1, count, re, 0, 0);
    else if (planes == 2) NAMED(quads)(y, x, 2, places, w, 2, count, re, im, 1);
    else if (im != 0) NAMED(quads)(y, x, 2, places, w, 1, count, re, im, 1);
    else NAMED(quads)(y, x, 2, places, w, 1, count, re, 0, 0);
}

/* Lane by lane, `straight` sums y w x and `crossed` sums y w SWAP(x). These give conj(y) w x. */
LOOP void NAMED(fold)(double *sum, vec straight, vec crossed) {
    double a[LANES], b[LANES];
    int j;
    STORE(a, straight);
    STORE(b, crossed);
    for (j = 0; j < LANES; j += 2) {
        sum[0] += a[j] + a[j + 1];
        sum[1] += b[j] - b[j + 1];
    }
}

#define OVERLAP(n, y, x, weight) \
    do { \
        vec left = LOAD(y), right = weight(LOAD(x)); \
        straight##n = ADD(straight##n, MUL(left, right)); \
        if (parts == 2) crossed##n = ADD(crossed##n, MUL(left, SWAP(right))); \
    } while (0)

LOOP void NAMED(band)(double *sum, const double *y, const double *w, const double *x, int parts,
                      int64_t size, int weighted) {
    vec straight0 = ALL(0), straight1 = straight0, crossed0 = straight0, crossed1 = straight0;
    int64_t i = 0;
#define WEIGHT(v) (weighted ? MUL(WEIGHTS(w, i), v) : v)
    while (i + 2 * LANES <= size) {
        OVERLAP(0, y + i, x + i, WEIGHT);
        i += LANES;
        OVERLAP(1, y + i, x + i, WEIGHT);
        i += LANES;
    }
#undef WEIGHT
    NAMED(fold)(sum, ADD(straight0, straight1), ADD(crossed0, crossed1));
    for (; i < size; i += parts) {
        double weight = weighted ? w[i >> (parts - 1)] : 1;
        sum[0] += weight * (parts == 1 ? y[i] * x[i] : y[i] * x[i] + y[i + 1] * x[i + 1]);
        if (parts == 2) sum[1] += weight * (y[i] * x[i + 1] - y[i + 1] * x[i]);
    }
}

/* sum += conj(y) w x over the rows, as a real and an imaginary part. w may be NULL. */
LOOP void NAMED(band_overlap)(double *sum, const double *y, const double *w, const double *x,
                              int parts, int64_t rows) {
    if (parts == 1 && w) NAMED(band)(sum, y, w, x, 1, rows, 1);
    else if (parts == 1) NAMED(band)(sum, y, w, x, 1, rows, 0);
    else if (w) NAMED(band)(sum, y, w, x, 2, 2 * rows, 1);
    else NAMED(band)(sum, y, w, x, 2, 2 * rows, 0);
}

LOOP void NAMED(quads_overlap)(double *sum, const double *y, const double *x, int parts,
                               const uint16_t *places, const double *w, int64_t count) {
    vec straight0 = ALL(0), crossed0 = straight0;
    int j;
#define WEIGHT(v) MUL(WEIGHTS(w, j), v)
    for (; count > 0; count--, places += 2, w += 4)
        for (j = 0; j < 4 * parts; j += LANES)
            OVERLAP(0, y + parts * places[0] + j, x + parts * places[1] + j, WEIGHT);
#undef WEIGHT
    NAMED(fold)(sum, straight0, crossed0);
}

/* These two fill whole groups of four, so their arrays need room for three more. */
LOOP void NAMED(multiply)(double *w, const double *a, const double *b, int64_t rows) {
    int64_t i;
    for (i = 0; i < rows; i += LANES) STORE(w + i, MUL(LOAD(a + i), LOAD(b + i)));
}

/* w = first + slope i, or w times that if `onto`; then its root, if asked. */
LOOP void NAMED(ramp)(double *w, int onto, double first, double slope, int root, int64_t rows) {
    int32_t i, size = (int32_t)(rows + 3) & ~3;
    if (onto && root) for (i = 0; i < size; i++) w[i] = sqrt(fabs(w[i] * (first + slope * i)));
    else if (onto) for (i = 0; i < size; i++) w[i] *= first + slope * i;
    else if (root) for (i = 0; i < size; i++) w[i] = sqrt(fabs(first + slope * i));
    else for (i = 0; i < size; i++) w[i] = first + slope * i;
}

static const Loops NAMED(loops) = {
    NAMED(sum_streams), NAMED(add_quads), NAMED(band_overlap), NAMED(quads_overlap),
    NAMED(multiply), NAMED(ramp),
};

#undef ALL
#undef WEIGHTS
#undef FOUR
#undef OVERLAP
#undef LANES
#undef NAMED
#undef LOOP
#undef vec
#undef PAIRS
#undef LOAD
#undef STORE
#undef ADD
#undef MUL
#undef SWAP
#undef TWICE
