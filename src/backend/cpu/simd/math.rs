//! Elementary functions from + − × ÷, sqrt and fma alone.

use std::f32::consts::{FRAC_PI_2, PI};

use super::lanes::{Real, Simd, Triple, xyz};
use crate::problem::flat::{
    ATAN_TERMS, COS_TERMS, EXP2_TERMS, LOG2_TERMS, MOST_OCTAVES, SIN_TERMS,
};

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Real<S>, terms: &[f32; N]) -> Real<S> {
    let mut sum = Real::splat(x.simd(), terms[N - 1]);
    for k in (0..N - 1).rev() {
        sum = sum.fma(x, terms[k]);
    }
    sum
}

/// log₂ x, given also x − 1, which keeps the digits that x lacks near 1.
#[inline(always)]
pub fn log2<S: Simd>(x: Real<S>, x_less_one: Real<S>) -> Real<S> {
    const SQRT_HALF_BITS: u32 = 0x3f35_04f3;
    let exponent = (x.bits() - SQRT_HALF_BITS) & 0xff80_0000;
    let fraction = ((x.bits() - exponent).as_real_bits() - 1.0).with(exponent.eq(0), x_less_one);
    fraction.fma(polynomial(fraction, &LOG2_TERMS), exponent.signed_to_real() * (1.0 / 8_388_608.0))
}

/// 2^x as scale·(1 + excess), where scale is a power of two, so that 2^x − 1 is also accurate.
#[derive(Clone, Copy)]
pub struct Power<S: Simd> {
    pub scale: Real<S>,
    pub excess: Real<S>,
}

/// 2^x for |x| ≤ 127. Below −126.5 it is 0.
#[inline(always)]
pub fn exp2<S: Simd>(x: Real<S>) -> Power<S> {
    // Adding 1.5·2²³ rounds to a whole number, and leaves it, plus the bias, in the low bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    let shifted = x + ROUNDER;
    let rest = x - (shifted - ROUNDER);
    Power {
        scale: (shifted.bits() << 23).as_real_bits(),
        excess: rest * polynomial(rest, &EXP2_TERMS),
    }
}

impl<S: Simd> Power<S> {
    #[inline(always)]
    pub fn value(self) -> Real<S> {
        self.scale.fma(self.excess, self.scale)
    }

    #[inline(always)]
    pub fn less_one(self) -> Real<S> {
        self.scale.fma(self.excess, self.scale - 1.0)
    }
}

/// The cosine and the sine of 2π·turns, for |turns| ≤ ½, by doubling the half angle.
#[inline(always)]
pub fn cos_sin<S: Simd>(turns: Real<S>) -> [Real<S>; 2] {
    let square = turns * turns;
    let (sin, cos) = (turns * polynomial(square, &SIN_TERMS), polynomial(square, &COS_TERMS));
    let twice_sin = sin + sin;
    [(-twice_sin).fma(sin, 1.0), twice_sin * cos]
}

/// The angle of (x, y), in [−π, π]; 0 at the origin.
#[inline(always)]
pub fn atan2<S: Simd>(y: Real<S>, x: Real<S>) -> Real<S> {
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs()).max(f32::MIN_POSITIVE);
    let angle = ratio * polynomial(ratio * ratio, &ATAN_TERMS);
    let angle = angle.with(y.abs().gt(x.abs()), angle.under(FRAC_PI_2));
    let angle = angle.with(x.lt(0.0), angle.under(PI));
    angle.with(y.lt(0.0), -angle)
}

#[inline(always)]
pub fn dot<S: Simd>(a: Triple<S>, b: Triple<S>) -> Real<S> {
    a[2].fma(b[2], a[1].fma(b[1], a[0] * b[0]))
}

#[inline(always)]
pub fn cross<S: Simd>(a: Triple<S>, b: Triple<S>) -> Triple<S> {
    xyz!(i => a[(i + 1) % 3].fma(b[(i + 2) % 3], -(a[(i + 2) % 3] * b[(i + 1) % 3])))
}

/// sin² of the angle between two unit vectors, from their cross product, which keeps a small one.
#[inline(always)]
pub fn sine_squared<S: Simd>(a: Triple<S>, b: Triple<S>) -> Real<S> {
    let across = cross(a, b);
    dot(across, across)
}

/// One step of Clenshaw's recurrence for Σ c_k T_k(s), taken from the last coefficient down.
#[inline(always)]
pub fn clenshaw<S: Simd>(
    [next, after]: [Real<S>; 2],
    s: Real<S>,
    coefficient: Real<S>,
) -> [Real<S>; 2] {
    [(s + s).fma(next, coefficient - after), next]
}

/// The sum, once every coefficient has been through `clenshaw`.
#[inline(always)]
pub fn clenshaw_sum<S: Simd>([first, second]: [Real<S>; 2], s: Real<S>) -> Real<S> {
    (-s).fma(second, first)
}

/// The share of a weight that is left after it has fallen by so many octaves, and the rest.
#[inline(always)]
pub fn fade<S: Simd>(octaves: Real<S>) -> [Real<S>; 2] {
    let power = exp2(-octaves.min(MOST_OCTAVES));
    [power.value(), -power.less_one()]
}
