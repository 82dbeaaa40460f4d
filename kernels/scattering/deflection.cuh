// The size chi = 1 - cos(theta) of a jump or a kick.

DEVICE f32 henyey_greenstein(const Medium& medium, u32 word) {
    f32 g = medium.g, u = uniform(word);
    f32 ratio = medium.g_complement / fmaf(g + g, u, medium.g_complement);
    f32 chi = ratio * ratio * (fmaf(u, -2.0f, 2.0f) * fmaf(g, u, 1.0f));
    return fminf(fabsf(medium.mirror - chi), 2.0f);
}

DEVICE f32 shifted_power(const Medium& medium, f32 octaves, bool kicks) {
    Power power = exp2(fmaxf(octaves, -100.0f));
    f32 shift = kicks ? 0.0f : medium.shift, top = (shift + 2.0f) * power.scale;
    f32 base = power.scale == 1.0f ? 2.0f : top - shift;
    return fabsf(medium.mirror - fabsf(fmaf(top, power.excess, kicks ? base - 2.0f : base)));
}

DEVICE f32 collocate(const Medium& medium, f32 jump) {
    f32 excess = jump - medium.collocation_epsilon;
    Clenshaw series = {fmaf(excess, medium.collocation_scale, -1.0f)};
#pragma unroll
    for (u32 term = SCENE.collocation_terms; term > 0; term--)
        series.take(medium.collocation[term - 1]);
    return fmaxf(fmaf(excess, series.sum(), medium.collocation_epsilon), 0.0f);
}

DEVICE f32 euler_kick(f32 variance, f32 log2_uniform) {
    f32 along = 1.0f - variance, across_squared = variance * log2_uniform * (-2.0f * LN_2);
    f32 norm = sqrtf(fmaf(along, along, across_squared));
    f32 chi = across_squared / (norm * (norm + fabsf(along)));
    return fmaxf(along < 0.0f ? 2.0f - chi : chi, 0.0f);
}

// What slopes need to know of a deflection.
struct Turn {
    bool jumps, kicks, has_strayed;
    f32 chi, kick_power, logarithm;
    u32 component;
};

// For a trajectory that jumps or kicks; 0 for a fictitious jump. The two share their instructions,
// so a warp does not diverge on which it is.
DEVICE f32 deflection(Context context, const Particle& particle, u32 word, u32 test_word, Turn& turn) {
    const Medium& medium = medium_at(particle.place.medium);
    if (!has(POWER_LAW)) return turn.jumps = true, turn.chi = henyey_greenstein(medium, word);
    bool kicks = has(KICKS) && particle.kicks;
    Scatterer here = {medium.kick, medium.span, medium.power, medium.acceptance};
    if (has(STRAYS) && particle.has_strayed) here.kick = medium.stray_kick, here.span = medium.stray_span;
    if (has(VARYING)) localise(context, particle, here);

    Drawn drawn = has(TABULATED) ? draw(context, particle, word, test_word, here) : Drawn{};
    f32 u = drawn.is_found ? drawn.u : uniform(word);
    f32 base_less_one = kicks ? u - 1.0f : here.span * u;
    f32 logarithm = log2(kicks ? u : base_less_one + 1.0f, base_less_one);
    f32 octaves = logarithm * (kicks ? here.kick : here.power), chi;
    if (has(SHIFTED)) {
        chi = shifted_power(medium, octaves, kicks);
    } else {
        Power power = exp2(octaves);
        f32 top = power.scale + power.scale;
        chi = fabsf(fmaf(top, power.excess, kicks ? top - 2.0f : top));
    }
    if (has(COLLOCATION) && !kicks) chi = collocate(medium, chi);
    if (drawn.is_found)
        chi =
            fmaxf(fmaf(drawn.scale, exp2(fmaxf(octaves, -100.0f)).less_one(), drawn.anchor), 0.0f);
    if (has(EULER) && kicks) chi = euler_kick(here.kick * (1.0f - particle.kick_clock), logarithm);
    turn = {!kicks, kicks, particle.has_strayed, chi, here.kick, logarithm, drawn.is_found ? drawn.component : NONE};
    if (has(THINNING) && !kicks) {
        if (has(REJECTION)) here.acceptance *= amplitude_share(context, medium, chi);
        if (!(uniform(test_word) <= here.acceptance)) return 0.0f;
    }
    return fminf(chi, 2.0f);
}
