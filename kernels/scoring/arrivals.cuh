// Light that comes to a sensor's plane, and what a receiver counts of it.

DEVICE u32 sensor_count(const Tally& tally) { return tally.sensors.len / u32(sizeof(Sensor) / 4); }

DEVICE const Sensor& sensor_of(Context context, const Tally& tally, u32 number) {
    return reinterpret_cast<const Sensor*>(context.words + tally.sensors.start)[number];
}

DEVICE Triple less(Triple point, Triple shift) {
    EACH_AXIS(axis) point[axis] -= shift[axis];
    return point;
}

struct Plane {
    const Sensor& sensor;

    DEVICE Triple normal() const { return triple(sensor.normal); }
    DEVICE f32 height(Triple point) const { return dot(point, normal()) + sensor.offset; }
    DEVICE f32 cosine(Triple direction) const { return -dot(direction, normal()); }

    // The whole periods from a disc to the image of it that a ray comes nearest.
    DEVICE Triple image(Ray ray) const {
        Triple shift = {};
        f32 path = (sensor.target[2] - ray.position[2]) * slowness(ray.direction[2]);
        Triple landing =
            advance(ray.position, fminf(fmaxf(path, -ENDLESS), ENDLESS), ray.direction);
        EACH_PERIODIC_AXIS(axis) {
            const Sides& sides = SCENE.sides[axis];
            shift[axis] =
                rintf((landing[axis] - sensor.target[axis]) * sides.inverse_width) * sides.width;
        }
        return shift;
    }

    DEVICE f32 time(const Tally& tally, const Segment& flight, f32 path) const {
        if (tally.range == 0.0f) return fmaf(path, flight.index, flight.time);
        Triple slant;
        EACH_AXIS(axis) slant[axis] = flight.ray.direction[axis] + sensor.normal[axis];
        f32 extra = fmaf(dot(slant, slant), 0.5f * tally.range, dot(flight.ray.position, normal()));
        path = extra * slowness(cosine(flight.ray.direction));
        return fmaf(flight.index - tally.range_index, tally.range,
                    fmaf(path, flight.index, flight.time));
    }

    // Scores the energy that a flight brings after this `path`, if that is in time and in view.
    DEVICE void receive(Context context, const Tally& tally, Segment seen, f32 path, f32 energy,
                        Sums sums) const {
        seen.time = time(tally, seen, path);
        Ray ray = seen.after(path);
        if (!(seen.time <= tally.latest && energy > 0.0f)) return;
        if (tally.kind != RADIANCE) {
            f32 aslant = sine_squared(ray.direction, normal());
            seen.ray.direction = {{sqrtf(aslant), 0.0f, cosine(ray.direction)}};
            if (!(aslant <= tally.aperture_squared)) return;
        }
        score_energy(context, tally, seen, {ray, seen.time, path, sensor.bin}, energy, sums);
    }
};

DEVICE f32 counting_weight(const Tally& tally) {
    return COUNTING_WEIGHT * tally.reach * tally.reach;
}

DEVICE f32 all_weights(const Tally& tally, const Segment& flight, f32 path) {
    ScoredState arrived = flight;
    wait(arrived, path * flight.index);
    return arrived.second_moment + counting_weight(tally);
}

DEVICE void score_arrivals(Context context, const Tally& tally, const Segment& segment, Sums sums) {
#pragma unroll 1
    for (u32 number = 0; number != sensor_count(tally); number++) {
        Plane plane = {sensor_of(context, tally, number)};
        Triple shift = plane.image(segment.ray), direction = segment.ray.direction;
        Triple start = less(segment.ray.position, shift);
        f32 height = plane.height(start);
        if (!(height >= 0.0f && plane.height(less(segment.end, shift)) < 0.0f)) continue;
        f32 path = fminf(fmaxf(height * slowness(plane.cosine(direction)), 0.0f), segment.length);
        Triple miss = less(advance(start, path, direction), triple(plane.sensor.target));
        if (!(dot(miss, miss) <= tally.reach * tally.reach)) continue;
        f32 energy = counting_weight(tally) / all_weights(tally, segment, path);
        if (has(WEIGHTS)) energy *= segment.weight_after(path);
        plane.receive(context, tally, segment, path, energy, sums);
    }
}
