// What a kernel finds on a GPU, for the host. A block's threads are coroutines, which run from barrier to barrier
// one after another, in either order. So a race gives other bits in the two orders, or NaN.
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __device__
#define __global__
#define __grid_constant__
#define __launch_bounds__(...)
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))

static struct { int x; } threadIdx, blockIdx, gridDim;
static unsigned char *shared_memory;

namespace emulator {
constexpr int MOST_THREADS = 1024, STACK_BYTES = 1 << 16;
static ucontext_t scheduler, threads[MOST_THREADS];
static char stacks[MOST_THREADS][STACK_BYTES];
static const void *argument;
static int ended;

template <class Argument, void (*kernel)(Argument)> void run_thread() {
    kernel(*(const Argument *)argument);
    ended++;
}

// False if some threads ended while others waited at a barrier.
static bool run_block(void (*entry)(), int count, bool backwards) {
    for (int t = 0; t < count; t++) {
        getcontext(threads + t);
        threads[t].uc_stack.ss_sp = stacks[t];
        threads[t].uc_stack.ss_size = STACK_BYTES;
        threads[t].uc_link = &scheduler;
        makecontext(threads + t, entry, 0);
    }
    for (ended = 0; !ended;)
        for (int t = 0; t < count; t++) {
            threadIdx.x = backwards ? count - 1 - t : t;
            swapcontext(&scheduler, threads + threadIdx.x);
        }
    return ended == count;
}

static bool launch(void (*entry)(), int blocks, int count, int shared_bytes, bool backwards, const void *given) {
    bool is_sound = true;
    argument = given;
    gridDim.x = blocks;
    shared_memory = (unsigned char *)malloc(shared_bytes);
    for (int block = 0; block < blocks && is_sound; block++) {
        blockIdx.x = backwards ? blocks - 1 - block : block;
        memset(shared_memory, 255, shared_bytes);  // NaN
        is_sound = run_block(entry, count, backwards);
    }
    free(shared_memory);
    return is_sound;
}
}  // namespace emulator

static void __syncthreads() { swapcontext(emulator::threads + threadIdx.x, &emulator::scheduler); }

#define EMULATE(kernel, Argument) \
    extern "C" int emulate_##kernel(int blocks, int shared_bytes, int backwards, const void *given) { \
        return emulator::launch(emulator::run_thread<Argument, kernel>, blocks, THREADS, shared_bytes, backwards, given); \
    }
