// Track length: each flight is either sampled at points or walked from edge to edge.

DEVICE void score_fluence(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    u32 angle = 0;
    if (!bin(context, tally, tally.course_count, tally.axis_count, segment.ray, segment.time, angle))
        return;
    f32 worth = has(WEIGHTS) ? segment.weight * tally.quanta_per_length : tally.quanta_per_length;
    if (tally.absorbs) worth *= medium_at(segment.medium).absorption_rate;
    if (tally.absorbs && !(worth > 0.0f)) return;

    u32 first_sum = segment.first_sum(tally) + angle * max(tally.limbs, 1u);
    f32 rounding = segment.dither();
    auto score = [&](Piece piece) {
        u32 index = first_sum + piece.bin * tally.course_stride;
        f32 quanta = in_limb(tally, index, piece.quanta) + rounding;
        if (quanta < LONGEST_TRACK) sums.add(tally, index, u64(quanta));
        else sums.count(Overflows);
    };
    if (is_sampled(tally, segment)) sample(context, tally, segment, worth, score);
    else walk(context, tally, segment, worth, score);
}
