// One leg: survey the straight line, draw a body, turn it to arrive, walk it, and score.

constexpr bool HAS_REFLECTORS = SCENE.sight.reflectors.len > 0;

struct Leg {
    const Tally& tally;
    const Vertex& vertex;
    Plane plane;
    Derivatives derivatives;
    f32 worth, share;
    Walker walker;
    f32 pace;

    DEVICE bool is_receiver() const { return tally.kind == RECEIVER; }

    // How far it is to a radiance's plane.
    DEVICE f32 limit_along(Triple direction) const {
        f32 height = plane.height(vertex.at.ray.position), cosine = plane.cosine(direction);
        if (height >= 0.0f && cosine > 0.0f) return height * slowness(cosine);
        return HAS_REFLECTORS ? INF : 0.0f;
    }

    // The progress along the straight line, for as long as it could be deflected. Sets the pace,
    // and the normal of the plane at which that ends.
    DEVICE f32 survey(Context context, Triple direction, f32 limit, bool goes_on, Triple& normal) {
        walker.start(context, {vertex.at.ray.position, direction});
        f32 least_pace =
                medium_at(vertex.at.medium).peak_rate * walker.state.place.factors[0] * 0.1f,
            path = 0.0f;
        bool is_there = false;
        while (goes_on) {
            Derivatives unused = {};
            Step step = walker.step(context, 0.0f, INF, fmaxf(limit - path, 0.0f), unused);
            path += step.length, is_there = step.at_limit;
            goes_on = walker.is_live() && walker.state.is_unbroken && !step.at_limit;
            bool is_endless = !walker.is_live() && !step.is_opaque && walker.state.is_unbroken;
            if (is_endless || walker.depth - walker.progress > OPAQUE_DEPTH)
                walker.progress = path = 0.0f, goes_on = false;
        }
        if (!is_receiver()) {

            EACH_AXIS(axis)
                normal[axis] = plane.sensor.normal[axis] * slowness(plane.cosine(direction));
            return walker.progress;
        }
        f32 rate = fmaxf(walker.progress / fmaxf(path, LEAST_COSINE), least_pace);
        pace = fmaxf(rate, LEAST_COSINE), normal = {{0.0f, 0.0f, slowness(direction[2])}};
        if (is_there || fabsf(direction[2]) < 0.1f) normal = direction;
        return pace * path;
    }

    // The deflection at the vertex, into this direction. False if there can be none.
    DEVICE bool depart(Context context, Triple direction) {
        const Segment& at = vertex.at;
        Triple change = less(direction, at.ray.direction), sum;
        EACH_AXIS(axis) sum[axis] = direction[axis] + at.ray.direction[axis];
        Deflection size = {dot(change, change) * 0.5f, dot(sum, sum) * 0.5f};
        bool deflects = !(has(OPAQUE) && vertex.is_rebound);
        f32 phase = (1.0f - size.chi) * FRAC_1_PI;
        if (deflects) {
            Optics optics = optics_at(context, at.medium, at.ray, size, NONE);
            phase = optics.density / fmaxf(optics.scattering, MIN_POSITIVE);
            add_deflection(context, at.medium, at.ray, size, derivatives);
        }
        if (!(phase > 0.0f)) return false;
        walker.start(context, {at.ray.position, direction});
        Particle& state = walker.state;
        state.bending = at.bending, state.first_moment = at.first_moment,
        state.second_moment = at.second_moment;
        state.is_unbroken = vertex.is_unbroken;
        if (deflects) deflect(context, state, at.medium, size);
        share = deflects ? size.chi + LEAST_BENDING : 1.0f, worth *= phase;
        return true;
    }

    // Walks to a deflection, and turns to this direction. False if it cannot.
    DEVICE bool bend(Context context, Deflection size, f32 goal, Triple direction) {
        Particle& state = walker.state;
        Step step;
        do step = walker.step(context, pace, goal, INF, derivatives);
        while (!step.at_goal && walker.is_live() && state.is_unbroken &&
               walker.depth - walker.progress < OPAQUE_DEPTH);
        if (!step.at_goal || !(step.density > MIN_POSITIVE)) return false;
        add_deflection(context, state.place.medium, state.ray, size, derivatives);
        share *= deflect(context, state, state.place.medium, size);
        walker.depth = fmaf(log2(step.density, step.density - 1.0f), -LN_2, walker.depth);
        state.ray.direction = direction;
        return true;
    }

    DEVICE f32 to_plane() const {
        Ray ray = walker.state.ray;
        if (is_receiver()) ray.position = less(ray.position, plane.image(ray));
        f32 height = plane.height(ray.position), cosine = plane.cosine(ray.direction);
        f32 path = height * slowness(cosine);
        f32 miss = fmaf(path, ray.direction[2], ray.position[2] - plane.sensor.target[2]);
        if (is_receiver() && !(fabsf(miss) <= fmaf(path, 0.001f, 2.0f * tally.reach))) return INF;
        return height >= 0.0f && cosine > 0.0f ? path : INF;
    }

    // Walks on from the last deflection, and scores each time that it comes to the plane.
    DEVICE void finish(Context context, Reach reach, f32 last, Sums sums) {
        f32 first = fabsf(walker.state.ray.direction[2]), own_share = share / walker.state.bending;
        for (bool heads_there = plane.sensor.via == INF; walker.is_live();) {
            f32 path = heads_there ? to_plane() : INF;
            Segment flight = start_at(walker.state, {});
            Step step = walker.step(context, pace, INF, path, derivatives);
            bool arrives = step.at_limit || (step.is_opaque && path <= step.length);
            bool ends = arrives && (is_receiver() || !HAS_REFLECTORS);
            if (ends || !(walker.depth - last < OPAQUE_DEPTH)) walker.state.fate = Absorbed;
            heads_there = (heads_there && !arrives) || step.reflects;
            if (!arrives) continue;

            f32 energy = worth * reach.transmission(last, walker.depth);
            if (is_receiver()) {
                Triple way = flight.ray.direction;
                f32 widening = (first == fabsf(way[2]) ? 1.0f : first * slowness(fabsf(way[2]))) *
                               walker.chance;
                f32 time = fmaf(path, flight.index, flight.time);
                energy *= share * time * time / all_weights(tally, flight, path) * widening *
                          plane.cosine(way);
            } else {
                energy *= own_share;
            }
            flight.time += vertex.at.time, flight.stream = vertex.at.stream,
                                           flight.is_scattered = true;
            flight.derivatives = derivatives;
            plane.receive(context, tally, flight, path, energy, sums);
        }
    }

    DEVICE void follow(Context context, Start start, Sums sums) {
        const Segment& at = vertex.at;
        Stream stream = {vertex.stream_high, vertex.words[1] + start.sensor, vertex.words[2]};
        stream.load(0);
        walker.state.stream_high = stream.high, walker.state.stream = stream.number,
        walker.state.block = stream.first;
        f32 index = medium_at(at.medium).index, limit;
        Route route = {start.target, plane.sensor.via};
        walker.has_route = is_receiver(), walker.via = route.via;
        Aim aim = {start.target, 0.0f, 0.0f, false, true};
        if (is_receiver()) {
            Triple outward =
                rotate(plane.normal(), forward(1.0f), turns(stream.words[DISC_WORDS + 1]));
            route.target = advance(start.target,
                                   sqrtf(uniform(stream.words[DISC_WORDS])) * tally.reach, outward);
            aim = aim_at(context, at.ray.position, at.ray.position[2], index, route);
            limit = aim.is_refracted ? INF : aim.sagittal;
        } else {
            limit = limit_along(start.target);
        }
        if (!aim.exists) return;
        const Medium& medium = medium_at(at.medium);
        Triple normal;
        Reach reach(survey(context, aim.direction, limit, medium.peak != NONE, normal),
                    medium.peak != NONE);
        bool coin = stream.words[BLIND_WORD] & 1;
        Body body = {};
        if (!body.draw(context, aim.direction, normal, medium, reach.draw(stream.words), stream))
            return;

        Heading heading = body.heading;
        worth /= body.slant;
        if (is_receiver()) {
            f32 area;
            EACH_AXIS(axis) body.end[axis] /= pace;
            Aim closed = close(context, at.ray.position, index, aim, route, body.end, coin, area);
            if (!closed.exists) return;
            worth = worth * (PI * tally.reach * tally.reach) / area;
            Rotation turn = between(aim.direction, closed.direction);
            heading = {turn.of(heading.direction), turn.of(heading.side)}, aim = closed;
        }
        if (!depart(context, body.bends == 0 ? aim.direction : heading.direction)) return;
        f32 goal = body.gap;
        for (u32 group = body.bends; group != 0; group--) {
            f32 gap = stream.gap(group);
            Deflection size = stream.size(context, medium.peak, group);
            heading.turn(size, stream.azimuth(group));
            if (!bend(context, size, goal, group == 1 ? aim.direction : heading.direction)) return;
            goal += gap;
        }
        walker.depth += body.last - body.progress;
        finish(context, reach, body.last, sums);
    }
};

// Sends the legs from a vertex. Each thread looks for its next winner first, so that a warp's
// threads follow their legs together.
DEVICE void send_legs(Context context, Vertex vertex, Sums sums) {
    vertex.at.ray = folded(vertex.at.ray);
    Outlook outlook(context, vertex);
#pragma unroll 1
    for (u32 index = SCENE.first_local_tally; index != TALLY_COUNT; index++) {
        const Tally& tally =
            TALLIES[SCENE.first_local_tally + 1 == TALLY_COUNT ? TALLY_COUNT - 1 : index];
        for (u32 number = 0;; number++) {
            Start start;
            while (number != sensor_count(tally) && !outlook.play(context, tally, number, start))
                number++;
            if (number == sensor_count(tally)) break;
            f32 worth = has(WEIGHTS) ? start.worth * vertex.at.weight : start.worth;
            Leg leg = {
                tally, vertex, {sensor_of(context, tally, number)}, vertex.at.derivatives, worth};
            leg.follow(context, start, sums);
            sums.count(Events, leg.walker.steps);
        }
    }
}
