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

DEVICE Triple starting_position(Context context, const Source& source, const Block& words) {
    Phase phase = cos_sin(turns(words[POSITION_WORDS + 1]));
    Triple standard, position;
    if (source.position == GAUSSIAN) {
        f32 radius = sqrtf(exponential(words[POSITION_WORDS]) * 2.0f),
            other = sqrtf(exponential(words[POSITION_WORDS + 2]) * 2.0f);
        standard = {{radius * phase.cos, radius * phase.sin,
                     other * cos_sin(turns(words[POSITION_WORDS + 3])).cos}};
    } else if (source.position == DISK) {
        f32 radius = sqrtf(fmaf(uniform(words[POSITION_WORDS]), 1.0f - source.hole, source.hole));
        standard = {{radius * phase.cos, radius * phase.sin, 0.0f}};
    } else if (source.pattern.len > 0) {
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
        position[row] = dot(standard, {{spread[0], spread[1], spread[2]}}) + source.center[row];
    }
    return position;
}

// The angle of a ray to its source's axis.
DEVICE Deflection tilt_of(const Source& source, u32 word) {
    Split split = uniform_and_rest(word);
    f32 u = split.uniform, v = split.rest, widest = source.widest;
    switch (source.direction) {
    case CARDIOID: return {(v + v) / (sqrtf(u) + 1.0f), sqrtf(u) * 2.0f};
    case LAMBERTIAN: return forward(u * widest / (sqrtf(1.0f - u * widest) + 1.0f));
    case FOCUS: return forward(0.0f);
    default: return {u * widest, fmaf(v, widest, 2.0f - widest)};
    }
}

DEVICE Ray emit(Context context, const Block& words, f32& time, u32& reflections) {
    const Source& source = chosen_source(context, words);
    reflections = source.reflections;
    Deflection tilt = tilt_of(source, words[TILT_WORD]);
    Ray ray = {starting_position(context, source, words),
               rotate(triple(source.axis), tilt, turns(words[SPIN_WORD]))};
    if (source.direction == FOCUS) {
        Triple way;
        EACH_AXIS(axis) way[axis] = source.focus[axis] - ray.position[axis];
        f32 squared = dot(way, way), scale = 1.0f / sqrtf(squared) * source.widest;
        EACH_AXIS(axis)
            ray.direction[axis] = squared > 1e-30f ? way[axis] * scale : source.axis[axis];
    }
    time = fmaf(uniform(words[START_WORD]), source.duration, source.start);
    if (source.sigma > 0.0f)
        time = fmaf(sqrtf(exponential(words[PULSE_WORDS]) * 2.0f) *
                        cos_sin(turns(words[PULSE_WORDS + 1])).cos,
                    source.sigma, time);
    if (source.approach == 0.0f) return ray;
    Triple across = rotate(triple(source.axis), forward(1.0f), turns(words[SPIN_WORD]));
    f32 secant = 1.0f / (1.0f - tilt.chi);
    ray.position = advance(ray.position, tilt.sine() * secant * source.approach, across);
    time = tilt.chi * secant * source.delay;
    return ray;
}
