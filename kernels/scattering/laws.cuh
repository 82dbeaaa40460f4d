// Kernels evaluated point by point: alpha and lambda that vary, and a(r) sampled by rejection.

// The parts of a Medium that change from point to point.
struct Scatterer {
    f32 kick, span, power, acceptance;
};

DEVICE f32 hinge_power(f32 variance) {
    f32 mean = -exp2(fmaxf(variance * -LOG2_E, -100.0f)).less_one();
    return mean / (2.0f - mean);
}

// Replaces the medium's constants by those of the trajectory's own point.
DEVICE void localise(Context context, const Particle& particle, Scatterer& here) {
    u32 index = medium_at(particle.place.medium).law;
    if (index == NONE || !law_at(index).varies) return;
    const Law& law = law_at(index);
    Rates bounds = rates(particle.place);
    Point point = point_behind(context, law, particle.ray);
    f32 alpha = fminf(value_of(context, law.shape, point), 1.9999999f);
    f32 lambda = value_of(context, law.strength, point);
    f32 b = fmaxf(alpha * 0.5f, 1e-12f), inverse_b = 1.0f / b;
    here.span = exp2(b * law.octaves).less_one();
    here.power = -inverse_b;
    here.acceptance =
        lambda * law.envelope * exp2(-alpha).value() * (here.span * inverse_b) * bounds.jump_length;

    Clenshaw series = {fmaf(alpha, law.diffusion_scale, law.diffusion_offset)};
#pragma unroll
    for (u32 term = DIFFUSION_TERMS; term > 0; term--) series.take(law.diffusion[term - 1]);
    f32 strength = exp2(fmaxf(series.sum(), -120.0f)).value();
    f32 variance = lambda * strength / (2.0f - alpha) * bounds.cell_length;
    here.kick = has(EULER) ? variance : hinge_power(variance);
}

// a / sup a at the chord of a jump; 1 where the medium has no law.
DEVICE f32 amplitude_share(Context context, const Medium& medium, f32 chi) {
    if (medium.law == NONE) return 1.0f;
    const Law& law = law_at(medium.law);
    if (law.amplitude.at.len != 0) return context.interpolate(law.amplitude, sqrtf(chi + chi));
    return exp2(fminf(fmaxf((chi - law.epsilon) * law.decay, -100.0f), 0.0f)).value();
}
