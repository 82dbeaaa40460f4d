// The shares of a path among the ways to make it.

DEVICE f32 taper(f32 chi) { return fmaxf(fmaf(chi, -(1.0f / SCENE.sight.cut), 1.0f), 0.0f); }

// Notes a deflection in this medium. Gives what it keeps, times its true rate over that in a leg.
DEVICE f32 deflect(Context context, Particle& particle, u32 index, Deflection size) {
    const Medium& medium = medium_at(index);
    f32 kept = particle.is_unbroken ? taper(size.chi) * medium.retention : 0.0f, gain = kept;
    if (SCENE.sight.has_uneven_peaks && kept > 0.0f && medium.peak_phase != NONE) {
        Optics here = optics_at(context, index, particle.ray, size, NONE);
        f32 drawn = here.peak * phase_at(context, medium.peak_phase, size);
        f32 excess = fmaxf(drawn / fmaxf(here.density, MIN_POSITIVE), MIN_POSITIVE);
        gain = kept * fminf(MOST_OVERDRAW / excess, 1.0f);
        kept *= fminf(excess, MOST_OVERDRAW);
    }
    particle.bending = fmaf(particle.bending, kept, size.chi + LEAST_BENDING);
    particle.first_moment *= kept, particle.second_moment *= kept;
    particle.is_unbroken = true, particle.is_reflected = false;
    return gain;
}

DEVICE void wait(ScoredState& state, f32 time) {
    f32 later = fmaf(state.bending, time, state.first_moment);
    state.second_moment = fmaf(state.first_moment + later, time, state.second_moment);
    state.first_moment = later;
}

DEVICE u32 stretch(const Place& place) {
    u32 own = medium_at(place.medium).stretch;
    return has(FIELDS) && place.factors[0] < THIN ? ~own : own;
}

// What a surface has done to a trajectory.
struct Passage {
    bool passes, refracts, reflects, rebounds, diverts;
};

// True if the surface diverts it.
DEVICE bool meet_surface(Context context, Particle& particle, Passage passage, u32 face,
                         const Place& beyond) {
    bool is_flat = false;
#pragma unroll 1
    for (u32 i = 0; i != SCENE.sight.reflectors.len && passage.reflects; i++)
        is_flat |= particle.ray.position[2] == context.entry(SCENE.sight.reflectors, i);
    bool is_aimed = is_flat && face == 2 && !particle.is_reflected && !passage.rebounds;
    bool diverts = (passage.reflects && !is_aimed) || (passage.refracts && !SCENE.sight.refracts);
    bool leaves = passage.passes && stretch(particle.place) != stretch(beyond);
    if (leaves || passage.refracts || passage.reflects) particle.is_unbroken = passage.rebounds;
    if (passage.reflects) particle.is_reflected = !passage.rebounds;
    if (diverts) particle.bending = particle.first_moment = particle.second_moment = 0.0f;
    if (passage.rebounds) particle.bending = 1.0f;
    return diverts;
}
