/* The points of many steps' batches. They are exactly those that NumPy draws in discretisation/batches.py, where
 * seeding a generator for each step takes a tenth of a small step's time. The names are NumPy's. */
#include <stdint.h>

#define POOL 4

typedef unsigned __int128 wide;

typedef struct { /* PCG64 */
    wide state, increment;
    int has_half;
    uint32_t half;
} Generator;

static uint32_t hashed(uint32_t value, uint32_t *constant, uint32_t multiplier) {
    value ^= *constant;
    *constant *= multiplier;
    value *= *constant;
    return value ^ value >> 16;
}

static void mix_into(uint32_t *target, uint32_t value, uint32_t *constant) {
    uint32_t mixed = 0xca01f9dd * *target - 0x4973f715 * hashed(value, constant, 0x931e8875);
    *target = mixed ^ mixed >> 16;
}

static uint64_t next64(Generator *rng) {
    rng->state = rng->state * ((wide)0x2360ed051fc65da4 << 64 | 0x4385df649fccf645) + rng->increment;
    uint64_t folded = (uint64_t)(rng->state >> 64) ^ (uint64_t)rng->state;
    unsigned turn = rng->state >> 122;
    return folded >> turn | folded << (-turn & 63);
}

static uint32_t next32(Generator *rng) {
    rng->has_half = !rng->has_half;
    if (!rng->has_half) return rng->half;
    uint64_t both = next64(rng);
    rng->half = both >> 32;
    return both;
}

/* default_rng, for as many words of entropy as SeedSequence has in its pool. */
static Generator seeded(const uint32_t entropy[POOL]) {
    uint32_t pool[POOL], constant = 0x43b0d7e5;
    for (int i = 0; i < POOL; i++) pool[i] = hashed(entropy[i], &constant, 0x931e8875);
    for (int from = 0; from < POOL; from++)
        for (int to = 0; to < POOL; to++)
            if (from != to) mix_into(pool + to, pool[from], &constant);

    uint64_t words[4] = {0};
    constant = 0x8b51f9dd;
    for (int i = 0; i < 8; i++) words[i / 2] |= (uint64_t)hashed(pool[i % POOL], &constant, 0x58f38ded) << i % 2 * 32;

    Generator rng = {0, ((wide)words[2] << 64 | words[3]) << 1 | 1, 0, 0};
    next64(&rng);
    rng.state += (wide)words[0] << 64 | words[1];
    next64(&rng);
    return rng;
}

/* A whole number from 0 to `top`, by Lemire's method. */
static long up_to(Generator *rng, uint32_t top) {
    uint32_t choices = top + 1;
    uint64_t product = (uint64_t)next32(rng) * choices;
    while ((uint32_t)product < choices && (uint32_t)product < -choices % choices)
        product = (uint64_t)next32(rng) * choices;
    return product >> 32;
}

/* Floyd's algorithm. `is_taken` is all zero, before and after. */
static void choose_few(Generator *rng, long size, long count, int64_t *chosen, uint32_t *is_taken) {
    for (long i = 0, top = size - count; i < count; i++, top++) {
        long point = up_to(rng, top);
        chosen[i] = is_taken[point] ? top : point;
        is_taken[chosen[i]] = 1;
    }
    for (long i = 0; i < count; i++) is_taken[chosen[i]] = 0;
}

/* The tail of a shuffle. `order` is all zero, before and after. */
static void choose_many(Generator *rng, long size, long count, int64_t *chosen, uint32_t *order) {
    for (long i = 0; i < size; i++) order[i] = i;
    for (long top = size - 1; top >= size - count; top--) {
        long place = up_to(rng, top);
        chosen[top - (size - count)] = order[place];
        order[place] = order[top];
    }
    for (long i = 0; i < size; i++) order[i] = 0;
}

/* Fill chosen[block][step][count], where each block has more than `count` points, and unless it is NULL,
 * uniform[step][count], which is drawn after the first block. `scratch` holds a zero for each point of the largest. */
void draw(long seed, uint64_t stream, long first_step, long steps, const int64_t *sizes, long blocks, long count,
          int64_t *chosen, double *uniform, uint32_t *scratch) {
    for (long step = 0; step < steps; step++) {
        Generator rng = seeded((uint32_t[]){seed, stream, stream >> 32, first_step + step});
        for (long block = 0; block < blocks; block++) {
            int is_many = sizes[block] > 10000 && count > sizes[block] / 20;
            (is_many ? choose_many : choose_few)(&rng, sizes[block], count, chosen + (block * steps + step) * count, scratch);
            for (long i = 0; uniform && block == 0 && i < count; i++)
                uniform[step * count + i] = (next64(&rng) >> 11) * 0x1p-53;
        }
    }
}
