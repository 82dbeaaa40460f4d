// The state of a trajectory, which stays in registers throughout a launch.

// A lane that holds no trajectory.
constexpr u32 IDLE = COUNTERS;
constexpr u32 LIVE = COUNTERS + 1;

#define EACH_SLOPE(place) _Pragma("unroll") for (u32 place = 0; place != SLOPE_COUNT; place++)

// The slope in one parameter of the logarithm of a trajectory's probability, along a flight.
struct Slope {
    f32 start, rate;
    DEVICE f32 at(f32 path) const { return fmaf(rate, path, start); }
};

// With a spare element, since C++ has no empty arrays.
struct Slopes {
    Slope of[SLOPE_COUNT + 1];
};

struct Particle {
    Ray ray;
    f32 time;
    Place place;
    f32 jump_clock, absorption_clock, kick_clock, cell_rest;
    f32 weight, deposited, leg_clock;
    f32 slopes[SLOPE_COUNT + 1];
    // `waiting` counts the splits that still have copies to run.
    u32 reflections, stream, block, first_block, waiting;
    // What the last flight ended in, which the next event begins with.
    bool jumps, kicks;
    bool has_strayed;
    // IDLE, LIVE, or the Counter of how it ended.
    u32 fate;
};

// Keeps trajectories between launches, a word at a time so that a warp's accesses coalesce.
template <bool STORES> struct Parking {
    u32* slot;

    DEVICE void word(u32& value) {
        if (STORES) *slot = value;
        else value = *slot;
        slot += gridDim.x * blockDim.x;
    }

    DEVICE void number(f32& value) {
        u32 bits = __float_as_uint(value);
        word(bits);
        value = __uint_as_float(bits);
    }

    DEVICE void exchange(Particle& particle) {
        u32 is_live = particle.fate == LIVE;
        word(is_live);
        if (!is_live) return;
        particle.fate = LIVE;
        word(particle.stream), word(particle.block);
        if (has(WEIGHTS)) word(particle.waiting), number(particle.deposited);
        branch(particle);
    }

    // What differs between the branches of a family; but only what the problem uses, so that the
    // rest needs no registers.
    DEVICE void branch(Particle& particle) {
        u32 flags = particle.jumps | particle.kicks << 1 | particle.has_strayed << 2,
            age = particle.block - particle.first_block;
        word(flags);
        particle.jumps = flags & 1, particle.kicks = has(KICKS) && (flags & 2);
        particle.has_strayed = has(STRAYS) && (flags & 4);
        EACH_AXIS(axis) number(particle.ray.position[axis]), number(particle.ray.direction[axis]);
        number(particle.time), number(particle.jump_clock);
        if (has(WEIGHTS))
            number(particle.weight), word(age), particle.first_block = particle.block - age;
        EACH_SLOPE(place) number(particle.slopes[place]);
        if (has(KICKS)) number(particle.kick_clock), number(particle.cell_rest);
        if (has(ABSORPTION)) number(particle.absorption_clock);
        if (has(REFRACTION)) word(particle.reflections);
        if (has(LAYERS)) word(particle.place.medium);
        if (has(SOLIDS)) word(particle.place.solid);
        if (has(INDEXED)) word(particle.place.list);
        if (has(FIELDS)) number(particle.place.factors[0]), number(particle.place.factors[1]);
        EACH_AXIS(axis) {
            if (has(axis == 2 ? LAYERS : FACES))
                number(particle.place.low[axis]), number(particle.place.high[axis]);
        }
    }
};
