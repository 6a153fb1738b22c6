/* One tile of points through a graph in Taylor mode, and back by a hand-derived pass.
 * It knows no problem and no formula: a Program brings those, written by codegen.py. */
#include <string.h>
#include "nodes.h"
#include "products.h"

typedef struct { /* mirrored in engine.py */
    long channels, outputs, columns;
    Rule *const (*rules)[2]; /* each forward and back */
    void (*values)(const real *jets, const real *columns, const real *unknowns, real *values);
    void (*values_back)(const real *jets, const real *columns, const real *unknowns, const real *slope,
                        real *jet_slope, real *unknown_slope);
    const real *sine_part, *cosine_part;
} Program;

typedef struct { /* mirrored in layout.py */
    long count, coordinates, linear, unknowns, size;
    const Node *nodes;
    const real *affine;
    vec *columns[2], *values[2], *turned, *unknown_slopes;
    double *unknown_sums;
    char *memory, *tape; /* the start of its own memory, and of that in which the forward pass lies: see tapes.h */
} Net;

long lanes(void) { return LANES; }

static void embed(const Net *net, const Program *program, int side) {
    const Place *features = &net->nodes[0].output;
    for (long f = 0; f < features->units; f++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            const real *row = net->affine + f * (net->coordinates + 1);
            vec sine = ZERO + row[net->coordinates], cosine = ZERO + 1;
            for (long d = 0; d < net->coordinates; d++) sine += row[d] * net->columns[side][d * TILE_VECTORS + v];
            if (f >= net->linear) vector_sincos(sine, &sine, &cosine);
            for (long at = f; at < program->channels * features->units; at += features->units)
                features->value[side][at * TILE_VECTORS + v] =
                    program->sine_part[at] * sine + program->cosine_part[at] * cosine;
        }
}

static void add_biases(long units, const real *biases, long step, vec *z) {
    for (long unit = 0; unit < units; unit++) {
        real bias = biases[unit * step];
        UNROLL for (int v = 0; v < TILE_VECTORS; v++) z[unit * TILE_VECTORS + v] += bias;
    }
}

static void add_bias_slopes(long units, const vec *slope, vec *sums) {
    for (long unit = 0; unit < units; unit++) {
        vec sum = sums[unit];
        UNROLL for (int v = 0; v < TILE_VECTORS; v++) sum += slope[unit * TILE_VECTORS + v];
        sums[unit] = sum;
    }
}

/* With an activation, the products are kept, and its rule makes the node's value from them. */
static void multiply(const Node *node, long channels, const real *weights, int side) {
    const Place *in = node->sources, *out = &node->output;
    const real *matrix = weights + node->offset;
    vec *z = node->rule < 0 ? out->value[side] : node->kept[side];
    for (long c = 0; c < channels; c++)
        product(out->units, TILE_VECTORS, in->units, matrix, node->columns, 1, in->value[side] + c * in->stride,
                z + c * out->stride, TILE_VECTORS, 0);
    add_biases(out->units, matrix + in->units, node->columns, z);
}

static void gather(const Node *node, long channels, int side) {
    for (long c = 0; c < channels; c++)
        for (long unit = 0; unit < node->output.units; unit++) {
            const Place *in = node->sources + node->picks[2 * unit];
            const vec *from = in->value[side] + c * in->stride + node->picks[2 * unit + 1] * TILE_VECTORS;
            vec *to = node->output.value[side] + c * node->output.stride + unit * TILE_VECTORS;
            UNROLL for (int v = 0; v < TILE_VECTORS; v++) to[v] = from[v];
        }
}

static void gather_back(const Node *node, long channels) {
    for (const Place *in = node->sources; in < node->sources + node->source_count; in++)
        if (!in->adds) memset(in->slope, 0, channels * in->stride * VECTOR_BYTES);
    for (long c = 0; c < channels; c++)
        for (long unit = 0; unit < node->output.units; unit++) {
            const Place *in = node->sources + node->picks[2 * unit];
            const vec *from = node->output.slope + c * node->output.stride + unit * TILE_VECTORS;
            vec *to = in->slope + c * in->stride + node->picks[2 * unit + 1] * TILE_VECTORS;
            UNROLL for (int v = 0; v < TILE_VECTORS; v++) to[v] += from[v];
        }
}

static const real *columns_of(const Net *net, int side) {
    return (real *)(net->columns[side] + net->coordinates * TILE_VECTORS);
}

static void forward(const Net *net, const Program *program, const real *weights, int side) {
    const Node *last = net->nodes + net->count - 1;
    embed(net, program, side);
    for (const Node *node = net->nodes + 1; node <= last; node++) {
        if (node->kind == DENSE) multiply(node, program->channels, weights, side);
        if (node->kind == GATHER) gather(node, program->channels, side);
        if (node->rule >= 0) program->rules[node->rule][0](node, weights, side);
    }
}

/* From the network's outputs to the program's, in net->values. */
static void finish(const Net *net, const Program *program, const real *weights, int side) {
    const Node *last = net->nodes + net->count - 1;
    program->values((real *)last->output.value[side], columns_of(net, side), weights + net->size, (real *)net->values[side]);
}

static void add_weight_slopes(const Net *net, const Node *node, long channels, int side) {
    const Place *in = node->sources, *out = &node->output;
    add_bias_slopes(out->units, out->slope, node->bias_sums);
    if (!node->is_wide)
        return dots(channels, out->slope, out->units, out->stride, in->value[side], in->units, in->stride,
                    node->weight_sums);
    for (long first = 0; first < in->units; first += TILE)
        for (long c = 0; c < channels; c++) {
            long inputs = MIN(TILE, in->units - first);
            transpose(in->value[side] + c * in->stride + first * TILE_VECTORS, inputs, net->turned);
            product(out->units, (inputs + LANES - 1) / LANES, TILE, (const real *)(out->slope + c * out->stride),
                    TILE, 1, net->turned, node->weight_sums + first / LANES, node->row_vectors, 1);
        }
}

/* Where a tile's columns of the Jacobian go: to[weight * stride + point], for `used` points. */
typedef struct {
    real *to;
    long stride, used;
} Columns;

INLINE void put(const Columns *out, long weight, const vec *tile, int add) {
    real *to = out->to + weight * out->stride;
    if (!add && out->used == TILE) memcpy(to, tile, TILE * sizeof(real));
    else for (long p = 0; p < out->used; p++) to[p] = ((const real *)tile)[p] + (add ? to[p] : 0);
}

/* The same products as in add_weight_slopes, without their sum over the points. */
static void put_weight_slopes(const Node *node, long channels, int side, const Columns *out) {
    const Place in = node->sources[0], output = node->output;
    for (long unit = 0; unit < output.units; unit++) {
        long first = node->offset + unit * node->columns;
        for (long input = 0; input < in.units; input++) {
            vec tile[TILE_VECTORS] = {0};
            for (long c = 0; c < channels; c++)
                UNROLL for (int v = 0; v < TILE_VECTORS; v++)
                    tile[v] += output.slope[c * output.stride + unit * TILE_VECTORS + v] *
                               in.value[side][c * in.stride + input * TILE_VECTORS + v];
            put(out, first + input, tile, side);
        }
        put(out, first + in.units, output.slope + unit * TILE_VECTORS, side);
    }
}

static void multiply_back(const Net *net, const Node *node, long channels, const real *weights, int side,
                          const Columns *jacobian) {
    const Place *in = node->sources, *out = &node->output;
    if (jacobian) put_weight_slopes(node, channels, side, jacobian);
    else add_weight_slopes(net, node, channels, side);
    for (long c = 0; in->slope && c < channels; c++)
        product(in->units, TILE_VECTORS, out->units, weights + node->offset, 1, node->columns,
                out->slope + c * out->stride, in->slope + c * in->stride, TILE_VECTORS, in->adds);
}

static void take_coefficient_slopes(const Node *node, int side, const Columns *jacobian) {
    long count = node->columns * node->output.units;
    if (!jacobian) return add_bias_slopes(count, node->coefficient_slopes, node->bias_sums);
    for (long k = 0; k < count; k++) put(jacobian, node->offset + k, node->coefficient_slopes + k * TILE_VECTORS, side);
}

/* net->values[side] holds the loss's slope with respect to this side's values. The weights' slopes are added to
 * the gradient's sums or, given `jacobian`, written there point by point. */
static void backward(const Net *net, const Program *program, const real *weights, int side, const Columns *jacobian) {
    const Node *node = net->nodes + net->count - 1;
    program->values_back((real *)node->output.value[side], columns_of(net, side), weights + net->size,
                         (real *)net->values[side], (real *)node->output.slope, (real *)net->unknown_slopes);
    for (long k = 0; k < net->unknowns; k++)
        if (jacobian) put(jacobian, net->size + k, net->unknown_slopes + k * TILE_VECTORS, side);
        else for (int p = 0; p < TILE; p++) net->unknown_sums[k] += ((real *)net->unknown_slopes)[k * TILE + p];
    for (; node > net->nodes; node--) {
        if (node->rule >= 0) program->rules[node->rule][1](node, weights, side);
        if (node->kind == DENSE) multiply_back(net, node, program->channels, weights, side, jacobian);
        if (node->kind == ELEMENTWISE) take_coefficient_slopes(node, side, jacobian);
        if (node->kind == GATHER) gather_back(node, program->channels);
    }
}

/* Move the sums of all tiles since the last call to `gradient`. */
static void collect(const Net *net, real *gradient) {
    for (const Node *node = net->nodes; node < net->nodes + net->count; node++) {
        if (node->kind == ELEMENTWISE)
            drain_lanes(node->bias_sums, node->columns * node->output.units, gradient + node->offset);
        for (long unit = 0; node->kind == DENSE && unit < node->output.units; unit++) {
            long inputs = node->columns - 1;
            real *row = gradient + node->offset + unit * node->columns;
            vec *sums = node->weight_sums + unit * node->row_vectors;
            if (node->is_wide) {
                memcpy(row, sums, inputs * sizeof(real));
                memset(sums, 0, node->row_vectors * VECTOR_BYTES);
            } else drain_lanes(sums, inputs, row);
            drain_lanes(node->bias_sums + unit, 1, row + inputs);
        }
    }
    for (long k = 0; k < net->unknowns; k++) gradient[net->size + k] = net->unknown_sums[k], net->unknown_sums[k] = 0;
}
