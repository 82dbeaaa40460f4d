//! The moments m_l = E[exp(−iξz) P_l(μ)] after a path s obey m′ = M m, where
//! (M m)_l = (λ_l − μ_a) m_l − iξ (l m_(l−1) + (l+1) m_(l+1)) / (2l+1).
//! The system is stiff, so exp(Ms) is applied in steps of the (5, 6) Padé approximant, which damps
//! fast modes and needs only tridiagonal solves.

use std::sync::LazyLock;

use num_complex::Complex64;

const POLES: usize = 6;
const LEAST_STEPS: f64 = 16.0;

pub struct System<'a> {
    /// λ_l, up to the truncation.
    pub eigenvalues: &'a [f64],
    pub absorption: f64,
    pub xi: f64,
}

/// exp(z) ≈ Σ residue/(z − pole).
static PADE: LazyLock<[(Complex64, Complex64); POLES]> = LazyLock::new(|| {
    // The numerator for `own` = 5; the denominator, in −z, for `own` = 6.
    let polynomial = |own: usize, z: Complex64| {
        let ratio = |k: usize| (own - k) as f64 / ((2 * POLES - 1 - k) * (k + 1)) as f64;
        (0..own).rev().fold(Complex64::ONE, |sum, k| 1.0 + sum * z * ratio(k))
    };
    let leading: f64 = (0..POLES).map(|k| 1.0 / (2 * POLES - 1 - k) as f64).product();
    let mut poles: [Complex64; POLES] =
        std::array::from_fn(|j| Complex64::new(5.0 + 0.3 * j as f64, 3.0 * j as f64 - 7.0));
    let slope = |poles: &[Complex64; POLES], j: usize| {
        (0..POLES).filter(|&k| k != j).map(|k| poles[j] - poles[k]).product::<Complex64>() * leading
    };
    // Durand and Kerner's iteration.
    for j in (0..POLES).cycle().take(100 * POLES) {
        poles[j] -= polynomial(POLES, -poles[j]) / slope(&poles, j);
    }
    std::array::from_fn(|j| (poles[j], polynomial(POLES - 1, poles[j]) / slope(&poles, j)))
});

/// The LU factors of scale·M − shift, for N shifts at once: their recurrences then overlap.
struct Factors<const N: usize> {
    /// For each l: the multiple of the row above to subtract, 1 over the pivot, and the entry to
    /// the right of the pivot.
    rows: Vec<([Complex64; N], [Complex64; N], Complex64)>,
}

impl<const N: usize> Factors<N> {
    fn new(system: &System, scale: f64, shifts: [Complex64; N]) -> Self {
        let (mut inverses, mut right) = ([Complex64::ZERO; N], Complex64::ZERO);
        let row = |(l, eigenvalue): (usize, &f64)| {
            let coupling = Complex64::new(0.0, -scale * system.xi / (2 * l + 1) as f64);
            let multiples = inverses.map(|inverse| coupling * l as f64 * inverse);
            let diagonal = scale * (eigenvalue - system.absorption);
            inverses = std::array::from_fn(|j| (diagonal - shifts[j] - multiples[j] * right).inv());
            right = coupling * (l + 1) as f64;
            (multiples, inverses, right)
        };
        Self { rows: system.eigenvalues.iter().enumerate().map(row).collect() }
    }

    /// Replaces `moments` by the sum of the N solutions, each times its weight.
    fn solve(
        &self,
        moments: &mut [Complex64],
        weights: [Complex64; N],
        scratch: &mut Vec<[Complex64; N]>,
    ) {
        let mut last = [Complex64::ZERO; N];
        scratch.clear();
        for ((multiples, ..), moment) in self.rows.iter().zip(&*moments) {
            last = std::array::from_fn(|j| moment - multiples[j] * last[j]);
            scratch.push(last);
        }
        last = [Complex64::ZERO; N];
        for (((_, inverses, right), forward), moment) in
            self.rows.iter().zip(&*scratch).zip(moments).rev()
        {
            last = std::array::from_fn(|j| (forward[j] - right * last[j]) * inverses[j]);
            let sum: Complex64 = (0..N).map(|j| weights[j] * last[j]).sum();
            // Subnormal numbers are slow, and mean nothing here.
            *moment = if sum.l1_norm() < 1e-100 { Complex64::ZERO } else { sum };
        }
    }
}

impl System<'_> {
    /// A step that turns a phase by z errs by 4.5e-12·z¹².
    pub fn steps(&self, path: f64, accuracy: f64) -> usize {
        let turn = self.xi.abs() * path;
        let turn_per_step = libm::pow(accuracy / (4.5e-12 * turn.max(1.0)), 1.0 / 11.0).min(3.0);
        if self.xi == 0.0 { 0 } else { (turn / turn_per_step).max(LEAST_STEPS).ceil() as usize }
    }

    /// Advances by a path, which may be infinite where there is absorption.
    pub fn advance(&self, moments: &mut [Complex64], path: f64, accuracy: f64) {
        if path.is_infinite() {
            moments.fill(Complex64::ZERO);
        } else if self.xi == 0.0 {
            for (moment, eigenvalue) in moments.iter_mut().zip(self.eigenvalues) {
                *moment *= libm::exp((eigenvalue - self.absorption) * path);
            }
        } else if path > 0.0 {
            // Absorption is a plain factor, and is more accurate as one.
            let (steps, mut scratch) = (self.steps(path, accuracy), Vec::new());
            let factors = Factors::new(
                &System { absorption: 0.0, ..*self },
                path / steps as f64,
                PADE.map(|(pole, _)| pole),
            );
            for _ in 0..steps {
                factors.solve(moments, PADE.map(|(_, residue)| residue), &mut scratch);
            }
            moments.iter_mut().for_each(|moment| *moment *= libm::exp(-self.absorption * path));
        }
    }

    /// ∫ m ds over a path that took the moments from `before` to `after`: M⁻¹(after − before).
    pub fn integral(&self, before: &[Complex64], after: &[Complex64], path: f64) -> Vec<Complex64> {
        if self.xi == 0.0 {
            let decay = |(moment, eigenvalue): (&Complex64, &f64)| {
                moment * decay_integral((eigenvalue - self.absorption).into(), path)
            };
            return before.iter().zip(self.eigenvalues).map(decay).collect();
        }
        // Without absorption the first pivot would be zero; this much changes nothing else.
        let shift = Complex64::new(1e-10 * self.xi.abs().min(1.0 / path), 0.0);
        let mut change: Vec<Complex64> =
            after.iter().zip(before).map(|(after, before)| after - before).collect();
        Factors::new(self, 1.0, [shift]).solve(&mut change, [Complex64::ONE], &mut Vec::new());
        change
    }
}

pub fn exponential(z: Complex64) -> Complex64 {
    libm::exp(z.re) * super::source::phase(z.im)
}

/// ∫ exp(rate·s) ds from 0 to `path`.
pub fn decay_integral(rate: Complex64, path: f64) -> Complex64 {
    match rate * path {
        _ if path.is_infinite() => -rate.inv(),
        z if z.l1_norm() < 1e-5 => path * (1.0 + z / 2.0 + z * z / 6.0),
        z => (exponential(z) - 1.0) / rate,
    }
}
