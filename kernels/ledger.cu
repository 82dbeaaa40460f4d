// Closing a batch of one large tally: its open sums move to the pages of a ledger, and are cleared.
//
// This is a program of its own. The host puts the tally's sizes before it. Its twins are
// src/tally/ledger.rs and moments.rs, and they must round alike.

constexpr u32 WORDS = PARTS * LIMBS;

struct Pair {
    double nearest, rest;
};

struct Moments {
    Pair squares, cross;
};

struct Page {
    u64 header;
    u64 sums[PAGE][WORDS];
    Moments moments[PAGE][PARTS];
};

__device__ __forceinline__ Pair two_sum(double a, double b) {
    double sum = a + b, from_b = sum - a;
    return {sum, (a - (sum - from_b)) + (b - from_b)};
}

__device__ __forceinline__ Pair plus(Pair own, double more) {
    Pair sum = two_sum(own.nearest, more);
    return two_sum(sum.nearest, own.rest + sum.rest);
}

__device__ __forceinline__ void enter(Moments& moments, double x, double size) {
    u64 bits = u64(__double_as_longlong(x)) + (u64(1) << (DROPPED_BITS - 1));
    x = __longlong_as_double(bits >> DROPPED_BITS << DROPPED_BITS);
    moments = {plus(moments.squares, x * x), plus(moments.cross, size * x)};
}

// `turns` has a sine and a cosine for each ξ of a transform. `totals` gets the low and the high
// words of the batch's sum in each limb, and then a count of the threads that met a full sum.
extern "C" __global__ void close_batch(double size, u64* open, Page* pages, const double* turns,
                                       u64* totals) {
    u64 own_totals[2 * LIMBS + 1] = {};
    u32 threads = gridDim.x * blockDim.x;
    for (u32 number = blockIdx.x * blockDim.x + threadIdx.x; number < PAGES; number += threads) {
        Page& page = pages[number];
#pragma unroll 1
        for (u32 at = 0, value = number * PAGE; at < PAGE && value < VALUES; at++, value++) {
            u64 *sums = open + u64(value) * WORDS, any = 0;
#pragma unroll
            for (u32 word = 0; word < WORDS; word++) any |= sums[word];
            if (any == 0) continue;
            page.header = number % SHARD + 1;
            double x[2] = {};
#pragma unroll
            for (u32 word = WORDS; word-- > 0;) {
                long long sum = sums[word], closed = page.sums[at][word] += sum;
                sums[word] = 0;
                x[word / LIMBS] = double(sum) + x[word / LIMBS] / double(LIMB);
                if (word < LIMBS)
                    own_totals[2 * word] += u32(sum), own_totals[2 * word + 1] += sum >> 32;
                own_totals[2 * LIMBS] |= closed >= 1ll << 62 || closed <= -(1ll << 62);
            }
            if (PARTS == 2) {
                double sin = turns[2 * (value % TURNS)], cos = turns[2 * (value % TURNS) + 1];
                double real = x[0], imaginary = x[1];
                x[0] = cos * real - sin * imaginary, x[1] = sin * real + cos * imaginary;
            }
#pragma unroll
            for (u32 part = 0; part < PARTS; part++) enter(page.moments[at][part], x[part], size);
        }
    }
#pragma unroll
    for (u32 word = 0; word <= 2 * LIMBS; word++) {
        if (own_totals[word] != 0) atomicAdd(totals + word, own_totals[word]);
    }
}
