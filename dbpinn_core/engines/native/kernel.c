/* The errors, losses, gradient and Jacobian of a list of blocks.
 *
 * The tiles of all blocks are cut into segments, whose number depends on the points alone. Threads take whole
 * segments, and the segments' sums are added in order. So the result does not depend on the number of threads. */
#include <pthread.h>

#include "tapes.h"

#define MOST_SEGMENTS 16
#define FEWEST_TILES 12

typedef struct { /* mirrored in requests.py */
    const Program *program;
    const double *shares;
    long term, sides, count;
    const real *table, *point_weights;
    const real *given; /* if not NULL, errors to use in place of the program's */
} Request;

typedef struct {
    const Request *requests;
    long count, tiles, segments, next;
    const real *theta;
    const double *weights;
    real *errors;    /* [request][output][point] */
    real *gradients; /* [segment][parameter] */
    double *losses;  /* [segment][request][without or with point weights] */
    real *jacobian;  /* [parameter][row], where the rows are laid out as the errors are */
    long rows;
    const Tapes *tapes; /* or NULL */
} Job;

typedef struct {
    Job *job;
    Net *net;
} Worker;

static long tiles_of(const Request *request) { return (request->count + TILE - 1) / TILE; }

static long column_count(const Net *net, const Request *request) { return net->coordinates + request->program->columns; }

static const real *table_column(const Net *net, const Request *request, int side, long column) {
    return request->table + (side * column_count(net, request) + column) * request->count;
}

static int holds_the_points(const Net *net, const Request *request, long start, long used) {
    for (int side = 0; side < request->sides; side++)
        for (long c = 0; c < column_count(net, request); c++)
            if (memcmp((real *)net->columns[side] + c * TILE, table_column(net, request, side, c) + start, used * sizeof(real)))
                return 0;
    return 1;
}

/* Mount the memory for a tile's forward pass, and return whether it holds that pass already. */
static int find_tape(Net *net, const Job *job, const Request *request, long tile, long start, long used) {
    if (job->tapes) {
        Label *label = job->tapes->labels + tile, wanted = {request->program, request->sides, used, job->tapes->edition};
        mount(net, job->tapes->memory + tile * job->tapes->bytes);
        if (!memcmp(label, &wanted, sizeof(Label)) && holds_the_points(net, request, start, used)) return 1;
        if (!job->weights) return *label = wanted, 0;
    }
    mount(net, net->memory);
    return 0;
}

static void forward_tile(const Net *net, const Request *request, const real *theta, long start, long used) {
    for (int side = 0; side < request->sides; side++) {
        for (long c = 0; c < column_count(net, request); c++) { /* The last tile repeats its last point, with no slope. */
            real *to = (real *)net->columns[side] + c * TILE;
            memcpy(to, table_column(net, request, side, c) + start, used * sizeof(real));
            for (long p = used; p < TILE; p++) to[p] = to[used - 1];
        }
        forward(net, request->program, theta, side);
    }
}

/* Write a tile's errors, add to its request's losses, and leave the loss's slopes in net->values. */
static void judge_tile(const Net *net, const Job *job, const Request *request, long start, long used, real *errors,
                       double *losses) {
    double plain[TILE] = {0}, weighted[TILE] = {0};
    for (long o = 0; o < request->program->outputs; o++) {
        real *first = (real *)net->values[0] + o * TILE, *second = (real *)net->values[1] + o * TILE;
        long at = o * request->count + start;
        double share = request->shares[o] / request->count;
        double factor = job->weights ? 2 * job->weights[request->term] * share : 0;
        if (request->sides == 2) for (long p = 0; p < used; p++) first[p] -= second[p];
        memcpy(errors + at, request->given ? request->given + at : first, used * sizeof(real));
        for (long p = 0; p < used; p++) {
            double error = errors[at + p], scale = request->point_weights ? request->point_weights[start + p] : 1;
            plain[p] += share * error * error;
            weighted[p] += share * error * error * (scale * scale);
            first[p] = factor * (scale * scale) * error;
            second[p] = -first[p];
        }
        for (long p = used; p < TILE; p++) first[p] = second[p] = 0;
    }
    for (int p = 0; p < TILE; p++) losses[0] += plain[p], losses[1] += weighted[p];
}

/* Each row is an error times the root of its factor in the loss, so that the loss is the sum of the squares. */
static void differentiate_tile(const Net *net, const Job *job, const Request *request, long row, long used) {
    long outputs = request->program->outputs;
    for (long o = 0; o < outputs; o++) {
        Columns out = {job->jacobian + row + o * request->count, job->rows, used};
        real scale = __builtin_sqrt(job->weights[request->term] * request->shares[o] / request->count);
        for (int side = 0; side < request->sides; side++) {
            for (long i = 0; i < outputs * TILE_VECTORS; i++)
                net->values[side][i] = ZERO + (i / TILE_VECTORS != o ? 0 : side ? -scale : scale);
            backward(net, request->program, job->theta, side, &out);
        }
    }
}

static void run_segment(Net *net, const Job *job, long segment) {
    long tile = job->tiles * segment / job->segments, end = job->tiles * (segment + 1) / job->segments;
    long before = 0, row = 0;
    for (long r = 0; r < job->count; r++) {
        const Request *request = job->requests + r;
        for (; tile < end && tile < before + tiles_of(request); tile++) {
            long start = (tile - before) * TILE, used = MIN(TILE, request->count - start);
            if (!find_tape(net, job, request, tile, start, used)) forward_tile(net, request, job->theta, start, used);
            for (int side = 0; side < request->sides; side++) finish(net, request->program, job->theta, side);
            judge_tile(net, job, request, start, used, job->errors + row, job->losses + 2 * (segment * job->count + r));
            if (job->jacobian) differentiate_tile(net, job, request, row + start, used);
            else for (int side = 0; job->weights && side < request->sides; side++)
                backward(net, request->program, job->theta, side, NULL);
        }
        before += tiles_of(request), row += request->program->outputs * request->count;
    }
    if (job->weights && !job->jacobian) collect(net, job->gradients + segment * (net->size + net->unknowns));
}

static void *work(void *argument) {
    Worker *worker = argument;
    for (long segment; (segment = __atomic_fetch_add(&worker->job->next, 1, __ATOMIC_RELAXED)) < worker->job->segments;)
        run_segment(worker->net, worker->job, segment);
    return NULL;
}

/* `nets` has a workspace for each thread, and `scratch` room for MOST_SEGMENTS gradients. With `weights`, also
 * write the gradient or, if it is not NULL, the Jacobian. */
void run(Net *const *nets, long threads, Tapes *tapes, const Request *requests, long count, const real *theta,
         const double *weights, real *errors, double *losses, real *gradient, real *scratch, real *jacobian) {
    double partial[MOST_SEGMENTS * count * 2];
    Job job = {requests, count, 0, 1, 0, theta, weights, errors, scratch, partial, jacobian, 0, NULL};
    long size = nets[0]->size + nets[0]->unknowns;
    for (long r = 0; r < count; r++)
        job.tiles += tiles_of(requests + r), job.rows += requests[r].program->outputs * requests[r].count;
    job.tapes = usable(tapes, job.tiles, theta, size, !weights);
    while (job.segments < MOST_SEGMENTS && job.tiles >= 2 * job.segments * FEWEST_TILES) job.segments *= 2;
    memset(partial, 0, job.segments * count * 2 * sizeof(double));

    Worker workers[MOST_SEGMENTS] = {{&job, nets[0]}};
    pthread_t handles[MOST_SEGMENTS];
    long started = 1;
    for (; started < MIN(threads, job.segments); started++) { /* A thread that cannot start leaves more for the rest. */
        workers[started] = (Worker){&job, nets[started]};
        if (pthread_create(handles + started, NULL, work, workers + started)) break;
    }
    work(workers);
    for (long t = 1; t < started; t++) pthread_join(handles[t], NULL);

    memcpy(losses, partial, count * 2 * sizeof(double));
    if (gradient) memcpy(gradient, scratch, size * sizeof(real));
    for (long segment = 1; segment < job.segments; segment++) {
        for (long i = 0; i < 2 * count; i++) losses[i] += partial[2 * count * segment + i];
        if (gradient) for (long i = 0; i < size; i++) gradient[i] += scratch[segment * size + i];
    }
}
