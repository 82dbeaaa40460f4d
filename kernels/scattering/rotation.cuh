// Turning a direction by a deflection.

// A turn by theta: 1 - cos(theta), and 1 + cos(theta).
struct Deflection {
    f32 chi, complement;

    DEVICE Deflection mirrored(bool is_mirrored) const {
        return {is_mirrored ? complement : chi, is_mirrored ? chi : complement};
    }
    DEVICE f32 sine() const { return sqrtf(fabsf(chi * complement)); }
};

DEVICE Deflection forward(f32 chi) { return {chi, 2.0f - chi}; }

DEVICE Triple rotate(Triple direction, Deflection deflection, f32 azimuth) {
    f32 u = direction[0], v = direction[1], w = direction[2];
    f32 chi = deflection.chi, sine = deflection.sine();
    Phase phase = cos_sin(azimuth);
    f32 e = sine * phase.cos, f = sine * phase.sin, overlap = fmaf(e, u, f * v);
    f32 loss = fmaf(overlap, 1.0f / (fabsf(w) + 1.0f), chi);
    return {{u + fmaf(-loss, u, e), v + fmaf(-loss, v, f),
             w - fmaf(chi, w, w < 0.0f ? -overlap : overlap)}};
}

DEVICE Triple renormalise(Triple direction) {
    return advance(direction, fmaf(dot(direction, direction), -0.5f, 0.5f), direction);
}
