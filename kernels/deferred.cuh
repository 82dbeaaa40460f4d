// A flight that would meet a surface, or end its trajectory, waits for the last event of its block.

DEVICE Flight fly_or_wait(Particle& particle) {
    const Place& place = particle.place;
    Rates here = rates(place, particle.is_diffuse);
    f32 to_jump = particle.jump_clock * here.jump_length,
        to_kick = particle.kick_clock * here.cell_length;
    f32 length = has(KICKS) ? fminf(to_jump, to_kick) : to_jump;
    Triple end = advance(particle.ray.position, length, particle.ray.direction);
    f32 time = fmaf(length, refractive_index(place), particle.time);
    f32 clock = fmaf(-length, medium_at(place.medium).absorption_rate, particle.absorption_clock);
    bool flies = time < fminf(SCENE.end_time, ENDLESS) && (!has(ABSORPTION) || clock > LEAST_CLOCK);
    if (has(LAYERS)) {
        EACH_AXIS(axis) {
            if (axis == 2 || has(FACES))
                flies &= end[axis] > place.low[axis] && end[axis] < place.high[axis];
        }
    } else {
        flies &= end[2] >= SCENE.floor && end[2] <= SCENE.ceiling;
    }
    particle.kicks = flies && has(KICKS) && !(to_jump < to_kick);
    particle.jumps = flies && !particle.kicks;
    if (flies) particle.time = time, particle.absorption_clock = clock;
    // Among hinges, a flight that waits ends before its deflection.
    if (has(KICKS)) {
        particle.jump_clock = flies ? spend(particle.jump_clock, here.jump_rate, length) : INF;
        particle.kick_clock = flies ? spend(particle.kick_clock, here.cell_rate, length) : INF;
    }
    return {flies ? length : 0.0f, false};
}
