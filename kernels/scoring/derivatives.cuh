// What a score in a tally adds to that tally's derivatives. `sum` is counted from the first of a
// replica.

DEVICE void score_derivatives(Context context, const Tally& tally, const Segment& segment, u32 sum,
                              f32 amount, f32 path, Sums sums) {
    sum += segment.stream % REPLICAS * tally.derivative_replica_stride;
    EACH_DERIVATIVE(derivative) {
#pragma unroll 1
        for (u32 entry = 0; entry != tally.derivatives.len; entry += 2) {
            const u32* pair = context.words + tally.derivatives.start + entry;
            if (pair[0] != derivative) continue;
            u32 index = sum + pair[1];
            f32 quanta = amount * DERIVATIVE_GAIN * segment.derivatives.of[derivative].at(path);
            quanta = rintf(in_limb(tally, index, quanta) + (segment.dither() - 0.5f));
            sums.add_signed(pair[1], index, quanta);
        }
    }
}
