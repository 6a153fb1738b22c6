/* What a pass without a gradient leaves for the next one. A method that looks at the errors before it weighs them asks
 * for the same points twice, and the second pass then only goes backward.
 *
 * Each tile has a tape: memory that is laid out as a Net's own, and stands in for the part that a forward pass writes.
 * A tape is used again only for the very same weights, program and points, so it changes no result. */
#include "passes.h"

typedef struct { /* What one tape holds. Mirrored in tapes.py. */
    const Program *program;
    long sides, used, edition;
} Label;

typedef struct { /* mirrored in tapes.py */
    long count, bytes;
    char *memory;
    Label *labels;
    real *weights; /* a copy of those at which tapes were last written */
    long edition;  /* counts the changes of `weights`, so that a tape with an older edition is stale */
} Tapes;

/* Return the tapes if a pass over so many tiles can use them, else NULL. A pass that records may start a new edition. */
static Tapes *usable(Tapes *tapes, long tiles, const real *weights, long size, int records) {
    if (!tapes || tiles > tapes->count) return NULL;
    if (!memcmp(tapes->weights, weights, size * sizeof(real))) return tapes;
    if (!records) return NULL;
    memcpy(tapes->weights, weights, size * sizeof(real));
    tapes->edition++;
    return tapes;
}

static void shift_sides(vec *sides[2], long bytes) {
    for (int side = 0; side < 2; side++) sides[side] = (vec *)((char *)sides[side] + bytes);
}

/* Point the net's columns, values and kept values into this tape, so that a pass reads and writes them there. */
static void mount(Net *net, char *tape) {
    long bytes = tape - net->tape;
    if (!bytes) return;
    net->tape = tape;
    shift_sides(net->columns, bytes);
    for (Node *node = (Node *)net->nodes; node < net->nodes + net->count; node++) {
        shift_sides(node->output.value, bytes);
        shift_sides(node->kept, bytes);
        for (long n = 0; n < node->source_count; n++) shift_sides(((Place *)node->sources)[n].value, bytes);
    }
}
