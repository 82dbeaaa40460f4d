// What a leg adds to the derivatives of its score.

// Calls `visit` with each term of a medium, and the total that it adds to.
template <class Visit> DEVICE void each_term(u32 medium, Derivatives& derivatives, Visit visit) {
    EACH_DERIVATIVE(i) {
#pragma unroll 1
        for (u32 index = 0; index != TERM_COUNT; index++) {
            const Term& term = TERMS[index];
            if (term.derivative == i && term.medium == medium) visit(term, derivatives.of[i].start);
        }
    }
}

// The ray is at the middle of the flight.
DEVICE void add_flight(Context context, u32 medium, Ray ray, f32 length, Derivatives& derivatives) {
    each_term(medium, derivatives, [&](const Term& term, f32& total) {
        f32 rate = medium_at(medium).jump_rate, variance;
        if (has(FIELDS) && term.law != NONE) rate = local_rates(context, term, ray, variance);
        total = fmaf(-fmaf(rate, term.per_jump[0], term.per_length), length, total);
    });
}

DEVICE void add_deflection(Context context, u32 medium, Ray ray, Deflection size,
                           Derivatives& derivatives) {
    each_term(medium, derivatives, [&](const Term& term, f32& total) {
        if (term.per_length != 0.0f || term.absorbs) return;
        f32 jump = jump_derivative(term, size);
        if (term.component != NONE) {
            f32 all = optics_at(context, medium, ray, size, NONE).density;
            jump *= optics_at(context, medium, ray, size, term.component).density /
                    fmaxf(all, MIN_POSITIVE);
        }
        total += jump;
    });
}
