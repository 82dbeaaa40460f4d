// A jump in a material that varies. It scatters, is absorbed, or is fictitious.

struct Collision {
    bool misses;
    f32 scattering, absorption, variance;
};

// What derivatives need to know of a deflection.
struct Turn {
    bool jumps, kicks, is_diffuse;
    Deflection size;
    f32 kick_power, logarithm;
    u32 component;
    bool is_null;
    f32 null_rate, variance;
};

// Tests a jump under Henyey and Greenstein's law, and sets 1 - g and 1 + g if they vary.
DEVICE Collision plain_collision(Context context, const Particle& particle, u32 word, f32& less,
                                 f32& plus) {
    u32 index = medium_at(particle.place.medium).law;
    if (index == NONE) return {};
    const Law& law = law_at(index);
    Point point = has(DEFERRED) ? point_on_lattice(law, particle.ray.position)
                                : point_behind(context, law, particle.ray);
    f32 g = value_of(context, law.shape, point),
        target = uniform(word) * rates(particle.place).jump_rate;
    if (law.varies) less = 1.0f - g, plus = g + 1.0f;
    if (!(target > law.least_rate)) return {};
    f32 scattering = plain_rate(context, law, point, g);
    if (!(target > scattering)) return {};
    return {true, scattering, value_of(context, law.absorption, point)};
}

// Absorbs at a jump that does not scatter.
DEVICE void settle(Particle& particle, const Collision& collision, u32 word, Turn& turn) {
    turn.variance = collision.variance;
    if (!collision.misses) return;
    f32 bound = rates(particle.place).jump_rate,
        spare = fmaxf(bound - collision.scattering, MIN_POSITIVE);
    if (has(WEIGHTS)) {
        f32 taken = particle.weight * fminf(collision.absorption / spare, 1.0f);
        particle.weight -= taken, particle.deposited += taken;
    } else if (-uniform_less_one(word) * bound < collision.absorption) {
        particle.absorb();
    }
    turn.jumps = false, turn.is_null = true;
    turn.null_rate = fmaxf(spare - collision.absorption, MIN_POSITIVE);
}
