// Which legs to follow. A cheap guess at a leg's score gives its chance.

// The straight way to a sensor.
struct Sighting {
    Triple target, direction;
    f32 distance, shortcut, least_distance, worth, view;
    bool exists;
};

// What a vertex's legs to all sensors share.
struct Outlook {
    const Vertex& vertex;
    f32 index;
    u32 column;
    f32 octaves, rate;

    DEVICE Outlook(Context context, const Vertex& vertex) : vertex(vertex) {
        Cell cell = cell_ahead(context, SCENE.sight.map, vertex.at.ray);
        u32 own = flatten(SCENE.sight.map, cell);
        index = medium_at(vertex.at.medium).index, column = own - cell.index[2];
        rate = context.entry(SCENE.sight.octaves, own * 2 + 1);
        octaves =
            fmaf(rate, vertex.at.ray.position[2], context.entry(SCENE.sight.octaves, own * 2));
    }

    DEVICE f32 octaves_to(Context context, const Sensor& sensor) const {
        Span table = SCENE.sight.octaves;
        u32 cell = (column + sensor.layer) * 2;
        return fabsf(fmaf(context.entry(table, cell + 1), sensor.z, context.entry(table, cell)) -
                     octaves);
    }

    DEVICE Sighting direction(Context context, const Sensor& sensor) const {
        Plane plane = {sensor};
        Triple way = triple(sensor.target), position = vertex.at.ray.position;
        f32 gain = 1.0f;
        bool exists = true;
        if (SCENE.sight.refracts) {
            f32 ratio = sensor.index / index;
            gain = ratio * ratio;
            f32 square = fmaf(gain, way[2] * way[2], 1.0f - gain), z = sqrtf(fmaxf(square, 0.0f));
            exists = square > 0.0f,
            way = {{ratio * way[0], ratio * way[1], way[2] < 0.0f ? -z : z}};
        }
        f32 height = plane.height(position), cosine = plane.cosine(way), slant = slowness(cosine);
        f32 view = !sensor.is_mirrored && height >= 0.0f ? 1.0f : fmaxf(sensor.reflectance, 0.02f);
        if (sensor.is_mirrored) {
            way[2] = -way[2];
            Span depths = SCENE.sight.reflectors;
            exists &= sensor.target[2] > 0.0f
                          ? position[2] >= context.entry(depths, 0)
                          : position[2] <= context.entry(depths, depths.len - 1);
        }
        f32 steeper = fmaf(fmaf(-cosine, cosine, 1.0f), 0.7f * sqrtf(SCENE.sight.cut), cosine);
        return {way,
                way,
                fabsf(height) * slant,
                fabsf(height) / steeper,
                fabsf(height),
                gain * slant,
                view,
                exists};
    }

    // Chooses an image of a disc along a periodic axis. Gives how far it is, and sets its chance.
    DEVICE f32 image(const Tally& tally, const Sensor& sensor, u32 axis, f32& chance) const {
        const Sides& sides = SCENE.sides[axis];
        Triple position = vertex.at.ray.position;
        f32 depth = sensor.is_mirrored ? fmaf(sensor.via, 2.0f, -sensor.z) : sensor.z;
        f32 path = fabsf((position[2] - depth) * (sides.inverse_width / sensor.normal[2]));
        f32 likeliest = fmaf(path, -sensor.normal[axis],
                             (position[axis] - sensor.target[axis]) * sides.inverse_width);
        f32 refraction = SCENE.sight.refracts ? fabsf(sensor.normal[axis]) : 0.0f;
        f32 width =
            fmaf(path, fmaf(0.5f, sqrtf(tally.aperture_squared) + refraction, 0.02f), 0.02f);
        f32 share = turns(vertex.words[1 + axis]) * (2.0f * NEARLY);
        f32 periods = rintf(width * share / (1.0f - fabsf(share)) + likeliest);
        f32 low = periods - likeliest - 0.5f, high = periods - likeliest + 0.5f;
        f32 both = (fabsf(low) + width) * (fabsf(high) + width);
        chance = fmaf(fminf(low * high, 0.0f), -2.0f, width) * 0.5f / both;
        return periods * sides.width;
    }

    DEVICE Sighting disc(Context context, const Tally& tally, const Sensor& sensor) const {
        Plane plane = {sensor};
        Triple target = triple(sensor.target), position = vertex.at.ray.position;
        f32 worth = 1.0f;
        EACH_PERIODIC_AXIS(axis) {
            f32 chance;
            target[axis] += image(tally, sensor, axis, chance);
            worth /= chance;
        }
        Route route = {target, sensor.via};
        Triple direction = aim_at(context, position, position[2], index, route).direction;
        Triple way = less(route.unfolded(), position), arriving = direction;
        f32 distance = sqrtf(dot(way, way));
        if (SCENE.sight.refracts) {
            f32 ratio = index / sensor.index, x = direction[0] * ratio, y = direction[1] * ratio;
            f32 z = sqrtf(fmaxf(fmaf(-x, x, fmaf(-y, y, 1.0f)), 0.0f));
            arriving = {{x, y, direction[2] < 0.0f ? -z : z}};
        }
        f32 reflectance = 1.0f;
        if (sensor.is_mirrored) {
            f32 sine_squared = fmaf(direction[0], direction[0], direction[1] * direction[1]);
            f32 nearness = sine_squared * index * index * sensor.totality,
                steepness = nearness * nearness;
            reflectance = fminf(fmaf(steepness, steepness, sensor.reflectance), 1.0f),
            arriving[2] = -arriving[2];
        }
        f32 blur = tally.reach / fmaxf(distance, tally.reach);
        f32 odds = fmaf(blur, blur, tally.aperture_squared) /
                   fmaxf(sine_squared(arriving, plane.normal()), MIN_POSITIVE);
        f32 view = odds >= 1.0f ? 1.0f : sqrtf(odds) * 0.3f;
        if (plane.cosine(arriving) < -blur) view = fminf(view, 0.02f);
        return {target,
                direction,
                distance,
                distance,
                distance - tally.reach,
                worth,
                view * reflectance,
                route.is_open_from(position[2])};
    }

    // A guess at a leg's score.
    DEVICE f32 guess(Context context, const Tally& tally, const Sensor& sensor,
                     const Sighting& sighting) const {
        const Segment& at = vertex.at;
        Triple turn = less(sighting.direction, at.ray.direction);
        f32 chi = dot(turn, turn) * 0.5f, distance = sighting.distance, guess;
        if (has(OPAQUE) && vertex.is_rebound) {
            guess = fmaxf(1.0f - chi, 0.02f) * FRAC_1_PI, chi = 1.0f;
        } else {
            u32 bits = __float_as_uint(fminf(fmaxf(chi, __uint_as_float(LEAST_GUESS_BITS)), 2.0f));
            guess = context.entry({medium_at(at.medium).guesses, GUESSES},
                                  (bits - LEAST_GUESS_BITS) >> GUESS_SHIFT);
        }
        f32 weights = fmaf(vertex.is_unbroken ? at.bending : 0.0f, taper(chi), chi + LEAST_BENDING);
        if (tally.kind == RECEIVER) {
            f32 range = distance * (1.0f / tally.reach);
            weights = fmaf(weights * range, range, COUNTING_WEIGHT) * FRAC_1_PI;
        }
        f32 margin = fmaf(distance, 0.001f, LEAST_COSINE);
        f32 height = fabsf(at.ray.position[2] - sensor.z) + margin;
        f32 loss = octaves_to(context, sensor);
        if (tally.kind != RECEIVER || !sensor.is_mirrored)
            loss = fmaf(rate, margin, loss) / height * sighting.shortcut;
        loss = fminf(loss, 100.0f);
        guess = guess / weights * fmaxf(exp2(-loss).value(), sensor.least_transmission) *
                (sighting.view * sighting.worth);
        return has(WEIGHTS) ? guess * at.weight : guess;
    }

    // Whether it sends a leg to the sensor with this `number`.
    DEVICE bool play(Context context, const Tally& tally, u32 number, Start& start) const {
        const Sensor& sensor = sensor_of(context, tally, number);
        const Segment& at = vertex.at;
        Sighting sighting =
            tally.kind == RADIANCE ? direction(context, sensor) : disc(context, tally, sensor);
        f32 departure = at.time - tally.range * tally.range_index;
        f32 earliest = fmaf(sighting.least_distance, SCENE.sight.least_index * 0.99999f, departure);
        if (!sighting.exists || !(earliest <= tally.latest)) return false;
        f32 score = guess(context, tally, sensor, sighting),
            time = fmaf(sighting.distance, index, departure);
        Ray end = folded(
            {advance(at.ray.position, sighting.distance, sighting.direction), sighting.direction});
        u32 group = sensor.bin;
#pragma unroll
        for (u32 i = 0; i < 3; i++) {
            if (i >= tally.course_count) break;
            const Axis& axis = tally.axes[i];
            u32 bins = axis.ruler.edges.len - 1, shift = tally.shifts[i];
            u32 own = rank(context, axis, coordinate(tally, axis, end, time));
            if (own - 1 >= bins) score *= 0.25f;
            group = group * (((bins - 1) >> shift) + 1) + ((min(max(own, 1u), bins) - 1) >> shift);
        }
        f32 chance =
            fminf(score / fmaxf(context.entry(tally.thresholds, group), MIN_POSITIVE), 1.0f);
        chance = fmaxf(chance, context.entry(tally.thresholds, tally.thresholds.len - 1));
        start = {number, sighting.target, sighting.worth / chance};
        return uniform(vertex.words[0] + number * GOLDEN) <= chance;
    }
};
