// The three kernels. codegen.py puts the graph's `forward` and `backward`, and the programs, before this file.

struct Request {  // mirrored in arguments.py, like Job, Sum and AdamStep
    const real *table, *point_weights;
    const real *given;  // if not null, errors to use in place of the program's
    const double *shares;
    int program, term, sides, count, first_tile, first_error;
};

struct Job {
    const real *weights, *packed, *embedding;
    const double *term_weights;  // null if no gradient is wanted
    real *errors;                // [request][output][point]
    real *sums;                  // [block][weight]
    real *tapes;                 // [block][row][column]
    int tiles, count;
    Request requests[MOST_REQUESTS];
};

// The features' channels. `parts` is Embedding.channel_table. The last tile repeats its last point.
PHASE void embed(Shape shape, const real *affine, const real *parts, const real *table, int count, int start, real *out) {
    phase(FEATURES * shape.points, [&](int item) {
        int feature = item / shape.points, p = item % shape.points, point = smaller(start + p, count - 1);
        const real *row = affine + feature * (COORDINATES + 1);
        real angle = row[COORDINATES];
        UNROLLED(d, COORDINATES) angle += row[d] * table[(long long)d * count + point];
        real sine = feature < LINEAR ? angle : sin(angle), cosine = feature < LINEAR ? 1 : cos(angle);
        for (int c = 0; c < shape.channels; c++)
            out[feature * COLUMNS + c * shape.points + p] =
                parts[c * FEATURES + feature] * sine + parts[(shape.channels + c) * FEATURES + feature] * cosine;
    });
}

template <class Program> INLINE const real *table_of(const Request &request, int side) {
    return request.table + (long long)side * (COORDINATES + Program::GIVEN) * request.count;
}

// Write a tile's errors. For a gradient, also write the loss's slopes in one side's outputs and in the unknowns.
template <class Program> PHASE void judge(const Job &job, const Request &request, int start, int side, real *tape) {
    phase(Program::POINTS, [&](int p) {
        long long count = request.count;
        int point = smaller(start + p, request.count - 1);
        bool is_repeated = point != start + p;
        auto jets = [&](int of) { return tape + (of * VALUE_ROWS + OUTPUT_ROW) * COLUMNS + p; };
        auto given = [&](int of) { return table_of<Program>(request, of) + COORDINATES * count + point; };
        const real *unknowns = job.weights + WEIGHTS;

        double values[2][Program::OUTPUTS] = {}, slopes[Program::OUTPUTS];
        UNROLLED(of, 2) if (of < request.sides) Program::outputs(jets(of), given(of), count, unknowns, values[of]);
        double scale = request.point_weights ? request.point_weights[point] : 1;
        double weight = job.term_weights && !is_repeated ? job.term_weights[request.term] * scale * scale / count : 0;
        UNROLLED(o, Program::OUTPUTS) {
            real error = request.given ? request.given[o * count + point] : real(values[0][o] - values[1][o]);
            if (!is_repeated) job.errors[request.first_error + o * count + point] = error;
            slopes[o] = (side ? -2 : 2) * weight * request.shares[o] * error;
        }
        if (job.term_weights)
            Program::outputs_back(jets(side), given(side), count, unknowns, slopes, tape + OUTPUT_SLOPE_ROW * COLUMNS + p,
                                  tape + BY_POINT_ROW * COLUMNS + p);
    });
}

template <class Program> INLINE void run_tile(const Job &job, const Request &request, int tile, real *tape, real *sums) {
    Shape shape = {Program::CHANNELS, Program::POINTS};
    int start = (tile - request.first_tile) * Program::POINTS;
    _Pragma("unroll 1") for (int side = 0; side < request.sides; side++) {
        real *values = tape + side * VALUE_ROWS * COLUMNS;
        embed(shape, job.embedding, job.embedding + Program::PARTS, table_of<Program>(request, side), request.count, start, values);
        forward<Program>(shape, job.weights, job.packed, values);
    }
    _Pragma("unroll 1") for (int side = 0; side < request.sides; side++) {
        judge<Program>(job, request, start, side, tape);
        if (!job.term_weights) return;
        if (UNKNOWNS) add_over_points(shape, UNKNOWNS, tape + BY_POINT_ROW * COLUMNS, sums + WEIGHTS);
        backward<Program>(shape, job.weights, job.packed, tape + side * VALUE_ROWS * COLUMNS, tape, sums);
    }
}

// The errors of all requests, and each block's part of the gradient. The blocks take the tiles in turn.
extern "C" __global__ void __launch_bounds__(THREADS, 2) run_tiles(const __grid_constant__ Job job) {
    real *tape = job.tapes + (long long)blockIdx.x * TAPE_ROWS * COLUMNS;
    real *sums = job.sums + (long long)blockIdx.x * (WEIGHTS + UNKNOWNS);
    if (job.term_weights) share_out(WEIGHTS + UNKNOWNS, [&](int weight) { sums[weight] = 0; });
    int number = 0;
    for (int tile = blockIdx.x; tile < job.tiles; tile += gridDim.x) {
        while (number + 1 < job.count && job.requests[number + 1].first_tile <= tile) number++;
        const Request &request = job.requests[number];
#define RUN_IF(n) if (request.program == n) run_tile<Program##n>(job, request, tile, tape, sums);
        FOR_EACH_PROGRAM(RUN_IF)
    }
}

struct Sum {
    const real *sums;
    real *gradient;
    int blocks;
};

// In the order of the blocks.
extern "C" __global__ void add_blocks(const Sum sum) {
    int weight = blockIdx.x * THREADS + threadIdx.x;
    if (weight >= WEIGHTS + UNKNOWNS) return;
    real total = 0;
    _Pragma("unroll 16") for (int block = 0; block < sum.blocks; block++)
        total += sum.sums[(long long)block * (WEIGHTS + UNKNOWNS) + weight];
    sum.gradient[weight] = total;
}

struct AdamStep {
    real *theta, *moments;
    const real *gradient;
    double share1, share2;  // 1 − β
    double epsilon, rate;   // both with the corrections for the moments' bias
    int size;
};

// The rule of support/moments.py.
extern "C" __global__ void adam(const AdamStep step) {
    int i = blockIdx.x * THREADS + threadIdx.x;
    if (i >= step.size) return;
    real slope = step.gradient[i], &first = step.moments[i], &second = step.moments[step.size + i];
    first += real(step.share1) * (slope - first);
    second += real(step.share2) * (slope * slope - second);
    step.theta[i] -= real(step.rate) * first / (sqrt(second) + real(step.epsilon));
}
