// The transport loop: start a trajectory, draw a block of random words, run its events, retire.
//
// The host puts the shared layouts, the problem's constants and the other files of this folder
// before this one. Each file has a twin in src/backend/cpu/, which gives the formulas; the two must
// round alike, operation for operation.

constexpr bool IS_LONG_EVENT =
    (FEATURES & (LAYERS | PATH_TALLIES | VARYING | TABULATED | DERIVATIVES | FINE_TURNS)) != 0;

// Unrolling saves the moves of Draws::advance, but a long event would overflow the instruction
// cache.
constexpr u32 EVENTS_UNROLLED = IS_LONG_EVENT ? 1 : EVENTS_PER_BLOCK;

// Four blocks on a multiprocessor leave each thread 64 registers, and two leave it 128. With no
// figure the assembler guesses, and sometimes spills to reach its guess. A leg needs
// as many again as a trajectory.
constexpr u32 RESIDENT_BLOCKS = has(LOCAL) ? 1 : IS_LONG_EVENT ? 2 : 4;

// Runs a bounded number of blocks of words in each thread, and then parks what is unfinished, so
// that a launch is short however long a trajectory is.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, RESIDENT_BLOCKS)
    transport(Launch launch, const u32* __restrict__ table,
              const unsigned short* __restrict__ cells, u64* all_sums, u32* parked, Queue* queue) {
    Context context = {table, cells};
    Sums sums = {all_sums};
    sums.clear_block();
    u32* slot = parked + blockIdx.x * blockDim.x + threadIdx.x;
    Particle particle = {};
    particle.fate = IDLE;
    Parking<false>{slot}.exchange(particle);

    u32 events = 0;
    for (u32 left = launch.blocks; left > 0; left--) {
        bool born = particle.fate == IDLE;
        if (born && !refill(context, launch, queue, particle)) break;
        Draws draws = {block(particle.stream_high, particle.stream, ++particle.block)};
        sums.copy = particle.copy;
        start_clocks(particle, born, draws);
        u32 roulette = roulette_word(draws.block);
#pragma unroll EVENTS_UNROLLED
        for (u32 turn = 0; turn < EVENTS_PER_BLOCK; turn++) {
            if (particle.fate == LIVE)
                events += event(context, particle, born && turn == 0, turn, draws, sums);
            draws.advance();
        }
        if (has(WEIGHTS)) SplitBank{slot}.weigh(context, particle, roulette);
        retire(context, particle, sums);
        if (has(WEIGHTS)) SplitBank{slot}.resume(particle);
        if (has(FINE_TURNS)) renormalise_finely(particle);
        else particle.ray.direction = renormalise(particle.ray.direction);
    }

    Parking<true>{slot}.exchange(particle);
    if (particle.fate == LIVE) atomicAdd(queue->parked + particle.copy, 1u);
    sums.count(Events, events);
    sums.flush_block();
}
