/* Vector types and elementary functions, as wide as the processor allows. BITS is 32 or 64. */
#pragma once
#include <stdint.h>

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#define LANES (VECTOR_BYTES * 8 / BITS)

/* Points go through the network a tile at a time, laid out [channel][unit][point of the tile]. */
#define TILE_VECTORS 4
#define TILE (TILE_VECTORS * LANES)

#if BITS == 32
typedef float real;
typedef int32_t whole;
#define MANTISSA 23
#define BIAS 127
#define EXP_TERMS 7
#define SINE_TERMS 6
#else
typedef double real;
typedef int64_t whole;
#define MANTISSA 52
#define BIAS 1023
#define EXP_TERMS 13
#define SINE_TERMS 11
#endif

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef whole ivec __attribute__((vector_size(VECTOR_BYTES)));

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define ZERO ((vec){0})
#define SIGN_BIT ((ivec)(-ZERO))
/* Adding this rounds to a whole number, which then stands in the low bits. */
#define ROUNDER ((real)(1.5 * (1LL << MANTISSA)))

/* When it tunes for AMD's processors, GCC loads a vector again for each product that uses it, and the loads then set
   the pace. The empty instruction hides where the vector came from, so it stays in its register. */
INLINE vec in_register(vec value) {
#if defined(__AVX512F__)
    __asm__("" : "+v"(value));
#elif defined(__AVX__)
    __asm__("" : "+x"(value));
#endif
    return value;
}

/* tanh|x| = e / (e + 2) with e = expm1(2|x|): accurate to a few ulp near zero too. NaN stays NaN.
 * Each term of the series waits for the one before, so a tile's vectors take turns to keep the processor busy. */
INLINE void tile_tanh(const vec *x, vec *out) {
    vec shifted[TILE_VECTORS], r[TILE_VECTORS], series[TILE_VECTORS];
    UNROLL for (int v = 0; v < TILE_VECTORS; v++) {
        vec y = (vec)((ivec)x[v] & ~SIGN_BIT) * 2, cap = ZERO + 40;
        ivec large = (ivec)(y > cap);
        y = (vec)(((ivec)y & ~large) | ((ivec)cap & large));
        shifted[v] = y * (real)1.4426950408889634 + ROUNDER;
        vec n = shifted[v] - ROUNDER;
        r[v] = y - n * (real)0.693145751953125 - n * (real)1.4286068203094173e-06; /* ln 2 in two parts */
        series[v] = ZERO + 1;
    }
    UNROLL for (int k = EXP_TERMS; k > 1; k--) UNROLL for (int v = 0; v < TILE_VECTORS; v++)
        series[v] = 1 + series[v] * (r[v] * (real)(1.0 / k));
    UNROLL for (int v = 0; v < TILE_VECTORS; v++) {
        vec power = (vec)(((ivec)shifted[v] - (ivec)(ZERO + ROUNDER) + BIAS) << MANTISSA);
        vec e = power * (r[v] * series[v]) + (power - 1);
        out[v] = (vec)((ivec)(e / (e + 2)) ^ ((ivec)x[v] & SIGN_BIT));
    }
}

/* Taylor series on [-pi/2, pi/2], after taking out a multiple of pi in three parts. */
INLINE void vector_sincos(vec x, vec *sine, vec *cosine) {
    vec shifted = x * (real)0.3183098861837907 + ROUNDER, n = shifted - ROUNDER;
    vec r = x - n * (real)3.140625 - n * (real)0.0009675025939941406 - n * (real)1.5099579909783764e-07;
    vec square = r * r, s = ZERO + 1, c = ZERO + 1;
    UNROLL for (int k = SINE_TERMS; k > 0; k--) {
        s = 1 - s * (square * (real)(1.0 / (2 * k * (2 * k + 1))));
        c = 1 - c * (square * (real)(1.0 / (2 * k * (2 * k - 1))));
    }
    ivec flip = -((ivec)shifted & 1) & SIGN_BIT;
    *sine = (vec)((ivec)(r * s) ^ flip);
    *cosine = (vec)((ivec)c ^ flip);
}
