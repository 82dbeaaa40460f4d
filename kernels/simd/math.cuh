// Elementary functions from + - * /, sqrt and fma alone. The compiler must not fuse or flush.

#define DEVICE __device__ __forceinline__

constexpr f32 PI = 3.14159265f, LN_2 = 0.693147181f, LOG2_E = 1.44269504f;
constexpr f32 FRAC_1_PI = 0.318309886f;
constexpr f32 MIN_POSITIVE = 1.17549435e-38f;

struct Triple {
    f32 part[3];
    DEVICE f32& operator[](u32 axis) { return part[axis]; }
    DEVICE f32 operator[](u32 axis) const { return part[axis]; }
    // An index that is known only at run time would put the triple in local memory.
    DEVICE f32 along(u32 axis) const { return axis == 0 ? part[0] : axis == 1 ? part[1] : part[2]; }
};

#define EACH_AXIS(axis) _Pragma("unroll") for (u32 axis = 0; axis < 3; axis++)

DEVICE Triple triple(const f32 (&parts)[3]) { return {{parts[0], parts[1], parts[2]}}; }

template <u32 N> DEVICE f32 polynomial(f32 x, const f32 (&terms)[N]) {
    f32 sum = terms[N - 1];
#pragma unroll
    for (u32 k = N - 1; k > 0; k--) sum = fmaf(sum, x, terms[k - 1]);
    return sum;
}

// log2 x, given also x - 1, which keeps the digits that x lacks near 1.
DEVICE f32 log2(f32 x, f32 x_less_one) {
    constexpr u32 SQRT_HALF_BITS = 0x3f3504f3u;
    u32 exponent = (__float_as_uint(x) - SQRT_HALF_BITS) & 0xff800000u;
    f32 fraction =
        exponent == 0 ? x_less_one : __uint_as_float(__float_as_uint(x) - exponent) - 1.0f;
    return fmaf(fraction, polynomial(fraction, LOG2_TERMS),
                f32(int(exponent)) * (1.0f / 8388608.0f));
}

// 2^x as scale (1 + excess), where scale is a power of two.
struct Power {
    f32 scale, excess;
    DEVICE f32 value() const { return fmaf(scale, excess, scale); }
    DEVICE f32 less_one() const { return fmaf(scale, excess, scale - 1.0f); }
};

DEVICE Power exp2(f32 x) {
    constexpr f32 ROUNDER = 12582912.0f + 127.0f;
    f32 shifted = x + ROUNDER;
    f32 rest = x - (shifted - ROUNDER);
    return {__uint_as_float(__float_as_uint(shifted) << 23), rest * polynomial(rest, EXP2_TERMS)};
}

// The share of a weight that is left after it has fallen by so many octaves, and the rest.
struct Fading {
    f32 kept, taken;
};

DEVICE Fading fade(f32 octaves) {
    Power power = exp2(-fminf(octaves, MOST_OCTAVES));
    return {power.value(), -power.less_one()};
}

struct Phase {
    f32 cos, sin;
};

// The cosine and sine of 2 pi turns, for |turns| <= 1/2, by doubling the half angle.
DEVICE Phase cos_sin(f32 turns) {
    f32 square = turns * turns;
    f32 sin = turns * polynomial(square, SIN_TERMS), cos = polynomial(square, COS_TERMS);
    f32 twice_sin = sin + sin;
    return {fmaf(-twice_sin, sin, 1.0f), twice_sin * cos};
}

DEVICE f32 atan2(f32 y, f32 x) {
    f32 ratio = fminf(fabsf(x), fabsf(y)) / fmaxf(fmaxf(fabsf(x), fabsf(y)), MIN_POSITIVE);
    f32 angle = ratio * polynomial(ratio * ratio, ATAN_TERMS);
    if (fabsf(y) > fabsf(x)) angle = PI / 2.0f - angle;
    if (x < 0.0f) angle = PI - angle;
    return y < 0.0f ? -angle : angle;
}

DEVICE f32 dot(Triple a, Triple b) { return fmaf(a[2], b[2], fmaf(a[1], b[1], a[0] * b[0])); }

// start + length direction.
DEVICE Triple advance(Triple start, f32 length, Triple direction) {
    EACH_AXIS(axis) start[axis] = fmaf(length, direction[axis], start[axis]);
    return start;
}

// Clenshaw's recurrence for a Chebyshev series in s, taken from the last coefficient down.
struct Clenshaw {
    f32 s, next = 0.0f, after = 0.0f;
    DEVICE void take(f32 coefficient) {
        f32 value = fmaf(s + s, next, coefficient - after);
        after = next;
        next = value;
    }
    DEVICE f32 sum() const { return fmaf(-s, after, next); }
};

DEVICE Triple cross(Triple a, Triple b) {
    Triple across;
    EACH_AXIS(i) {
        u32 j = (i + 1) % 3, k = (i + 2) % 3;
        across[i] = fmaf(a[j], b[k], -(a[k] * b[j]));
    }
    return across;
}

DEVICE f32 sine_squared(Triple a, Triple b) { return dot(cross(a, b), cross(a, b)); }
