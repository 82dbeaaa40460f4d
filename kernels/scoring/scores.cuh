// What is added to a bin at a point of a flight: its energy, or a transform of that along z.

// Where an estimator has found that a flight counts. `bin` is along the estimator's own dimension.
struct Site {
    Ray ray;
    f32 time, path;
    u32 bin;
};

// Adds one, or else the quanta.
DEVICE void energy(Context context, const Tally& tally, const Segment& segment, Site site,
                   f32 amount, Sums sums) {
    u32 sum = site.bin * max(tally.limbs, 1u), index = segment.first_sum(tally) + sum;
    score_derivatives(context, tally, segment, sum, amount, site.path, sums);
    if (!has(WEIGHTS) && !tally.absorbs) return sums.count(tally, index);
    amount = in_limb(tally, index, amount);
    sums.add(tally.offset, index, u32(amount + segment.dither()));
}

DEVICE void transform(Context context, const Tally& tally, const Segment& segment, Site site,
                      f32 whole, Sums sums) {
#pragma unroll 1
    for (u32 k = 0; k != tally.frequencies.len; k++) {
        f32 turns = context.entry(tally.frequencies, k) * -site.ray.position[2];
        Phase phase = cos_sin(turns - rintf(turns));
#pragma unroll
        for (u32 part = 0; part < 2; part++) {
            u32 sum = (2 * (site.bin * tally.frequencies.len + k) + part) * max(tally.limbs, 1u);
            u32 index = segment.first_sum(tally) + sum;
            f32 amount = (part == 0 ? phase.cos : phase.sin) * whole;
            score_derivatives(context, tally, segment, sum, amount, site.path, sums);
            if (has(WEIGHTS)) amount = in_limb(tally, index, amount) + (segment.dither() - 0.5f);
            sums.add(tally.offset, index, u64(int(rintf(amount))));
        }
    }
}

// Gives a site its bin. False if the filters leave it out.
DEVICE bool filter(Context context, const Tally& tally, const Segment& segment, Site& site) {
    Ray ray = folded(site.ray);
    if (has(FINE_TURNS) && tally.kind <= SNAPSHOT)
        ray.position = from_center(tally, segment.ray, segment.rest, site.path);
    return at_point(context, tally, segment, ray, site.time, site.bin);
}

// Filters a site, and scores a share of its energy as absorbed there.
DEVICE void score_share(Context context, const Tally& tally, const Segment& segment, Site site,
                        f32 share, Sums sums) {
    if (!filter(context, tally, segment, site)) return;
    f32 quanta = share * tally.quanta_per_length;
    energy(context, tally, segment, site, has(WEIGHTS) ? quanta * segment.weight : quanta, sums);
}

// Filters a site, and scores an energy of any size.
DEVICE void score_energy(Context context, const Tally& tally, const Segment& segment, Site site,
                         f32 energy, Sums sums) {
    if (!filter(context, tally, segment, site)) return;
    u32 sum = site.bin * tally.limbs, index = segment.first_sum(tally) + sum;
    f32 amount = energy * tally.quanta_per_length;
    f32 quanta = rintf(in_limb(tally, index, amount) + (segment.dither() - 0.5f));
    sums.add_signed(tally.offset, index, quanta);
    score_derivatives(context, tally, segment, sum, amount, site.path, sums);
}

// Filters a site, and scores it.
DEVICE void score_site(Context context, const Tally& tally, const Segment& segment, Site site,
                       Sums sums) {
    if (!filter(context, tally, segment, site)) return;
    f32 amount = has(WEIGHTS) ? segment.weight_after(site.path) * LIMB : FOURIER_ONE;
    if (tally.frequencies.len != 0) transform(context, tally, segment, site, amount, sums);
    else energy(context, tally, segment, site, amount, sums);
}
