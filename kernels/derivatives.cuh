// What an event adds to a trajectory's derivatives.

DEVICE f32 kick_derivative(const Turn& turn) {
    f32 power = fminf(fmaxf(turn.kick_power, 1e-6f), 0.9999f);
    f32 excess = (power + power) / (1.0f - power);
    f32 gain = fmaf(-power, power, 1.0f) * log2(excess + 1.0f, excess) * (0.5f * LN_2) / power;
    return fmaf(turn.logarithm, -LN_2, -1.0f) * gain;
}

DEVICE f32 jump_derivative(const Term& term, Deflection size) {
    if (term.bottom[0] + term.bottom[1] == 0.0f) return term.constant;
    if (has(LOCAL) && size.chi < term.epsilon) return term.per_kick[0];
    f32 top = fmaf(size.chi, term.top[1], size.complement * term.top[0]);
    f32 bottom =
        fmaxf(fmaf(size.chi, term.bottom[1], size.complement * term.bottom[0]), LEAST_COSINE);
    if (term.logarithm == 0.0f) return top / bottom + term.constant;
    return fmaf(log2(bottom, bottom - 1.0f), term.logarithm, term.constant);
}

// The rate of the term's own jumps or absorption where a ray starts. Sets its variance.
DEVICE f32 local_rates(Context context, const Term& term, Ray ray, f32& variance) {
    const Law& law = law_at(term.law);
    Point point = point_behind(context, law, ray);
    variance = 0.0f;
    return term.absorbs ? value_of(context, law.absorption, point)
                        : rates_of(context, law, point, variance);
}

DEVICE void add_term(Context context, const Term& term, const Turn& turn, const Particle& particle,
                     Derivative& derivative) {
    if (term.per_length != 0.0f) {
        derivative.rate -= term.per_length;
        return;
    }
    f32 per_jump = term.per_jump[particle.is_diffuse], per_kick = term.per_kick[turn.is_diffuse];
    if (!has(FIELDS) || term.law == NONE) {
        f32 jump_rate = rates(particle.place, particle.is_diffuse).jump_rate;
        derivative.rate = fmaf(-per_jump, jump_rate, derivative.rate);
    } else if (turn.is_null || turn.kicks) {
        f32 variance, rate = local_rates(context, term, particle.ray, variance);
        if (turn.is_null)
            derivative.start = fmaf(-per_jump, rate / turn.null_rate, derivative.start);
        per_kick *= variance / fmaxf(turn.variance, MIN_POSITIVE);
    }
    if (term.absorbs) return;
    if (turn.kicks) derivative.start = fmaf(kick_derivative(turn), per_kick, derivative.start);
    if (!turn.jumps || (term.component != NONE && term.component != turn.component)) return;
    derivative.start += jump_derivative(term, turn.size);
}

// The derivatives along the flight that follows the turn.
DEVICE Derivatives derivatives_after(Context context, const Turn& turn, const Particle& particle) {
    Derivatives derivatives = {};
    EACH_DERIVATIVE(i) {
        derivatives.of[i].start = particle.derivatives[i];
#pragma unroll 1
        for (u32 index = 0; index != TERM_COUNT; index++) {
            const Term& term = TERMS[index];
            if (term.derivative == i && (!has(LAYERS) || term.medium == particle.place.medium))
                add_term(context, term, turn, particle, derivatives.of[i]);
        }
    }
    return derivatives;
}
