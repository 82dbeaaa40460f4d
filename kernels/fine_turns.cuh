// Rays that carry what rounding leaves of them, which doubles their digits.

// Gives a + b, and sets what rounding leaves of that.
DEVICE f32 two_sum(f32 a, f32 b, f32& left) {
    f32 sum = a + b, part = sum - a;
    left = (a - (sum - part)) + (b - part);
    return sum;
}

// A turn's `change`, as what it adds to each component.
DEVICE Triple with_signs(Triple change) { return {{change[0], change[1], -change[2]}}; }

// The difference of two vectors that are near each other, each with its rest.
DEVICE Triple less(Triple own, Triple rest, const f32 (&other)[3], const f32 (&other_rest)[3]) {
    EACH_AXIS(axis) own[axis] = (own[axis] - other[axis]) + (rest[axis] - other_rest[axis]);
    return own;
}

DEVICE void rotate_finely(Particle& particle, Deflection size, f32 azimuth) {
    if (!(size.chi > 0.0f)) return;
    Triple &direction = particle.ray.direction, &rest = particle.rest.direction;
    Triple turn = with_signs(change(direction, size, azimuth));
    EACH_AXIS(axis) direction[axis] = two_sum(direction[axis], turn[axis] + rest[axis], rest[axis]);
}

DEVICE void renormalise_finely(Particle& particle) {
    Triple &direction = particle.ray.direction, &rest = particle.rest.direction;
    f32 correction = fmaf(dot(direction, direction), -0.5f, 0.5f);
    EACH_AXIS(axis)
        direction[axis] =
            two_sum(direction[axis], fmaf(direction[axis], correction, rest[axis]), rest[axis]);
}

// Moves a ray and its rest on by a path.
DEVICE void advance_finely(Ray& ray, Ray& rest, f32 path) {
    EACH_AXIS(axis) {
        f32 left, step = path * ray.direction[axis], sum = two_sum(ray.position[axis], step, left);
        f32 small = fmaf(path, rest.direction[axis],
                         fmaf(path, ray.direction[axis], -step) + rest.position[axis]);
        ray.position[axis] = two_sum(sum, left + small, rest.position[axis]);
    }
}

DEVICE void travel(Particle& particle, Flight flight, Surface surface) {
    if (flight.length > 0.0f) advance_finely(particle.ray, particle.rest, flight.length);
    Triple end = particle.ray.position;
    if (flight.hits_surface) arrive(particle.ray.position, surface);
    EACH_AXIS(axis) particle.rest.position[axis] += end[axis] - particle.ray.position[axis];
}

// The point after a path, measured from the tally's centre. A crossing's is slid onto its plane.
DEVICE Triple from_center(const Tally& tally, Ray ray, Ray rest, f32 path) {
    advance_finely(ray, rest, path);
    Triple point = less(ray.position, rest.position, tally.center, tally.center_rest);
    if (tally.kind != CROSSING) return point;
    f32 back = -point.along(tally.plane_axis) * slowness(ray.direction.along(tally.plane_axis));
    return advance(point, back, ray.direction);
}

// The angle by which theta or phi exceeds the beam's.
DEVICE f32 from_beam(u32 coordinate, Triple direction, Triple rest) {
    Triple aside = less(direction, rest, SCENE.source.axis, SCENE.source.axis_rest);
    f32 sine = SCENE.beam.sine, cosine = SCENE.source.axis[2];
    f32 polar = dot(aside, triple(SCENE.beam.polar)),
        azimuthal = dot(aside, triple(SCENE.beam.azimuthal));
    f32 along = dot(aside, triple(SCENE.source.axis)) + 1.0f,
        level = fmaf(polar, cosine, along * sine);
    if (coordinate == ALONG_FINE_PHI) return atan2(azimuthal, level);
    f32 square = azimuthal * azimuthal, whole = sqrtf(fmaf(level, level, square));
    f32 gain = level > 0.0f ? square / (whole + level) : whole - level;
    return atan2(fmaf(gain, cosine, polar), fmaf(gain, sine, along));
}
