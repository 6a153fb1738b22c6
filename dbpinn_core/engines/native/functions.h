/* The elementary functions of derivatives/elementary.py, on vectors. */
#include <math.h>
#include "nodes.h"

#define LARGEST_EXPONENT (BITS == 32 ? 87 : 708)
#define BY_LANE(name) INLINE vec vector_##name(vec x) { \
    for (int lane = 0; lane < LANES; lane++) x[lane] = BITS == 32 ? name##f(x[lane]) : name(x[lane]); \
    return x; }

INLINE vec choose(ivec mask, vec a, vec b) { return (vec)(((ivec)a & mask) | ((ivec)b & ~mask)); }
INLINE vec magnitude(vec x) { return (vec)((ivec)x & ~SIGN_BIT); }
INLINE vec with_sign_of(vec size, vec x) { return (vec)((ivec)size ^ ((ivec)x & SIGN_BIT)); }
INLINE vec at_most(vec x, real cap) { return choose((ivec)(x > cap), ZERO + cap, x); }

/* exp(x) is power * (1 + the result). */
INLINE vec split_exp(vec x, vec *power) {
    vec shifted = x * (real)1.4426950408889634 + ROUNDER, n = shifted - ROUNDER;
    vec r = x - n * (real)0.693145751953125 - n * (real)1.4286068203094173e-06, series = ZERO + 1;
    UNROLL for (int k = EXP_TERMS; k > 1; k--) series = 1 + series * (r * (real)(1.0 / k));
    *power = (vec)(((ivec)shifted - (ivec)(ZERO + ROUNDER) + BIAS) << MANTISSA);
    return r * series;
}

INLINE vec vector_exp(vec x) {
    vec power, rest = split_exp(with_sign_of(at_most(magnitude(x), LARGEST_EXPONENT), x), &power);
    return power * rest + power;
}

INLINE vec vector_expm1(vec x) {
    vec power, rest = split_exp(with_sign_of(at_most(magnitude(x), LARGEST_EXPONENT), x), &power);
    return power * rest + (power - 1);
}

INLINE vec vector_sigmoid(vec x) { return 1 / (1 + vector_exp(-x)); }
INLINE vec vector_itself(vec x) { return x; }

INLINE vec vector_tanh(vec x) {
    vec power, rest = split_exp(at_most(magnitude(x) * 2, 40), &power), e = power * rest + (power - 1);
    return with_sign_of(e / (e + 2), x);
}

INLINE vec vector_sin(vec x) {
    vec sine, cosine;
    vector_sincos(x, &sine, &cosine);
    return sine;
}

INLINE vec vector_cos(vec x) {
    vec sine, cosine;
    vector_sincos(x, &sine, &cosine);
    return cosine;
}

INLINE vec vector_reciprocal(vec x) { return 1 / x; }
INLINE vec vector_step(vec x) { return choose((ivec)(x > 0), ZERO + 1, ZERO); }

BY_LANE(sqrt)
BY_LANE(log)
BY_LANE(log1p)
BY_LANE(atan)
BY_LANE(acos)

#if BITS == 32
/* Abramowitz and Stegun's 7.1.26, which is right to 1.5e-7. */
INLINE vec vector_erf(vec x) {
    vec t = 1 / (1 + 0.3275911f * magnitude(x));
    vec series = t * (0.254829592f + t * (-0.284496736f + t * (1.421413741f + t * (-1.453152027f + t * 1.061405429f))));
    return with_sign_of(1 - series * vector_exp(-(x * x)), x);
}
#else
BY_LANE(erf)
#endif

/* With e = exp(-|x|), log(1 + e) is 2 atanh(s) for s = e / (2 + e), which is at most a third. */
INLINE vec vector_softplus(vec x) {
    vec e = vector_exp(-magnitude(x)), s = e / (2 + e), series = ZERO;
    UNROLL for (int k = BITS == 32 ? 6 : 15; k >= 0; k--) series = (real)(2.0 / (2 * k + 1)) + series * (s * s);
    return choose((ivec)(x > 0), x, ZERO) + s * series;
}
