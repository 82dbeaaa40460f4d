// Track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

// A trajectory's progress along one axis that changes during a flight.
struct Cursor {
    f32 start, slowness, closest_squared, next;
    u32 rank;
    bool falls;

    DEVICE void set(Context context, const Tally& tally, const Axis& axis, const Segment& segment) {
        start = coordinate(tally, axis, segment.ray, segment.time);
        rank = aureole::rank(context, axis, start);
        if (axis.coordinate == ALONG_R) {
            f32 x = segment.ray.position[0] - tally.origin[0],
                y = segment.ray.position[1] - tally.origin[1];
            f32 u = segment.ray.direction[0], v = segment.ray.direction[1];
            slowness = 1.0f / fmaxf(fmaf(u, u, v * v), LEAST_COSINE);
            start = -fmaf(x, u, y * v) * slowness;
            x = fmaf(start, u, x), y = fmaf(start, v, y);
            closest_squared = fmaf(x, x, y * y);
            falls = start > 0.0f;
        } else {
            f32 rate = axis.coordinate == ALONG_T
                           ? segment.index
                           : segment.ray.direction.along(axis.coordinate - ALONG_X);
            slowness = aureole::slowness(rate);
            falls = slowness < 0.0f;
        }
    }

    DEVICE f32 room(f32 edge) const { return fmaf(edge, edge, -closest_squared); }

    // Finds where the rank next changes. False if the flight has left the bins for good.
    DEVICE bool aim(Context context, const Axis& axis) {
        Span edges = axis.ruler.edges;
        bool is_radial = axis.coordinate == ALONG_R;
        if (is_radial && falls) falls = rank > 0 && room(context.edge(axis.ruler, rank - 1)) > 0.0f;
        if (rank - falls >= edges.len) return false;
        f32 edge = context.edge(axis.ruler, rank - falls);
        if (is_radial) {
            f32 half_chord = sqrtf(fmaxf(room(edge), 0.0f) * slowness);
            next = falls ? start - half_chord : start + half_chord;
        } else {
            next = (edge - start) * slowness;
        }
        if (slowness >= 0.5f / LEAST_COSINE) next = INF;
        return true;
    }
};

// Time and position come before the angles, and at most four of them are binned together.
#define EACH_COURSE(place)                                                                         \
    _Pragma("unroll") for (u32 place = 0; place < 4; place++) if (place < moving)

DEVICE void score_fluence(Context context, const Tally& tally, const Segment& segment, Sums sums) {
    u32 moving = tally.course_count, angle = 0;
    if (!bin(context, tally, moving, segment.ray, segment.time, angle)) return;

    const Medium& medium = medium_at(segment.medium);
    f32 worth = segment.weight * tally.quanta_per_length;
    if (tally.absorbs) worth *= medium.absorption_rate;
    if (tally.absorbs && !(worth > 0.0f)) return;

    Cursor cursors[4] = {};
    EACH_COURSE(place) cursors[place].set(context, tally, tally.axes[place], segment);
    for (f32 done = 0.0f, rounding = segment.dither();;) {
        u32 index = 0;
        f32 until = segment.length;
        bool inside = true;
        EACH_COURSE(place) {
            if (!cursors[place].aim(context, tally.axes[place])) return;
            u32 bins = tally.axes[place].ruler.edges.len - 1, bin = cursors[place].rank - 1;
            until = fminf(until, cursors[place].next);
            index = index * bins + bin;
            inside &= bin < bins;
        }
        index =
            segment.first_sum(tally) + index * tally.course_stride + angle * max(tally.limbs, 1u);
        f32 piece = until - done, quanta = fmaf(piece, tally.quanta_per_length, rounding);
        if (has(WEIGHTS)) {
            f32 octaves = fmaxf(piece * medium.octaves, LEAST_OCTAVES);
            Fading fading = fade(octaves);
            quanta = in_limb(tally, index, worth * (piece * (fading.taken / (octaves * LN_2))));
            quanta += rounding, worth *= fading.kept;
        }
        if (until > done && inside) {
            if (quanta < LONGEST_TRACK) sums.add(tally, index, u64(quanta));
            else sums.count(Overflows);
        }
        done = fmaxf(done, until);
        if (!(until < segment.length)) return;
        EACH_COURSE(place) {
            if (cursors[place].next == until)
                cursors[place].rank += cursors[place].falls ? NONE : 1;
        }
    }
}
