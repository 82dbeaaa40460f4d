// The ordinary event: deflect, fly, score, cross.

// Takes the end of a flight just past the opaque face that it has met.
DEVICE void touch(Segment& segment) {
    EACH_AXIS(axis) {
        f32 step = fmaf(fabsf(segment.end[axis]), TWO_ROUNDINGS, LEAST_COSINE);
        if (segment.ray.direction[axis] > 0.0f) segment.end[axis] += step;
        if (segment.ray.direction[axis] < 0.0f) segment.end[axis] -= step;
    }
}

// Runs the event with this `number` in its block. Returns false if it has no flight.
DEVICE bool event(Context context, Particle& particle, bool born, u32 number, const Draws& draws,
                  Sums sums) {
    bool owes_jump = has(EULER) && particle.jumps && particle.kicks,
         jumps = particle.jumps && !owes_jump;
    bool is_last = number + 1 == EVENTS_PER_BLOCK, may_wait = has(DEFERRED) && !is_last;
    Turn turn = {};
    if (jumps || particle.kicks) {
        Collision collision = {};
        Deflection size =
            deflection(context, particle, draws.deflection(), draws.thinning(), turn, collision);
        if (has(FIELDS)) settle(particle, collision, draws.thinning(), turn);
        if (has(FIELDS) && particle.fate != LIVE) return false;
        if (has(FINE_TURNS)) rotate_finely(particle, size, turns(draws.azimuth()));
        else particle.ray.direction = rotate(particle.ray.direction, size, turns(draws.azimuth()));
        if (has(DIFFUSE) && is_last) leave_beam(particle, draws.new_cell());
        if (has(HOLDING) && size.chi > 0.0f) particle.reflections = 0;
    }
    wind_clock(particle, jumps || born, draws.depth());

    Segment segment = start_at(particle, derivatives_after(context, turn, particle));
    Surface surface = may_wait ? Surface{} : next_surface(context, particle.ray, particle.place);
    if (is_opaque(particle.place) && !may_wait && surface.distance > 0.0f) {
        particle.absorb();
        return true;
    }
    Flight flight = may_wait ? fly_or_wait(particle) : fly(particle, surface.distance, owes_jump);
    if (has(FINE_TURNS)) travel(particle, flight, surface);
    else particle.ray = segment.after(flight.length);
    EACH_DERIVATIVE(i) particle.derivatives[i] = segment.derivatives.of[i].at(flight.length);
    if (!has(FINE_TURNS) && flight.hits_surface) arrive(particle.ray.position, surface);

    segment.length = flight.length, segment.end = particle.ray.position,
    segment.end_time = particle.time;
    // Scoring first frees its registers, but a plane on an opaque face must know that it was met.
    bool scores = has(PATH_TALLIES) && flight.length > 0.0f;
    if (scores && !has(OPAQUE)) score_flight(context, segment, 0, SCENE.path_tally_count, sums);
    Crossed crossed = {};
    if (flight.hits_surface)
        crossed = cross(context, particle, surface.face, draws.surface(), number);
    if (crossed.is_opaque) touch(segment);
    if (scores && has(OPAQUE)) score_flight(context, segment, 0, SCENE.path_tally_count, sums);
    if (has(DETECTORS) && crossed.exits) {
        Segment exit = start_at(particle, segment.derivatives);
        exit.length = flight.length;
        score_exit(context, exit, surface.face, sums);
    }
    return !may_wait || particle.jumps || particle.kicks;
}
