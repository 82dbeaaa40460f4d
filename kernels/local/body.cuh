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
        mean = (straight / fmaf(straight, 0.1f, 1.0f) + 0.1f) * SCENE.sight.reach_spread;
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

// The random words of a leg. The present group is at their front.
struct Stream {
    u32 high, number, first, group;
    Block words;

    DEVICE void rewind() { group = 0, words = block(high, number, first, FOR_LEGS); }

    DEVICE void advance() {
        if (++group % (16 / GROUP_WORDS) == 0) {
            words = block(high, number, first + group / (16 / GROUP_WORDS), FOR_LEGS);
            return;
        }
#pragma unroll
        for (u32 word = 0; word + GROUP_WORDS < 16; word++)
            words.words[word] = words[word + GROUP_WORDS];
    }
};

// A body before it is turned, as far as it has been drawn.
struct Body {
    Triple direction;
    f32 last;
    Triple end;
    Deflection size;

    // Draws one more deflection, unless that is beyond the reach.
    DEVICE bool bend(Context context, u32 peak, f32 reach, Stream& stream) {
        stream.advance();
        const Block& words = stream.words;
        f32 gap = exponential(words[DEPTH_WORD]), progress = last + gap;
        if (peak == NONE || !(progress < reach)) return false;
        size = jump_from(context, peak, SCENE.sight.peak_bits, words[DEFLECTION_WORD],
                         words[PIECE_WORD]);
        end = advance(end, gap, direction), last = progress;
        direction = rotate(direction, size, turns(words[AZIMUTH_WORD]));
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

// How a body is turned: so that it ends along the straight aim, and then onto a receiver.
struct Pose {
    Rotation upright, closing;
    bool is_closed;

    DEVICE Triple turned(Triple direction, bool is_last) const {
        if (is_last) return closing.to;
        direction = upright.of(direction);
        return is_closed ? closing.of(direction) : direction;
    }
};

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
