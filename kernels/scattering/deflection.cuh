// The size of a jump or a kick.

DEVICE Deflection henyey_greenstein(f32 less, f32 plus, u32 word) {
    Split split = uniform_and_rest(word);
    f32 u = split.uniform, v = split.rest;
    f32 p = less * v, q = plus * u, scale = 2.0f / ((p + q) * (p + q));
    return {less * p * (v + q) * scale, plus * q * (u + p) * scale};
}

DEVICE Deflection from_octaves(const Medium& medium, f32 octaves, bool kicks) {
    Deflection jump;
    if (has(SHIFTED)) {
        Power power = exp2(fmaxf(octaves, -100.0f));
        f32 shift = kicks ? 0.0f : medium.shift, whole = shift + 2.0f, top = whole * power.scale;
        jump = {fabsf(fmaf(top, power.excess, power.scale == 1.0f ? 2.0f : top - shift)),
                fmaf(-top, power.excess, whole - top)};
    } else {
        Power power = exp2(octaves);
        f32 top = power.scale + power.scale;
        jump = {fmaf(top, power.excess, top), fmaf(-top, power.excess, 2.0f - top)};
    }
    return jump.mirrored(kicks);
}

DEVICE Deflection collocate(const Medium& medium, Deflection jump) {
    f32 excess = jump.chi - medium.collocation_epsilon;
    Clenshaw series = {fmaf(excess, medium.collocation_scale, -1.0f)};
#pragma unroll
    for (u32 term = SCENE.collocation_terms; term > 0; term--)
        series.take(medium.collocation[term - 1]);
    f32 loss = excess * fmaf(jump.complement, series.sum(), medium.collocation_gap);
    return {fmaxf(jump.chi - loss, 0.0f), jump.complement + loss};
}

DEVICE Deflection euler_kick(f32 variance, f32 log2_uniform) {
    f32 along = 1.0f - variance, across_squared = variance * log2_uniform * (-2.0f * LN_2);
    f32 norm = sqrtf(fmaf(along, along, across_squared));
    f32 from_end = fmaxf(across_squared / (norm * (norm + fabsf(along))), 0.0f);
    return forward(from_end).mirrored(along < 0.0f);
}

// For a trajectory that jumps or kicks; no turn for a fictitious jump. The two share their
// instructions, so a warp does not diverge on which it is.
DEVICE Deflection deflection(Context context, const Particle& particle, u32 word, u32 test_word,
                             Turn& turn, Collision& collision) {
    const Medium& medium = medium_at(particle.place.medium);
    if (!has(POWER_LAW)) {
        f32 less = medium.one_less_g, plus = medium.one_plus_g;
        if (has(FIELDS)) collision = plain_collision(context, particle, test_word, less, plus);
        turn.jumps = true, turn.size = henyey_greenstein(less, plus, word);
        return collision.misses ? forward(0.0f) : turn.size;
    }
    bool kicks = has(KICKS) && particle.kicks;
    Scatterer here = {medium.kick, medium.span, medium.power, medium.acceptance};
    if (has(DIFFUSE) && particle.is_diffuse)
        here.kick = medium.diffuse_kick, here.span = medium.diffuse_span;
    if (has(VARYING)) localise(context, particle, here);

    Drawn drawn =
        has(TABULATED) ? draw(context, particle, word, test_word, here, collision) : Drawn{};
    f32 u = drawn.is_found ? drawn.u : uniform(word);
    f32 base_less_one = kicks ? u - 1.0f : here.span * u;
    f32 logarithm = log2(kicks ? u : base_less_one + 1.0f, base_less_one);
    f32 octaves = logarithm * (kicks ? here.kick : here.power);
    Deflection size = from_octaves(medium, octaves, kicks);
    if (has(COLLOCATION) && !kicks) size = collocate(medium, size);
    if (drawn.is_found) {
        f32 growth = exp2(fmaxf(octaves, -100.0f)).less_one();
        bool is_backward = __float_as_uint(drawn.anchor) >> 31;
        size = forward(fabsf(fmaf(drawn.scale, growth, drawn.anchor))).mirrored(is_backward);
    }
    if (has(EULER) && kicks) size = euler_kick(here.kick * (1.0f - particle.kick_clock), logarithm);
    u32 component = drawn.is_found ? drawn.component : NONE;
    turn = {!kicks, kicks, particle.is_diffuse, size, here.kick, logarithm, component};
    if (has(THINNING) && !kicks) {
        if (has(REJECTION)) here.acceptance *= amplitude_share(context, medium, size.chi);
        if (!(uniform(test_word) <= here.acceptance)) return forward(0.0f);
    }
    return size;
}
