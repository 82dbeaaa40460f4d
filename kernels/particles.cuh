// The state of a trajectory, which stays in registers throughout a launch.

// A lane that holds no trajectory.
constexpr u32 IDLE = COUNTERS;
constexpr u32 LIVE = COUNTERS + 1;

#define EACH_DERIVATIVE(i) _Pragma("unroll") for (u32 i = 0; i != DERIVATIVE_COUNT; i++)

// The derivative in one parameter of the logarithm of a trajectory's probability, along a flight.
struct Derivative {
    f32 start, rate;
    DEVICE f32 at(f32 path) const { return fmaf(rate, path, start); }
};

// The array has a spare element, since C++ has no empty arrays.
struct Derivatives {
    Derivative of[DERIVATIVE_COUNT + 1];
};

// src/backend/state.rs lists the fields, and the host writes the macros that name them.
struct ScoredState {
    SCORED_FIELDS
};

struct Particle : ScoredState {
    UNSCORED_FIELDS
    f32 derivatives[DERIVATIVE_COUNT + 1];
    // The splits that still have copies to run.
    u32 waiting;
    // These are from the launch that started it, since it may last into another's round or batch.
    u32 stream_high, copy;
    // IDLE, LIVE, or the Counter of how it ended.
    u32 fate;

    DEVICE void absorb() {
        if (has(WEIGHTS)) deposited += weight;
        fate = Absorbed;
    }
    // Counts a surface that has turned it back.
    DEVICE void hold() {
        if (++reflections >= SCENE.max_reflections) fate = Trapped;
    }
};

// Keeps trajectories between launches, a word at a time so that a warp's accesses coalesce.
template <bool STORES> struct Parking {
    u32* slot;

    DEVICE void word(u32& value) {
        if (STORES) *slot = value;
        else value = *slot;
        slot += gridDim.x * blockDim.x;
    }

    DEVICE void word(bool& value) {
        u32 bit = value;
        word(bit);
        value = bit;
    }

    DEVICE void word(f32& value) {
        u32 bits = __float_as_uint(value);
        word(bits);
        value = __uint_as_float(bits);
    }

    DEVICE void exchange(Particle& particle) {
        u32 is_live = particle.fate == LIVE;
        word(is_live);
        if (!is_live) return;
        particle.fate = LIVE;
        EACH_FAMILY_WORD(particle, word)
        if (has(WEIGHTS)) word(particle.waiting);
        word(particle.stream_high);
        if (COPY_STRIDE != 0) word(particle.copy);
        branch(particle);
    }

    DEVICE void branch(Particle& particle) {
        EACH_BRANCH_WORD(particle, word)
        EACH_DERIVATIVE(i) word(particle.derivatives[i]);
    }
};
