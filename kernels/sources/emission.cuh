// Where a trajectory starts, and in which direction.

DEVICE Triple starting_position(const Block& words) {
    const Source& source = SCENE.source;
    Phase phase = cos_sin(turns(words[1]));
    Triple standard, position;
    if (source.position == GAUSSIAN) {
        f32 radius = sqrtf(exponential(words[0]) * 2.0f),
            other = sqrtf(exponential(words[2]) * 2.0f);
        standard = {{radius * phase.cos, radius * phase.sin, other * cos_sin(turns(words[3])).cos}};
    } else if (source.position == DISK) {
        f32 radius = sqrtf(uniform(words[0]));
        standard = {{radius * phase.cos, radius * phase.sin, 0.0f}};
    } else {
        EACH_AXIS(axis) standard[axis] = turns(words[axis]) * 2.0f;
    }
    EACH_AXIS(row) {
        const f32* spread = source.spread + 3 * row;
        position[row] = dot(standard, {{spread[0], spread[1], spread[2]}}) + source.center[row];
    }
    return position;
}

DEVICE Ray emit(const Block& words, f32& time) {
    const Source& source = SCENE.source;
    f32 chi = source.direction == CARDIOID ? fmaf(sqrtf(uniform(words[4])), -2.0f, 2.0f)
                                           : uniform(words[4]) * source.widest;
    Ray ray = {starting_position(words), rotate(triple(source.axis), chi, turns(words[5]))};
    if (source.approach == 0.0f) return ray;
    f32 secant = 1.0f / (1.0f - chi), stray = sqrtf(chi * (2.0f - chi)) * secant * source.approach;
    ray.position = advance(ray.position, stray, rotate(triple(source.axis), 1.0f, turns(words[5])));
    time = chi * secant * source.delay;
    return ray;
}
