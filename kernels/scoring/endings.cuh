// A trajectory's end. It is scored once a block of words, so that a warp diverges on it seldom.

DEVICE void retire(Context context, Particle& particle, Sums sums) {
    u32 age = has(WEIGHTS) ? particle.age : particle.block;
    if (particle.fate == LIVE && age == SCENE.max_blocks) particle.fate = Lost;
    if (particle.fate == LIVE) return;
    Segment last = start_at(particle, {});
    EACH_DERIVATIVE(i) last.derivatives.of[i].start = particle.derivatives[i];
    if (particle.fate == Escaped) {
        EACH_DERIVATIVE(i) {
            for (u32 index = 0; has(LAYERS) && index != TERM_COUNT; index++) {
                const Term& term = TERMS[index];
                if (term.derivative == i && term.medium == particle.place.medium)
                    last.derivatives.of[i].rate -= term.per_length;
            }
        }
        // The rest of the flight, until the end time.
        last.length = fminf(fmaxf(SCENE.end_time - last.time, 0.0f) / last.index, ENDLESS);
        last.end = last.after(last.length).position;
        last.end_time = fmaf(last.length, last.index, last.time);
        if (has(WEIGHTS)) {
            Fading fading = fade(last.length * medium_at(last.medium).octaves);
            sums.add_energy(EscapedEnergy, particle.weight * fading.kept);
            sums.add_energy(AbsorbedEnergy, particle.weight * fading.taken);
        }
        score_flight(context, last, SCENE.absorbing_tally_count, SCENE.flight_tally_count, sums);
    }
    if (has(ABSORPTION | OPAQUE) && particle.fate == Absorbed)
        score_absorption(context, last, sums);
    if (has(WEIGHTS)) {
        sums.add_energy(AbsorbedEnergy, particle.deposited);
        if (particle.fate != Escaped && particle.fate != Absorbed)
            sums.add_energy(particle.fate == Remaining ? RemainingEnergy : LostEnergy,
                            particle.weight);
        particle.deposited = 0.0f;
    }
    // A family counts once, with the fate of its last branch.
    if (!has(WEIGHTS) || particle.waiting == 0) {
        if (has(HOLDING) && particle.fate == Trapped) sums.count(Lost);
        sums.count(Counter(particle.fate));
    }
    particle.fate = IDLE;
}
