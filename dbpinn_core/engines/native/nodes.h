/* A graph's nodes in one thread's memory. All of it is mirrored in layout.py. */
#pragma once
#include "vectors.h"

typedef struct {
    long units, stride;    /* `stride` is the vectors from one channel to the next */
    vec *value[2], *slope; /* a value for each side; no slope if none is needed */
    long adds;             /* as a source: whether another reader has already written its slope */
} Place;

enum { FEATURES, DENSE, ELEMENTWISE, GATHER };

typedef struct {
    long kind;
    long rule;            /* its number in a Program's rules, or -1 */
    long offset, columns; /* its weights start at `offset`, in so many columns of one for each unit */
    long is_wide, row_vectors;
    long source_count;
    const Place *sources;
    const long *picks; /* for each unit: a source, and a unit of that */
    Place output;
    vec *kept[2];      /* for each side, what the backward pass needs again */
    vec *weight_sums, *bias_sums, *coefficient_slopes;
} Node;

typedef void Rule(const Node *node, const real *weights, int side);

INLINE void put_slope(vec *to, long adds, vec slope) { *to = adds ? *to + slope : slope; }
