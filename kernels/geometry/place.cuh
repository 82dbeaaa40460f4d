// Where a trajectory is: its medium, the faces round it, and the rates there.

struct Place {
    PLACE_FIELDS
};

DEVICE Place unbounded() {
    return {VACUUM, 0, 0, {{-INF, -INF, -INF}}, {{INF, INF, INF}}, {1.0f, 1.0f}};
}

struct Rates {
    f32 jump_rate, jump_length, cell_rate, cell_length;
};

DEVICE Rates rates(const Place& place, bool is_diffuse = false) {
    const Medium& medium = medium_at(place.medium);
    if (has(DIFFUSE) && is_diffuse)
        return {medium.diffuse_jump_rate, medium.diffuse_jump_length, medium.diffuse_cell_rate,
                medium.diffuse_cell_length};
    f32 jumps = has(FIELDS) ? place.factors[0] : 1.0f,
        cells = has(FIELDS) ? place.factors[1] : 1.0f;
    return {medium.jump_rate * jumps, medium.jump_length / jumps, medium.cell_rate * cells,
            medium.cell_length / cells};
}

DEVICE f32 refractive_index(const Place& place) {
    return has(REFRACTION) ? medium_at(place.medium).index : 1.0f;
}
