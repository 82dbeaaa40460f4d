// A material's coefficients at a point: constants, profiles and fields.

DEVICE const Law& law_at(u32 index) { return LAWS[LAW_COUNT == 1 ? 0 : index]; }

// A position, and its cell in the grid of a law.
struct Point {
    Triple position;
    u32 cell;
};

DEVICE Point point_ahead(Context context, const Law& law, Ray ray) {
    if (!has(FIELDS | OPAQUE) || !law.has_field) return {ray.position, 0};
    const Grid& grid = GRIDS[GRID_COUNT == 1 ? 0 : law.grid];
    return {ray.position, flatten(grid, cell_ahead(context, grid, ray))};
}

DEVICE Point point_behind(Context context, const Law& law, Ray ray) {
    EACH_AXIS(axis) ray.direction[axis] = -ray.direction[axis];
    return point_ahead(context, law, ray);
}

DEVICE Point point_on_lattice(const Law& law, Triple position) {
    const Grid& grid = GRIDS[GRID_COUNT == 1 ? 0 : law.grid];
    Cell cell;
    EACH_AXIS(axis) {
        const Ruler& ruler = grid.rulers[axis];
        f32 x = position[axis],
            place = fmaf(fmaf(fabsf(x), TWO_ROUNDINGS, x), ruler.scale, ruler.offset);
        cell.index[axis] = min(u32(fmaxf(place, 0.0f)), ruler.edges.len - 2);
    }
    return {position, flatten(grid, cell)};
}

DEVICE f32 value_of(Context context, const Coefficient& coefficient, Point point) {
    if (has(FIELDS | OPAQUE) && coefficient.field != NONE)
        return __uint_as_float(context.words[coefficient.first_word + point.cell]) *
               coefficient.factor;
    if (coefficient.curve.at.len == 0) return coefficient.factor;
    return context.interpolate(coefficient.curve, point.position.along(coefficient.axis)) *
           coefficient.factor;
}

// The level below a tabulated law's shape, and the share of the way to the next.
struct Level {
    u32 below;
    f32 share;
};

DEVICE Level level_of(Context context, const Law& law, Point point) {
    if (law.rates.len < 2) return {0, 0.0f};
    f32 place = context.interpolate(law.levels, value_of(context, law.shape, point));
    u32 level = min(u32(place), law.rates.len - 2);
    return {level, place - f32(level)};
}

// The rate of jumps under Henyey and Greenstein's law, where it has this g.
DEVICE f32 plain_rate(Context context, const Law& law, Point point, f32 g) {
    f32 strength = value_of(context, law.strength, point);
    return law.is_reduced ? strength / (1.0f - g) : strength;
}

// The rate of a law's jumps. Sets its variance, which is twice sigma squared.
DEVICE f32 rates_of(Context context, const Law& law, Point point, f32& variance) {
    f32 rate = 0.0f;
    variance = 0.0f;
    if (!has(TABULATED) || law.components == 0)
        return plain_rate(context, law, point, value_of(context, law.shape, point));
    Level level = level_of(context, law, point);
    f32 strength = value_of(context, law.strength, point);
    for (u32 side = 0; side < min(law.rates.len, 2u); side++) {
        f32 weight = strength * (side == 0 ? 1.0f - level.share : level.share);
        rate = fmaf(weight, context.entry(law.rates, level.below + side), rate);
        variance = fmaf(weight, context.entry(law.variances, level.below + side), variance);
    }
    return rate;
}
