/* The vector loops of `_product.pyx`, compiled once for any processor and once for AVX2.

   Compilers do not keep the sums of these loops in vector registers by themselves, so
   `loops_body.h` is written on a type `vec` of LANES doubles. `parts` is 1 for real vectors and 2
   for complex ones. Weights are real, with one for each row. */

#include <math.h>
#include <stdint.h>

typedef struct {
    double c;
    const double *w, *x;
} Stream;

typedef struct {
    void (*sum_streams)(double *y, int64_t rows, int parts, const Stream *plain, int64_t plains,
                        const Stream *weighted, int64_t weighteds);
    void (*add_quads)(double *y, const double *x, int parts, const uint16_t *places,
                      const double *w, int planes, int64_t count, double re, double im);
    void (*band_overlap)(double *sum, const double *y, const double *w, const double *x, int parts,
                         int64_t rows);
    void (*quads_overlap)(double *sum, const double *y, const double *x, int parts,
                          const uint16_t *places, const double *w, int64_t count);
    void (*multiply)(double *w, const double *a, const double *b, int64_t rows);
    void (*ramp)(double *w, int onto, double first, double slope, int root, int64_t rows);
} Loops;

typedef struct {
    double a, b;
} duo;

static inline duo duo_of(double a, double b) { duo v; v.a = a; v.b = b; return v; }
static inline duo duo_load(const double *p) { return duo_of(p[0], p[1]); }
static inline void duo_store(double *p, duo v) { p[0] = v.a; p[1] = v.b; }
static inline duo duo_add(duo u, duo v) { return duo_of(u.a + v.a, u.b + v.b); }
static inline duo duo_mul(duo u, duo v) { return duo_of(u.a * v.a, u.b * v.b); }
static inline duo duo_swap(duo v) { return duo_of(v.b, v.a); }
static inline duo duo_twice(const double *p) { return duo_of(*p, *p); }

#define LANES 2
#define NAMED(name) portable_##name
#define LOOP static inline
#define vec duo
#define PAIRS duo_of
#define LOAD duo_load
#define STORE duo_store
#define ADD duo_add
#define MUL duo_mul
#define SWAP duo_swap
#define TWICE duo_twice
#include "loops_body.h"

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

#define LANES 4
#define NAMED(name) avx2_##name
#define LOOP static inline __attribute__((target("avx2"), always_inline))
#define vec __m256d
#define PAIRS(a, b) _mm256_setr_pd(a, b, a, b)
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define ADD _mm256_add_pd
#define MUL _mm256_mul_pd
#define SWAP(v) _mm256_permute_pd(v, 5)
#define TWICE(p) _mm256_permute4x64_pd(_mm256_castpd128_pd256(_mm_loadu_pd(p)), 0x50)
#include "loops_body.h"

static const Loops *best_loops(void) {
    return __builtin_cpu_supports("avx2") ? &avx2_loops : &portable_loops;
}
#else
static const Loops *best_loops(void) { return &portable_loops; }
#endif
