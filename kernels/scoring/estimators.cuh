// The estimators that count a flight at a point, and the choice of each tally's estimator.

// A few tallies are unrolled, which leaves only the arithmetic of their own axes.
constexpr u32 TALLIES_UNROLLED = TALLY_COUNT > 0 && TALLY_COUNT <= 16 ? TALLY_COUNT : 1;

DEVICE f32 time_less_range(const Tally& tally, const Segment& segment) {
    Triple direction = segment.ray.direction;
    f32 u = direction.along((tally.plane_axis + 1) % 3),
        v = direction.along((tally.plane_axis + 2) % 3);
    f32 along = direction.along(tally.plane_axis), cosine = fabsf(along);
    f32 extra = fmaf(u, u, v * v) / fmaf(cosine, cosine, cosine);
    f32 path =
        fmaf(extra, tally.range, -segment.ray.position.along(tally.plane_axis) * slowness(along));
    return fmaf(segment.index - tally.range_index, tally.range,
                fmaf(path, segment.index, segment.time));
}

DEVICE void score_crossing(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    f32 start = segment.ray.position.along(tally.plane_axis),
        end = segment.end.along(tally.plane_axis);
    if (!(tally.heading > 0.0f ? start <= tally.plane && end > tally.plane
                               : start >= tally.plane && end < tally.plane))
        return;
    f32 path = (tally.plane - start) * slowness(segment.ray.direction.along(tally.plane_axis));
    path = fminf(fmaxf(path, 0.0f), segment.length);
    f32 time = tally.range == 0.0f ? fmaf(path, segment.index, segment.time)
                                   : time_less_range(tally, segment);
    score_site(context, tally, segment, {segment.after(path), time, path, 0}, sums);
}

DEVICE void score_snapshot(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    for (u32 instant = context.count_up_to(tally.times, segment.time, true);; instant++) {
        f32 time = context.entry(tally.times, instant);
        if (!(time < segment.end_time)) return;
        f32 path = (time - segment.time) / segment.index;
        score_site(context, tally, segment, {segment.after(path), time, path, instant}, sums);
    }
}

// Scores in the tallies from `first` up to `end`.
DEVICE void score_flight(Context context, const Segment& segment, u32 first, u32 end, Sums sums) {
#pragma unroll TALLIES_UNROLLED
    for (u32 index = 0; index != TALLY_COUNT; index++) {
        const Tally& tally = TALLIES[index];
        if (index >= end) break;
        if (index < first) continue;
        if (tally.kind == CROSSING) score_crossing(context, tally, segment, sums);
        else if (tally.kind == SNAPSHOT) score_snapshot(context, tally, segment, sums);
        else if (has(LOCAL) && tally.kind == ARRIVALS)
            score_arrivals(context, tally, segment, sums);
        else if (tally.kind == VARYING_ABSORBED)
            score_varying_absorption(context, tally, segment, sums);
        else score_fluence(context, tally, segment, sums);
    }
}

// `end` starts where the trajectory was absorbed.
DEVICE void score_absorption(Context context, const Segment& end, Sums sums) {
#pragma unroll TALLIES_UNROLLED
    for (u32 index = 0; index != TALLY_COUNT; index++) {
        const Tally& tally = TALLIES[index];
        if (tally.kind != ABSORBED) continue;
        Site site = {end.ray, end.time, 0.0f, 0};
        if (tally.absorbs) score_share(context, tally, end, site, 1.0f, sums);
        else score_site(context, tally, end, site, sums);
    }
}
