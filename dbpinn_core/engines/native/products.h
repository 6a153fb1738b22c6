/* The matrix products of one tile, each blocked so that its sums stay in registers. */
#include "vectors.h"

#if defined(__AVX512F__) || defined(__aarch64__) /* 32 vector registers, else 16 */
#define BLOCK_VECTORS 4
#define DOT_BLOCK 5
#else
#define BLOCK_VECTORS 2
#define DOT_BLOCK 3
#endif
#define BLOCK_ROWS 6
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* A block's size must be a constant for its loops to unroll, so each size gets a case. */
#define CASE(call, m, n, most_m, most_n) case m * 8 + n: if (m <= most_m && n <= most_n) call(m, n); break;
#define CASES(call, m, ...) CASE(call, m, 1, __VA_ARGS__) CASE(call, m, 2, __VA_ARGS__) \
    CASE(call, m, 3, __VA_ARGS__) CASE(call, m, 4, __VA_ARGS__) CASE(call, m, 5, __VA_ARGS__)
#define BY_SIZE(call, m, n, ...) switch ((m) * 8 + (n)) { \
    CASES(call, 1, __VA_ARGS__) CASES(call, 2, __VA_ARGS__) CASES(call, 3, __VA_ARGS__) \
    CASES(call, 4, __VA_ARGS__) CASES(call, 5, __VA_ARGS__) CASES(call, 6, __VA_ARGS__) }

INLINE void product_block(const int m, const int n, long depth, const real *a, long a_row, long a_step,
                          const vec *b, vec *c, long c_row, int add) {
    vec sum[BLOCK_ROWS][5];
    UNROLL for (int i = 0; i < m; i++) UNROLL for (int j = 0; j < n; j++) sum[i][j] = ZERO;
    for (long k = 0; k < depth; k++, a += a_step, b += TILE_VECTORS) {
        vec right[5];
        UNROLL for (int j = 0; j < n; j++) right[j] = in_register(b[j]);
        UNROLL for (int i = 0; i < m; i++) UNROLL for (int j = 0; j < n; j++) sum[i][j] += a[i * a_row] * right[j];
    }
    UNROLL for (int i = 0; i < m; i++) UNROLL for (int j = 0; j < n; j++)
        c[i * c_row + j] = add ? c[i * c_row + j] + sum[i][j] : sum[i][j];
}

/* c[i][j] (+)= sum over k of a[i a_row + k a_step] b[k][j], for j below `vectors`; b's rows are a tile wide. */
static void product(long rows, long vectors, long depth, const real *a, long a_row, long a_step,
                    const vec *b, vec *c, long c_row, int add) {
    if (BLOCK_VECTORS == 2 && vectors == 3) /* In blocks of two vectors, the third would be left alone. */
        for (; rows >= 4; rows -= 4, a += 4 * a_row, c += 4 * c_row)
            product_block(4, 3, depth, a, a_row, a_step, b, c, c_row, add);
    for (long i = 0, m; i < rows; i += m) {
        m = rows - i == 7 || rows - i == 8 ? 4 : MIN(BLOCK_ROWS, rows - i); /* no thin last block */
        for (long j = 0; j < vectors; j += BLOCK_VECTORS) {
#define PRODUCT(m, n) product_block(m, n, depth, a + i * a_row, a_row, a_step, b + j, c + i * c_row + j, c_row, add)
            BY_SIZE(PRODUCT, m, MIN(BLOCK_VECTORS, vectors - j), BLOCK_ROWS, BLOCK_VECTORS)
        }
    }
}

INLINE void dots_block(const int m, const int n, long channels, const vec *a, long a_stride, const vec *b,
                       long b_stride, vec *c, long columns) {
    vec sum[BLOCK_ROWS][5];
    UNROLL for (int i = 0; i < m; i++) UNROLL for (int j = 0; j < n; j++) sum[i][j] = ZERO;
    for (long channel = 0; channel < channels; channel++, a += a_stride, b += b_stride)
        _Pragma("GCC unroll 1") for (int v = 0; v < TILE_VECTORS; v++) {
            vec right[5];
            UNROLL for (int j = 0; j < n; j++) right[j] = in_register(b[j * TILE_VECTORS + v]);
            UNROLL for (int i = 0; i < m; i++) {
                vec left = in_register(a[i * TILE_VECTORS + v]);
                UNROLL for (int j = 0; j < n; j++) sum[i][j] += left * right[j];
            }
        }
    UNROLL for (int i = 0; i < m; i++) UNROLL for (int j = 0; j < n; j++) c[i * columns + j] += sum[i][j];
}

/* c[i][j] += a[:, i] . b[:, j], lane by lane. The lanes are added up once, after the last tile. */
static void dots(long channels, const vec *a, long rows, long a_stride, const vec *b, long columns, long b_stride,
                 vec *c) {
    for (long i = 0; i < rows; i += DOT_BLOCK)
        for (long j = 0; j < columns; j += DOT_BLOCK) {
#define DOTS(m, n) \
    dots_block(m, n, channels, a + i * TILE_VECTORS, a_stride, b + j * TILE_VECTORS, b_stride, c + i * columns + j, columns)
            BY_SIZE(DOTS, MIN(DOT_BLOCK, rows - i), MIN(DOT_BLOCK, columns - j), DOT_BLOCK, DOT_BLOCK)
        }
}

#define PAIR(i, half) (half) * LANES / 2 + (i), (half) * LANES / 2 + (i) + LANES
#if LANES == 2
#define ZIPPED(h) PAIR(0, h)
#elif LANES == 4
#define ZIPPED(h) PAIR(0, h), PAIR(1, h)
#elif LANES == 8
#define ZIPPED(h) PAIR(0, h), PAIR(1, h), PAIR(2, h), PAIR(3, h)
#else
#define ZIPPED(h) PAIR(0, h), PAIR(1, h), PAIR(2, h), PAIR(3, h), PAIR(4, h), PAIR(5, h), PAIR(6, h), PAIR(7, h)
#endif
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (ivec){__VA_ARGS__})
#endif
#define ZIP(a, b, half) SHUFFLE(a, b, ZIPPED(half))

#if VECTOR_BYTES == 32 && LANES == 8
/* AVX moves numbers between a vector's halves slowly. So transpose the square's quarters, then swap two of them. */
INLINE void transpose_square(vec *square) {
    UNROLL for (int round = 0; round < 2; round++) {
        vec next[LANES];
        UNROLL for (int top = 0; top < LANES; top += 4) UNROLL for (int i = 0; i < 2; i++) {
            next[top + 2 * i] = SHUFFLE(square[top + i], square[top + i + 2], 0, 8, 1, 9, 4, 12, 5, 13);
            next[top + 2 * i + 1] = SHUFFLE(square[top + i], square[top + i + 2], 2, 10, 3, 11, 6, 14, 7, 15);
        }
        UNROLL for (int i = 0; i < LANES; i++) square[i] = next[i];
    }
    UNROLL for (int i = 0; i < 4; i++) {
        vec upper = square[i], lower = square[i + 4];
        square[i] = SHUFFLE(upper, lower, 0, 1, 2, 3, 8, 9, 10, 11);
        square[i + 4] = SHUFFLE(upper, lower, 4, 5, 6, 7, 12, 13, 14, 15);
    }
}
#else
/* Transpose a square of LANES vectors: zipping its halves log2(LANES) times does that. */
INLINE void transpose_square(vec *square) {
    UNROLL for (int round = 1; round < LANES; round *= 2) {
        vec next[LANES];
        UNROLL for (int i = 0; i < LANES; i++) next[i] = i % 2 ? ZIP(square[i / 2], square[(i + LANES) / 2], 1)
                                                               : ZIP(square[i / 2], square[(i + LANES) / 2], 0);
        UNROLL for (int i = 0; i < LANES; i++) square[i] = next[i];
    }
}
#endif

/* Up to a tile's worth of rows [row][point] to [point][row], padded with zeros to whole vectors. */
static void transpose(const vec *from, long rows, vec *to) {
    for (long r = 0; r * LANES < rows; r++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            vec square[LANES];
            UNROLL for (int i = 0; i < LANES; i++)
                square[i] = r * LANES + i < rows ? from[(r * LANES + i) * TILE_VECTORS + v] : ZERO;
            transpose_square(square);
            UNROLL for (int i = 0; i < LANES; i++) to[(v * LANES + i) * TILE_VECTORS + r] = square[i];
        }
}

/* total[i] = the sum of the lanes of sums[i], which is then cleared. */
static void drain_lanes(vec *sums, long count, real *total) {
    for (long start = 0; start < count; start += LANES) {
        vec square[LANES];
        UNROLL for (int i = 0; i < LANES; i++) square[i] = start + i < count ? sums[start + i] : ZERO;
        UNROLL for (int half = LANES / 2; half; half /= 2) UNROLL for (int i = 0; i < half; i++)
            square[i] = ZIP(square[i], square[i + half], 0) + ZIP(square[i], square[i + half], 1);
        for (long i = start; i < MIN(start + LANES, count); i++) total[i] = square[0][i - start], sums[i] = ZERO;
    }
}
