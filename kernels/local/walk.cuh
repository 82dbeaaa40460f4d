// A leg's way through the scene.

// What a step has ended in.
struct Step {
    f32 length;
    bool at_goal, at_limit, is_opaque, reflects;
    f32 density;
};

struct Walker {
    Particle state;
    f32 depth, progress;
    bool has_route;
    f32 via, chance;
    u32 steps;

    DEVICE bool is_live() const { return state.fate == LIVE; }

    DEVICE void start(Context context, Ray ray) {
        bool wraps = false;
        if (has(PERIODIC)) ray.position = wrapped(ray, wraps);
        state.ray = ray, state.place = locate(context, ray);
        state.time = 0.0f, state.reflections = 0, state.fate = LIVE, state.is_unbroken = true;
        state.is_reflected = false, depth = progress = 0.0f, chance = 1.0f;
    }

    // The way out of the cell in which the rates are linear. Sets that cell's number.
    DEVICE Surface cell(Context context, const Law& law, u32& number) const {
        const Grid& grid = GRIDS[GRID_COUNT == 1 ? 0 : law.leg_grid];
        Cell own = cell_ahead(context, grid, state.ray);
        Place cell = unbounded();
        narrow(context, grid, own, 0, cell.low, cell.high);
        number = flatten(grid, own);
        Surface exit = state.ray.plane_ahead(2, cell.low[2], cell.high[2]);
        exit = exit.or_nearer(state.ray.plane_ahead(0, cell.low[0], cell.high[0]));
        return exit.or_nearer(state.ray.plane_ahead(1, cell.low[1], cell.high[1]));
    }

    // The rates after this `path`, with any absorption that varies added to the scattering.
    DEVICE Optics read_rates(Context context, u32 first, f32 path, u32 cell) const {
        const Law& law = law_at(first);
        Point point = {state.ray.position, cell};
        if (SCENE.sight.has_profiles && law.has_profile)
            point = point_ahead(
                context, law,
                {advance(state.ray.position, path, state.ray.direction), state.ray.direction});
        Optics optics = optics_of(context, first, law.components, point, false, {});
        optics.scattering += value_of(context, law.absorption, point);
        return optics;
    }

    // Goes to the next face, or until its progress is `goal`, or as far as `limit`. A `pace` of 0
    // stands for the rate of the peak.
    DEVICE Step step(Context context, f32 pace, f32 goal, f32 limit, Derivatives& derivatives) {
        const Medium& medium = medium_at(state.place.medium);
        Ray ray = state.ray;
        steps++;
        Surface next = next_surface(context, ray, state.place);
        bool is_empty = has(FIELDS) && state.place.factors[0] == EMPTY_FACTOR, is_inner = false;
        bool varies =
            has(FIELDS) && !is_empty && medium.law != NONE && law_at(medium.law).leg_grid != NONE;
        Optics rates = {is_empty ? 0.0f : medium.jump_rate, is_empty ? 0.0f : medium.peak_rate};
        u32 number = 0;
        if (varies) {
            Surface exit = cell(context, law_at(medium.law), number);
            exit.distance = fmaxf(exit.distance, 0.0f);
            is_inner = exit.distance < next.distance, next = next.or_nearer(exit);
            rates = read_rates(context, medium.law,
                               fminf(fminf(next.distance, limit), ENDLESS) * 0.5f, number);
        }
        f32 rate = pace > 0.0f ? pace : rates.peak;
        f32 to_goal = fmaxf(goal - progress, 0.0f) / fmaxf(rate, MIN_POSITIVE);
        bool hits = next.distance * NEARLY <= to_goal && next.distance <= limit;
        f32 length = hits ? next.distance : fminf(to_goal, limit), peak = rates.peak;
        if (!(length < ENDLESS)) {
            state.fate = Escaped;
            return {};
        }
        bool at_goal = !hits && to_goal < limit;
        if (SCENE.sight.has_profiles && varies && law_at(medium.law).has_profile) {
            rates = read_rates(context, medium.law, length * 0.5f, number);
            if (at_goal) peak = read_rates(context, medium.law, length, number).peak;
        }
        Ray middle = {advance(ray.position, length * 0.5f, ray.direction), ray.direction};
        add_flight(context, state.place.medium, middle, length, derivatives);
        depth = fmaf(rates.scattering + medium.absorption_rate, length, depth);
        progress = at_goal ? goal : fmaf(rate, length, progress);

        f32 time = length * refractive_index(state.place);
        state.ray.position = advance(ray.position, length, ray.direction), state.time += time;
        wait(state, time);
        if (hits) arrive(state.ray.position, next);
        Crossed crossed = hits && !is_inner ? meet(context, next.face) : Crossed{};
        return {length,
                at_goal,
                !hits && !at_goal,
                crossed.is_opaque,
                crossed.passage.reflects,
                peak / fmaxf(rate, MIN_POSITIVE)};
    }

    DEVICE Crossed meet(Context context, u32 face) {
        state.block++;
        u32 word = state.ray.position[2] == via && !state.is_reflected ? 0 : NONE;
        if (has(REFRACTION) && !has_route)
            word = block(state.stream_high, state.stream, state.block, FOR_LEG_SURFACES)[0];
        Crossed crossed = cross(context, state, face, word, FOR_LEG_MIRRORS);
        if (state.fate == Escaped) state.fate = LIVE;
        bool strays =
            crossed.passage.diverts || (crossed.passage.reflects && state.ray.position[2] != via);
        if (crossed.passage.rebounds || (has_route && strays)) state.fate = Absorbed;
        if (has_route) chance *= crossed.chance;
        return crossed;
    }
};
