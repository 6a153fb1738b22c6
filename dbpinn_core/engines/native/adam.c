/* Adam's step, before and after its square root. Each operation rounds as torch's does in support/moments.py, so this
 * file is compiled without any fusing of its own. */
#include <math.h>

#include "vectors.h"

INLINE real fused(real a, real b, real c) { return BITS == 32 ? fmaf(a, b, c) : fma(a, b, c); }

void update_moments(long size, const real *restrict gradient, real *restrict moments, double beta1, double beta2) {
    real *restrict first = moments, *restrict second = moments + size;
    real share1 = 1 - beta1, share2 = 1 - beta2, kept2 = beta2;
    for (long i = 0; i < size; i++) {
        real g = gradient[i], change = g - first[i];
        first[i] = share1 < 0.5 ? fused(share1, change, first[i]) : fused(share1 - 1, change, g); /* torch's lerp */
        second[i] = fused(share2 * g, g, second[i] * kept2);
    }
}

/* `roots` holds the square roots of the second moments. */
void move(long size, real *restrict theta, const real *restrict first, const real *restrict roots, double epsilon,
          double correction, double rate) {
    for (long i = 0; i < size; i++) theta[i] -= first[i] / (roots[i] + (real)epsilon) * (real)correction * (real)rate;
}
