// What PTX's instructions do, as NVIDIA's manual gives it. Arithmetic on reals is IEEE's, rounded
// to the nearest, with subnormals kept. Integers wrap, and conversions from f32 saturate.

#pragma once

#include <limits>
#include <type_traits>

#include "device.h"

using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;
using f32 = float;
using f64 = double;

constexpr int RELAXED = __ATOMIC_RELAXED;
template <class T> constexpr u32 BITS = 8 * sizeof(T);
template <class T> constexpr bool IS_REAL = std::is_floating_point_v<T>;
template <class Real> using BitsOf = std::conditional_t<BITS<Real> == 32, u32, u64>;

// Reads a register as the type that an instruction names: the same bits, or the lowest of them.
template <class T, class Register> INLINE T get(Register value) {
    if constexpr (IS_REAL<T> == IS_REAL<Register>) return T(value);
    else if constexpr (IS_REAL<T>) return __builtin_bit_cast(T, BitsOf<T>(value));
    else return T(__builtin_bit_cast(BitsOf<Register>, value));
}

// A narrow result is extended to its register, with its sign if its type has one.
template <class Register, class T> INLINE void put(Register& to, T value) {
    to = get<Register>(value);
}

INLINE void aligned(const void* address, size_t bytes) {
    if (u64(address) % bytes != 0) trap("an address is misaligned");
}

template <class T> INLINE T load(const T* from) { return *from; }
template <class T> INLINE void store(T* to, T value) { *to = value; }

// The memory model takes a volatile load for a relaxed atomic one.
template <class T> INLINE T load_volatile(T* from) {
    T value;
    __atomic_load(from, &value, RELAXED);
    return value;
}

template <Space SPACE> INLINE u64 to_generic(u64 address) {
    return address | u64(SPACE) << SPACE_SHIFT;
}

template <Space SPACE> INLINE u64 from_generic(u64 address) {
    if (address >> SPACE_SHIFT != SPACE) trap("an address is in another space");
    return address ^ u64(SPACE) << SPACE_SHIFT;
}

INLINE f64 ptx_add(f64 a, f64 b) { return a + b; }
INLINE f64 ptx_sub(f64 a, f64 b) { return a - b; }
INLINE f64 ptx_mul(f64 a, f64 b) { return a * b; }
INLINE f64 ptx_div(f64 a, f64 b) { return a / b; }

INLINE f32 ptx_add(f32 a, f32 b) { return a + b; }
INLINE f32 ptx_sub(f32 a, f32 b) { return a - b; }
INLINE f32 ptx_mul(f32 a, f32 b) { return a * b; }
INLINE f32 ptx_div(f32 a, f32 b) { return a / b; }
INLINE f32 ptx_rcp(f32 a) { return 1.0f / a; }
INLINE f32 ptx_fma(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f32 ptx_sqrt(f32 a) { return __builtin_sqrtf(a); }
INLINE f32 ptx_abs(f32 a) { return __builtin_fabsf(a); }
INLINE f32 ptx_neg(f32 a) { return -a; }
// The sign comes from the first operand.
INLINE f32 ptx_copysign(f32 a, f32 b) { return __builtin_copysignf(b, a); }

// With one NaN these give the other operand, and they take -0 to be below +0.
inline f32 ptx_min(f32 a, f32 b) {
    return a == b ? get<f32>(get<u32>(a) | get<u32>(b)) : b < a || a != a ? b : a;
}
inline f32 ptx_max(f32 a, f32 b) {
    return a == b ? get<f32>(get<u32>(a) & get<u32>(b)) : b > a || a != a ? b : a;
}

INLINE f32 ptx_rni(f32 a) { return __builtin_rintf(a); }
INLINE f32 ptx_rzi(f32 a) { return __builtin_truncf(a); }
INLINE f32 ptx_rmi(f32 a) { return __builtin_floorf(a); }
INLINE f32 ptx_rpi(f32 a) { return __builtin_ceilf(a); }
INLINE f32 ptx_sat(f32 a) { return a > 1.0f ? 1.0f : a > 0.0f ? a : 0.0f; }

// A NaN becomes 0, but in 64 bits it becomes the top bit alone.
template <class T> inline T saturated(f32 whole) {
    using Limits = std::numeric_limits<T>;
    if (whole != whole) return BITS<T> == 64 ? T(u64(1) << 63) : 0;
    if (whole >= f32(Limits::max())) return Limits::max();
    return whole <= f32(Limits::min()) ? Limits::min() : T(whole);
}

template <class T> INLINE T ptx_mov(T a) { return a; }
template <class T> INLINE T ptx_selp(T a, T b, bool first) { return first ? a : b; }
template <class T> INLINE T ptx_add(T a, T b) { return T(u64(a) + u64(b)); }
template <class T> INLINE T ptx_sub(T a, T b) { return T(u64(a) - u64(b)); }
template <class T> INLINE T ptx_neg(T a) { return T(-u64(a)); }
template <class T> INLINE T ptx_abs(T a) { return a < 0 ? ptx_neg(a) : a; }
template <class T> INLINE T ptx_min(T a, T b) { return a < b ? a : b; }
template <class T> INLINE T ptx_max(T a, T b) { return a < b ? b : a; }
template <class T> INLINE T ptx_mul_lo(T a, T b) { return T(u64(a) * u64(b)); }
template <class T> INLINE T ptx_mad_lo(T a, T b, T c) { return T(u64(a) * u64(b) + u64(c)); }
template <class T> INLINE T ptx_mul_hi(T a, T b) {
    return T((unsigned __int128)(a) * (unsigned __int128)(b) >> BITS<T>);
}

// The manual leaves a division by zero to the machine, so a kernel must make none.
template <class T> INLINE T ptx_div(T a, T b) {
    if (b == 0) trap("a division by zero");
    return a / b;
}
template <class T> INLINE T ptx_rem(T a, T b) { return a - ptx_div(a, b) * b; }

template <class T> INLINE T ptx_and(T a, T b) { return a & b; }
template <class T> INLINE T ptx_or(T a, T b) { return a | b; }
template <class T> INLINE T ptx_xor(T a, T b) { return a ^ b; }
template <class T> INLINE T ptx_not(T a) { return ~a; }
INLINE bool ptx_not(bool a) { return !a; }

// A shift by more than the width is one by the width.
template <class T> INLINE T ptx_shl(T a, u32 by) { return by < BITS<T> ? T(u64(a) << by) : 0; }
template <class T> INLINE T ptx_shr(T a, u32 by) { return by < BITS<T> ? a >> by : a < 0 ? -1 : 0; }

INLINE u32 ptx_shf_l_wrap(u32 low, u32 high, u32 by) {
    return low == high ? high << (by & 31) | high >> (-by & 31)
                       : (u64(high) << 32 | low) << (by & 31) >> 32;
}
INLINE u32 ptx_shf_r_wrap(u32 low, u32 high, u32 by) {
    return (u64(high) << 32 | low) >> (by & 31);
}

// Each digit of `choice` picks one of the eight bytes; with its top bit, that byte's sign.
inline u32 ptx_prmt(u32 a, u32 b, u32 choice) {
    u32 result = 0;
    for (u32 byte = 0; byte < 4; byte++, choice >>= 4) {
        s8 picked = s8((u64(b) << 32 | a) >> 8 * (choice & 7));
        result |= u32(u8(choice & 8 ? picked >> 7 : picked)) << 8 * byte;
    }
    return result;
}

// Extracts a field of bits, with its sign if the type has one.
template <class T> INLINE T ptx_bfe(T a, u32 first, u32 length) {
    first &= 255, length &= 255;
    u32 spare = length < BITS<T> ? BITS<T> - length : 0;
    return length == 0 ? 0 : ptx_shr(ptx_shl(ptx_shr(a, first), spare), spare);
}

// Inserts the lowest bits of `a` into `b`.
template <class T> INLINE T ptx_bfi(T a, T b, u32 first, u32 length) {
    T field = ptx_shl(T(ptx_shl(T(1), length & 255) - 1), first & 255);
    return (b & ~field) | (ptx_shl(a, first & 255) & field);
}
