// Drawing from tabulated laws: a component by its rate at this point, then a piece by alias.

// If `is_found`, a jump is anchor + scale * ((1 + span * u)^power - 1). Beyond 90 degrees the
// anchor has a minus sign, and that is chi - 2.
struct Drawn {
    bool is_found;
    f32 anchor, scale, u;
    u32 component;
};

// The first word of a piece.
DEVICE u32 pick(Context context, const Law& law, u32 level, u32 word) {
    u32 table = level * (BUCKET_WORDS << law.bucket_bits) + law.buckets;
    u32 own = table + (word & ((1u << law.bucket_bits) - 1)) * BUCKET_WORDS;
    if (word >> law.bucket_bits < context.words[own]) return own;
    return table + context.words[own + 1] * BUCKET_WORDS;
}

DEVICE Drawn draw(Context context, const Particle& particle, u32 word, u32 test_word,
                  Scatterer& here) {
    u32 first = medium_at(particle.place.medium).law, bucket = NONE, component = NONE;
    if (first == NONE || law_at(first).components == 0) return {};
    Rates bounds = rates(particle.place);
    Triple position = particle.ray.position;
    f32 target = uniform(test_word) * bounds.jump_rate, rate = 0.0f, variance = 0.0f;
    u32 cell = cell_behind(context, law_at(first), particle.ray);
#pragma unroll 1
    for (u32 index = first; index < first + law_at(first).components; index++) {
        const Law& law = law_at(index);
        u32 level = 0;
        f32 share = 0.0f, strength = value_of(context, law.lambda, position, cell);
        if (law.rates.len > 1) {
            f32 place =
                context.interpolate(law.levels, value_of(context, law.alpha, position, cell));
            level = min(u32(place), law.rates.len - 2), share = place - f32(level);
        }
        for (u32 side = 0; side < min(law.rates.len, 2u); side++) {
            f32 weight = strength * (side == 0 ? 1.0f - share : share);
            rate = fmaf(weight, context.entry(law.rates, level + side), rate);
            variance = fmaf(weight, context.entry(law.variances, level + side), variance);
            if (bucket == NONE && target <= rate && particle.jumps)
                bucket = pick(context, law, level + side, word), component = index - first;
        }
    }
    if (law_at(first).grid != NONE) here.kick = hinge_power(variance * bounds.cell_length);
    here.acceptance = bucket == NONE ? 0.0f : 1.0f;
    if (bucket == NONE) return {};
    const u32* piece = context.words + bucket;
    here.span = __uint_as_float(piece[4]), here.power = __uint_as_float(piece[5]);
    return {true, __uint_as_float(piece[2]), __uint_as_float(piece[3]),
            uniform(word * 0x9e3779b1u + test_word * 0x85ebca6bu), component};
}
