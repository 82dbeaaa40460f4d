// Track length by sampling: a flight is cut into equal parts, and each scores at one point.

DEVICE bool is_sampled(const Tally& tally, const Segment& segment) {
    const Medium& medium = medium_at(segment.medium);
    return tally.points_per_length > 0.0f && medium.jump_rate > 0.0f &&
           segment.length * tally.points_per_length < MOST_POINTS &&
           (!has(WEIGHTS) || medium.octaves < 0.5f * tally.points_per_length);
}

// Gives `score` each piece.
template <class Score>
DEVICE void sample(Context context, const Tally& tally, const Segment& segment, f32 worth,
                   Score score) {
    f32 count = fmaxf(rintf(fmaf(segment.length, tally.points_per_length, 0.5f)), 1.0f);
    f32 part = segment.length / count, path = part * segment.other_dither();
    f32 time = fmaf(path, segment.index, segment.time), quanta = part * worth, kept = 1.0f;
    if (has(WEIGHTS)) {
        f32 octaves = medium_at(segment.medium).octaves;
        quanta *= fade(path * octaves).kept, kept = fade(part * octaves).kept;
    }
    for (Ray ray = segment.after(path); count > 0.0f; count -= 1.0f) {
        u32 index = 0;
        if (bin(context, tally, 0, tally.course_count, ray, time, index))
            score(Piece{index, path, 0.0f, quanta});
        EACH_AXIS(axis) ray.position[axis] += ray.direction[axis] * part;
        time += part * segment.index, path += part, quanta *= kept;
    }
}
