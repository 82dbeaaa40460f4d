// The direction in which a ray must start to reach a point, through layers that refract.

struct Aim {
    Triple direction;
    f32 tangential, sagittal;
    bool is_refracted, exists;
};

// A point to aim at, by way of a reflection at the depth `via`. That is infinite if there is none.
struct Route {
    Triple target;
    f32 via;

    DEVICE f32 turning_depth() const { return via == INF ? target[2] : via; }
    DEVICE Triple unfolded() const {
        return {{target[0], target[1], fmaf(turning_depth(), 2.0f, -target[2])}};
    }
    DEVICE bool is_open_from(f32 z) const {
        f32 turn = turning_depth();
        return (z <= turn && target[2] <= turn) || (z >= turn && target[2] >= turn);
    }
};

struct Zone {
    f32 floor, ceiling, index;

    // The height that a ray crosses from one depth to the next, unless it has the ray's own index.
    DEVICE f32 height(Triple depths, f32 own) const {
        EACH_AXIS(i) depths[i] = fminf(fmaxf(depths[i], floor), ceiling);
        return own == index ? 0.0f : fabsf(depths[1] - depths[0]) + fabsf(depths[2] - depths[1]);
    }
};

#define EACH_ZONE(zone)                                                                            \
    _Pragma("unroll 1") for (const Zone* zone = zones; zone != zones + SCENE.sight.zones.len / 3;  \
                             zone++)

DEVICE f32 root_of(f32 index, f32 least, f32 square) {
    return sqrtf(fmaf(fmaxf((index - least) * (index + least), 0.0f), square, index * index));
}

DEVICE Aim refracted(Context context, Aim straight, Triple way, Triple depths, f32 index) {
    const Zone* zones = reinterpret_cast<const Zone*>(context.words + SCENE.sight.zones.start);
    f32 others = 0.0f, least = index;
    EACH_ZONE(zone) {
        f32 height = zone->height(depths, index);
        others += height;
        if (height > 0.0f) least = fminf(least, zone->index);
    }
    if (!(others > 0.0f)) return straight;
    bool falls = depths[1] < depths[0];
    f32 own = fmaxf((falls ? -way[2] : way[2]) - others, 0.0f);
    f32 across = sqrtf(fmaf(way[0], way[0], way[1] * way[1])), tangent = 0.0f;
    Aim aim = {};
#pragma unroll 1
    for (u32 step = 0; step < MOST_NEWTON_STEPS && !aim.exists; step++) {
        f32 square = tangent * tangent, root = root_of(index, least, square);
        f32 first = own / root, third = own * index * index / (root * root * root);
        EACH_ZONE(zone) {
            f32 height = zone->height(depths, index), n = zone->index,
                w = root_of(n, least, square);
            first += height / w, third += height * n * n / (w * w * w);
        }
        f32 secant = sqrtf(square + 1.0f), sagittal = index * secant * first;
        f32 cosine = root / (index * secant), miss = across - least * tangent * first;
        aim = {{{way[0] / sagittal, way[1] / sagittal, falls ? -cosine : cosine}},
               root * root * secant * third / index,
               sagittal,
               true,
               !(miss > across * EDGE_SLACK)};
        tangent = fminf(tangent + miss / (least * third), 1e6f);
    }
    return aim;
}

// Aims from a point in the layer of this `index`, which is the one at the depth `z`.
DEVICE Aim aim_at(Context context, Triple point, f32 z, f32 index, Route route) {
    Triple way = less(route.unfolded(), point);
    f32 distance = fmaxf(sqrtf(dot(way, way)), LEAST_COSINE);
    Aim straight = {way, distance, distance, false, route.is_open_from(z)};
    EACH_AXIS(axis) straight.direction[axis] /= distance;
    if (!SCENE.sight.refracts || !straight.exists) return straight;
    return refracted(context, straight, way, {{z, route.turning_depth(), route.target[2]}}, index);
}
