// What the kernel source needs of CUDA C++, so that a host compiler can build it. Each thread of a
// block is a fibre, and gives way to the next at __syncthreads. This shows that the kernel's logic
// and rounding are right; it shows nothing about races, or about speed.

#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#define __device__
#define __constant__
#define __global__
#define __shared__ static
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)

using std::max;
using std::min;

// As CUDA's, which give the other operand for a NaN; the C library's are calls, and slow.
#define fminf(a, b) least(a, b)
#define fmaxf(a, b) greatest(a, b)
inline float least(float a, float b) { return b < a || a != a ? b : a; }
inline float greatest(float a, float b) { return b > a || a != a ? b : a; }

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

static ucontext_t scheduler;
static std::vector<ucontext_t> fibres;

inline void __syncthreads() { swapcontext(&fibres[threadIdx.x], &scheduler); }

template <class To, class From> To same_bits(From value) {
    To result;
    std::memcpy(&result, &value, sizeof result);
    return result;
}

inline unsigned __float_as_uint(float value) { return same_bits<unsigned>(value); }
inline float __uint_as_float(unsigned bits) { return same_bits<float>(bits); }
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned bits) {
    return high << bits | low >> (32 - bits);
}

template <class Word> Word atomicAdd(Word* sum, Word amount) {
    Word before = *sum;
    *sum += amount;
    return before;
}

inline void atomicOr(unsigned long long* word, unsigned long long bits) { *word |= bits; }

// Runs `kernel` in every thread of every block, one block after another.
inline void run_grid(unsigned blocks, unsigned threads, void (*kernel)()) {
    constexpr size_t STACK_BYTES = 1 << 16;
    static std::vector<char> stacks;
    static void (*body)();
    static unsigned finished;
    stacks.resize(threads * STACK_BYTES);
    fibres.resize(threads);
    body = kernel;
    gridDim.x = blocks;
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        for (unsigned thread = 0; thread < threads; thread++) {
            getcontext(&fibres[thread]);
            fibres[thread].uc_stack = {&stacks[thread * STACK_BYTES], 0, STACK_BYTES};
            fibres[thread].uc_link = &scheduler;
            makecontext(
                &fibres[thread], [] { body(), finished++; }, 0);
        }
        for (finished = 0; finished < threads;) {
            for (threadIdx.x = 0; threadIdx.x < threads; threadIdx.x++)
                swapcontext(&scheduler, &fibres[threadIdx.x]);
        }
    }
}
