// What a surface does to the light that reaches it.

// Which boundary conditions hold. With neither, light passes straight on.
struct Conditions {
    bool is_fresnel;
    f32 ratio;
    bool is_opaque, is_vacuum;
};

DEVICE Conditions conditions(Particle& particle, const Place& beyond) {
    f32 index = refractive_index(particle.place), next = refractive_index(beyond);
    bool was_outside = particle.place.medium == VACUUM, is_outside = beyond.medium == VACUUM;
    bool is_entering = has(HOLDING) && particle.reflections == ENTERING;
    if (is_entering && !(was_outside && is_outside)) particle.reflections = 0;
    bool is_clear = !is_opaque(beyond) && !is_opaque(particle.place);
    return {index != next && is_clear && !(is_entering && was_outside), index / next,
            is_opaque(beyond), is_outside && !was_outside};
}

// Fresnel's condition. True if the light is reflected. Sets the chance of what it did.
DEVICE bool reflect(Particle& particle, u32 face, f32 ratio, u32 word, f32& chance) {
    Ray& ray = particle.ray;
    Outcome outcome =
        reflect_or_refract(ray.direction, normal(ray.position, face), ratio, uniform(word));
    ray.direction = outcome.direction, chance = outcome.chance;
    if (outcome.is_total) particle.hold();
    return outcome.reflects;
}

// Whether a trajectory has come out into vacuum, and whether it has met an opaque face.
struct Crossed {
    bool exits, is_opaque;
    Passage passage;
    f32 chance;
};

// Takes a trajectory that has hit a face to the other side, unless the surface turns it back.
DEVICE Crossed cross(Context context, Particle& particle, u32 face, u32 word, u32 purpose) {
    if (!has(LAYERS)) {
        particle.fate = Escaped;
        return {};
    }
    Ray ahead = particle.ray;
    bool wraps = false;
    if (has(PERIODIC)) ahead.position = through_sides(particle.ray, particle.place, wraps);
    Place beyond = locate(context, ahead);
    Conditions here = conditions(particle, beyond);
    bool passes = true;
    f32 chance = 1.0f;
    if (has(REFRACTION) && SCENE.refracts && here.is_fresnel)
        passes = !reflect(particle, face, here.ratio, word, chance);
    if (here.is_opaque)
        passes = !reflect_or_absorb(context, particle, face, ahead, beyond, purpose);
    bool refracts = has(REFRACTION) && SCENE.refracts && here.is_fresnel && passes;
    bool rebounds = here.is_opaque && !passes && medium_at(beyond.medium).surface == MATTE;
    if (has(SCATTERED) && rebounds) particle.is_scattered = true;
    Passage passage = {passes, refracts, !passes, rebounds};
    if (has(LOCAL)) passage.diverts = meet_surface(context, particle, passage, face, beyond);
    if (passes) particle.place = beyond, particle.ray.position = ahead.position;
    if (wraps && passes && particle.fate == LIVE && particle.reflections != ENTERING)
        particle.hold();

    bool exits = passes && here.is_vacuum;
    bool is_gone = particle.fate == LIVE && is_outward_bound(particle.ray, particle.place);
    if (is_gone || (exits && !SCENE.reenters)) particle.fate = Escaped;
    return {exits, here.is_opaque, passage, chance};
}
