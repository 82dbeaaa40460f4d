// A flight that would meet a surface, or end its trajectory, waits for the last event of its block.

DEVICE Flight fly_or_wait(Particle& particle) {
    const Place& place = particle.place;
    const Medium& medium = medium_at(place.medium);
    f32 length = particle.jump_clock * medium.jump_length;
    Triple end = advance(particle.ray.position, length, particle.ray.direction);
    f32 time = fmaf(length, refractive_index(place), particle.time);
    f32 clock = fmaf(-length, medium.absorption_rate, particle.absorption_clock);
    bool flies = time < fminf(SCENE.end_time, ENDLESS) && clock > LEAST_CLOCK;
    EACH_AXIS(axis) {
        if (axis == 2 || has(FACES)) flies &= end[axis] > place.low[axis] && end[axis] < place.high[axis];
    }
    particle.jumps = flies;
    if (flies) particle.time = time, particle.absorption_clock = clock;
    return {flies ? length : 0.0f, false};
}
