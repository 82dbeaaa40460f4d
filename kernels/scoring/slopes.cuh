// What a score in a tally adds to that tally's slopes. `place` is from the first sum of a replica.

DEVICE void score_slopes(Context context, const Tally& tally, const Segment& segment, u32 place,
                         f32 amount, f32 path, Sums sums) {
    place += segment.stream % REPLICAS * tally.slope_replica_stride;
    EACH_SLOPE(slope) {
#pragma unroll 1
        for (u32 entry = 0; entry != tally.slopes.len; entry += 2) {
            const u32* pair = context.words + tally.slopes.start + entry;
            if (pair[0] != slope) continue;
            u32 index = place + pair[1];
            f32 quanta = amount * SLOPE_GAIN * segment.slopes.of[slope].at(path);
            quanta = rintf(in_limb(tally, index, quanta) + (segment.dither() - 0.5f));
            if (fabsf(quanta) < LONGEST_TRACK) sums.add(pair[1], index, u64((long long)(quanta)));
            else sums.count(Overflows);
        }
    }
}
