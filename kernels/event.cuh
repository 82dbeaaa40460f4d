// The ordinary event: deflect, fly, score, cross.

// Runs one event. Returns false if its flight is deferred.
DEVICE bool event(Context context, Particle& particle, bool born, bool is_last, const Draws& draws,
                  Sums sums) {
    bool owes_jump = has(EULER) && particle.jumps && particle.kicks,
         jumps = particle.jumps && !owes_jump;
    bool may_wait = has(DEFERRED) && !is_last;
    Turn turn = {};
    if (jumps || particle.kicks) {
        Deflection size = deflection(context, particle, draws.deflection(), draws.thinning(), turn);
        particle.ray.direction = rotate(particle.ray.direction, size, turns(draws.azimuth()));
        if (has(DIFFUSE) && is_last) leave_beam(particle, draws.new_cell());
        if (has(REFRACTION) && size.chi > 0.0f) particle.reflections = 0;
    }
    wind_clock(particle, jumps || born, draws.depth());

    Segment segment = start_at(particle, derivatives_after(turn, particle));
    Surface surface = may_wait ? Surface{} : next_surface(context, particle.ray, particle.place);
    Flight flight = may_wait ? fly_or_wait(particle) : fly(particle, surface.distance, owes_jump);
    particle.ray = segment.after(flight.length);
    EACH_DERIVATIVE(i) particle.derivatives[i] = segment.derivatives.of[i].at(flight.length);
    if (flight.hits_surface) arrive(particle.ray.position, surface);

    segment.length = flight.length, segment.end = particle.ray.position,
    segment.end_time = particle.time;
    if (has(PATH_TALLIES) && flight.length > 0.0f)
        score_flight(context, segment, SCENE.path_tally_count, sums);
    bool exits = flight.hits_surface && cross(context, particle, surface.face, draws.surface());
    if (has(DETECTORS) && exits) {
        Segment exit = start_at(particle, segment.derivatives);
        exit.length = flight.length;
        score_exit(context, exit, surface.face, sums);
    }
    return !may_wait || particle.jumps || particle.kicks;
}
