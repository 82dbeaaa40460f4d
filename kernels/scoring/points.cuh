// Track length by sampling: a flight is cut into equal parts, and each scores at one point.

// Gives `score` each piece. False if the flight is to be walked.
template <class Score>
DEVICE bool sample(Context context, const Tally& tally, const Segment& segment, f32 worth,
                   Score score) {
    if (tally.points_per_length == 0.0f) return false;
    const Medium& medium = medium_at(segment.medium);
    f32 count = fmaxf(rintf(fmaf(segment.length, tally.points_per_length, 0.5f)), 1.0f);
    f32 part = segment.length / count, path = part * segment.other_dither(), quanta = part * worth;
    if (!(medium.jump_rate > 0.0f && count <= MOST_POINTS && quanta < HEAVIEST_POINT)) return false;
    if (has(WEIGHTS) && !(medium.octaves < 0.5f * tally.points_per_length)) return false;

    // The first point and the step to the next are counted in bins, along each axis but r.
    Ray ray = segment.after(path);
    f32 first[4], step[4];
#pragma unroll
    for (u32 i = 0; i < 4; i++) {
        const Axis& axis = tally.axes[i];
        if (i >= tally.course_count || axis.coordinate == ALONG_R) continue;
        f32 rate = axis.coordinate == ALONG_T ? segment.index
                                              : ray.direction.along(axis.coordinate - ALONG_X);
        f32 value = coordinate(tally, axis, ray, fmaf(path, segment.index, segment.time));
        f32 bin = fmaf(fmaf(fabsf(value), EDGE_SLACK, value), axis.ruler.scale, axis.ruler.offset);
        first[i] = value <= axis.upper ? fminf(bin, f32(axis.ruler.edges.len - 1) * NEARLY) : bin;
        step[i] = rate * part * axis.ruler.scale;
    }
    for (f32 number = 0.0f; number < count; number += 1.0f) {
        u32 index = 0;
        bool inside = true;
#pragma unroll
        for (u32 i = 0; i < 4; i++) {
            if (i >= tally.course_count) continue;
            const Axis& axis = tally.axes[i];
            u32 bins = axis.ruler.edges.len - 1, bin;
            if (axis.coordinate == ALONG_R) {
                f32 x = fmaf(number, ray.direction[0] * part, ray.position[0] - tally.origin[0]);
                f32 y = fmaf(number, ray.direction[1] * part, ray.position[1] - tally.origin[1]);
                f32 scale = fmaf(axis.ruler.scale, EDGE_SLACK, axis.ruler.scale),
                    square = fmaf(x, x, y * y);
                f32 lower = fmaxf(-axis.ruler.offset / scale, 0.0f);
                bool is_within = square >= lower * lower && square <= axis.upper * axis.upper;
                bin = is_within
                          ? min(u32(int(fmaf(sqrtf(square), scale, axis.ruler.offset))), bins - 1)
                          : bins;
            } else {
                f32 at = fmaf(number, step[i], first[i]);
                bin = __float_as_uint(at) < __float_as_uint(f32(bins)) ? u32(at) : bins;
            }
            index = index * bins + bin, inside &= bin < bins;
        }
        f32 reached = fmaf(number, part, path);
        f32 kept = has(WEIGHTS) ? fade(reached * medium.octaves).kept : 1.0f;
        if (inside) score(Piece{index, reached, 0.0f, quanta * kept});
    }
    return true;
}
