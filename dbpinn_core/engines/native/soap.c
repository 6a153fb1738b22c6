/* A SOAP step for small matrices, in one call. It computes what optimizers/soap.py does with a dozen calls a layer. */
#include <math.h>
#include <string.h>

#include "vectors.h"

#define LARGEST 136 /* rows or columns */
#define STRIDE ((LARGEST + LANES - 1) / LANES)
#define MIN(a, b) ((a) < (b) ? (a) : (b))

typedef struct { /* mirrored in soap.py */
    long start, rows, columns;
    real *factors[2], *bases[2];
} Matrix;

/* A matrix's element (i, j) is at[i * down + j * across], so a transpose costs nothing. */
typedef struct {
    const real *at;
    long down, across;
} View;

static View plain(const real *at, long columns) { return (View){at, columns, 1}; }
static View turned(const real *at, long columns) { return (View){at, 1, columns}; }
static long vectors_for(long count) { return (count + LANES - 1) / LANES; }

static void pad(View from, long rows, long columns, vec *to) {
    long width = vectors_for(columns);
    for (long i = 0; i < rows; i++) {
        to[i * width + width - 1] = ZERO;
        real *row = (real *)(to + i * width);
        if (from.across == 1) memcpy(row, from.at + i * from.down, columns * sizeof(real));
        else for (long j = 0; j < columns; j++) row[j] = from.at[i * from.down + j * from.across];
    }
}

INLINE void block(const int n, View a, long first, long rows, long depth, const vec *b, long width, vec *c) {
    vec sum[4][3];
    const real *row[4];
    UNROLL for (int i = 0; i < 4; i++) row[i] = a.at + MIN(first + i, rows - 1) * a.down;
    UNROLL for (int i = 0; i < 4; i++) UNROLL for (int j = 0; j < n; j++) sum[i][j] = ZERO;
    for (long k = 0; k < depth; k++) {
        vec right[3];
        UNROLL for (int j = 0; j < n; j++) right[j] = in_register(b[k * width + j]);
        UNROLL for (int i = 0; i < 4; i++) UNROLL for (int j = 0; j < n; j++)
            sum[i][j] += row[i][k * a.across] * right[j];
    }
    UNROLL for (int i = 0; i < 4; i++) UNROLL for (int j = 0; j < n; j++) c[i * width + j] = sum[i][j];
}

/* c = keep * c + (1 - keep) * a b, where a is rows x depth, and b is depth x columns. c may be b. */
static void multiply(View a, View b, long rows, long depth, long columns, real *c, real keep, vec *padded) {
    long width = vectors_for(columns);
    vec band[4 * STRIDE];
    pad(b, depth, columns, padded);
    for (long first = 0; first < rows; first += 4) {
        for (long j = 0, n; j < width; j += n) {
            n = width - j == 4 ? 2 : MIN(3, width - j); /* no thin last block */
            if (n == 3) block(3, a, first, rows, depth, padded + j, width, band + j);
            else if (n == 2) block(2, a, first, rows, depth, padded + j, width, band + j);
            else block(1, a, first, rows, depth, padded + j, width, band + j);
        }
        for (long i = 0; i < MIN(4, rows - first); i++) {
            real *restrict to = c + (first + i) * columns, *restrict from = (real *)(band + i * width);
            if (keep) for (long j = 0; j < columns; j++) to[j] = keep * to[j] + (1 - keep) * from[j];
            else memcpy(to, from, columns * sizeof(real));
        }
    }
}

typedef struct {
    vec padded[LARGEST * STRIDE], other[LARGEST * STRIDE];
    real first[LARGEST * LARGEST], second[LARGEST * LARGEST];
} Scratch;

long scratch_bytes(void) { return sizeof(Scratch); }

/* g becomes L' g R, in the bases, or else L g R'. */
static void rotate(const Matrix *m, real *g, int into, Scratch *s) {
    View left = (into ? turned : plain)(m->bases[0], m->rows), right = (into ? plain : turned)(m->bases[1], m->columns);
    multiply(left, plain(g, m->columns), m->rows, m->rows, m->columns, s->first, 0, s->padded);
    multiply(plain(s->first, m->columns), right, m->rows, m->columns, m->columns, g, 0, s->padded);
}

/* Rows k and below of `a` become (I - v v') a, where v has the length root 2. */
static void reflect(const real *v, long k, long n, vec *a) {
    long width = vectors_for(n);
    for (long j = k / LANES; j < width; j++) {
        vec sum = ZERO;
        for (long i = k; i < n; i++) sum += v[i] * a[i * width + j];
        for (long i = k; i < n; i++) a[i * width + j] -= v[i] * sum;
    }
}

/* Householder's Q of the padded matrix `a`, which is overwritten. */
static void orthonormalise(vec *a, long n, real *q, Scratch *s) {
    long stride = vectors_for(n) * LANES;
    for (long k = 0; k < n; k++) {
        real *v = s->first + k * n;
        double square = 0;
        for (long i = k; i < n; i++) v[i] = ((real *)a)[i * stride + k], square += (double)v[i] * v[i];
        double length = sqrt(square), head = v[k], scale = square > 1e-280 ? 1 / sqrt(square + length * fabs(head)) : 0;
        for (long i = k + 1; i < n; i++) v[i] = v[i] * scale;
        v[k] = (head + copysign(length, head)) * scale;
        reflect(v, k, n, a);
    }
    memset(a, 0, n * stride * sizeof(real));
    for (long i = 0; i < n; i++) ((real *)a)[i * stride + i] = 1;
    for (long k = n - 1; k >= 0; k--) reflect(s->first + k * n, k, n, a);
    for (long i = 0; i < n; i++) memcpy(q + i * n, (real *)a + i * stride, n * sizeof(real));
}

/* One power iteration for a basis, its vectors sorted by eigenvalue. The second moments follow. */
static void refresh_basis(const Matrix *m, int side, real *second_moments, Scratch *s) {
    long n = side ? m->columns : m->rows, order[LARGEST];
    real largest = 0, values[LARGEST] = {0}, *basis = m->bases[side], *image = s->second;
    for (long i = 0; i < n; i++) largest = m->factors[side][i * n + i] > largest ? m->factors[side][i * n + i] : largest;
    for (long i = 0; i < n * n; i++) s->first[i] = largest ? m->factors[side][i] / largest : 0;
    multiply(plain(s->first, n), plain(basis, n), n, n, n, image, 0, s->padded);
    for (long i = 0; i < n; i++) for (long j = 0; j < n; j++) values[j] += basis[i * n + j] * image[i * n + j];
    for (long j = 0, at; j < n; order[at] = j++)
        for (at = j; at > 0 && values[order[at - 1]] < values[j]; at--) order[at] = order[at - 1];

    memcpy(s->first, second_moments, m->rows * m->columns * sizeof(real));
    for (long i = 0; i < m->rows; i++)
        for (long j = 0; j < m->columns; j++)
            second_moments[i * m->columns + j] = s->first[side ? i * m->columns + order[j] : order[i] * m->columns + j];
    for (long i = 0; i < n; i++) for (long j = 0; j < n; j++) s->first[i * n + j] = image[i * n + order[j]];
    pad(plain(s->first, n), n, n, s->other);
    orthonormalise(s->other, n, basis, s);
}

/* Step `number`, from 1. `g` is room for a gradient. */
void step(const Matrix *matrices, long count, long size, real *restrict theta, const real *gradient,
          real *restrict moments, real *restrict g, Scratch *s, double given_beta1, double given_beta2,
          double given_rate, double number, double given_epsilon, long refresh) {
    real beta1 = given_beta1, beta2 = given_beta2, *restrict first = moments, *restrict second = moments + size;
    double root = sqrt(1 - pow(given_beta2, number));
    real epsilon = given_epsilon * root, rate = given_rate * root / (1 - pow(given_beta1, number));
    memcpy(g, gradient, size * sizeof(real));
    for (const Matrix *m = matrices; m < matrices + count; m++) {
        View own = plain(g + m->start, m->columns), transposed = turned(g + m->start, m->columns);
        multiply(own, transposed, m->rows, m->columns, m->rows, m->factors[0], beta2, s->padded);
        multiply(transposed, own, m->columns, m->rows, m->columns, m->factors[1], beta2, s->padded);
        rotate(m, g + m->start, 1, s);
    }
    for (long i = 0; i < size; i++) {
        first[i] += (1 - beta1) * (g[i] - first[i]);
        second[i] = beta2 * second[i] + (1 - beta2) * g[i] * g[i];
        g[i] = first[i] / ((BITS == 32 ? sqrtf(second[i]) : (real)sqrt(second[i])) + epsilon);
    }
    for (const Matrix *m = matrices; m < matrices + count; m++) rotate(m, g + m->start, 0, s);
    for (long i = 0; i < size; i++) theta[i] -= rate * g[i];
    for (const Matrix *m = matrices; refresh && m < matrices + count; m++) {
        rotate(m, first + m->start, 0, s);
        for (int side = 0; side < 2; side++) refresh_basis(m, side, second + m->start, s);
        rotate(m, first + m->start, 1, s);
    }
}
