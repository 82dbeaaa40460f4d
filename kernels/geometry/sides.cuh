// Periodic sides.

#define EACH_PERIODIC_AXIS(axis)                                                                   \
    _Pragma("unroll") for (u32 axis = 0; axis < 2; axis++) if (SCENE.sides[axis].width > 0.0f)

DEVICE f32 fold(const Sides& sides, f32 x) {
    if (!(x < sides.low || x > sides.high)) return x;
    f32 periods = rintf(fmaf(x - sides.low, sides.inverse_width, -0.5f));
    return fminf(fmaxf(fmaf(periods, -sides.width, x), sides.low), sides.high);
}

DEVICE Ray folded(Ray ray) {
    EACH_PERIODIC_AXIS(axis) ray.position[axis] = fold(SCENE.sides[axis], ray.position[axis]);
    return ray;
}

// The position from which a ray goes on. Sets `wraps` if that is on the other side.
DEVICE Triple wrapped(Ray ray, bool& wraps) {
    EACH_PERIODIC_AXIS(axis) {
        f32 x = ray.position[axis], low = SCENE.sides[axis].low, high = SCENE.sides[axis].high;
        bool falls = ray.direction[axis] < 0.0f, down = falls && x <= low, up = !falls && x >= high;
        ray.position[axis] = down ? high : up ? low : fminf(fmaxf(x, low), high);
        wraps |= down || up;
    }
    return ray.position;
}

// For a ray that has met a surface: folds it if it has flown freely, and then gives `wrapped`.
DEVICE Triple through_sides(Ray& ray, const Place& place, bool& wraps) {
    EACH_PERIODIC_AXIS(axis) {
        if (place.low[axis] == -INF)
            ray.position[axis] = fold(SCENE.sides[axis], ray.position[axis]);
    }
    return wrapped(ray, wraps);
}

// Narrows a place to the depths of its layer, and to the sides if that layer has them.
DEVICE void bound_by_sides(u32 layer, f32 floor, f32 ceiling, Place& place) {
    place.low[2] = fmaxf(place.low[2], floor), place.high[2] = fminf(place.high[2], ceiling);
    EACH_PERIODIC_AXIS(axis) {
        const Sides& sides = SCENE.sides[axis];
        bool is_free = layer - sides.layers.start >= sides.layers.len;
        place.low[axis] = is_free ? -INF : fmaxf(place.low[axis], sides.low);
        place.high[axis] = is_free ? INF : fminf(place.high[axis], sides.high);
    }
}
