// The ordinary event: deflect, fly, score, cross.

// Takes a trajectory that has hit a surface to the other side, unless the surface reflects it.
// True if the trajectory has come out into vacuum.
DEVICE bool cross(Context context, Particle& particle, Triple normal, u32 word) {
    bool left = false;
    if (has(LAYERS)) {
        Place beyond = locate(context, particle.ray);
        f32 ratio = refractive_index(particle.place) / refractive_index(beyond);
        Outcome outcome = {particle.ray.direction, false, false};
        bool was_outside = particle.place.medium == VACUUM, is_outside = beyond.medium == VACUUM;
        bool is_entering = has(REFRACTION) && particle.reflections == ENTERING;
        if (is_entering && !(was_outside && is_outside)) particle.reflections = 0;
        if (has(REFRACTION) && SCENE.refracts && ratio != 1.0f && !(is_entering && was_outside))
            outcome = reflect_or_refract(outcome.direction, normal, ratio, uniform(word));
        particle.ray.direction = outcome.direction;
        if (outcome.is_total && ++particle.reflections >= SCENE.max_reflections)
            particle.fate = Trapped;
        if (!outcome.reflects) particle.place = beyond;
        left = !outcome.reflects && is_outside && !was_outside;
        if (left && !SCENE.reenters) particle.fate = Escaped;
    }
    if (particle.fate == LIVE && (!has(LAYERS) || is_outward_bound(particle.ray, particle.place)))
        particle.fate = Escaped;
    return left;
}

// False if its flight waits.
DEVICE bool event(Context context, Particle& particle, bool born, bool is_last, const Draws& draws,
                  Sums sums) {
    bool owes_jump = has(EULER) && particle.jumps && particle.kicks,
         jumps = particle.jumps && !owes_jump;
    bool may_wait = has(DEFERRED) && !is_last;
    Turn turn = {};
    if (jumps || particle.kicks) {
        Deflection size = deflection(context, particle, draws.deflection(), draws.thinning(), turn);
        particle.ray.direction = rotate(particle.ray.direction, size, turns(draws.azimuth()));
        if (has(STRAYS) && is_last) leave_beam(particle, draws.new_cell());
        if (has(REFRACTION) && size.chi > 0.0f) particle.reflections = 0;
    }
    wind_clock(particle, jumps || born, draws.depth());

    Derivatives derivatives = derivatives_after(turn, particle);
    Ray ray = particle.ray;
    f32 time = particle.time, weight = particle.weight;
    Surface surface = may_wait ? Surface{} : next_surface(context, ray, particle.place);
    Flight flight = may_wait ? fly_or_wait(particle) : fly(particle, surface.distance, owes_jump);
    particle.ray.position = advance(ray.position, flight.length, ray.direction);
    EACH_DERIVATIVE(place) particle.derivatives[place] = derivatives.of[place].at(flight.length);
    Triple normal = {};
    if (flight.hits_surface) normal = arrive(particle.ray.position, surface);

    if (has(PATH_TALLIES) && flight.length > 0.0f) {
        f32 index = refractive_index(particle.place);
        Segment segment = {ray,
                           particle.ray.position,
                           time,
                           particle.time,
                           flight.length,
                           index,
                           particle.place.medium,
                           particle.stream,
                           weight,
                           derivatives};
        score_flight(context, segment, SCENE.path_tally_count, sums);
    }
    bool left = flight.hits_surface && cross(context, particle, normal, draws.surface());
    if (has(DETECTORS) && left) {
        Segment exit = {particle.ray,    {},         particle.time, 0.0f,
                        flight.length,   1.0f,       VACUUM,        particle.stream,
                        particle.weight, derivatives};
        score_exit(context, exit, normal, sums);
    }
    return !may_wait || particle.jumps || particle.kicks;
}
