// Turning a direction by a deflection.

DEVICE Triple rotate(Triple direction, f32 chi, f32 azimuth) {
    f32 u = direction[0], v = direction[1], w = direction[2], sine = sqrtf(chi * (2.0f - chi));
    Phase phase = cos_sin(azimuth);
    f32 e = sine * phase.cos, f = sine * phase.sin, overlap = fmaf(e, u, f * v);
    f32 loss = fmaf(overlap, 1.0f / (fabsf(w) + 1.0f), chi);
    return {{u + fmaf(-loss, u, e), v + fmaf(-loss, v, f),
             w - fmaf(chi, w, w < 0.0f ? -overlap : overlap)}};
}

DEVICE Triple renormalise(Triple direction) {
    return advance(direction, fmaf(dot(direction, direction), -0.5f, 0.5f), direction);
}
