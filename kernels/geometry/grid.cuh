// Voxels and fields.

// The bin that a ray at x is about to travel through; the nearest one if it is outside them all.
DEVICE u32 bin_ahead(Context context, const Ruler& ruler, f32 x, bool descends) {
    u32 last = ruler.edges.len - 2;
    if (ruler.scale == 0.0f) return context.count_up_to({ruler.edges.start + 1, last}, x, descends);
    u32 nearest = u32(fmaxf(fminf(rintf(fmaf(x, ruler.scale, ruler.offset)), f32(last)), 1.0f));
    f32 edge = context.edge(ruler, nearest);
    u32 bin = nearest - (descends ? x <= edge : x < edge);
    return bin < last ? bin : last;
}

struct Cell {
    u32 index[3];
};

DEVICE Cell cell_ahead(Context context, const Grid& grid, Ray ray) {
    Cell cell;
    EACH_AXIS(axis)
        cell.index[axis] =
            bin_ahead(context, grid.rulers[axis], ray.position[axis], ray.direction[axis] < 0.0f);
    return cell;
}

DEVICE u32 flatten(const Grid& grid, Cell cell) {
    return (cell.index[0] * (grid.rulers[1].edges.len - 1) + cell.index[1]) *
               (grid.rulers[2].edges.len - 1) +
           cell.index[2];
}

// Narrows `low` and `high` to the faces of the block of 2^level cells, but for the grid's outer
// ones.
DEVICE void narrow(Context context, const Grid& grid, Cell cell, u32 level, Triple& low,
                   Triple& high) {
    EACH_AXIS(axis) {
        const Ruler& ruler = grid.rulers[axis];
        u32 first = cell.index[axis] >> level << level, end = first + (1u << level);
        if (first > 0) low[axis] = fmaxf(low[axis], context.edge(ruler, first));
        if (end < ruler.edges.len - 1) high[axis] = fminf(high[axis], context.edge(ruler, end));
    }
}

// Narrows them to the block ahead, and returns its value.
DEVICE u32 enter_block(Context context, u32 index, Ray ray, Triple& low, Triple& high) {
    const Grid& grid = GRIDS[GRID_COUNT == 1 ? 0 : index];
    Cell cell = cell_ahead(context, grid, ray);
    u32 entry = context.cells[grid.first_cell + flatten(grid, cell)];
    narrow(context, grid, cell, entry >> LEVEL_SHIFT, low, high);
    return entry & ((1u << LEVEL_SHIFT) - 1);
}

// Narrows them to the index's block ahead, and returns the start of its list.
DEVICE u32 enter_index(Context context, Ray ray, Triple& low, Triple& high) {
    Cell cell = cell_ahead(context, SCENE.index, ray);
    u32 entry = context.words[SCENE.index.first_cell + flatten(SCENE.index, cell)];
    narrow(context, SCENE.index, cell, entry % (1u << LEVEL_BITS), low, high);
    return entry >> LEVEL_BITS;
}
