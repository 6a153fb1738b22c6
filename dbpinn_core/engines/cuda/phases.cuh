// The phases of a tile's way through a graph. They know no problem and no formula.
//
// A block of threads takes one tile of points at a time. A node's values are a row for each unit, in the block's own
// part of global memory. A row has COLUMNS columns, laid out [channel][point of the tile].
// In a phase, each number that is written has one owner, and a barrier ends the phase. There are no atomics and no warp
// intrinsics, so the bits repeat and the emulator is faithful. codegen.py defines real, THREADS and COLUMNS.

#define INLINE __device__ __forceinline__
// All programs share one copy of each phase, which keeps compiling quick.
#define PHASE __device__ __noinline__
#define UNROLLED(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)

struct alignas(16) Quad { real at[4]; };
constexpr int QUADS = COLUMNS / 4;
constexpr int STAGED_QUADS = QUADS + 1;  // With this gap, neighbouring rows of shared memory lie in different banks.

struct Shape { int channels, points; };

INLINE constexpr int smaller(int a, int b) { return a < b ? a : b; }
INLINE constexpr int groups_of(int size, int count) { return (count + size - 1) / size; }

// The functions of derivatives/elementary.py.
#define AS_IN_C(name) INLINE real elementary_##name(real x) { return name(x); }
AS_IN_C(tanh) AS_IN_C(sin) AS_IN_C(cos) AS_IN_C(exp) AS_IN_C(expm1) AS_IN_C(log) AS_IN_C(log1p)
AS_IN_C(sqrt) AS_IN_C(erf) AS_IN_C(atan) AS_IN_C(acos)
INLINE real elementary_reciprocal(real x) { return 1 / x; }
INLINE real elementary_sigmoid(real x) { return 1 / (1 + exp(-x)); }
INLINE real elementary_softplus(real x) { return (x > 0 ? x : 0) + log1p(exp(-fabs(x))); }
INLINE real elementary_step(real x) { return x > 0; }
INLINE real elementary_itself(real x) { return x; }

template <class Work> INLINE void share_out(int count, Work work) {
    _Pragma("unroll 1") for (int item = threadIdx.x; item < count; item += THREADS) work(item);
}

template <class Work> INLINE void phase(int count, Work work) {
    share_out(count, work);
    __syncthreads();
}

// `adds` is true where another reader of a node has already written its slope.
INLINE void put(real &to, bool adds, real value) { to = adds ? to + value : value; }

// Copy rows to shared memory, with zeros in the columns that no channel uses. BIAS adds the row that a bias multiplies.
template <int ROWS, bool BIAS> INLINE void stage(Quad *to, const real *from, Shape shape) {
    constexpr int ROUNDS = groups_of(THREADS / QUADS, ROWS);
    int first_row = threadIdx.x / QUADS, quad = threadIdx.x % QUADS;
    _Pragma("unroll 8") for (int round = 0; round < ROUNDS; round++) {
        int row = first_row + round * (THREADS / QUADS);
        Quad numbers = ((const Quad *)from)[smaller(row, ROWS - 1) * QUADS + quad];
        UNROLLED(c, 4) if (4 * quad + c >= shape.channels * shape.points) numbers.at[c] = 0;
        if (row < ROWS) to[row * STAGED_QUADS + quad] = numbers;
    }
    if (BIAS && first_row == 0) UNROLLED(c, 4) to[ROWS * STAGED_QUADS + quad].at[c] = 4 * quad + c < shape.points;
}

// out = matrix × staged. A thread sums four columns of a group of GROUP rows. The matrix is packed as
// [group][term][row of the group, padded to whole quads], so that one load brings four weights.
template <int ROWS, int TERMS, int GROUP> INLINE void product(const real *matrix, const Quad *staged, real *out, bool adds) {
    constexpr int PACKED = groups_of(4, GROUP);
    share_out(groups_of(GROUP, ROWS) * QUADS, [&](int item) {
        int group = item / QUADS, quad = item % QUADS;
        const Quad *weights = (const Quad *)matrix + group * TERMS * PACKED;
        Quad sums[GROUP] = {};
        _Pragma("unroll (8 / PACKED)") for (int term = 0; term < TERMS; term++) {
            Quad input = staged[term * STAGED_QUADS + quad], factors[PACKED];
            UNROLLED(q, PACKED) factors[q] = weights[term * PACKED + q];
            UNROLLED(r, GROUP) UNROLLED(c, 4) sums[r].at[c] += factors[r / 4].at[r % 4] * input.at[c];
        }
        UNROLLED(r, GROUP) if (group * GROUP + r < ROWS) {
            Quad &to = ((Quad *)out)[(group * GROUP + r) * QUADS + quad];
            if (adds) {
                Quad earlier = to;
                UNROLLED(c, 4) sums[r].at[c] += earlier.at[c];
            }
            to = sums[r];
        }
    });
}

// sums (row, term) += slopes × inputsᵀ. A thread owns up to 4 × 4 entries, which are spread evenly over the matrix.
template <int ROWS, int TERMS> INLINE void outer_product(const Quad *slopes, const Quad *inputs, real *sums) {
    constexpr int M = smaller(4, ROWS), DOWN = groups_of(M, ROWS);
    constexpr int N = smaller(4, TERMS), ACROSS = groups_of(N, TERMS);
    share_out(DOWN * ACROSS, [&](int item) {
        int row = item / ACROSS, term = item % ACROSS;
        real totals[M][N] = {};
        const Quad *lefts[M], *rights[N];
        UNROLLED(m, M) lefts[m] = slopes + smaller(row + m * DOWN, ROWS - 1) * STAGED_QUADS;
        UNROLLED(n, N) rights[n] = inputs + smaller(term + n * ACROSS, TERMS - 1) * STAGED_QUADS;
        _Pragma("unroll 4") for (int quad = 0; quad < QUADS; quad++) {
            Quad left[M], right[N];
            UNROLLED(m, M) left[m] = lefts[m][quad];
            UNROLLED(n, N) right[n] = rights[n][quad];
            UNROLLED(c, 4) UNROLLED(m, M) UNROLLED(n, N) totals[m][n] += left[m].at[c] * right[n].at[c];
        }
        UNROLLED(m, M) UNROLLED(n, N) if (row + m * DOWN < ROWS && term + n * ACROSS < TERMS)
            sums[(row + m * DOWN) * TERMS + term + n * ACROSS] += totals[m][n];
    });
}

template <int UNITS, int INPUTS, int GROUP> PHASE void dense(Shape shape, const real *matrix, const real *in, real *out) {
    Quad *inputs = (Quad *)shared_memory;
    stage<INPUTS, true>(inputs, in, shape);
    __syncthreads();
    product<UNITS, INPUTS + 1, GROUP>(matrix, inputs, out, false);
    __syncthreads();
}

// `in_slope` is null for the features, which need none.
template <int UNITS, int INPUTS, int GROUP>
PHASE void dense_back(Shape shape, const real *transposed, const real *in, const real *slope, real *sums, real *in_slope, bool adds) {
    Quad *inputs = (Quad *)shared_memory, *slopes = inputs + (INPUTS + 1) * STAGED_QUADS;
    stage<INPUTS, true>(inputs, in, shape);
    stage<UNITS, false>(slopes, slope, shape);
    __syncthreads();
    outer_product<UNITS, INPUTS + 1>(slopes, inputs, sums);
    if (in_slope) product<INPUTS, UNITS, GROUP>(transposed, slopes, in_slope, adds);
    __syncthreads();
}

// Each row of `to` is a sum of rows of `from`. `lists` holds where each row's list starts in it, and then the lists.
PHASE void gather(int rows, const int *lists, const real *from, real *to, bool adds) {
    phase(rows * COLUMNS, [&](int at) {
        int row = at / COLUMNS, column = at % COLUMNS;
        real sum = 0;
        for (int entry = lists[row]; entry < lists[row + 1]; entry++) sum += from[lists[entry] * COLUMNS + column];
        put(to[at], adds, sum);
    });
}

// Each row of `by_point` holds one weight's slope at each point.
PHASE void add_over_points(Shape shape, int rows, const real *by_point, real *sums) {
    phase(rows, [&](int row) {
        real sum = 0;
        for (int point = 0; point < shape.points; point++) sum += by_point[row * COLUMNS + point];
        sums[row] += sum;
    });
}
