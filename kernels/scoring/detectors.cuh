// What detectors see of light that leaves the material.

DEVICE bool holds(const Spot& spot, Triple point) {
    f32 x = point[0] - spot.center[0], y = point[1] - spot.center[1], z = point[2] - spot.center[2];
    return fmaf(x, x, fmaf(y, y, z * z)) <= spot.radius_squared;
}

DEVICE bool is_hidden(const Spot& spot, const Spot* near, const Spot* end, Triple point) {
    for (; spot.hidden_below != 0 && near != end; near++)
        if (near->index < spot.hidden_below && holds(*near, point)) return true;
    return false;
}

// `segment` starts where the trajectory has just come out, through this `face`.
// Its length and its derivatives are those of the flight that led there.
DEVICE void score_exit(Context context, const Segment& segment, u32 face, Sums sums) {
#pragma unroll TALLIES_UNROLLED
    for (u32 i = 0; i != TALLY_COUNT; i++) {
        const Tally& tally = TALLIES[i];
        if (tally.kind != DETECTOR) continue;
        Triple axis = triple(tally.facing), point = segment.ray.position;
        Triple way = segment.ray.direction;
        if (dot(axis, axis) == 0.0f) axis = normal(point, face);
        else if (has(FINE_TURNS))
            way = less(way, segment.rest.direction, tally.facing, tally.facing_rest);
        if (sine_squared(way, axis) > tally.aperture_squared) continue;
        const Spot* spots = reinterpret_cast<const Spot*>(context.words + tally.spots.start);
        u32 count = tally.spots.len / u32(sizeof(Spot) / 4), first = 0;
        f32 along = point.along(tally.plane_axis);
        for (u32 last = count; first < last;) {
            u32 middle = (first + last) / 2;
            if (spots[middle].center[tally.plane_axis] < along - tally.reach) first = middle + 1;
            else last = middle;
        }
        const Spot *near = spots + first, *end = near;
        while (end != spots + count && end->center[tally.plane_axis] <= along + tally.reach) end++;
        for (const Spot* spot = near; spot != end; spot++) {
            Site site = {segment.ray, segment.time, segment.length, spot->index};
            if (holds(*spot, point) && !is_hidden(*spot, near, end, point))
                score_site(context, tally, segment, site, sums);
        }
    }
}
