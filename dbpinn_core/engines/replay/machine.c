/* Runs a list of instructions, each on tensors of up to two axes.
 *
 * An instruction loads its operands as doubles, and rounds its result to the type that it stores. For one sum, product
 * or quotient of floats that gives exactly what floats give. So all of this rounds as torch does, and the file is
 * compiled without any fusing of its own. */
#include <math.h>
#include <stdint.h>

/* These and the two types are mirrored in machine.py. */
#define MOST_NUMBERS 2048
enum { FLOAT32, FLOAT64, INT64, BOOL };
enum { COPY, ADD, SUB, MUL, DIV, FMA, LERP, WHERE, EQ, NE, LT, LE, ABS, MAX, ALL, GATHER, SCATTER };
enum { DONE, BAD_INDEX, TOO_LARGE };

typedef struct {
    long argument, offset; /* it starts at arguments[argument] + offset. Argument 0 is NULL */
    long type, down, across;
} Operand;

typedef struct {
    long operation, rows, columns;
    long type;  /* that in which it computes */
    long reach; /* for GATHER and SCATTER, the length of the axis that is indexed */
    long source_count;
    Operand target, sources[3];
} Instruction;

#define LARGEST_WHOLE (1LL << 52)
#define EACH(statement) for (long i = 0; i < count; i++) statement; break

/* Do something with each `number` of an operand, whose place in the rows is `i`. An `index` picks its columns.
 * The usual strides have loops of their own, which the compiler can vectorise. */
#define VISIT(type, statement) \
    for (long row = 0, i = 0; row < rows; row++) { \
        type *start = (type *)(arguments[operand->argument] + operand->offset) + row * operand->down; \
        if (index) for (long c = 0; c < columns; c++, i++) { type *number = start + index[c] * across; statement; } \
        else if (across == 0) for (long c = 0; c < columns; c++, i++) { type *number = start; statement; } \
        else if (across == 1) for (long c = 0; c < columns; c++, i++) { type *number = start + c; statement; } \
        else for (long c = 0; c < columns; c++, i++) { type *number = start + c * across; statement; } \
    } \
    break

/* Return 0 if a double cannot hold one of the numbers. */
static int load(const Instruction *step, const Operand *operand, char *const *arguments, const long *index,
                double *restrict to) {
    long rows = step->rows, columns = step->columns, across = operand->across, is_exact = 1;
    switch (operand->type) {
    case FLOAT32: VISIT(float, to[i] = *number);
    case FLOAT64: VISIT(double, to[i] = *number);
    case INT64: VISIT(int64_t, to[i] = *number; is_exact &= (uint64_t)*number + LARGEST_WHOLE < 2 * LARGEST_WHOLE);
    case BOOL: VISIT(uint8_t, to[i] = *number);
    }
    if (step->type == FLOAT32 && operand->type != FLOAT32)
        for (long i = 0; i < rows * columns; i++) to[i] = (float)to[i];
    return is_exact;
}

static void store(const Instruction *step, char *const *arguments, const long *index, const double *restrict from) {
    const Operand *operand = &step->target;
    long rows = step->rows, columns = step->columns, across = operand->across;
    switch (operand->type) {
    case FLOAT32: VISIT(float, *number = from[i]);
    case FLOAT64: VISIT(double, *number = from[i]);
    case INT64: VISIT(int64_t, *number = from[i]);
    case BOOL: VISIT(uint8_t, *number = from[i] != 0);
    }
}

/* Return 0 if an entry of the instruction's last source lies outside the axis. */
static int load_index(const Instruction *step, char *const *arguments, long *restrict index) {
    const Operand *operand = step->sources + 1;
    const int64_t *given = (const int64_t *)(arguments[operand->argument] + operand->offset);
    long is_inside = 1, columns = step->columns, reach = step->reach;
    for (long c = 0; c < columns; c++) {
        long entry = given[c * operand->across];
        index[c] = entry < 0 ? entry + reach : entry;
        is_inside &= (unsigned long)index[c] < (unsigned long)reach;
    }
    return is_inside;
}

static double fused(long type, double a, double b, double c) { return type == FLOAT32 ? fmaf(a, b, c) : fma(a, b, c); }
static double rounded(long type, double value) { return type == FLOAT32 ? (float)value : value; }

static double lerp(long type, double start, double end, double weight) {
    int is_near = fabs(weight) < 0.5;
    return fused(type, is_near ? weight : rounded(type, weight - 1), rounded(type, end - start), is_near ? start : end);
}

/* The result takes the place of `a`. */
static void compute(long operation, long type, long count, double *restrict a, const double *restrict b,
                    const double *restrict c) {
    switch (operation) {
    case ADD: EACH(a[i] += b[i]);
    case SUB: EACH(a[i] -= b[i]);
    case MUL: EACH(a[i] *= b[i]);
    case DIV: EACH(a[i] /= b[i]);
    case FMA: EACH(a[i] = fused(type, a[i], b[i], c[i]));
    case LERP: EACH(a[i] = lerp(type, a[i], b[i], c[i]));
    case WHERE: EACH(a[i] = a[i] ? b[i] : c[i]);
    case EQ: EACH(a[i] = a[i] == b[i]);
    case NE: EACH(a[i] = a[i] != b[i]);
    case LT: EACH(a[i] = a[i] < b[i]);
    case LE: EACH(a[i] = a[i] <= b[i]);
    case ABS: EACH(a[i] = fabs(a[i]));
    case MAX: EACH(if (a[i] > a[0] || isnan(a[i])) a[0] = a[i]);
    case ALL: EACH(if (!a[i]) a[0] = 0);
    }
}

long run(const Instruction *steps, long count, char *const *arguments) {
    double values[3][MOST_NUMBERS];
    long index[MOST_NUMBERS];
    for (const Instruction *step = steps; step < steps + count; step++) {
        long operation = step->operation, is_indexed = operation == GATHER || operation == SCATTER;
        if (is_indexed && !load_index(step, arguments, index)) return BAD_INDEX;
        for (long s = 0; s < step->source_count - is_indexed; s++)
            if (!load(step, step->sources + s, arguments, operation == GATHER ? index : 0, values[s])) return TOO_LARGE;
        compute(operation, step->type, step->rows * step->columns, values[0], values[1], values[2]);

        Instruction stored = *step;
        if (operation == MAX || operation == ALL) stored.rows = stored.columns = 1;
        store(&stored, arguments, operation == SCATTER ? index : 0, values[0]);
    }
    return DONE;
}
