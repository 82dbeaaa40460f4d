// Which bin a point of phase space is in.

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

// 0 below the first bin, 1 in it, and so on to one more than the number of bins above the last.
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
DEVICE bool bin(Context context, const Tally& tally, u32 first, u32 end, Ray ray, f32 time,
                u32& index) {
    bool inside = true;
#pragma unroll
    for (u32 place = 0; place < MAX_AXES; place++) {
        if (place < first || place >= end) continue;
        const Axis& axis = tally.axes[place];
        u32 bins = axis.ruler.edges.len - 1,
            bin = rank(context, axis, coordinate(tally, axis, ray, time)) - 1;
        index = index * bins + bin;
        inside &= bin < bins;
    }
    return inside;
}

DEVICE bool bin(Context context, const Tally& tally, Ray ray, f32 time, u32& index) {
    return bin(context, tally, 0, tally.axis_count, ray, time, index);
}
