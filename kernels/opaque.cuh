// The faces of opaque materials.

DEVICE bool is_opaque(const Place& place) {
    return has(OPAQUE) && medium_at(place.medium).surface != 0;
}

// True if the light is reflected. Otherwise the ray `ahead` is put just inside the face.
DEVICE bool reflect_or_absorb(Context context, Particle& particle, u32 face, Ray& ahead,
                              const Place& beyond, u32 purpose) {
    Block words = block(particle.stream_high, particle.stream, particle.block, purpose);
    const Medium& medium = medium_at(beyond.medium);
    const Law& law = law_at(medium.albedo);
    Triple way = ahead.direction, either = normal(ahead.position, face), outward;
    f32 along = dot(way, either);
    EACH_AXIS(axis) outward[axis] = along < 0.0f ? either[axis] : -either[axis];
    if (uniform(words[ALBEDO_WORD]) <=
        value_of(context, law.strength, point_ahead(context, law, ahead))) {
        Deflection tilt = lambertian(uniform(words[REBOUND_WORDS]), 1.0f);
        particle.ray.direction = medium.surface == MIRROR
                                     ? advance(way, along * -2.0f, either)
                                     : rotate(outward, tilt, turns(words[REBOUND_WORDS + 1]));
        particle.hold();
        return true;
    }
    EACH_AXIS(axis) {
        f32 x = ahead.position[axis];
        ahead.position[axis] = fmaf(fmaf(fabsf(x), SKIN, SCENE.skin), -outward[axis], x);
    }
    particle.absorb();
    return false;
}
