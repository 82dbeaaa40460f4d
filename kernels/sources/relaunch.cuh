// MCX's launch. A trajectory starts in the material, and a ray that fails to enter is drawn again.

struct Entry {
    bool is_met;
    Triple normal;
    f32 ratio;
};

DEVICE Triple off_the_faces(Triple position, f32 step) {
    EACH_AXIS(axis)
        position[axis] += fmaf(fabsf(position[axis]), TWO_ROUNDINGS, START_MARGIN * step);
    return position;
}

DEVICE void fly_on(Ray& ray, f32& time, f32 length) {
    ray.position = advance(ray.position, length, ray.direction);
    time += length;
}

DEVICE Entry cross_vacuum(Context context, Ray& ray, f32& time, Place place) {
    f32 step = SCENE.source.step, path = 0.0f;
    for (u32 count = 0; count < MOST_VACUUM_SURFACES; count++) {
        Surface surface = next_surface(context, ray, place);
        if (!(surface.distance <= ENDLESS)) break;
        fly_on(ray, time, surface.distance);
        path += surface.distance;
        arrive(ray.position, surface);
        Place beyond = locate(context, ray);
        f32 ratio = refractive_index(place) / refractive_index(beyond);
        place = beyond;
        if (place.medium == VACUUM) continue;
        f32 steps = fminf(path / step, MOST_STEPS), rest = 1.0f - (steps - f32(u32(steps)));
        rest = fminf(fmaxf(rest, STEP_MARGIN), 1.0f - STEP_MARGIN) * step;
        place = locate(context, {advance(ray.position, rest, ray.direction), ray.direction});
        if (place.medium != VACUUM) return {true, normal(ray.position, surface.face), ratio};
        fly_on(ray, time, rest);
        path += rest;
    }
    return {};
}

DEVICE Ray relaunch(Context context, const Launch& launch, u32 stream, f32& time) {
    Ray ray = {}, rest;
    u32 choice[2] = {0, 0}, reflections = 0;
    bool chooses = true;
    for (u32 attempt = 0; attempt != SCENE.source.attempts; attempt++) {
        Block words = block(launch.stream_high, stream, attempt, FOR_RELAUNCH);
        for (u32 word = 0; word < 2; word++) {
            if (chooses) choice[word] = words.words[SOURCE_WORDS + word];
            words.words[SOURCE_WORDS + word] = choice[word];
        }
        chooses = false;
        ray = emit(context, words, rest, time, reflections);
        ray.position = off_the_faces(ray.position, SCENE.source.step);
        Place place = locate(context, ray);
        if (place.medium != VACUUM) break;
        Entry entry = cross_vacuum(context, ray, time, place);
        if (!entry.is_met) continue;
        if (reflections != 0 || entry.ratio == 1.0f) break;
        Outcome outcome = reflect_or_refract(ray.direction, entry.normal, entry.ratio,
                                             uniform(words[ENTRY_WORD]));
        ray.direction = outcome.direction;
        if (!outcome.reflects) break;
        chooses = !outcome.is_total;
    }
    return ray;
}
