// Reading the problem. Its geometry and tallies are compiled in as constants. Its seed, materials
// and long tables are in memory, so that a sweep of those needs one kernel.

DEVICE constexpr bool has(u32 feature) { return (FEATURES & feature) != 0; }

// Without LAYERS the one medium is known, and its properties are operands from constant memory.
DEVICE const Medium& medium_at(u32 index) { return MEDIA[has(LAYERS) ? index : 1]; }

struct Context {
    const u32* __restrict__ words;
    const unsigned short* __restrict__ cells;

    DEVICE f32 entry(Span table, u32 index) const {
        return __uint_as_float(words[table.start + index]);
    }

    DEVICE f32 edge(const Ruler& ruler, u32 index) const {
        if (ruler.width == 0.0f) return entry(ruler.edges, index);
        return fmaf(f32(index) - ruler.anchor, ruler.width, ruler.start);
    }

    // How many entries of an increasing table are at most x; if `strict`, below x.
    DEVICE u32 count_up_to(Span table, f32 x, bool strict) const {
        u32 count = 0;
        for (u32 left = table.len; left > 0;) {
            u32 half = left / 2;
            f32 value = entry(table, count + half);
            bool passes = value < x || (value == x && !strict);
            count += passes ? half + 1 : 0;
            left = passes ? left - half - 1 : half;
        }
        return count;
    }

    DEVICE f32 interpolate(Curve curve, f32 x) const {
        u32 count = count_up_to(curve.at, x, false);
        u32 below = max(count, 1u) - 1, above = min(count, curve.at.len - 1);
        f32 from = entry(curve.at, below), low = entry(curve.values, below);
        f32 width = fmaxf(entry(curve.at, above) - from, MIN_POSITIVE);
        f32 share = fminf(fmaxf((x - from) / width, 0.0f), 1.0f);
        return fmaf(share, entry(curve.values, above) - low, low);
    }
};
