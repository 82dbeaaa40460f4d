// Absorption by path, where its coefficient varies.

DEVICE void score_varying_absorption(Context context, const Tally& tally, const Segment& segment,
                                     Sums sums) {
    u32 index = medium_at(segment.medium).law;
    if (index == NONE || !(law_at(index).absorption.factor > 0.0f)) return;
    const Law& law = law_at(index);
    f32 count = fminf(fmaxf(rintf(fmaf(segment.length, tally.points_per_length, 0.5f)), 1.0f),
                      MOST_ABSORPTION_POINTS);
    f32 part = segment.length / count;
#pragma unroll 1
    for (f32 number = 0.0f; number < count; number += 1.0f) {
        f32 path = (number + segment.other_dither()) * part;
        Site site = {segment.after(path), fmaf(path, segment.index, segment.time), path, 0};
        f32 share = part * value_of(context, law.absorption, point_ahead(context, law, site.ray));
        if (share > 0.0f) score_share(context, tally, segment, site, share, sums);
    }
}
