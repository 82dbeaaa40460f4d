// Which medium a trajectory is in, and how far it is to the next surface.

// 2^(-class/2), from the exponent bits of 1 or of the root of 1/2.
DEVICE f32 class_factor(u32 rank) {
    if (rank == EMPTY_CLASS) return EMPTY_FACTOR;
    return __uint_as_float(__float_as_uint(rank % 2 == 0 ? 1.0f : 0.707106781f) - (rank / 2 << 23));
}

DEVICE void enter_blocks(Context context, Ray ray, Place& place) {
    if (has(VOXELS) && place.solid != 0 && SOLID_LIST[place.solid - 1].grid != NONE) {
        place.medium =
            enter_block(context, SOLID_LIST[place.solid - 1].grid, ray, place.low, place.high);
    }
    u32 law = medium_at(place.medium).law;
    if (has(FIELDS) && law != NONE && LAWS[law].grid != NONE) {
        u32 classes = enter_block(context, LAWS[law].grid, ray, place.low, place.high);
        place.factors[0] = class_factor(classes >> CLASS_BITS);
        place.factors[1] = class_factor(classes % (1u << CLASS_BITS));
    }
}

// The place just ahead of the ray.
DEVICE Place locate(Context context, Ray ray) {
    Place place = unbounded();
    u32 layer = context.count_up_to({SCENE.planes.start + 1, SCENE.planes.len - 2}, ray.position[2],
                                    ray.direction[2] < 0.0f);
    place.medium = context.words[SCENE.layer_media.start + layer];
    place.low[2] = context.entry(SCENE.planes, layer);
    place.high[2] = context.entry(SCENE.planes, layer + 1);
    f32 floor = place.low[2], ceiling = place.high[2];
    Place block = unbounded();
    if (has(INDEXED)) block.list = enter_index(context, ray, block.low, block.high);
    each_candidate(context, block.list, [&](const Solid& solid, u32 index) {
        if (is(solid, BOXED) && !ray.is_in_box(solid)) return;
        if (is(solid, ROUND)) {
            Chord chord = ray.chord(solid, index);
            if (!(chord.settled[0] <= 0.0f && chord.settled[1] > 0.0f)) return;
        }
        place = {solid.medium, index + 1, 0, triple(solid.low), triple(solid.high), {1.0f, 1.0f}};
    });
    if (has(INDEXED)) {
        place.list = block.list;
        EACH_AXIS(axis) {
            place.low[axis] = fmaxf(place.low[axis], block.low[axis]);
            place.high[axis] = fminf(place.high[axis], block.high[axis]);
        }
    }
    if (has(VOXELS | FIELDS)) enter_blocks(context, ray, place);
    if (has(PERIODIC)) bound_by_sides(layer, floor, ceiling, place);
    return place;
}

// The nearest way out of the place, or into a solid that lies on top of it.
DEVICE Surface next_surface(Context context, Ray ray, const Place& place) {
    Surface next = has(LAYERS) ? ray.plane_ahead(2, place.low[2], place.high[2])
                               : ray.plane_ahead(2, SCENE.floor, SCENE.ceiling);
    if (has(FACES)) {
        next = next.or_nearer(ray.plane_ahead(0, place.low[0], place.high[0]));
        next = next.or_nearer(ray.plane_ahead(1, place.low[1], place.high[1]));
    }
    each_candidate(context, place.list, [&](const Solid& solid, u32 index) {
        bool meets = place.solid <= index;
        Surface enters = {-INF, 0, 0.0f};
        f32 leaves_box = INF;
        if (is(solid, BOXED) && meets) enters = ray.through_box(solid, leaves_box);
        if (is(solid, ROUND)) {
            Chord chord = ray.chord(solid, index);
            if (place.solid == index + 1) next = next.or_nearer(chord.leaves);
            bool by_round_face = chord.enters.distance > enters.distance;
            enters = enters.or_farther(chord.enters);
            bool is_long = fmaxf(enters.distance, 0.0f) < chord.settled[1];
            meets = meets && is_long && (chord.approaches || !by_round_face);
        }
        if (meets && fmaxf(enters.distance, 0.0f) < leaves_box) next = next.or_nearer(enters);
    });
    next.distance = fmaxf(next.distance, 0.0f);
    return next;
}

DEVICE const Solid& round_solid(u32 face) {
    return SOLID_LIST[SOLID_COUNT == 1 ? 0 : (face - FIRST_ROUND_FACE) / 2];
}

// Puts the trajectory exactly on its plane, or within the box of its round solid.
DEVICE void arrive(Triple& position, Surface surface) {
    u32 face = has(SOLIDS | FACES) ? surface.face : 2;
    EACH_AXIS(axis)
        if (face == axis) position[axis] = surface.plane;
    if (has(ROUNDS) && face >= FIRST_ROUND_FACE) {
        const Solid& solid = round_solid(face);
        EACH_AXIS(axis)
            position[axis] = fminf(fmaxf(position[axis], solid.least[axis]), solid.most[axis]);
    }
}

DEVICE Triple normal(Triple position, u32 face) {
    if (has(ROUNDS) && face >= FIRST_ROUND_FACE)
        return round_normal(round_solid(face), position, (face - FIRST_ROUND_FACE) % 2 == 1);
    Triple normal;
    EACH_AXIS(axis) normal[axis] = axis == (has(SOLIDS | FACES) ? face : 2) ? 1.0f : 0.0f;
    return normal;
}

DEVICE bool is_outward_bound(Ray ray, const Place& place) {
    bool is_beyond = ray.direction[2] < 0.0f
                         ? place.low[2] == -INF && ray.position[2] <= SCENE.solids_floor
                         : place.high[2] == INF && ray.position[2] >= SCENE.solids_ceiling;
    return place.medium == VACUUM && is_beyond && (!has(ROUNDS) || place.solid == 0);
}
