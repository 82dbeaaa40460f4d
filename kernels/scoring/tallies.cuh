// What a flight or an absorption adds to the tallies.

// A few tallies are unrolled, which leaves only the arithmetic of their own axes.
constexpr u32 TALLIES_UNROLLED = TALLY_COUNT > 0 && TALLY_COUNT <= 16 ? TALLY_COUNT : 1;

DEVICE bool is_within(Context context, const Tally& tally, u32 medium) {
    return tally.media.len == 0 || context.words[tally.media.start + medium] == 1;
}

// Adds one, or the weight after `path`, to the bin `index`.
DEVICE void count_flight(Context context, const Tally& tally, const Segment& segment, f32 path,
                         u32 index, Sums sums) {
    u32 place = index * max(tally.limbs, 1u);
    f32 amount = has(WEIGHTS) ? segment.weight_after(path) * LIMB : FOURIER_ONE;
    score_derivatives(context, tally, segment, place, amount, path, sums);
    index = segment.first_sum(tally) + place;
    if (!has(WEIGHTS)) return sums.count(tally, index);
    amount = in_limb(tally, index, amount);
    sums.add(tally.offset, index, u32(amount + segment.dither()));
}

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
    u32 index = 0;
    if (bin(context, tally, segment.after(path), time, index))
        count_flight(context, tally, segment, path, index, sums);
}

DEVICE void score_transform(Context context, const Tally& tally, const Segment& segment, f32 path,
                            u32 first_sum, Sums sums) {
    f32 z = segment.after(path).position[2];
#pragma unroll 1
    for (u32 k = 0; k != tally.frequencies.len; k++) {
        f32 turns = context.entry(tally.frequencies, k) * -z;
        Phase phase = cos_sin(turns - rintf(turns));
#pragma unroll
        for (u32 part = 0; part < 2; part++) {
            u32 index = first_sum + (2 * k + part) * max(tally.limbs, 1u);
            f32 value = part == 0 ? phase.cos : phase.sin;
            f32 amount = value * (has(WEIGHTS) ? segment.weight_after(path) * LIMB : FOURIER_ONE);
            score_derivatives(context, tally, segment, index - segment.first_sum(tally), amount,
                              path, sums);
            if (has(WEIGHTS)) amount = in_limb(tally, index, amount) + (segment.dither() - 0.5f);
            sums.add(tally.offset, index, u64(int(rintf(amount))));
        }
    }
}

DEVICE void score_snapshot(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    for (u32 instant = context.count_up_to(tally.times, segment.time, true);; instant++) {
        f32 time = context.entry(tally.times, instant);
        if (!(time < segment.end_time)) return;
        f32 path = (time - segment.time) / segment.index;
        u32 index = instant, words = 2 * tally.frequencies.len * max(tally.limbs, 1u);
        if (!bin(context, tally, segment.after(path), time, index)) continue;
        u32 first_sum = segment.first_sum(tally) + index * words;
        if (words == 0) count_flight(context, tally, segment, path, index, sums);
        else score_transform(context, tally, segment, path, first_sum, sums);
    }
}

DEVICE void score_flight(Context context, const Segment& segment, u32 tally_count, Sums sums) {
#pragma unroll TALLIES_UNROLLED
    for (u32 index = 0; index != TALLY_COUNT; index++) {
        const Tally& tally = TALLIES[index];
        if (index >= tally_count) break;
        if (tally.kind == CROSSING) score_crossing(context, tally, segment, sums);
        else if (tally.kind == SNAPSHOT) score_snapshot(context, tally, segment, sums);
        else if (is_within(context, tally, segment.medium))
            score_fluence(context, tally, segment, sums);
    }
}

// `end` starts where the trajectory was absorbed.
DEVICE void score_absorption(Context context, const Segment& end, Sums sums) {
#pragma unroll TALLIES_UNROLLED
    for (u32 index = 0; index != TALLY_COUNT; index++) {
        const Tally& tally = TALLIES[index];
        u32 found = 0;
        if (tally.kind == ABSORBED && is_within(context, tally, end.medium) &&
            bin(context, tally, end.ray, end.time, found))
            count_flight(context, tally, end, 0.0f, found, sums);
    }
}
