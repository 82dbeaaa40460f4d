// The transport loop: deflect, fly, score, cross.
//
// The host puts the shared layouts, the problem's constants and the other files of this folder
// before this one. Each file has a twin in src/backend/cpu/, which gives the formulas; the two must
// round alike, operation for operation.

// Takes a trajectory that has hit a surface to the other side, unless the surface reflects it.
// True if the trajectory has come out into vacuum.
DEVICE bool cross(Context context, Particle& particle, Triple normal, u32 word) {
    bool left = false;
    if (has(LAYERS)) {
        Place beyond = locate(context, particle.ray);
        f32 ratio = refractive_index(particle.place) / refractive_index(beyond);
        Outcome outcome = {particle.ray.direction, false, false};
        bool was_outside = particle.place.medium == VACUUM, is_outside = beyond.medium == VACUUM;
        bool is_entering = has(REFRACTION) && particle.reflections == ENTERING;
        if (is_entering && !(was_outside && is_outside)) particle.reflections = 0;
        if (has(REFRACTION) && SCENE.refracts && ratio != 1.0f && !(is_entering && was_outside))
            outcome = reflect_or_refract(outcome.direction, normal, ratio, uniform(word));
        particle.ray.direction = outcome.direction;
        if (outcome.is_total && ++particle.reflections >= SCENE.max_reflections)
            particle.fate = Trapped;
        if (!outcome.reflects) particle.place = beyond;
        left = !outcome.reflects && is_outside && !was_outside;
        if (left && !SCENE.reenters) particle.fate = Escaped;
    }
    if (particle.fate == LIVE && (!has(LAYERS) || is_outward_bound(particle.ray, particle.place)))
        particle.fate = Escaped;
    return left;
}

// False if its flight waits.
DEVICE bool event(Context context, Particle& particle, bool born, bool is_last, const Block& words,
                  Sums sums) {
    bool owes_jump = has(EULER) && particle.jumps && particle.kicks,
         jumps = particle.jumps && !owes_jump;
    bool may_wait = has(WAITS) && !is_last;
    Turn turn = {};
    if (jumps || particle.kicks) {
        Deflection size = deflection(context, particle, words[1], words[3], turn);
        particle.ray.direction = rotate(particle.ray.direction, size, turns(azimuth_word(words)));
        if (has(STRAYS) && is_last) leave_beam(particle, mix(words[1], words[0]));
        if (has(REFRACTION) && size.chi > 0.0f) particle.reflections = 0;
    }
    wind_clock(particle, jumps || born, words[0]);

    Slopes slopes = slopes_after(turn, particle);
    Ray ray = particle.ray;
    f32 time = particle.time, weight = particle.weight;
    Surface surface = may_wait ? Surface{} : next_surface(context, ray, particle.place);
    Flight flight = may_wait ? fly_or_wait(particle) : fly(particle, surface.distance, owes_jump);
    particle.ray.position = advance(ray.position, flight.length, ray.direction);
    EACH_SLOPE(place) particle.slopes[place] = slopes.of[place].at(flight.length);
    Triple normal = {};
    if (flight.hits_surface) normal = arrive(particle.ray.position, surface);

    if (has(PATH_TALLIES) && flight.length > 0.0f) {
        f32 index = refractive_index(particle.place);
        Segment segment = {ray,
                           particle.ray.position,
                           time,
                           particle.time,
                           flight.length,
                           index,
                           particle.place.medium,
                           particle.stream,
                           weight, slopes};
        score_flight(context, segment, SCENE.path_tally_count, sums);
    }
    u32 word = words[has(WAITS) ? WORDS_PER_EVENT : WORDS_PER_EVENT - 1];
    bool left = flight.hits_surface && cross(context, particle, normal, word);
    if (has(DETECTORS) && left) {
        Segment exit = {particle.ray, {}, particle.time, 0.0f, flight.length, 1.0f, VACUUM, particle.stream, particle.weight, slopes};
        score_exit(context, exit, normal, sums);
    }
    return !may_wait || particle.jumps || particle.kicks;
}

constexpr bool IS_LONG_EVENT = (FEATURES & (LAYERS | PATH_TALLIES | VARYING | TABULATED | SLOPES)) != 0;

// Unrolling saves the moves of Block::shift, but a long event would overflow the instruction cache.
constexpr u32 EVENTS_UNROLLED = IS_LONG_EVENT ? 1 : EVENTS_PER_BLOCK;

// Four blocks on a multiprocessor leave each thread 64 registers, and two leave it 128. With no
// figure the assembler guesses, and sometimes spills to reach its guess.
constexpr u32 RESIDENT_BLOCKS = IS_LONG_EVENT ? 2 : 4;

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
        Block words = block(launch, particle.stream, ++particle.block);
        if (born) start_clocks(particle, words[1], azimuth_word(words));
        particle.leg_clock = 1.0f;
        u32 roulette_word = mix_azimuths(words);
#pragma unroll EVENTS_UNROLLED
        for (u32 turn = 0; turn < EVENTS_PER_BLOCK; turn++) {
            bool is_last = turn + 1 == EVENTS_PER_BLOCK;
            if (particle.fate == LIVE)
                events += event(context, particle, born && turn == 0, is_last, words, sums);
            words.shift(WORDS_PER_EVENT);
        }
        if (has(WEIGHTS)) Families{slot}.weigh(context, particle, roulette_word);
        retire(context, particle, sums);
        if (has(WEIGHTS)) Families{slot}.resume(particle);
        particle.ray.direction = renormalise(particle.ray.direction);
    }

    Parking<true>{slot}.exchange(particle);
    if (particle.fate == LIVE) atomicAdd(&queue->parked, 1u);
    sums.count(Events, events);
    sums.flush_block();
}
