// The solids that a ray must be tested against: all of them, or those that the index lists.

// A few solids are unrolled, which turns their numbers into immediate operands.
constexpr u32 SOLIDS_UNROLLED = SOLID_COUNT > 0 && SOLID_COUNT <= 4 ? SOLID_COUNT : 1;

// With an index every solid takes the same steps, so that a warp does not diverge.
DEVICE bool is(const Solid& solid, u32 trait) {
    return ((has(INDEXED) ? SCENE.solid_traits : solid.traits) & trait) != 0;
}

// Calls `visit` with each solid and its number, in order.
template <class Visit> DEVICE void each_candidate(Context context, u32 list, Visit visit) {
    if (has(INDEXED)) {
        for (u32 number; (number = context.words[SCENE.lists.start + list]) != NONE; list++)
            visit(SOLID_LIST[number], number);
        return;
    }
#pragma unroll SOLIDS_UNROLLED
    for (u32 number = 0; number != SOLID_COUNT; number++) visit(SOLID_LIST[number], number);
}
