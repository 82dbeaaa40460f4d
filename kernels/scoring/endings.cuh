// A trajectory's end. It is scored once a block of words, so that a warp diverges on it seldom.

DEVICE void retire(Context context, Particle& particle, Sums sums) {
    u32 age = has(WEIGHTS) ? particle.age : particle.block;
    if (particle.fate == LIVE && age == SCENE.max_blocks) particle.fate = Lost;
    if (particle.fate == LIVE) return;
    Derivatives derivatives = {};
    EACH_DERIVATIVE(place) derivatives.of[place].start = particle.derivatives[place];
    if (particle.fate == Escaped) {
        EACH_DERIVATIVE(place) {
            for (u32 index = 0; has(LAYERS) && index != TERM_COUNT; index++) {
                const Term& term = TERMS[index];
                if (term.derivative == place && term.medium == particle.place.medium)
                    derivatives.of[place].rate -= term.per_length;
            }
        }
        // The rest of the flight, until the end time.
        f32 index = refractive_index(particle.place), time = particle.time;
        f32 length = fminf(fmaxf(SCENE.end_time - time, 0.0f) / index, ENDLESS);
        Triple end = advance(particle.ray.position, length, particle.ray.direction);
        Segment segment = {particle.ray,
                           end,
                           time,
                           fmaf(length, index, time),
                           length,
                           index,
                           particle.place.medium,
                           particle.stream,
                           particle.weight,
                           derivatives};
        if (has(WEIGHTS)) {
            Fading fading = fade(length * medium_at(segment.medium).octaves);
            sums.add_energy(EscapedEnergy, particle.weight * fading.kept);
            sums.add_energy(AbsorbedEnergy, particle.weight * fading.taken);
        }
        score_flight(context, segment, SCENE.flight_tally_count, sums);
    }
    if (has(ABSORPTION) && particle.fate == Absorbed) {
        Segment end = {particle.ray, {},         particle.time,         0.0f,
                       0.0f,         1.0f,       particle.place.medium, particle.stream,
                       1.0f,         derivatives};
        score_absorption(context, end, sums);
    }
    if (has(WEIGHTS)) {
        sums.add_energy(AbsorbedEnergy, particle.deposited);
        if (particle.fate != Escaped)
            sums.add_energy(particle.fate == Remaining ? RemainingEnergy : LostEnergy,
                            particle.weight);
        particle.deposited = 0.0f;
    }
    // A family counts once, with the fate of its last branch.
    if (!has(WEIGHTS) || particle.waiting == 0) {
        if (has(REFRACTION) && particle.fate == Trapped) sums.count(Lost);
        sums.count(Counter(particle.fate));
    }
    particle.fate = IDLE;
}
