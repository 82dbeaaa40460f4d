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
    Vertex vertex;
    bool has_vertex = false;
    if (jumps || particle.kicks) {
        Collision collision = {};
        Deflection size =
            deflection(context, particle, draws.deflection(), draws.thinning(), turn, collision);
        if (has(FIELDS)) settle(particle, collision, draws.thinning(), turn);
        if (has(FIELDS) && particle.fate != LIVE) return false;
        if (has(LOCAL) && size.chi > 0.0f) {
            vertex = vertex_at(particle, draws.azimuth(), draws.depth(), draws.deflection());
            has_vertex = true;
            deflect(context, particle, particle.place.medium, size);
        }
        if (has(SCATTERED) && size.chi > 0.0f) particle.is_scattered = true;
        if (has(FINE_TURNS)) rotate_finely(particle, size, turns(draws.azimuth()));
        else particle.ray.direction = rotate(particle.ray.direction, size, turns(draws.azimuth()));
        if (has(DIFFUSE) && is_last) leave_beam(particle, draws.new_cell());
        if (has(HOLDING) && size.chi > 0.0f) particle.reflections = 0;
    }
    if (has(SCATTERED) && medium_at(particle.place.medium).is_singular)
        particle.is_scattered = true;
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
    if (has(LOCAL)) wait(particle, flight.length * segment.index);
    if (!has(FINE_TURNS) && flight.hits_surface) arrive(particle.ray.position, surface);

    segment.length = flight.length, segment.end = particle.ray.position,
    segment.end_time = particle.time;
    // Scoring first frees its registers, but a plane on an opaque face must know that it was met.
    bool scores = has(PATH_TALLIES) && flight.length > 0.0f;
    if (scores && !has(OPAQUE)) score_flight(context, segment, 0, SCENE.path_tally_count, sums);
    Crossed crossed = {};
    u32 purpose = FOR_OPAQUE + EVENT_STRIDE * number;
    if (flight.hits_surface)
        crossed = cross(context, particle, surface.face, draws.surface(), purpose);
    if (crossed.is_opaque) touch(segment);
    if (scores && has(OPAQUE)) score_flight(context, segment, 0, SCENE.path_tally_count, sums);
    if (has(DETECTORS) && crossed.exits) {
        Segment exit = start_at(particle, segment.derivatives);
        exit.length = flight.length;
        score_exit(context, exit, surface.face, sums);
    }
    // One copy of the legs' code serves the deflection, and then any matte face.
#pragma unroll 1
    for (u32 which = 0; has(LOCAL) && which < 1 + crossed.passage.rebounds; which++) {
        if (has(OPAQUE) && which == 1) vertex = rebound_at(particle, surface.face, purpose);
        if (has_vertex || which == 1) send_legs(context, vertex, sums);
    }
    return !may_wait || particle.jumps || particle.kicks;
}
