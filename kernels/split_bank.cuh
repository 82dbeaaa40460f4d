// Splitting and roulette. A family stays in one thread and on one stream, and its branches wait
// behind the place where the thread parks its trajectory.

DEVICE f32 centre(Context context, const Particle& particle) {
    u32 cell = 0;
#pragma unroll
    for (u32 i = 0; i < MAX_AXES; i++) {
        if (i >= SCENE.mesh.axis_count) continue;
        const Axis& axis = SCENE.mesh.axes[i];
        u32 bins = axis.ruler.edges.len - 1;
        f32 value = coordinate(SCENE.mesh, axis, folded(particle.ray), particle.time);
        cell = cell * bins + min(max(rank(context, axis, value), 1u), bins) - 1;
    }
    return context.entry(SCENE.windows, cell);
}

struct SplitBank {
    u32* parked;

    // Where a branch waits. Its first word is the number of its copies.
    DEVICE u32* branch(u32 depth) const {
        return parked + u64(depth) * PARKED_WORDS * gridDim.x * blockDim.x;
    }

    // Brings a live weight into its window.
    DEVICE void weigh(Context context, Particle& particle, u32 word) const {
        if (particle.fate != LIVE) return;
        f32 ratio = particle.weight / centre(context, particle);
        if (ratio < 1.0f / WINDOW) {
            f32 chance = fmaxf(ratio, LEAST_CHANCE);
            bool dies = uniform(word) > chance || particle.weight == 0.0f;
            particle.weight = dies ? 0.0f : particle.weight / chance;
            if (dies) particle.fate = Absorbed;
        } else if (ratio > WINDOW && particle.block < SCENE.splitting_blocks &&
                   particle.waiting < MOST_WAITING) {
            f32 copies = fminf(rintf(ratio), MOST_COPIES);
            particle.weight /= copies;
            u32 more = u32(copies) - 1;
            Parking<true> parking = {branch(++particle.waiting)};
            parking.word(more);
            parking.branch(particle);
        }
    }

    // Starts the next branch, if the last has ended and one waits.
    DEVICE void resume(Particle& particle) const {
        if (particle.fate != IDLE || particle.waiting == 0) return;
        u32 copies, *slot = branch(particle.waiting);
        Parking<false> parking = {slot};
        parking.word(copies);
        parking.branch(particle);
        *slot = copies - 1;
        particle.waiting -= copies == 1;
        particle.fate = LIVE;
    }
};
