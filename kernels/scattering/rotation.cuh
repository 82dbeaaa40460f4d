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

DEVICE Deflection lambertian(f32 uniform, f32 widest) {
    return forward(uniform * widest / (sqrtf(1.0f - uniform * widest) + 1.0f));
}

// What a turn adds to u and to v, and what it takes from w.
DEVICE Triple change(Triple direction, Deflection deflection, f32 azimuth) {
    f32 u = direction[0], v = direction[1], w = direction[2];
    f32 chi = deflection.chi, sine = deflection.sine();
    Phase phase = cos_sin(azimuth);
    f32 e = sine * phase.cos, f = sine * phase.sin, overlap = fmaf(e, u, f * v);
    f32 loss = fmaf(overlap, 1.0f / (fabsf(w) + 1.0f), chi);
    return {{fmaf(-loss, u, e), fmaf(-loss, v, f), fmaf(chi, w, w < 0.0f ? -overlap : overlap)}};
}

DEVICE Triple rotate(Triple direction, Deflection deflection, f32 azimuth) {
    Triple by = change(direction, deflection, azimuth);
    return {{direction[0] + by[0], direction[1] + by[1], direction[2] - by[2]}};
}

DEVICE Triple renormalise(Triple direction) {
    return advance(direction, fmaf(dot(direction, direction), -0.5f, 0.5f), direction);
}
