// A leg's deflections, as a rigid body that is then turned to arrive. A thread has no room to keep
// them, so it draws them again as it walks.

DEVICE f32 beyond(f32 last, f32 depth, f32 start, f32 mean) {
    f32 from = fmaxf(last, start), exponent = (depth - from - (from - start) / mean) * LOG2_E;
    return exp2(fminf(fmaxf(exponent, -100.0f), 125.0f)).value() / (mean + 1.0f);
}

// The law of a reach: an exponential from just before the straight line's, or a blind one from 0.
struct Reach {
    f32 start, mean, blind_mean;

    DEVICE Reach(f32 straight, bool scatters) {
        mean = fminf((straight + 0.1f) * SCENE.sight.reach_spread, SCENE.sight.widest_spread);
        start = fmaxf(fmaf(mean, -0.5f, straight), 0.0f), blind_mean = straight + 1.0f;
        if (!scatters) mean = blind_mean = LEAST_COSINE;
    }

    DEVICE f32 draw(const Block& words) const {
        f32 depth = exponential(words[REACH_WORD]);
        return uniform(words[BLIND_WORD]) <= SCENE.sight.blind_share ? depth * blind_mean
                                                                     : fmaf(depth, mean, start);
    }

    DEVICE f32 transmission(f32 last, f32 depth) const {
        f32 near = beyond(last, depth, start, mean) * (1.0f - SCENE.sight.blind_share);
        return 1.0f / fmaf(beyond(last, depth, 0.0f, blind_mean), SCENE.sight.blind_share, near);
    }
};

// The random words of a leg.
struct Stream {
    u32 high, number, first, loaded;
    Block words;

    DEVICE void load(u32 index) {
        loaded = index, words = block(high, number, first + index, FOR_LEGS);
    }

    // An index that is known only at run time would put the block in local memory. The compiler
    // makes such an index out of a choice among the words, so they are masked instead.
    DEVICE u32 word(u32 group, u32 index) const {
        u32 found = 0;
#pragma unroll
        for (u32 place = 0; place < 16 / GROUP_WORDS; place++)
            found |= words[place * GROUP_WORDS + index] &
                     -(1u << group % (16 / GROUP_WORDS) >> place & 1);
        return found;
    }

    // The progress after the deflection of this group. It comes before that group's other words.
    DEVICE f32 gap(u32 group) {
        if (group / (16 / GROUP_WORDS) != loaded) load(group / (16 / GROUP_WORDS));
        return exponential(word(group, DEPTH_WORD));
    }

    DEVICE Phase azimuth(u32 group) const { return cos_sin(turns(word(group, AZIMUTH_WORD))); }

    DEVICE Deflection size(Context context, u32 peak, u32 group) const {
        return jump_from(context, peak, SCENE.sight.peak_bits, word(group, DEFLECTION_WORD),
                         word(group, PIECE_WORD));
    }
};

// A direction, and a unit vector across it from which azimuths are measured.
struct Heading {
    Triple direction, side;

    DEVICE void turn(Deflection size, Phase azimuth) {
        Triple other = cross(direction, side);
        f32 sine = size.sine();
        EACH_AXIS(axis) {
            f32 towards = fmaf(azimuth.cos, side[axis], azimuth.sin * other[axis]);
            side[axis] =
                fmaf(-azimuth.cos, fmaf(size.chi, towards, sine * direction[axis]), side[axis]);
            direction[axis] += fmaf(sine, towards, -size.chi * direction[axis]);
        }
    }
};

// A body that ends along the straight aim.
struct Body {
    Heading heading;
    f32 gap, last, progress;
    Triple end;
    f32 slant;
    u32 bends;

    // False if it bends so much that it keeps nothing.
    DEVICE bool draw(Context context, Triple aim, Triple normal, const Medium& medium, f32 left,
                     Stream& stream) {
        heading = {aim, rotate(aim, forward(1.0f), 0.0f)}, slant = 1.0f;
        for (f32 kept = 1.0f; medium.peak != NONE;) {
            f32 drawn = stream.gap(bends + 1), further = fmaf(-drawn, slant, left);
            if (bends != 0) {
                gap = further > 0.0f ? drawn : left / slant;
                progress += gap, end = advance(end, gap, heading.direction);
            }
            if (!(further > 0.0f)) break;
            if (bends++ == 0) last = further;
            Deflection size = stream.size(context, medium.peak, bends);
            Phase azimuth = stream.azimuth(bends);
            heading.turn(size, {-azimuth.cos, -azimuth.sin});
            left = further, slant = fmaxf(fabsf(dot(heading.direction, normal)), LEAST_SLANT);
            kept *= taper(size.chi) * medium.retention;
            if (kept < LEAST_KEPT) return false;
        }
        return true;
    }
};

// The shortest rotation that takes one unit vector to another.
struct Rotation {
    Triple from, to;
    f32 scale;

    DEVICE Triple of(Triple vector) const {
        Triple sum;
        EACH_AXIS(axis) sum[axis] = from[axis] + to[axis];
        f32 along = dot(from, vector) * 2.0f, mirrored = dot(sum, vector) * scale;
        EACH_AXIS(axis) vector[axis] += fmaf(along, to[axis], -mirrored * sum[axis]);
        return vector;
    }
};

DEVICE Rotation between(Triple from, Triple to) {
    return {from, to, 1.0f / fmaxf(dot(from, to) + 1.0f, EDGE_SLACK)};
}

// Turns a body whose last flight is along the straight `aim`, from the point `end`, until that
// flight reaches the target. Sets the area across it, for a unit of solid angle.
DEVICE Aim close(Context context, Triple point, f32 index, const Aim& aim, Route route, Triple end,
                 bool coin, f32& area) {
    f32 ahead = dot(end, aim.direction);
    Triple aside = across(end, aim.direction, ahead), lean;
    EACH_AXIS(axis) lean[axis] = aside[axis] / aim.sagittal;
    f32 square = 1.0f - dot(lean, lean), cosine = sqrtf(fmaxf(square, MIN_POSITIVE));
    bool has_twin = !aim.is_refracted && fmaf(aim.sagittal, cosine, ahead) < 0.0f;
    if (has_twin && coin) cosine = -cosine;
    Aim closed = {
        {}, aim.sagittal * cosine, aim.sagittal * cosine, aim.is_refracted, square > 0.0f};
    EACH_AXIS(axis) closed.direction[axis] = fmaf(cosine, aim.direction[axis], -lean[axis]);
#pragma unroll 1
    for (u32 turn = 0;
         turn < CLOSING_TURNS && SCENE.sight.refracts && aim.is_refracted && closed.exists;
         turn++) {
        Triple start = between(aim.direction, closed.direction).of(aside);
        EACH_AXIS(axis) start[axis] += point[axis];
        closed = aim_at(context, start, point[2], index, route);
    }
    Rotation turn = between(aim.direction, closed.direction);
    Triple way = closed.direction, u = cross(turn.of(aside), way), v = cross(aim.direction, way);
    f32 sine_squared = fmaxf(fmaf(way[0], way[0], way[1] * way[1]), EDGE_SLACK);
    f32 twist = fmaf(dot(u, v), closed.tangential,
                     u[2] * v[2] / sine_squared * (closed.sagittal - closed.tangential));
    area = fabsf(fmaf(twist, turn.scale, closed.tangential * closed.sagittal));
    if (has_twin) area *= 0.5f;
    return closed;
}
