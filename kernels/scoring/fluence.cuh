// The track-length estimator. Each flight is either sampled at points or walked from edge to edge.

// The mean path of a piece's light.
DEVICE f32 centroid(Piece piece, const Segment& segment) {
    f32 share = 0.5f;
    if (has(WEIGHTS)) {
        f32 octaves = piece.reach * medium_at(segment.medium).octaves, x = octaves * LN_2;
        Fading fading = fade(octaves);
        share = x > 0.1f ? 1.0f / x - fading.kept / fading.taken : fmaf(x, -1.0f / 12.0f, 0.5f);
    }
    return fmaf(piece.reach, share, piece.path);
}

DEVICE void score_fluence(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    u32 angle = 0;
    if (!along_flight(context, tally, segment, angle)) return;
    f32 worth = has(WEIGHTS) ? segment.weight * tally.quanta_per_length : tally.quanta_per_length;
    if (tally.absorbs) worth *= medium_at(segment.medium).absorption_rate;
    if (tally.absorbs && !(worth > 0.0f)) return;

    u32 first_sum = segment.first_sum(tally) + angle * max(tally.limbs, 1u);
    f32 rounding = segment.dither();
    auto score = [&](Piece piece) {
        u32 index = first_sum + piece.bin * tally.course_stride;
        f32 quanta = in_limb(tally, index, piece.quanta) + rounding;
        if (quanta < LONGEST_TRACK) sums.add(tally.offset, index, u64(quanta));
        else sums.count(Overflows);
        if (tally.derivatives.len == 0) return;
        u32 sum = angle * max(tally.limbs, 1u) + piece.bin * tally.course_stride;
        score_derivatives(context, tally, segment, sum, piece.quanta, centroid(piece, segment),
                          sums);
    };
    if (!sample(context, tally, segment, worth, score)) walk(context, tally, segment, worth, score);
}
