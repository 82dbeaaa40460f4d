// Drawing from tabulated laws: a component by its rate at this point, then a piece by alias.

// If `is_found`, a jump is anchor + scale * ((1 + span * u)^power - 1). Beyond 90 degrees the
// anchor has a minus sign, and that is chi - 2.
struct Drawn {
    bool is_found;
    f32 anchor, scale, u;
    u32 component;
};

// The first word of a piece, from an alias table of 2^bits buckets.
DEVICE u32 pick(Context context, u32 table, u32 bits, u32 word) {
    u32 own = table + (word & ((1u << bits) - 1)) * BUCKET_WORDS;
    if (word >> bits < context.words[own]) return own;
    return table + context.words[own + 1] * BUCKET_WORDS;
}

// A jump of under 90 degrees from such a table. The words choose the piece, and the place in it.
DEVICE Deflection jump_from(Context context, u32 table, u32 bits, u32 word, u32 place_word) {
    Span piece = {pick(context, table, bits, word), BUCKET_WORDS};
    f32 excess = context.entry(piece, 4) * uniform(place_word);
    f32 octaves = log2(excess + 1.0f, excess) * context.entry(piece, 5);
    f32 growth = exp2(fmaxf(octaves, -100.0f)).less_one();
    return forward(fabsf(fmaf(context.entry(piece, 3), growth, context.entry(piece, 2))));
}

DEVICE Drawn draw(Context context, const Particle& particle, u32 word, u32 test_word,
                  Scatterer& here, Collision& collision) {
    u32 first = medium_at(particle.place.medium).law, bucket = NONE, component = NONE;
    if (first == NONE || law_at(first).components == 0) return {};
    Rates bounds = rates(particle.place);
    f32 target = uniform(test_word) * bounds.jump_rate, rate = 0.0f, variance = 0.0f;
    Point point = point_behind(context, law_at(first), particle.ray);
#pragma unroll 1
    for (u32 index = first; index < first + law_at(first).components; index++) {
        const Law& law = law_at(index);
        Level place = level_of(context, law, point);
        u32 level = place.below;
        f32 share = place.share, strength = value_of(context, law.strength, point);
        for (u32 side = 0; side < min(law.rates.len, 2u); side++) {
            f32 weight = strength * (side == 0 ? 1.0f - share : share);
            rate = fmaf(weight, context.entry(law.rates, level + side), rate);
            variance = fmaf(weight, context.entry(law.variances, level + side), variance);
            if (bucket != NONE || !(target <= rate) || !particle.jumps) continue;
            u32 table = (level + side) * (BUCKET_WORDS << law.bucket_bits) + law.buckets;
            bucket = pick(context, table, law.bucket_bits, word), component = index - first;
        }
    }
    if (has(FIELDS) && law_at(first).grid != NONE) {
        here.kick = hinge_power(variance * bounds.cell_length);
        bool misses = particle.jumps && bucket == NONE;
        collision = {misses, rate,
                     misses ? value_of(context, law_at(first).absorption, point) : 0.0f, variance};
    }
    here.acceptance = bucket == NONE ? 0.0f : 1.0f;
    if (bucket == NONE) return {};
    const u32* piece = context.words + bucket;
    here.span = __uint_as_float(piece[4]), here.power = __uint_as_float(piece[5]);
    return {true, __uint_as_float(piece[2]), __uint_as_float(piece[3]),
            uniform(word * 0x9e3779b1u + test_word * 0x85ebca6bu), component};
}
