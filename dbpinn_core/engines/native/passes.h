/* One tile of points through an MLP in Taylor mode, and back by a hand-derived pass.
 * It knows no problem: a Program brings its activation rule and its residuals, written by codegen.py. */
#include <stdlib.h>
#include <string.h>

#include "products.h"

typedef struct { /* mirrored in engine.py */
    long channels, outputs, columns;
    void (*activate)(vec *z, vec *a, long count, long stride);
    void (*activate_back)(const vec *z, const vec *a, vec *slope, long count, long stride);
    void (*values)(const real *jets, const real *columns, const real *unknowns, real *values);
    void (*values_back)(const real *jets, const real *columns, const real *unknowns, const real *slope,
                        real *jet_slope, real *unknown_slope);
    const real *sine_part, *cosine_part;
} Program;

typedef struct {
    long inputs, units, offset; /* the layer's matrix starts at theta[offset] */
    long a_stride, z_stride;    /* vectors from one channel to the next, in its input and its output */
    vec *a[2], *z[2];           /* its input and output, for each side */
    vec *weight_sums, *bias_sums;
} Layer;

typedef struct {
    long depth, coordinates, linear, unknowns, size;
    const real *affine;
    vec *columns[2], *values[2], *slope[2], *turned, *unknown_slopes;
    double *unknown_sums;
    Layer layers[];
} Net;

/* Lane-wise sums waste no lane, but take LANES times the memory: too much for a wide layer. */
static int is_wide(const Layer *layer) {
    return layer->units >= 16 && (layer->inputs > 56 || layer->inputs % LANES == 0);
}
static long row_vectors(const Layer *layer) {
    return is_wide(layer) ? (layer->inputs + LANES - 1) / LANES : layer->inputs;
}

/* Channels that lie a power of two apart compete for the same few cache lines, so a hidden layer's have a gap. */
static long channel_stride(long units, int is_hidden) { return (units + (is_hidden && units % 8 == 0)) * TILE_VECTORS; }

static vec *take(vec *memory, long *used, long count) {
    *used += count;
    return memory ? memory + *used - count : NULL;
}

/* Lay a Net out in zeroed, aligned `memory`, and return the bytes used. With NULL, only measure. */
long lay_out(vec *memory, long depth, const long *sizes, long coordinates, long linear, const real *affine,
             long unknowns, long channels, long columns, long outputs) {
    long used = 0, widest = 0, head = sizeof(Net) + depth * sizeof(Layer);
    take(memory, &used, head / VECTOR_BYTES + 1);
    Net net = {depth, coordinates, linear, unknowns, 0, affine};
    for (long l = 0; l < depth; l++) {
        Layer layer = {sizes[l], sizes[l + 1], net.size};
        layer.a_stride = channel_stride(layer.inputs, l > 0);
        layer.z_stride = channel_stride(layer.units, l < depth - 1);
        net.size += layer.units * (layer.inputs + 1);
        widest = layer.z_stride > widest ? layer.z_stride : widest;
        for (int side = 0; side < 2; side++) {
            layer.a[side] = take(memory, &used, channels * layer.a_stride);
            layer.z[side] = take(memory, &used, channels * layer.z_stride);
        }
        layer.weight_sums = take(memory, &used, layer.units * row_vectors(&layer));
        layer.bias_sums = take(memory, &used, layer.units);
        if (memory) ((Net *)memory)->layers[l] = layer;
    }
    for (int i = 0; i < 2; i++) {
        net.columns[i] = take(memory, &used, columns * TILE_VECTORS);
        net.values[i] = take(memory, &used, outputs * TILE_VECTORS);
        net.slope[i] = take(memory, &used, channels * widest);
    }
    net.turned = take(memory, &used, TILE * TILE_VECTORS);
    net.unknown_slopes = take(memory, &used, unknowns * TILE_VECTORS);
    net.unknown_sums = (double *)take(memory, &used, unknowns);
    if (memory) memcpy(memory, &net, sizeof net);
    return used * VECTOR_BYTES;
}

static void embed(const Net *net, const Program *program, int side) {
    long features = net->layers[0].inputs;
    for (long f = 0; f < features; f++)
        for (int v = 0; v < TILE_VECTORS; v++) {
            const real *row = net->affine + f * (net->coordinates + 1);
            vec sine = ZERO + row[net->coordinates], cosine = ZERO + 1;
            for (long d = 0; d < net->coordinates; d++) sine += row[d] * net->columns[side][d * TILE_VECTORS + v];
            if (f >= net->linear) vector_sincos(sine, &sine, &cosine);
            for (long at = f; at < program->channels * features; at += features)
                net->layers[0].a[side][at * TILE_VECTORS + v] =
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

static void forward(const Net *net, const Program *program, const real *theta, int side) {
    embed(net, program, side);
    const Layer *layer = net->layers;
    for (;; layer++) {
        const real *matrix = theta + layer->offset;
        long row = layer->inputs + 1;
        for (long c = 0; c < program->channels; c++)
            product(layer->units, TILE_VECTORS, layer->inputs, matrix, row, 1,
                    layer->a[side] + c * layer->a_stride, layer->z[side] + c * layer->z_stride, TILE_VECTORS, 0);
        add_biases(layer->units, matrix + layer->inputs, row, layer->z[side]);
        if (layer == net->layers + net->depth - 1) break;
        program->activate(layer->z[side], layer[1].a[side], layer->units * TILE_VECTORS, layer->z_stride);
    }
    program->values((real *)layer->z[side], (real *)(net->columns[side] + net->coordinates * TILE_VECTORS),
                    theta + net->size, (real *)net->values[side]);
}

static void add_weight_slopes(const Net *net, const Layer *layer, long channels, const vec *slope, int side) {
    add_bias_slopes(layer->units, slope, layer->bias_sums);
    if (!is_wide(layer))
        return dots(channels, slope, layer->units, layer->z_stride, layer->a[side], layer->inputs, layer->a_stride,
                    layer->weight_sums);
    for (long first = 0; first < layer->inputs; first += TILE)
        for (long c = 0; c < channels; c++) {
            long inputs = MIN(TILE, layer->inputs - first);
            transpose(layer->a[side] + c * layer->a_stride + first * TILE_VECTORS, inputs, net->turned);
            product(layer->units, (inputs + LANES - 1) / LANES, TILE, (const real *)(slope + c * layer->z_stride),
                    TILE, 1, net->turned, layer->weight_sums + first / LANES, row_vectors(layer), 1);
        }
}

/* Where a tile's columns of the Jacobian go: to[parameter * stride + point], for `used` points. */
typedef struct {
    real *to;
    long stride, used;
} Columns;

INLINE void put(const Columns *out, long parameter, const vec *tile, int add) {
    real *to = out->to + parameter * out->stride;
    if (!add && out->used == TILE) memcpy(to, tile, TILE * sizeof(real));
    else for (long p = 0; p < out->used; p++) to[p] = ((const real *)tile)[p] + (add ? to[p] : 0);
}

/* The same products as in add_weight_slopes, without their sum over the points. */
static void put_weight_slopes(const Layer *layer, long channels, const vec *slope, int side, const Columns *out) {
    for (long unit = 0; unit < layer->units; unit++) {
        long first = layer->offset + unit * (layer->inputs + 1);
        for (long input = 0; input < layer->inputs; input++) {
            vec tile[TILE_VECTORS] = {0};
            for (long c = 0; c < channels; c++)
                UNROLL for (int v = 0; v < TILE_VECTORS; v++)
                    tile[v] += slope[c * layer->z_stride + unit * TILE_VECTORS + v] *
                               layer->a[side][c * layer->a_stride + input * TILE_VECTORS + v];
            put(out, first + input, tile, side);
        }
        put(out, first + layer->inputs, slope + unit * TILE_VECTORS, side);
    }
}

/* net->values[side] holds the loss's slope with respect to this side's values. The parameters' slopes are added to
 * the gradient's sums or, given `jacobian`, written there point by point. */
static void backward(const Net *net, const Program *program, const real *theta, int side, const Columns *jacobian) {
    const Layer *layer = net->layers + net->depth - 1;
    vec *slope = net->slope[0], *below = net->slope[1];
    program->values_back((real *)layer->z[side], (real *)(net->columns[side] + net->coordinates * TILE_VECTORS),
                         theta + net->size, (real *)net->values[side], (real *)slope, (real *)net->unknown_slopes);
    for (long k = 0; k < net->unknowns; k++)
        if (jacobian) put(jacobian, net->size + k, net->unknown_slopes + k * TILE_VECTORS, side);
        else for (int p = 0; p < TILE; p++) net->unknown_sums[k] += ((real *)net->unknown_slopes)[k * TILE + p];
    for (;; layer--) {
        if (jacobian) put_weight_slopes(layer, program->channels, slope, side, jacobian);
        else add_weight_slopes(net, layer, program->channels, slope, side);
        if (layer == net->layers) break;
        for (long c = 0; c < program->channels; c++)
            product(layer->inputs, TILE_VECTORS, layer->units, theta + layer->offset, 1, layer->inputs + 1,
                    slope + c * layer->z_stride, below + c * layer->a_stride, TILE_VECTORS, 0);
        program->activate_back(layer[-1].z[side], layer->a[side], below, layer->inputs * TILE_VECTORS, layer->a_stride);
        vec *spare = slope;
        slope = below, below = spare;
    }
}

/* Move the sums of all tiles since the last call to `gradient`. */
static void collect(const Net *net, real *gradient) {
    for (const Layer *layer = net->layers; layer < net->layers + net->depth; layer++)
        for (long unit = 0; unit < layer->units; unit++) {
            real *row = gradient + layer->offset + unit * (layer->inputs + 1);
            vec *sums = layer->weight_sums + unit * row_vectors(layer);
            if (is_wide(layer)) {
                memcpy(row, sums, layer->inputs * sizeof(real));
                memset(sums, 0, row_vectors(layer) * VECTOR_BYTES);
            } else drain_lanes(sums, layer->inputs, row);
            drain_lanes(layer->bias_sums + unit, 1, row + layer->inputs);
        }
    for (long k = 0; k < net->unknowns; k++) gradient[net->size + k] = net->unknown_sums[k], net->unknown_sums[k] = 0;
}
