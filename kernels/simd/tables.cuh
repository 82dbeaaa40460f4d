// Reading the problem. Its structs are compiled in as constants; its long tables are in memory.

DEVICE constexpr bool has(u32 feature) { return (FEATURES & feature) != 0; }

// Without LAYERS the one medium is known, and its properties become immediate operands.
DEVICE const Medium& medium_at(u32 index) { return MEDIA[has(LAYERS) ? index : 1]; }

struct Context {
    const u32* __restrict__ words;
    const unsigned short* __restrict__ cells;

    DEVICE f32 entry(Span table, u32 index) const {
        return __uint_as_float(words[table.start + index]);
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
