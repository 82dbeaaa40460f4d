// Exact track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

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
#define EACH_COURSE(i) _Pragma("unroll") for (u32 i = 0; i < 4; i++) if (i < moving)

// Gives `score` each piece.
template <class Score>
DEVICE void walk(Context context, const Tally& tally, const Segment& segment, f32 worth,
                 Score score) {
    u32 moving = tally.course_count;
    Cursor cursors[4] = {};
    EACH_COURSE(i) cursors[i].set(context, tally, tally.axes[i], segment);
    for (f32 done = 0.0f;;) {
        u32 index = 0;
        f32 until = segment.length;
        bool inside = true;
        EACH_COURSE(i) {
            if (!cursors[i].aim(context, tally.axes[i])) return;
            u32 bins = tally.axes[i].ruler.edges.len - 1, bin = cursors[i].rank - 1;
            until = fminf(until, cursors[i].next);
            index = index * bins + bin;
            inside &= bin < bins;
        }
        f32 reach = until - done, quanta = reach * worth;
        if (has(WEIGHTS)) {
            f32 octaves = fmaxf(reach * medium_at(segment.medium).octaves, LEAST_OCTAVES);
            Fading fading = fade(octaves);
            quanta = worth * (reach * (fading.taken / (octaves * LN_2)));
            worth *= fading.kept;
        }
        if (until > done && inside) score(Piece{index, done, reach, quanta});
        done = fmaxf(done, until);
        if (!(until < segment.length)) return;
        EACH_COURSE(i) {
            if (cursors[i].next == until) cursors[i].rank += cursors[i].falls ? NONE : 1;
        }
    }
}
