// Where a ray is inside a box, a sphere or a cylinder.

// A face below this is a plane across that axis. Then come the side and the caps of each solid.
constexpr u32 FIRST_ROUND_FACE = 3;

struct Surface {
    f32 distance;
    u32 face;
    f32 plane;
    DEVICE Surface or_nearer(Surface other) const {
        return other.distance < distance ? other : Surface(*this);
    }
    DEVICE Surface or_farther(Surface other) const {
        return other.distance > distance ? other : Surface(*this);
    }
};

struct Chord {
    Surface enters, leaves;
    bool approaches;
    f32 settled[2];
};

DEVICE Chord around(f32 middle, f32 half, f32 look_ahead, u32 face) {
    middle = fminf(fmaxf(middle, -FAR), FAR);
    half = fminf(half, 2.0f * FAR);
    f32 enters = middle - half, leaves = middle + half;
    return {{enters, face, 0.0f},
            {leaves, face, 0.0f},
            middle > 0.0f,
            {enters - look_ahead, leaves - look_ahead}};
}

// 1/k, with a zero taken as slightly positive.
DEVICE f32 slowness(f32 cosine) {
    return 1.0f / (fabsf(cosine) < LEAST_COSINE ? LEAST_COSINE : cosine);
}

DEVICE Triple across(Triple vector, Triple axis, f32 along) {
    return advance(vector, -along, axis);
}

DEVICE Triple from_center(const Solid& solid, Triple position) {
    EACH_AXIS(axis) position[axis] -= solid.center[axis];
    return position;
}

DEVICE f32 clearance(const Solid& solid, Triple offset, Triple drift, f32 closest) {
    Triple nearest = advance(offset, closest, drift);
    return fmaxf(solid.radius_squared - dot(nearest, nearest), 0.0f);
}

struct Ray {
    Triple position, direction;

    DEVICE Surface plane_ahead(u32 axis, f32 falling, f32 rising) const {
        f32 plane = direction[axis] < 0.0f ? falling : rising;
        return {(plane - position[axis]) * slowness(direction[axis]), axis, plane};
    }

    DEVICE Surface through_box(const Solid& solid, f32& leaves) const {
        EACH_AXIS(axis)
            leaves = fminf(leaves, plane_ahead(axis, solid.low[axis], solid.high[axis]).distance);
        return plane_ahead(2, solid.high[2], solid.low[2])
            .or_farther(plane_ahead(0, solid.high[0], solid.low[0]))
            .or_farther(plane_ahead(1, solid.high[1], solid.low[1]));
    }

    DEVICE bool is_in_box(const Solid& solid) const {
        bool inside = true;
        EACH_AXIS(axis) {
            f32 at = position[axis], low = solid.low[axis], high = solid.high[axis];
            inside &= direction[axis] < 0.0f ? at > low && at <= high : at >= low && at < high;
        }
        return inside;
    }

    DEVICE Chord chord(const Solid& solid, u32 index) const {
        Triple offset = from_center(solid, position), axis = triple(solid.axis);
        u32 side = FIRST_ROUND_FACE + 2 * index;
        if (!is(solid, AXIAL)) {
            f32 closest = -dot(offset, direction);
            f32 half = sqrtf(clearance(solid, offset, direction, closest));
            return around(closest, half, solid.look_ahead, side);
        }
        f32 height = dot(offset, axis), climb = dot(direction, axis);
        Triple drift = across(direction, axis, climb);
        offset = across(offset, axis, height);
        f32 speed_squared = dot(drift, drift), inverse = 1.0f / fmaxf(speed_squared, LEAST_COSINE);
        f32 closest = -dot(offset, drift) * inverse,
            room = clearance(solid, offset, drift, closest);
        bool is_along_axis = speed_squared <= LEAST_COSINE && room > 0.0f;
        Chord chord = around(closest, is_along_axis ? FAR : sqrtf(room * inverse),
                             sqrtf(inverse) * solid.look_ahead, side);
        if (is(solid, CAPPED)) {
            Chord caps =
                around(-height * slowness(climb), fabsf(slowness(climb)) * solid.half_length,
                       solid.look_ahead, side + 1);
            if (caps.enters.distance > chord.enters.distance) {
                chord.approaches = caps.approaches;
                chord.enters = caps.enters;
            }
            chord.leaves = chord.leaves.or_nearer(caps.leaves);
            chord.settled[0] = fmaxf(chord.settled[0], caps.settled[0]);
            chord.settled[1] = fminf(chord.settled[1], caps.settled[1]);
        }
        return chord;
    }
};

DEVICE Triple round_normal(const Solid& solid, Triple position, bool on_cap) {
    Triple offset = from_center(solid, position), axis = triple(solid.axis);
    Triple outward = across(offset, axis, dot(offset, axis));
    f32 scale = 1.0f / sqrtf(fmaxf(dot(outward, outward), MIN_POSITIVE));
    EACH_AXIS(i) outward[i] = on_cap ? axis[i] : outward[i] * scale;
    return outward;
}
