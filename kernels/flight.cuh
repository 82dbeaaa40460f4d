// A straight flight: how long it is, and what it ends in.

struct Flight {
    f32 length;
    bool hits_surface;
};

DEVICE void start_clocks(Particle& particle, bool born, const Draws& draws) {
    particle.leg_clock = 1.0f, particle.age += has(WEIGHTS);
    if (!born) return;
    u32 kick_word = draws.deflection(), absorption_word = draws.azimuth();
    particle.kick_clock = has(EULER) ? 1.0f : uniform(kick_word);
    particle.cell_rest = -uniform_less_one(kick_word);
    particle.absorption_clock = exponential(absorption_word);
}

DEVICE void leave_beam(Particle& particle, u32 word) {
    f32 cosine = dot(particle.ray.direction, triple(SCENE.source.axis));
    if (particle.is_diffuse || !(cosine < DIFFUSE_COSINE)) return;
    particle.cell_rest *= medium_at(particle.place.medium).diffuse_credit;
    if (!particle.kicks)
        particle.kick_clock = uniform(word), particle.cell_rest = -uniform_less_one(word);
    particle.is_diffuse = true;
}

DEVICE void wind_clock(Particle& particle, bool jumped, u32 word) {
    f32 depth = exponential(word);
    if (has(WEIGHTS) && !particle.kicks) jumped = true;
    particle.jump_clock = jumped ? depth : particle.jump_clock;
    if (has(KICKS) && particle.kicks) {
        particle.kick_clock = has(EULER) ? 1.0f : particle.cell_rest + uniform(word);
        particle.cell_rest = -uniform_less_one(word);
    }
}

DEVICE f32 spend(f32 clock, f32 rate, f32 length) {
    return fmaxf(fmaf(-length, rate, clock), LEAST_CLOCK);
}

// Flies until the first clock runs out, or to the surface, and notes what is to happen there.
DEVICE Flight fly(Particle& particle, f32 to_surface, bool owes_jump) {
    const Medium& medium = medium_at(particle.place.medium);
    Rates here = rates(particle.place, particle.is_diffuse);
    f32 index = refractive_index(particle.place);
    f32 to_jump = owes_jump ? 0.0f : particle.jump_clock * here.jump_length;
    f32 to_kick = has(KICKS) ? particle.kick_clock * here.cell_length : INF;
    f32 to_deflection = has(KICKS) ? fminf(to_jump, to_kick) : to_jump;
    f32 to_end = SCENE.end_time == INF ? INF : fmaxf(SCENE.end_time - particle.time, 0.0f) / index;
    f32 to_stop = has(ABSORPTION)
                      ? fminf(to_end, particle.absorption_clock * medium.absorption_length)
                      : to_end;
    f32 free = fminf(to_deflection, to_stop), to_pause = particle.leg_clock * medium.leg_length;
    bool pauses = has(WEIGHTS) && to_pause < free && to_pause < ENDLESS;
    if (has(WEIGHTS)) free = fminf(free, to_pause);

    bool can_be_endless = SCENE.end_time > ENDLESS / 1000.0f;
    bool is_endless =
        (can_be_endless && free > ENDLESS) || (has(LAYERS) && particle.place.medium == VACUUM);
    if (is_endless && to_surface > ENDLESS) {
        particle.fate = Escaped;
        return {0.0f, false};
    }
    bool hits_surface = !owes_jump && to_surface * NEARLY <= free;
    pauses = pauses && !hits_surface;
    bool deflects = !hits_surface && !pauses && to_deflection < to_stop;
    f32 length = hits_surface ? to_surface : free;

    if (!hits_surface && !deflects && !pauses)
        particle.fate = has(ABSORPTION) && to_stop < to_end ? Absorbed : Remaining;
    particle.jumps = deflects && (!has(KICKS) || to_jump < to_kick);
    particle.kicks = has(KICKS) && deflects && (has(EULER) ? !owes_jump : !(to_jump < to_kick));
    particle.jump_clock = spend(particle.jump_clock, here.jump_rate, length);
    particle.kick_clock = spend(particle.kick_clock, here.cell_rate, length);
    particle.absorption_clock = spend(particle.absorption_clock, medium.absorption_rate, length);
    if (has(WEIGHTS)) {
        Fading fading = fade(length * medium.octaves);
        particle.deposited = fmaf(particle.weight, fading.taken, particle.deposited);
        particle.weight *= fading.kept;
        particle.leg_clock = pauses ? 0.0f : spend(particle.leg_clock, medium.leg_rate, length);
    }
    particle.time = fmaf(length, index, particle.time);
    return {length, hits_surface};
}
