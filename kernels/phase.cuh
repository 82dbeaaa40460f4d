// A material's rates at a point and its density of deflections at an angle, for local estimates.

struct Optics {
    f32 scattering, peak, density;
};

// The phase function whose table starts at this word.
DEVICE f32 phase_at(Context context, u32 table, Deflection size) {
    f32 ratio = size.chi / fmaxf(size.complement, MIN_POSITIVE);
    ratio =
        fminf(fmaxf(ratio, __uint_as_float(LEAST_RATIO_BITS)), __uint_as_float(MOST_RATIO_BITS));
    u32 entry = table + ((__float_as_uint(ratio) - LEAST_RATIO_BITS) >> GUIDE_SHIFT);
    u32 node = context.words[entry], last = context.words[entry + 1];
    while (node < last) {
        u32 middle = node + ((last - node) / NODE_WORDS + 1) / 2 * NODE_WORDS;
        if (__uint_as_float(context.words[middle]) <= ratio) node = middle;
        else last = middle - NODE_WORDS;
    }
    Span own = {node, NODE_WORDS};
    f32 rise = fmaf(ratio - context.entry(own, 0), context.entry(own, 2), 1.0f);
    return fmaxf(context.entry(own, 1) * rise, 0.0f);
}

// The sum over `count` components from the `first`. The density is 0 unless it `has_angle`.
DEVICE Optics optics_of(Context context, u32 first, u32 count, Point point, bool has_angle,
                        Deflection size) {
    Optics sum = {};
#pragma unroll 1
    for (u32 index = first; index < first + count; index++) {
        const Law& law = law_at(index);
        Level place = level_of(context, law, point);
        f32 strength = value_of(context, law.strength, point);
#pragma unroll 1
        for (u32 side = 0; side < min(law.rates.len, 2u); side++) {
            u32 level = place.below + side;
            f32 weight = strength * (side == 0 ? 1.0f - place.share : place.share);
            f32 rate = weight * context.entry(law.rates, level);
            sum.scattering += rate;
            sum.peak = fmaf(weight, context.entry(law.peak_rates, level), sum.peak);
            if (!has_angle) continue;
            f32 phase = phase_at(context, context.words[law.phases.start + level], size);
            sum.density = fmaf(rate, phase, sum.density);
        }
    }
    return sum;
}

// For a deflection where the ray starts. It is of all the medium's components, or of just one.
DEVICE Optics optics_at(Context context, u32 medium, Ray ray, Deflection size, u32 component) {
    u32 first = medium_at(medium).law;
    if (first == NONE) return {};
    const Law& law = law_at(first);
    bool is_one = component < law.components;
    return optics_of(context, is_one ? first + component : first, is_one ? 1 : law.components,
                     point_behind(context, law, ray), true, size);
}
