// A tally's filters, which give light a bin or leave it out.

DEVICE f32 coordinate(const Tally& tally, const Axis& axis, Ray ray, f32 time) {
    f32 x = ray.position[0] - tally.origin[0], y = ray.position[1] - tally.origin[1];
    f32 u = ray.direction[0], v = ray.direction[1], w = ray.direction[2];
    switch (axis.coordinate) {
    case ALONG_T: return time;
    case ALONG_R: return sqrtf(fmaf(x, x, y * y));
    case ALONG_THETA: return atan2(sqrtf(fmaf(u, u, v * v)), w);
    case ALONG_BACK_THETA: return -atan2(sqrtf(fmaf(u, u, v * v)), -w);
    case ALONG_MU: return fminf(fmaxf(w, -1.0f), 1.0f);
    case ALONG_PHI: return atan2(v, u) < 0.0f ? atan2(v, u) + 2.0f * PI : atan2(v, u);
    default: return ray.position.along(axis.coordinate - ALONG_X);
    }
}

// A value's rank is 0 below the first bin, 1 in it, and so on to one more than the number of bins
// above the last.
DEVICE u32 rank(Context context, const Axis& axis, f32 value) {
    const Ruler& ruler = axis.ruler;
    f32 raised = fmaf(fabsf(value), EDGE_SLACK, value),
        bin = fmaf(raised, ruler.scale, ruler.offset);
    u32 rank = ruler.scale == 0.0f ? context.count_up_to(ruler.edges, raised, false)
               : bin < 0.0f        ? 0
                                   : u32(fminf(bin, f32(ruler.edges.len))) + 1;
    return value > axis.upper ? ruler.edges.len : min(rank, ruler.edges.len - 1);
}

// Extends `index` by the bins along the tally's axes from `first` to `end`. False if it is outside
// them.
DEVICE bool bin(Context context, const Tally& tally, u32 first, u32 end, Ray ray, Triple rest,
                f32 time, u32& index) {
    bool inside = true;
#pragma unroll
    for (u32 i = 0; i < MAX_AXES; i++) {
        if (i < first || i >= end) continue;
        const Axis& axis = tally.axes[i];
        bool is_fine = has(FINE_TURNS) && axis.coordinate >= ALONG_FINE_THETA;
        f32 value = is_fine ? from_beam(axis.coordinate, ray.direction, rest)
                            : coordinate(tally, axis, ray, time);
        u32 bins = axis.ruler.edges.len - 1, bin = rank(context, axis, value) - 1;
        index = index * bins + bin;
        inside &= bin < bins;
    }
    return inside;
}

// The filters that give one answer all along a flight.
DEVICE bool along_flight(Context context, const Tally& tally, const Segment& segment, u32& index) {
    if (has(SCATTERED) && tally.is_scattered && !segment.is_scattered) return false;
    if (tally.media.len != 0 && context.words[tally.media.start + segment.medium] != 1)
        return false;
    return bin(context, tally, tally.course_count, tally.axis_count, segment.ray,
               segment.rest.direction, segment.time, index);
}

// All of the filters, at a point of a flight.
DEVICE bool at_point(Context context, const Tally& tally, const Segment& segment, Ray ray, f32 time,
                     u32& index) {
    return bin(context, tally, 0, tally.course_count, ray, {}, time, index) &&
           along_flight(context, tally, segment, index);
}
