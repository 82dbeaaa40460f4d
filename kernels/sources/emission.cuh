// Where a trajectory starts, and in which direction.

// Picks one of the choices, by the alias method.
DEVICE u32 choose(Context context, Span choices, u32 bucket, u32 test) {
    u32 own = bucket & (choices.len / 2 - 1);
    const u32* entry = context.words + choices.start + 2 * own;
    return test >> 2 < entry[0] ? own : entry[1];
}

DEVICE const Source& chosen_source(Context context, const Block& words) {
    if (SCENE.source_choices.len == 0) return SCENE.source;
    const Source* sources = reinterpret_cast<const Source*>(context.words + SCENE.sources);
    return sources[choose(context, SCENE.source_choices, words[SOURCE_WORDS],
                          words[SOURCE_WORDS + 1])];
}

DEVICE Triple in_cell(Context context, const Source& source, const Block& words) {
    u32 cell = choose(context, source.pattern, words[PATTERN_WORDS], words[PATTERN_WORDS + 1]);
    u32 ny = source.faces[1].len - 1, nz = source.faces[2].len - 1;
    Triple position;
    EACH_AXIS(axis) {
        u32 place = axis == 0 ? cell / nz / ny : axis == 1 ? cell / nz % ny : cell % nz;
        f32 low = context.entry(source.faces[axis], place),
            high = context.entry(source.faces[axis], place + 1);
        position[axis] = fmaf(uniform(words[POSITION_WORDS + axis]), high - low, low);
    }
    return position;
}

// The way from the source's centre to where a ray starts.
DEVICE Triple offset_of(Context context, const Source& source, const Block& words) {
    Phase phase = cos_sin(turns(words[POSITION_WORDS + 1]));
    Triple standard, offset;
    if (source.position == GAUSSIAN) {
        f32 radius = sqrtf(exponential(words[POSITION_WORDS]) * 2.0f),
            other = sqrtf(exponential(words[POSITION_WORDS + 2]) * 2.0f);
        standard = {{radius * phase.cos, radius * phase.sin,
                     other * cos_sin(turns(words[POSITION_WORDS + 3])).cos}};
    } else if (source.position == DISK) {
        f32 radius = sqrtf(fmaf(uniform(words[POSITION_WORDS]), 1.0f - source.hole, source.hole));
        standard = {{radius * phase.cos, radius * phase.sin, 0.0f}};
    } else if (source.position == CUBOID && source.pattern.len > 0) {
        f32 cell =
            f32(choose(context, source.pattern, words[PATTERN_WORDS], words[PATTERN_WORDS + 1]));
        f32 row = f32(u32((cell + 0.5f) / source.cells[1]));
        f32 s = row + uniform(words[POSITION_WORDS]),
            t = fmaf(row, -source.cells[1], cell) + uniform(words[POSITION_WORDS + 1]);
        standard = {
            {fmaf(s, 2.0f / source.cells[0], -1.0f), fmaf(t, 2.0f / source.cells[1], -1.0f)}};
    } else {
        EACH_AXIS(axis) standard[axis] = turns(words[POSITION_WORDS + axis]) * 2.0f;
    }
    EACH_AXIS(row) {
        const f32* spread = source.spread + 3 * row;
        offset[row] = dot(standard, {{spread[0], spread[1], spread[2]}});
    }
    return offset;
}

// The angle of a ray to its source's axis.
DEVICE Deflection tilt_of(const Source& source, u32 word) {
    Split split = uniform_and_rest(word);
    f32 u = split.uniform, v = split.rest, widest = source.widest;
    switch (source.direction) {
    case CARDIOID: return {(v + v) / (sqrtf(u) + 1.0f), sqrtf(u) * 2.0f};
    case LAMBERTIAN: return lambertian(u, widest);
    case DIVERGENT: {
        f32 half = sqrtf(exponential(word) * 2.0f) * widest;
        Phase phase = cos_sin(half - rintf(half));
        return {(phase.sin + phase.sin) * phase.sin, (phase.cos + phase.cos) * phase.cos};
    }
    case FOCUS: return forward(0.0f);
    default: return {u * widest, fmaf(v, widest, 2.0f - widest)};
    }
}

DEVICE f32 starting_time(Context context, const Source& source, const Block& words) {
    f32 u = uniform(words[START_WORD]);
    u32 first = words[PULSE_WORDS], second = words[PULSE_WORDS + 1];
    if (source.intervals.len > 0) {
        u32 interval = choose(context, source.intervals, first, second);
        f32 a = context.entry(source.pulse.values, interval),
            b = context.entry(source.pulse.values, interval + 1);
        f32 scale = 1.0f / (a + b), from = context.entry(source.pulse.at, interval);
        a *= scale, b *= scale;
        f32 share = u / (a + sqrtf(fmaxf(fmaf(u, b - a, a * a), 0.0f)));
        return fmaf(fminf(share, 1.0f), context.entry(source.pulse.at, interval + 1) - from, from);
    }
    f32 time = fmaf(u, source.duration, source.start);
    if (!(source.sigma > 0.0f)) return time;
    return fmaf(sqrtf(exponential(first) * 2.0f) * cos_sin(turns(second)).cos, source.sigma, time);
}

DEVICE Ray emit(Context context, const Block& words, Ray& rest, f32& time, u32& reflections) {
    const Source& source = chosen_source(context, words);
    reflections = source.reflections;
    Deflection tilt = tilt_of(source, words[TILT_WORD]);
    f32 azimuth = turns(words[SPIN_WORD]);
    Triple offset = offset_of(context, source, words), axis = triple(source.axis);
    Ray ray = {offset, rotate(axis, tilt, azimuth)};
    EACH_AXIS(i) ray.position[i] += source.center[i];
    if (source.position == CELLS) ray.position = in_cell(context, source, words);
    if (source.direction == FOCUS) {
        Triple way;
        EACH_AXIS(i) way[i] = source.focus[i] - ray.position[i];
        f32 squared = dot(way, way), scale = 1.0f / sqrtf(squared) * source.widest;
        EACH_AXIS(i) ray.direction[i] = squared > 1e-30f ? way[i] * scale : axis[i];
    }
    if (source.approach == 0.0f) {
        time = starting_time(context, source, words);
    } else {
        Triple across = rotate(axis, forward(1.0f), azimuth);
        f32 secant = 1.0f / (1.0f - tilt.chi), aside = tilt.sine() * secant * source.approach;
        ray.position = advance(ray.position, aside, across),
        offset = advance(offset, aside, across);
        time = tilt.chi * secant * source.delay;
    }
    rest = {};
    if (has(FINE_TURNS) && source.position != CELLS && source.direction != FOCUS) {
        Triple turn = with_signs(change(axis, tilt, azimuth));
        EACH_AXIS(i) {
            rest.position[i] =
                ((source.center[i] - ray.position[i]) + offset[i]) + source.center_rest[i];
            rest.direction[i] = ((axis[i] - ray.direction[i]) + turn[i]) + source.axis_rest[i];
        }
    }
    return ray;
}
